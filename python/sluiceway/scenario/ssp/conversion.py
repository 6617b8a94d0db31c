"""From the system of an SSP package to the keys of a scenario."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from sluiceway.errors import InputError
from sluiceway.scenario.files import Document
from sluiceway.scenario.ssp.elements import number_of
from sluiceway.scenario.ssp.structure import ElementPath, PackedFmu, SspTerminal, SystemStructure

_MODES = {"ModelExchange": "model-exchange", "CoSimulation": "co-simulation"}


def scenario_keys(structure: SystemStructure) -> Document:
    """Return a scenario with a component for each FMU, and with the step and duration that are stated."""
    names = _component_names(structure.fmus)
    document: Document = {
        "title": structure.title,
        "components": {names[path]: _component_keys(fmu) for path, fmu in structure.fmus.items()},
        "connections": {},
    }
    for terminal in dict.fromkeys([*structure.feeds, *structure.values]):
        if terminal.path in names:
            _set_terminal(document, terminal, structure, names)

    if steps := _steps_of_fmus(structure.fmus.values()):
        document["step"] = min(steps)
    if structure.experiment is not None:
        document |= _experiment_keys(structure.experiment)
    return document


def _component_names(paths: Iterable[ElementPath]) -> dict[ElementPath, str]:
    """Return a valid name for each component. Names that come out alike get further underscores."""
    names: dict[ElementPath, str] = {}
    for path in paths:
        name = re.sub(r"\W", "_", "_".join(path))
        if not name[:1].isalpha():
            name = f"c{name}"
        alike = [other for other in names.values() if other.rstrip("_") == name.rstrip("_")]
        names[path] = name + "_" * len(alike)
    return names


def _component_keys(fmu: PackedFmu) -> Document:
    """Return the keys of the component that runs an FMU, as yet without parameters."""
    keys: Document = {"kind": "fmu", "file": str(fmu.file)}
    if fmu.implementation in _MODES:
        keys["mode"] = _MODES[fmu.implementation]
    keys["parameters"] = {}
    return keys


def _set_terminal(
    document: Document, terminal: SspTerminal, structure: SystemStructure, names: dict[ElementPath, str]
) -> None:
    """Add to the scenario what an FMU's variable gets: a connection, a constant input or a parameter."""
    component = names[terminal.path]
    target = f"{component}.{terminal.name}"
    scalar = structure.scalar(terminal)
    is_input = scalar is not None and scalar.causality == "input"

    origin, conversion = structure.origin(terminal)
    if origin != terminal and origin.path in names:
        if not is_input:
            raise InputError(f"{target} takes a connection from a component, but is no input.")
        document["connections"][target] = {
            "from": f"{names[origin.path]}.{origin.name}",
            "convert": False,
            "factor": conversion.factor,
            "offset": conversion.offset,
        }
        return

    value = structure.value(terminal)
    if value is None:
        return
    if is_input:
        document["connections"][target] = value
    else:
        document["components"][component]["parameters"][terminal.name] = value


def _steps_of_fmus(fmus: Iterable[PackedFmu]) -> list[float]:
    """Return the steps that the FMUs' own default experiments state."""
    experiments = [fmu.interface.description.defaultExperiment for fmu in fmus]
    return [float(experiment.stepSize) for experiment in experiments if experiment and experiment.stepSize]


def _experiment_keys(experiment: Element) -> Document:
    """Return the step and the duration, so far as the package's default experiment states them."""
    keys: Document = {}
    # The standard has no step, so tools state theirs in annotations.
    for element in experiment.iter():
        for attribute in ("stepSize", "baseStepSize"):
            if element.get(attribute):
                keys["step"] = number_of(element, attribute, 0)
    if number_of(experiment, "startTime", 0):
        raise InputError("its experiment does not start at time 0, which is not supported.")
    if experiment.get("stopTime"):
        keys["duration"] = number_of(experiment, "stopTime", 0)
    return keys
