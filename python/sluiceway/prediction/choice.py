"""Which view a controller's keys ask for: of a Modelica model, or of an FMU."""

from sluiceway.cosim.fmu.kinds import ControllerModel
from sluiceway.cosim.modelica import ModelKeys
from sluiceway.cosim.settings import Context
from sluiceway.errors import InputError
from sluiceway.prediction.dynamics import DelayUse, Dynamics
from sluiceway.prediction.fmu_dynamics import FmuDynamics


def dynamics_of(keys: ControllerModel, context: Context, delays: DelayUse = "refuse") -> Dynamics:
    if keys.fmu is None:
        if keys.ports or keys.time_unit != "s":
            raise InputError('"ports" and "time_unit" are for a model given by "fmu".')
        _note_own_model(keys, context)
        return Dynamics(keys, context, delays)
    if keys.model or keys.source or keys.structure:
        raise InputError('give either "fmu" or "model". To drop an inherited key, set it to false.')
    return FmuDynamics(keys.fmu, keys, context)


def _note_own_model(keys: ModelKeys, context: Context) -> None:
    """A controller that knows the plant exactly does better than any will on a real one."""
    own, plant = keys.resolved(context), ModelKeys().resolved(context) if "model" in context.plant else None
    if plant and (own.source, own.model, own.structure) == (plant.source, plant.model, plant.structure):
        names = own.parameters.keys() | plant.parameters.keys()
        other = sorted(name for name in names if own.parameters.get(name) != plant.parameters.get(name))
        context.notes.append(
            f"{context.name}: its model and parameters are the plant's own"
            + (f", but for {', '.join(other)}." if other else ", so this run has no model error.")
        )
