"""A plant as a member of an SSP package."""

import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sluiceway.codegen import fmu
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.deployment.package_description import MemberConnector, MemberParameter, PackageMember
from sluiceway.errors import InputError
from sluiceway.model.loading import load
from sluiceway.model.model import Model, Variable
from sluiceway.plants.fmu.interface import FLOATS
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.scenario.system import System


def write_plant(
    system: System, name: str, platforms: Sequence[str], archive: Path
) -> tuple[PackageMember, list[str]]:
    """Write the FMU of the plant `name`. Return how the package describes it, and notes for the user.

    `platforms` names those to build for, besides this machine. The file `archive` lies in a scratch folder.
    Some importers ignore a package's parameters, so a plant that we compile has them as its start values too.
    """
    plant = system.wiring.all_of(FmuPlant).get(name)
    if plant is None or plant.setup.time_unit != 1:
        raise InputError(f"{name}: a package takes only Modelica plants, and FMUs whose time is in seconds.")
    keys = system.top.components[name]
    values = _bound_values(system.wiring, name, plant)
    notes = []

    if keys["kind"] == "modelica" and plant.setup.interface.is_ours:
        source = ModelKeys.among(keys).locate(system.context)
        model = load(source)
        starts = values | _present_inputs(system, name, plant)
        if system.settle:
            starts |= _present_states(plant, model)
            values = {key: starts[key] for key in values}
            # The states start from these values, whatever the initial equations say.
            model = replace(model, initial=model.initial._replace(states=model.x))
            if model.events.memory.numel() or model.delays.places:
                notes.append(
                    f"{name}: it starts from its settled states, but for its discrete values and delays."
                )
        fed_inputs = _fed_inputs(system.wiring, name, model)
        target = fmu.Target(platforms=tuple(platforms))
        fmu.assemble_member(source, _starting_from(model, starts), fed_inputs, target, archive)
    else:
        shutil.copyfile(plant.setup.file(), archive)
        if system.settle:
            notes.append(f"{name}: it starts from its own start values, and not from the settled state.")
        if values:
            notes.append(f"{name}: its parameters and constant inputs are bindings, which FMPy ignores.")

    return PackageMember(_connectors(system.wiring, name, plant), _parameters(plant, values)), notes


def _bound_values(wiring: Wiring, name: str, plant: FmuPlant) -> dict[str, float]:
    """Return the parameters and constant inputs that the scenario gives a plant, by the FMU's own names."""
    values = dict(plant.setup.parameters)
    for end, value in wiring.constants.items():
        if end.component == name:
            values[plant.setup.scalars[end.port].name] = value
    return values


def _present_inputs(system: System, name: str, plant: FmuPlant) -> dict[str, float]:
    """Return those inputs of a plant that have a value by now."""
    values = {port.name: system.master.signals.value(End(name, port.name, True)) for port in plant.inputs}
    return {port_name: value for port_name, value in values.items() if math.isfinite(value)}


def _present_states(plant: FmuPlant, model: Model) -> dict[str, float]:
    """Return the states of a running plant. They come first among its slow values."""
    names, values, _ = plant.slow_values()
    count = len(model.states)
    return dict(zip(names[:count], values[:count].tolist(), strict=True))


def _fed_inputs(wiring: Wiring, name: str, model: Model) -> list[int]:
    """Return the indices of those inputs of a plant's model that another component feeds."""
    ends = [End(name, variable.name, True) for variable in model.inputs]
    return [index for index, end in enumerate(ends) if end in wiring.links]


def _starting_from(model: Model, starts: Mapping[str, float]) -> Model:
    """Return the model with these start values for its parameters, inputs and states."""

    def restarted(variables: Sequence[Variable]) -> list[Variable]:
        return [replace(variable, start=starts.get(variable.name, variable.start)) for variable in variables]

    return replace(
        model,
        parameters=restarted(model.parameters),
        inputs=restarted(model.inputs),
        states=restarted(model.states),
    )


def _connectors(wiring: Wiring, name: str, plant: FmuPlant) -> dict[str, MemberConnector]:
    """Return a plant's outputs and connected inputs, by the FMU's own names."""
    outputs = [End(name, port.name, False) for port in plant.outputs]
    inputs = [end for end in wiring.links if end.component == name]
    connectors = {}
    for end in (*outputs, *inputs):
        scalar = plant.setup.scalars[end.port]
        kind = "input" if end.is_input else "output"
        connectors[scalar.name] = MemberConnector(kind, _ssp_type(scalar.type), scalar.unit)
    return connectors


def _parameters(plant: FmuPlant, values: Mapping[str, float]) -> dict[str, MemberParameter]:
    """Return the numbers in `values` and the plant's texts, each with its type."""
    scalars = plant.setup.interface.scalars
    parameters = {key: MemberParameter(_ssp_type(scalars[key].type), value) for key, value in values.items()}
    for key, text in plant.setup.texts.items():
        parameters[key] = MemberParameter("String", text)
    return parameters


def _ssp_type(fmi_type: str) -> str:
    """Return the type of SSP 1 that stands for a type of any FMI version."""
    if fmi_type in FLOATS:
        return "Real"
    if fmi_type in ("Boolean", "String"):
        return fmi_type
    return "Integer"
