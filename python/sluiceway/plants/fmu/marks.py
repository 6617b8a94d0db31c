"""What modelDescription.xml says of its variables, and FMPy does not read."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sluiceway.codegen import NO_START


class VariableMarks:
    """The names of the variables that carry a mark.

    Attributes:
        unstarted: Those whose model gives no start value. Our export states one all the same, as FMI demands,
            and adds an annotation.
        relative: Those that are differences, so that their unit takes no offset.
    """

    def __init__(self, xml: bytes) -> None:
        self.unstarted: set[str | None] = set()
        self.relative: set[str | None] = set()
        if NO_START.encode() not in xml and b"relativeQuantity" not in xml:
            return  # This saves parsing a large file twice.

        root = ElementTree.fromstring(xml)
        types = root.findall("TypeDefinitions/*")
        relative_types = {declared.get("name") for declared in types if _is_relative(declared, False)}
        for variable in root.findall("ModelVariables/*"):
            if any(NO_START in element.attrib.values() for element in variable.iter()):
                self.unstarted.add(variable.get("name"))
            # A child states the type in FMI 2, and an alias in FMI 3.
            parts = (variable, *variable)
            has_relative_type = any(part.get("declaredType") in relative_types for part in parts)
            if _is_relative(variable, has_relative_type):
                self.relative.update(part.get("name") for part in parts)


def _is_relative(element: Element, otherwise: bool) -> bool:
    """Return the `relativeQuantity` of a type or a variable, or `otherwise` if it states none."""
    for part in (element, *element):
        if stated := part.get("relativeQuantity"):
            return stated in ("true", "1")
    return otherwise
