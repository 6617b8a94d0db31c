"""Strategies as data: a priority, an aim, limits along the path and limits at the end.

A move is a manipulated variable, or a value chosen for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, StrictBool, model_validator

from sluiceway.arrays import Floats
from sluiceway.control.keys import without_keys
from sluiceway.cosim.settings import Count, Positive, Quantity, Section, about, amount
from sluiceway.errors import InputError
from sluiceway.optimization.limits import Enforcement, LimitRange, PathLimit, path_limits
from sluiceway.optimization.moves import Moves
from sluiceway.prediction.dynamics import BaseDynamics

_PREMIUM = 1.1  # a day in a strategy costs at least this many days in the next less urgent one
_MOST_STRATEGIES = 8


class Aim(Section):
    """The keys of a cost per day: a variable, or the square of how far it lies above or below a level."""

    of: str | None = Field(
        default=None, description="The model's variable that is costed. By default, the aim's own name."
    )
    above: Quantity | None = Field(
        default=None,
        description="The level above which the variable costs the square of its excess over scale, per day.",
    )
    below: Quantity | None = Field(
        default=None,
        description="The level below which the variable costs the square of its shortfall over scale, per "
        "day.",
    )
    scale: Positive = Field(
        default=1.0,
        description="The amount of the variable, in its own unit, that counts as one. Without above and "
        "below, the cost per day is the variable over this.",
    )


class StrategyLimit(LimitRange):
    """The keys of a strategy's limit, which is always hard."""

    at: Literal["path", "end"] = Field(
        default="path",
        description='When the limit holds: all along the "path" while the strategy is active, or only at the '
        'strategy\'s "end".',
    )

    def enforcement(self) -> Enforcement:
        return Enforcement(self.at)


class StrategyKeys(Section):
    """The keys of one way to run the plant, which the scheduler may choose for a stage of its plan."""

    priority: Count = Field(
        description="The strategy's urgency, where 1 is the most urgent. Each strategy has its own, which is "
        "also its value at the output strategy."
    )
    fastest: StrictBool = Field(default=False, description="Whether the strategy aims to be over soon.")
    aims: dict[str, Aim] = Field(
        default={},
        description="What costs while the strategy is active, each under its variable's name or under a "
        "label.",
    )
    limits: dict[str, StrategyLimit] = Field(
        default={},
        description="The hard limits that must hold while the strategy is active, or at its end, each under "
        "its variable's name or under a label.",
    )

    @model_validator(mode="before")
    @classmethod
    def _explain_absent_keys(cls, keys: Any) -> Any:
        """Tell a user who knows soft limits from the other optimisers what a strategy has in their place."""
        if not isinstance(keys, Mapping) or "limits" not in keys:
            return keys
        reason = 'its limits are hard. Write a soft one as an aim with "above" or "below".'
        return {**keys, "limits": without_keys(keys["limits"], {"penalty": None, "relax": None}, reason)}


class Cost(NamedTuple):
    """A cost per day of y, the output of a prediction in `column`.

    It is weight * y if `sign` is 0, and otherwise weight * max(0, sign * (y - level))^2.
    """

    column: int
    weight: float
    sign: float
    level: float

    @property
    def is_squared(self) -> bool:
        return self.sign != 0

    def rate(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the cost per day at each value of y, and its derivative."""
        if not self.is_squared:
            return self.weight * y, np.full(y.shape, self.weight)
        excess = np.maximum(self.sign * (y - self.level), 0)
        return self.weight * excess**2, 2 * self.weight * self.sign * excess


@dataclass(frozen=True, eq=False)
class Strategy:
    """A strategy as the optimisers take it. Its limits on the moves along the path have become bounds."""

    name: str
    priority: int
    day_price: float  # the cost of a day in it, beside its aims
    costs: list[Cost]
    limits: list[PathLimit]
    lower: Floats  # of the scaled moves
    upper: Floats


def compile_strategies(
    keys: Mapping[str, StrategyKeys], ratio: float, dynamics: BaseDynamics, moves: Moves
) -> list[Strategy]:
    """Turn a scenario's strategies into costs, limits and bounds, and return them, the most urgent first.

    An aim weighs `ratio` times that of the next less urgent strategy. A day in a strategy costs more than
    one in any less urgent strategy, so that no plan stays in one that it does not need.
    """
    priorities = {strategy.priority for strategy in keys.values()}
    if len(priorities) != len(keys) or not 1 < len(keys) <= _MOST_STRATEGIES:
        raise InputError("strategies: give two to eight, each with a priority of its own.")
    strategies = []
    weight = 1.0
    day_price = 0.0
    least_urgent_first = sorted(keys, key=lambda name: keys[name].priority, reverse=True)
    for name in least_urgent_first:
        day_price *= _PREMIUM
        if keys[name].fastest:
            day_price = max(weight, day_price)
        with about(f"strategies.{name}"):
            strategies.append(_compile_strategy(name, keys[name], weight, day_price, dynamics, moves))
        weight *= ratio
    return strategies[::-1]


def _compile_strategy(
    name: str, keys: StrategyKeys, weight: float, day_price: float, dynamics: BaseDynamics, moves: Moves
) -> Strategy:
    """Return one strategy, whose aims all have this weight."""
    costs = []
    for label, aim in keys.aims.items():
        costs += _costs(aim.of or label, aim, weight, dynamics)
    lower = moves.lower.copy()
    upper = moves.upper.copy()
    limits = []
    for limit in path_limits(keys.limits, dynamics):
        if limit.bound.name in moves.names and limit.at == "path":
            index = moves.names.index(limit.bound.name)
            side = upper if limit.bound.sign > 0 else lower
            side[index] = np.clip(limit.bound.level, lower[index], upper[index])
        else:
            limits.append(limit)
    return Strategy(name, keys.priority, day_price, costs, limits, lower / moves.scale, upper / moves.scale)


def _costs(variable: str, aim: Aim, weight: float, dynamics: BaseDynamics) -> list[Cost]:
    """Return the costs of an aim on a variable: a squared one for each level, or else a linear one."""
    column = dynamics.watch(variable)
    if aim.above is None and aim.below is None:
        return [Cost(column, weight / aim.scale, sign=0, level=0)]
    unit = dynamics.variable(variable).unit
    costs = []
    for sign, level in ((1, aim.above), (-1, aim.below)):
        if level is not None:
            costs.append(Cost(column, weight / aim.scale**2, sign, amount("aims", level, unit)))
    return costs
