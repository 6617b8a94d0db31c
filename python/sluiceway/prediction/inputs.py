"""A model's inputs, as a forecast gives them."""

from collections.abc import Sequence

from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.model.model import Variable

PARAMETER = "parameter."  # begins the ports that carry an estimated parameter


def forecast_of(
    forecast: Trajectory, inputs: Sequence[Variable], wanted: Sequence[int]
) -> tuple[list[int], Trajectory]:
    """Return which of the wanted inputs the forecast has, and their course in the model's units."""
    covered = [index for index in wanted if forecast.has(inputs[index].name)]
    if not covered:
        raise InputError(f"the forecast has none of the model's inputs. It has: {', '.join(forecast.names)}.")
    return covered, forecast.select([inputs[i].name for i in covered], [inputs[i].unit for i in covered])
