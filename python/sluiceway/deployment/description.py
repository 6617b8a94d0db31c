"""The modelDescription.xml of exported components."""

import re

from sluiceway import units
from sluiceway.codegen.description import add, add_units, serialised
from sluiceway.cosim import clock
from sluiceway.deployment.assembly import Assembly
from sluiceway.version import __version__

_STRUCTURED = re.compile(r"[A-Za-z_]\w*(\[\d+(,\d+)*\])?(\.[A-Za-z_]\w*(\[\d+(,\d+)*\])?)*", re.ASCII)


def describe(assembly: Assembly, guid: str, needs: str = "") -> bytes:
    """`needs` is what the target machine must have, if anything."""
    variables = [(causality, each.port) for causality, group in assembly.variables.items() for each in group]
    names, top = [port.name for _, port in variables], assembly.system.top
    root = add(
        None,
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=assembly.name,
        guid=guid,
        description=f"{', '.join(assembly.order)}, from: {top.title or 'a scenario'}. {needs}".strip(),
        generationTool=f"Components of Sluiceway {__version__}",
        variableNamingConvention="structured" if all(map(_STRUCTURED.fullmatch, names)) else "flat",
    )
    interface = add(
        root,
        "CoSimulation",
        modelIdentifier=assembly.name,
        needsExecutionTool=bool(needs),
        canHandleVariableCommunicationStepSize=True,
        canNotUseMemoryManagementFunctions=True,
        canGetAndSetFMUstate=not needs,
        canSerializeFMUstate=not needs,
    )
    if not needs:
        add(add(interface, "SourceFiles"), "File", name="controller.c")
    add_units(root, (port.unit for _, port in variables))
    add(
        root,
        "DefaultExperiment",
        startTime=0,
        stopTime=top.duration / clock.PER_SECOND,
        stepSize=assembly.step,
    )
    listed = add(root, "ModelVariables")
    for reference, (causality, port) in enumerate(variables):
        element = add(
            listed,
            "ScalarVariable",
            name=port.name,
            valueReference=reference,
            description=port.description,
            causality=causality,
            variability="tunable" if causality == "parameter" else "continuous",
        )
        start = None if causality == "output" else port.default
        add(
            element,
            "Real",
            unit=port.unit,
            relativeQuantity=units.is_difference(port.unit) or None,
            start=start,
        )
    structure = add(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        group = add(structure, tag)
        for index in range(len(variables) - len(assembly.outputs), len(variables)):
            add(group, "Unknown", index=index + 1).set("dependencies", "")
    return serialised(root)
