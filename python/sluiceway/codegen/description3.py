"""The modelDescription.xml of FMI 3, made from that of FMI 2, and its buildDescription.xml."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from sluiceway.codegen import NO_START
from sluiceway.codegen.description import serialised
from sluiceway.codegen.layout import Layout
from sluiceway.model.sources import short_name

_TYPES = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
_GROUPS = {
    "Outputs": "Output",
    "Derivatives": "ContinuousStateDerivative",
    "InitialUnknowns": "InitialUnknown",
}
_FLAGS = ("canGetAndSetFMUState", "canSerializeFMUState", "providesDirectionalDerivatives")


def _references(indices: str) -> str:
    return " ".join(str(int(each) - 1) for each in indices.split())


def upgraded(fmi2: bytes, layout: Layout) -> bytes:
    old = ElementTree.fromstring(fmi2)
    root = Element(old.tag, old.attrib, fmiVersion="3.0")
    root.set("instantiationToken", root.attrib.pop("guid"))
    del root.attrib["numberOfEventIndicators"]
    common = {"modelIdentifier": short_name(layout.model.name)} | dict.fromkeys(_FLAGS, "true")
    SubElement(root, "ModelExchange", common, needsCompletedIntegratorStep="true")
    SubElement(root, "CoSimulation", common, canHandleVariableCommunicationStepSize="true")
    root.extend(each for each in old if each.tag in ("UnitDefinitions", "LogCategories", "DefaultExperiment"))
    variables, structure = SubElement(root, "ModelVariables"), SubElement(root, "ModelStructure")
    for scalar in old.iter("ScalarVariable"):
        variable = SubElement(variables, _TYPES[scalar[0].tag], scalar.attrib | scalar[0].attrib)
        if "derivative" in variable.attrib:
            variable.set("derivative", _references(variable.attrib["derivative"]))
        if scalar.find("Annotations") is not None:
            SubElement(SubElement(variable, "Annotations"), "Annotation", type=NO_START)
    for group, tag in _GROUPS.items():
        for unknown in old.iterfind(f"ModelStructure/{group}/Unknown"):
            SubElement(
                structure,
                tag,
                {key.replace("index", "valueReference"): _references(text) for key, text in unknown.items()},
            )
    # FMI 3 wants a variable for each event indicator. The runtime has them after all others.
    for number in range(layout.model.modes.indicators.numel()):
        reference = str(len(layout.variables) + number)
        SubElement(variables, "Float64", name=f"_eventIndicator[{number + 1}]", valueReference=reference)
        SubElement(structure, "EventIndicator", valueReference=reference)
    return serialised(root)


def build_description(model_name: str) -> bytes:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = SubElement(root, "BuildConfiguration", modelIdentifier=short_name(model_name))
    SubElement(SubElement(configuration, "SourceFileSet", language="C99"), "SourceFile", name="fmi3.c")
    return serialised(root)
