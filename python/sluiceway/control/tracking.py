"""The variables that an MPC brings to set points: the keys of `track`, their ports and their weights."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Port
from sluiceway.cosim.settings import Quantity, Section, Weight, about, amount
from sluiceway.errors import InputError
from sluiceway.prediction.dynamics import BaseDynamics


class Tracked(Section):
    """The keys of one variable that is brought to a set point."""

    setpoint: Quantity | None = Field(
        default=None,
        description="The set point, unless the input setpoint.NAME is connected. Without this key, that "
        "input must be.",
    )
    weight: Weight = Field(
        default=1.0,
        description="The cost of the squared distance from the set point, in the variable's unit, at the end "
        "of each period.",
    )
    terminal_weight: Weight = Field(
        default=0.0, description="What is added to the weight at the end of the horizon."
    )


def setpoint_ports(track: Mapping[str, Tracked], dynamics: BaseDynamics) -> list[Port]:
    """Return the input `setpoint.NAME` of each tracked variable, with the scenario's value as its default."""
    if not track:
        raise InputError('"track" must name a variable.')
    ports = []
    for name, tracked in track.items():
        with about(f"track.{name}"):
            unit = dynamics.variable(name).unit
            default = None if tracked.setpoint is None else amount("setpoint", tracked.setpoint, unit)
        ports.append(Port(f"setpoint.{name}", unit, default))
    return ports


def tracking_weights(track: Mapping[str, Tracked], periods: int) -> Floats:
    """Return the weights of the squared errors, with a row for each period and a column for each variable."""
    weights = np.tile([tracked.weight for tracked in track.values()], (periods, 1))
    weights[-1] += [tracked.terminal_weight for tracked in track.values()]
    return weights
