"""Choosing the model that a controller's keys ask for: a Modelica model, or an FMU."""

from sluiceway.cosim.context import Context
from sluiceway.errors import InputError
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.prediction.dynamics import BaseDynamics, DelayUse, Dynamics
from sluiceway.prediction.fmu_dynamics import FmuDynamics


def dynamics_of(keys: ControllerModel, context: Context, delays: DelayUse = "refuse") -> BaseDynamics:
    """Load the model of a controller or a filter.

    Args:
        keys: The component's keys that name its model.
        context: That of the component, which is told what the model depends on and what is assumed.
        delays: What the component does about the delays of a Modelica model.
    """
    if keys.fmu is None:
        if keys.ports or keys.time_unit != "s":
            raise InputError('"ports" and "time_unit" are for a model given by "fmu".')
        _note_shared_model(keys, context)
        return Dynamics(keys, context, delays)
    if keys.model or keys.source or keys.structure:
        raise InputError('give either "fmu" or "model". To drop an inherited key, set it to false.')
    return FmuDynamics(keys.fmu, keys, context)


def other_parameters(keys: ControllerModel, context: Context) -> list[str] | None:
    """Name the parameters in which a controller's model differs from the plant's.

    Return None if the controller has another model altogether.
    """
    if keys.fmu is not None or "model" not in context.plant:
        return None
    controller = keys.resolved(context)
    plant = ModelKeys().resolved(context)
    is_same_model = (
        controller.source == plant.source
        and controller.model == plant.model
        and controller.structure == plant.structure
    )
    if not is_same_model:
        return None
    names = controller.parameters.keys() | plant.parameters.keys()
    return sorted(name for name in names if controller.parameters.get(name) != plant.parameters.get(name))


def _note_shared_model(keys: ControllerModel, context: Context) -> None:
    """Tell the user if a controller has the plant's model, as it then does better than on a real plant."""
    differing = other_parameters(keys, context)
    if differing is None:
        return
    if differing:
        context.note(f"its model and parameters are the plant's own, but for {', '.join(differing)}.")
    else:
        context.caveats.advantages.append(f"{context.name} has the plant's exact model")
        context.note("its model and parameters are the plant's own, so this run has no model error.")
