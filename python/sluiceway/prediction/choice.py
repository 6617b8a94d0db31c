"""Which view a controller's keys ask for: of a Modelica model, or of an FMU."""

from sluiceway.cosim.fmu.kinds import ControllerModel
from sluiceway.cosim.settings import Context
from sluiceway.errors import InputError
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.fmu_dynamics import FmuDynamics


def dynamics_of(keys: ControllerModel, context: Context, allows_delays: bool = False) -> Dynamics:
    if keys.fmu is None:
        if keys.ports or keys.time_unit != "s":
            raise InputError('"ports" and "time_unit" are for a model given by "fmu".')
        return Dynamics(keys, context, allows_delays)
    if keys.model or keys.source or keys.structure:
        raise InputError('give either "fmu" or "model". To drop an inherited key, set it to false.')
    return FmuDynamics(keys.fmu, keys, context)
