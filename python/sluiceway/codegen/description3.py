"""The modelDescription.xml of FMI 3, made from that of FMI 2, and its buildDescription.xml."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from sluiceway.codegen import NO_START
from sluiceway.codegen.elements import reference_of, serialised
from sluiceway.codegen.layout import Layout
from sluiceway.model.sources import short_name

# FMI 3's tags for the types, and for the members of each group of the structure, by FMI 2's tags.
_TYPES = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
_GROUPS = {
    "Outputs": "Output",
    "Derivatives": "ContinuousStateDerivative",
    "InitialUnknowns": "InitialUnknown",
}
_UNCHANGED_TAGS = ("UnitDefinitions", "LogCategories", "DefaultExperiment")


def upgraded(fmi2_description: bytes, layout: Layout) -> bytes:
    """Translate a model's description from FMI 2 to FMI 3."""
    old_root = ElementTree.fromstring(fmi2_description)
    root = Element(old_root.tag, old_root.attrib, fmiVersion="3.0")
    root.set("instantiationToken", root.attrib.pop("guid"))
    del root.attrib["numberOfEventIndicators"]
    _add_interfaces(root, short_name(layout.model.name))
    root.extend(child for child in old_root if child.tag in _UNCHANGED_TAGS)

    variables = SubElement(root, "ModelVariables")
    for scalar in old_root.iter("ScalarVariable"):
        _add_variable(variables, scalar)

    structure = SubElement(root, "ModelStructure")
    for group, tag in _GROUPS.items():
        for unknown in old_root.iterfind(f"ModelStructure/{group}/Unknown"):
            _add_unknown(structure, tag, unknown)

    _add_event_indicators(variables, structure, layout)
    return serialised(root)


def build_description(model_name: str, c_files: Sequence[str]) -> bytes:
    """Return the file that tells an importer of FMI 3 how to compile the FMU's sources."""
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = SubElement(root, "BuildConfiguration", modelIdentifier=short_name(model_name))
    files = SubElement(configuration, "SourceFileSet", language="C99")
    for name in c_files:
        SubElement(files, "SourceFile", name=name)
    return serialised(root)


def _add_interfaces(root: Element, identifier: str) -> None:
    """Declare what the FMU can do in Model Exchange and in co-simulation."""
    common = {
        "modelIdentifier": identifier,
        "canGetAndSetFMUState": "true",
        "canSerializeFMUState": "true",
        "providesDirectionalDerivatives": "true",
    }
    SubElement(root, "ModelExchange", common, needsCompletedIntegratorStep="true")
    SubElement(root, "CoSimulation", common, canHandleVariableCommunicationStepSize="true")


def _add_variable(variables: Element, scalar: Element) -> None:
    """Translate a ScalarVariable. FMI 3 merges that element with its first child, which gives the type."""
    type_element = scalar[0]
    variable = SubElement(variables, _TYPES[type_element.tag], scalar.attrib | type_element.attrib)
    if "derivative" in variable.attrib:
        variable.set("derivative", _references(variable.attrib["derivative"]))
    if scalar.find("Annotations") is not None:
        annotations = SubElement(variable, "Annotations")
        SubElement(annotations, "Annotation", type=NO_START)


def _add_unknown(structure: Element, tag: str, old_unknown: Element) -> None:
    """Translate an Unknown. FMI 3 names variables by value reference, where FMI 2 has indices."""
    unknown = SubElement(structure, tag, valueReference=_references(old_unknown.attrib["index"]))
    if "dependencies" in old_unknown.attrib:
        unknown.set("dependencies", _references(old_unknown.attrib["dependencies"]))


def _references(indices: str) -> str:
    """Turn a list of FMI 2's indices, with spaces between them, into such a list of value references."""
    return " ".join(str(reference_of(int(index))) for index in indices.split())


def _add_event_indicators(variables: Element, structure: Element, layout: Layout) -> None:
    """Declare the variable that FMI 3 wants for each event indicator. The runtime has these last."""
    for number in range(layout.model.modes.indicators.numel()):
        reference = str(len(layout.variables) + number)
        SubElement(variables, "Float64", name=f"_eventIndicator[{number + 1}]", valueReference=reference)
        SubElement(structure, "EventIndicator", valueReference=reference)
