"""Which view a controller's keys ask for: of a Modelica model, or of an FMU."""

from sluiceway.cosim.context import Context
from sluiceway.errors import InputError
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.plants.model_keys import ModelKeys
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


def other_parameters(keys: ControllerModel, context: Context) -> list[str] | None:
    """Return the parameters in which the model differs from the plant's, or None if it is another model."""
    if keys.fmu is not None or "model" not in context.plant:
        return None
    own, plant = keys.resolved(context), ModelKeys().resolved(context)
    if (own.source, own.model, own.structure) != (plant.source, plant.model, plant.structure):
        return None
    names = own.parameters.keys() | plant.parameters.keys()
    return sorted(name for name in names if own.parameters.get(name) != plant.parameters.get(name))


def _note_own_model(keys: ControllerModel, context: Context) -> None:
    """A controller that knows the plant exactly does better than any will on a real one."""
    if (other := other_parameters(keys, context)) is not None:
        context.caveats.advantages += [f"{context.name} has the plant's exact model"] * (not other)
        context.caveats.notes.append(
            f"{context.name}: its model and parameters are the plant's own"
            + (f", but for {', '.join(other)}." if other else ", so this run has no model error.")
        )
