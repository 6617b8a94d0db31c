"""Finding a model's inputs in a forecast."""

from collections.abc import Sequence

from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.model.model import Variable

PARAMETER = "parameter."  # begins the ports that carry an estimated parameter


def forecast_of(
    forecast: Trajectory, inputs: Sequence[Variable], wanted: Sequence[int]
) -> tuple[list[int], Trajectory]:
    """Return the places of the wanted inputs that a forecast has, and their values in the model's units.

    Args:
        forecast: Has its signals under the names of the model's inputs.
        inputs: All inputs of the model.
        wanted: The places of the inputs to look for. The forecast must have at least one.
    """
    covered = [index for index in wanted if forecast.has(inputs[index].name)]
    if not covered:
        raise InputError(f"the forecast has none of the model's inputs. It has: {', '.join(forecast.names)}.")
    names = [inputs[index].name for index in covered]
    units = [inputs[index].unit for index in covered]
    return covered, forecast.select(names, units)
