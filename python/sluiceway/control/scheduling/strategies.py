"""Strategies as data: a priority, an aim, limits along the path and limits at the end."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import StrictBool

from sluiceway.arrays import Floats
from sluiceway.cosim.settings import Count, Positive, Quantity, Section, about, amount
from sluiceway.errors import InputError
from sluiceway.optimization.moves import Limit, Moves, PathLimit, path_limits
from sluiceway.prediction.dynamics import Dynamics

_PREMIUM = 1.1


class Aim(Section):
    """A cost per day: the variable over `scale`, or the square of how far it lies above or below a level."""

    of: str | None = None
    above: Quantity | None = None
    below: Quantity | None = None
    scale: Positive = 1.0


class StrategyKeys(Section):
    """Priority 1 is the most urgent. A `fastest` strategy aims to be over soon."""

    priority: Count
    fastest: StrictBool = False
    aims: dict[str, Aim] = {}
    limits: dict[str, Limit] = {}


class Cost(NamedTuple):
    """weight * y, if `sign` is 0; otherwise weight * max(0, sign * (y - level))^2."""

    column: int
    weight: float
    sign: float
    level: float

    def rate(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the cost per day, and its derivative."""
        if not self.sign:
            return self.weight * y, np.full(y.shape, self.weight)
        excess = np.maximum(self.sign * (y - self.level), 0)
        return self.weight * excess**2, 2 * self.weight * self.sign * excess


@dataclass(frozen=True, eq=False)
class Strategy:
    """Hard limits on a move have become its bounds, which are scaled like the optimiser's variables."""

    name: str
    priority: int
    day_price: float
    costs: list[Cost]
    limits: list[PathLimit]
    lower: Floats
    upper: Floats


def compile_strategies(
    keys: Mapping[str, StrategyKeys], ratio: float, dynamics: Dynamics, moves: Moves
) -> list[Strategy]:
    """Return the strategies, the most urgent first.

    An aim weighs `ratio` times that of the next less urgent strategy. A day in a strategy costs more than
    one in any less urgent strategy, so that no plan stays in one that it does not need.
    """
    if len({each.priority for each in keys.values()}) != len(keys) or not 1 < len(keys) <= 8:
        raise InputError("strategies: give two to eight, each with a priority of its own.")
    strategies, weight, day_price = [], 1.0, 0.0
    names = [port.name for port in moves.ports]
    for name, strategy in sorted(keys.items(), key=lambda item: -item[1].priority):
        with about(f"strategies.{name}"):
            day_price = max(weight * strategy.fastest, _PREMIUM * day_price)
            costs = [
                cost
                for key, aim in strategy.aims.items()
                for cost in _costs(aim.of or key, aim, weight, dynamics)
            ]
            lower, upper, limits = moves.lower.copy(), moves.upper.copy(), []
            for limit in path_limits(strategy.limits, dynamics):
                if np.isfinite(limit.bound.penalty) or limit.relax:
                    raise InputError(
                        'its limits are hard. Write a soft one as an aim with "above" or "below".'
                    )
                if limit.bound.name in names and limit.at == "path":
                    index = names.index(limit.bound.name)
                    (upper if limit.bound.sign > 0 else lower)[index] = np.clip(
                        limit.bound.level, lower[index], upper[index]
                    )
                else:
                    limits.append(limit)
        strategies.append(
            Strategy(
                name, strategy.priority, day_price, costs, limits, lower / moves.scale, upper / moves.scale
            )
        )
        weight *= ratio
    return strategies[::-1]


def _costs(name: str, aim: Aim, weight: float, dynamics: Dynamics) -> list[Cost]:
    column, unit = dynamics.watch(name), dynamics.variable(name).unit
    sides = [
        (sign, amount("aims", level, unit))
        for sign, level in ((1, aim.above), (-1, aim.below))
        if level is not None
    ]
    return [Cost(column, weight / aim.scale**2, *side) for side in sides] or [
        Cost(column, weight / aim.scale, 0, 0)
    ]
