"""What an optimiser may move: the keys of a scenario's `moves`, and the arrays that solvers work with.

A move is a manipulated variable: a model input whose value the optimiser chooses.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import Field

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim.component import Port
from sluiceway.cosim.settings import Quantity, Section, Unit, Weight, about, amount
from sluiceway.errors import InputError
from sluiceway.model.model import Variable
from sluiceway.prediction.dynamics import BaseDynamics


class MoveKeys(Section):
    """The keys that every optimiser has for a model input that it moves."""

    min: Quantity | None = Field(
        default=None,
        description="The lowest value of the move. By default, the minimum of the model's input.",
    )
    max: Quantity | None = Field(
        default=None,
        description="The highest value of the move. By default, the maximum of the model's input.",
    )
    initial: Quantity | None = Field(
        default=None,
        description="The value before the first solve. By default, the input's start value, brought within "
        "min and max.",
    )
    weight: Weight = Field(
        default=0.0,
        description="The cost of the square of each change of the move, with the change measured in unit.",
    )
    unit: Unit = Field(
        default="", description="The unit in which the weight measures the move. By default, the input's own."
    )

    def rate_limit(self) -> float | str | None:
        """Return the greatest change from one period to the next, as the scenario gives it, or None."""
        return None


class Move(MoveKeys):
    """The keys of a move whose rate of change can be limited too."""

    max_change: Quantity | None = Field(
        default=None,
        description="The greatest change of the move from one period to the next. By default there is "
        "no limit.",
    )

    def rate_limit(self) -> float | str | None:
        return self.max_change


class _CheckedMove(NamedTuple):
    """One move's settings as numbers, in the unit of the model's input."""

    lower: float
    upper: float
    initial: float
    scale: float
    max_change: float
    unit_factor: float  # from the input's unit to that of the weight


def _checked_move(keys: MoveKeys, variable: Variable) -> _CheckedMove:
    """Convert a move's keys to the unit of the model's input, and take what they leave out from the model."""
    lower = amount("min", keys.min, variable.unit, variable.min)
    upper = amount("max", keys.max, variable.unit, variable.max)
    start = min(max(variable.start or 0.0, lower), upper)
    initial = amount("initial", keys.initial, variable.unit, start)
    if not variable.min <= lower <= initial <= upper <= variable.max:
        raise InputError(
            f"min {lower:g}, initial {initial:g} and max {upper:g} must be in this order, "
            f"within the model's range of {variable.min:g} to {variable.max:g} {variable.unit}."
        )
    scale = variable.nominal
    if variable.nominal == 1:
        # The model gives no size. A bound may be far away, so it only ever makes the scale smaller.
        scale = min(abs(initial) or 1, (upper - lower) or 1)
    max_change = amount("max_change", keys.rate_limit(), units.difference(variable.unit), math.inf)
    if not max_change > 0:
        raise InputError("max_change must be above zero.")
    unit_factor = units.conversion(variable.unit, keys.unit).factor
    return _CheckedMove(lower, upper, initial, scale, max_change, unit_factor)


class Moves:
    """The moves of one optimiser, as arrays with an entry for each, in the units of the model's inputs.

    A solver's variables are the moves divided by `scale`, so that they are about 1. A vector of such
    variables is called a point.
    """

    def __init__(self, settings: Mapping[str, MoveKeys], dynamics: BaseDynamics) -> None:
        if not settings:
            raise InputError("moves: name at least one input to move.")
        self.columns: list[int] = []  # where the moves are among the model's inputs
        self.ports: list[Port] = []  # the outputs that carry the moves
        moves = []
        for name, keys in settings.items():
            with about(f"moves.{name}"):
                column = dynamics.input_index(name)
                variable = dynamics.inputs[column]
                move = _checked_move(keys, variable)
            moves.append(move)
            self.columns.append(column)
            self.ports.append(
                Port(name, variable.unit, move.initial, variable.description, move.lower, move.upper)
            )
        self.lower = np.array([move.lower for move in moves])
        self.upper = np.array([move.upper for move in moves])
        self.initial = np.array([move.initial for move in moves])
        self.scale = np.array([move.scale for move in moves])
        self.max_change = np.array([move.max_change for move in moves])
        self.unit_factors = np.array([move.unit_factor for move in moves])
        # A change times this is the residual whose square is its cost.
        self.root_weights = np.sqrt([keys.weight for keys in settings.values()]) * self.unit_factors
        self.has_rate_limits = bool(np.isfinite(self.max_change).any())

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def names(self) -> list[str]:
        return [port.name for port in self.ports]

    def reach(self, last: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest moves that can follow the moves `last`."""
        return np.maximum(self.lower, last - self.max_change), np.minimum(self.upper, last + self.max_change)

    def within_reach(self, wanted: Floats, last: Floats) -> Floats:
        """Return the moves nearest to `wanted` that can follow the moves `last`."""
        return np.clip(wanted, *self.reach(last))

    def unscaled(self, point: Floats) -> Floats:
        """Return the moves that a point stands for, within their bounds, with a row for each block."""
        return np.asarray(np.clip(point.reshape(-1, len(self)) * self.scale, self.lower, self.upper))
