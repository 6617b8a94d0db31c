"""The modelDescription.xml of exported components."""

import re
from xml.etree.ElementTree import Element

from sluiceway.codegen import elements
from sluiceway.codegen.elements import add
from sluiceway.cosim import clock
from sluiceway.cosim.component import Port
from sluiceway.deployment.assembly import Assembly
from sluiceway.version import __version__

# A name that follows FMI's grammar has parts such as tank[1,2], with dots between them.
_NAME_PART = r"[A-Za-z_]\w*(\[\d+(,\d+)*\])?"
_STRUCTURED_NAME = re.compile(rf"{_NAME_PART}(\.{_NAME_PART})*", re.ASCII)


def describe(assembly: Assembly, guid: str, needs: str = "") -> bytes:
    """Return the description of an assembly's FMU.

    `needs` tells what the machine that runs the FMU must have. It is empty for an FMU that is all C.
    """
    top = assembly.system.top
    ports = [terminal.port for terminal in (*assembly.settable, *assembly.outputs)]
    summary = f"{', '.join(assembly.order)}, from: {top.title or 'a scenario'}. {needs}".strip()
    is_structured = all(_STRUCTURED_NAME.fullmatch(port.name) for port in ports)
    root = elements.description_root(
        assembly.name, guid, summary, f"Components of Sluiceway {__version__}", is_structured
    )
    _add_interface(root, assembly.name, is_native=not needs)
    elements.add_units(root, (port.unit for port in ports))
    stop_time = top.duration / clock.PER_SECOND
    add(root, "DefaultExperiment", startTime=0, stopTime=stop_time, stepSize=assembly.step)
    _add_variables(root, assembly)
    _add_structure(root, output_references=range(len(assembly.settable), len(ports)))
    return elements.serialised(root)


def _add_interface(root: Element, identifier: str, is_native: bool) -> None:
    """Declare what the FMU can do. Only one that is all C has sources, and can save its state."""
    interface = add(
        root,
        "CoSimulation",
        modelIdentifier=identifier,
        needsExecutionTool=not is_native,
        canHandleVariableCommunicationStepSize=True,
        canNotUseMemoryManagementFunctions=True,
        canGetAndSetFMUstate=is_native,
        canSerializeFMUstate=is_native,
    )
    if is_native:
        elements.add_source_files(interface, "controller.c")


def _add_variables(root: Element, assembly: Assembly) -> None:
    """Declare the inputs, parameters and outputs, in the order of their value references."""
    listing = add(root, "ModelVariables")
    reference = 0
    for causality, terminals in assembly.variables.items():
        for terminal in terminals:
            _add_variable(listing, terminal.port, reference, causality)
            reference += 1


def _add_variable(listing: Element, port: Port, reference: int, causality: str) -> None:
    """Declare one port as a real variable. A parameter may be changed between steps."""
    variability = "tunable" if causality == "parameter" else "continuous"
    start = None if causality == "output" else port.default
    variable = elements.add_variable(listing, port.name, reference, port.description, causality, variability)
    add(variable, "Real", unit=port.unit, relativeQuantity=elements.relative_quantity(port.unit), start=start)


def _add_structure(root: Element, output_references: range) -> None:
    """List the outputs. They change only in a step, so none depends directly on an input."""
    structure = add(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        group = add(structure, tag)
        for reference in output_references:
            elements.add_unknown(group, reference, dependencies=())
