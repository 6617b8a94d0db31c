"""Economic NMPC: the least cost over the horizon, within limits on peaks and on moving averages."""

import math
import time as stopwatch
from typing import Annotated

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats, Indices
from sluiceway.control.optimizer import Optimizer, OptimizerSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Number, Period, Positive, Section, about
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.optimization import curvature
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.moves import Limit, path_limits
from sluiceway.optimization.planner import course_of
from sluiceway.optimization.terms import Terms
from sluiceway.units import DAY

# Measuring the curvature takes a prediction for each variable. On a small model that is cheap, and is done
# after every few solves. On a large one it waits until the iterations beyond the usual have cost as much.
_FEW_STATES, _REFRESH, _USUAL = 50, 4, 10


class AverageLimit(Limit):
    """A limit on the mean over each `window` that ends within the horizon. The past counts too."""

    window: Period
    weight: str | None = None


class Tariff(Section):
    """Factors on the prices `of` these: a forecast's `signal`, or `factors` that share each day equally."""

    of: list[str]
    factors: Annotated[list[Number], Field(min_length=1)] | None = None
    signal: str | None = None


class EconomicSettings(OptimizerSettings):
    horizon: Period
    cost: dict[str, Number]
    averages: dict[str, AverageLimit] = {}
    tariff: Tariff | None = None
    terminal: dict[str, Number] = {}
    longest_move: Period | None = None
    substeps: Count = 1
    tolerance: Positive = 1e-5

    def build(self, context: Context) -> Component:
        if any(
            each % self.period for each in (self.horizon, *(each.window for each in self.averages.values()))
        ):
            raise InputError("the horizon and each window must be a whole number of periods.")
        if self.horizon // self.period > 10_000 or (
            self.tariff and not set(self.tariff.of) <= self.cost.keys()
        ):
            raise InputError(
                'the horizon has at most 10,000 periods, and a tariff is "of" entries of "cost".'
            )
        if self.tariff and (self.tariff.factors is None) == (self.tariff.signal is None):
            raise InputError('tariff: give either "factors" or "signal".')
        return EconomicNmpc(self, context)


def _blocks(count: int, longest: int) -> Indices:
    """Moves hold for 1, 1, 2, 2, 3, 3, ... periods, up to the longest."""
    lengths = np.minimum(np.arange(count) // 2 + 1, longest)
    return np.repeat(np.arange(count), lengths)[:count]


class EconomicNmpc(Optimizer):
    """Minimises the mean of sum price_i(t) y_i, plus the mean penalties, plus the terminal prices.

    A terminal price is what a unit left at the horizon's end will cost later, in the cost's unit times days.
    It keeps the plan from saving now by, say, leaving ammonium in the tanks.
    """

    layer = "optimiser"
    fallback = "go on with the last plan"
    remembered = ("_plan", "_past", "_curvature", "_multipliers", "_age")

    def __init__(self, settings: EconomicSettings, context: Context) -> None:
        super().__init__(settings, context)
        dynamics, count = self.dynamics, settings.horizon // settings.period
        blocks = _blocks(count, max((settings.longest_move or settings.period) // settings.period, 1))
        self.check_size(int(blocks[-1]) + 1)
        with about("cost"):
            self._costed = dynamics.watch_all(settings.cost)
        with about("terminal"):
            self._ending = dynamics.watch_all(settings.terminal)
        self._averages = [
            (
                limit,
                each.window // settings.period,
                None if each.weight is None else dynamics.watch(each.weight),
            )
            for name, each in settings.averages.items()
            for limit in path_limits({name: each}, dynamics)
        ]
        self._prices, self._end_prices = (
            np.array(list(settings.cost.values())),
            np.array(list(settings.terminal.values())),
        )
        self._tariff, self._calendar = settings.tariff, context.calendar
        self.other_forecasts = [settings.tariff.signal] if settings.tariff and settings.tariff.signal else []
        self._is_tariffed = np.array(
            [bool(settings.tariff and name in settings.tariff.of) for name in settings.cost]
        )
        self.outputs, self.effort = list(self.moves.ports), self.effort._replace(tolerance=settings.tolerance)
        self.horizon = Horizon(
            dynamics, self.moves, np.full(count, self.seconds), blocks, self.seconds / settings.substeps
        )
        self._plan = self.horizon.constant(self.moves.initial)
        self._curvature, self._multipliers, self._age = np.zeros((0, 0)), np.zeros(0), 0.0
        self._past = np.zeros((0, len(dynamics.outputs)))  # what the model expected of each period

    def _price_rows(self, time: float) -> Floats:
        factors = np.ones((len(self.horizon.spans), 1))
        for name in self.other_forecasts:
            giving = [each for each in self.forecasts.values() if each.has(name)]
            if len(giving) != 1:
                raise InputError(
                    f'tariff: one forecast must have "{name}", and {len(giving)} do. '
                    f'Connect a table, as in "{self.name}.forecast.tariff" = "prices.future".'
                )
            factors = giving[0].select([name], [""]).means(time + self.horizon.edges)
        if self._tariff and self._tariff.factors:
            daily = np.tile(self._tariff.factors, math.ceil(self.seconds / DAY) + 2)
            starts = np.arange(len(daily)) * DAY / len(self._tariff.factors)
            day, edges = Trajectory.held(starts, [""], [""], daily[:, None]), self.horizon.edges
            hours = [self._calendar.time_of_day(time + each) for each in edges[:-1]]
            factors = day.means(np.column_stack([hours, hours + self.horizon.spans]).ravel())[::2]
        return np.asarray(
            self.horizon.shares[:, None] * self._prices * np.where(self._is_tariffed, factors, 1)
        )

    def _add_averages(self, terms: Terms, course: Course, time: float) -> None:
        """A window that the past does not fill yet is not limited, unless it is the last."""
        outputs, past = np.vstack([self._past, course.outputs]), len(self._past)
        for (column, bound, *_), length, weight in self._averages:
            ends = np.arange(min(max(past + 1, length), len(outputs)), len(outputs) + 1)
            inside = (np.arange(len(outputs)) < ends[:, None]) & (
                np.arange(len(outputs)) >= ends[:, None] - length
            )
            shares = inside * (1.0 if weight is None else outputs[:, weight])
            totals = np.maximum(shares.sum(axis=1), 1e-12)
            means = shares @ outputs[:, column] / totals
            slopes = shares[:, past:] @ course.output_slopes[:, column]
            if weight is not None:
                slopes += (inside * (outputs[:, column] - means[:, None]))[:, past:] @ course.output_slopes[
                    :, weight
                ]
            terms.limit(
                bound, means, slopes / totals[:, None], time + (ends - past) * self.seconds, 1 / len(ends)
            )

    def decide(self, time: float) -> None:
        horizon, prices, last = self.horizon, self._price_rows(time), self.y.copy()
        end_prices = np.zeros((len(prices), len(self._ending)))
        end_prices[-1] = self._end_prices * DAY / horizon.edges[-1]

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_prices(terms, course, [*self._costed, *self._ending], np.hstack([prices, end_prices]))
            horizon.add_changes(terms, point, last)
            self._add_averages(terms, course, time)

        began, problem = stopwatch.perf_counter(), self.problem(self.situation(time, horizon.edges), pose)
        if (self._age >= horizon.size or not self._curvature.size) and self.solver != "ipopt":
            self._curvature = curvature.measured(
                problem.evaluate, self._plan, horizon.upper, self._multipliers
            )
            self._age = 0
        result = self.planner.solve(problem, self._plan, self.effort, self._curvature)
        self._multipliers = result.multipliers
        is_small = len(self.dynamics.states) <= _FEW_STATES
        ageing = horizon.size / _REFRESH if is_small else max(result.iterations - _USUAL, 0)
        self._age += ageing if result.status == "optimal" else horizon.size
        is_applied = self.conclude(problem, result._replace(seconds=stopwatch.perf_counter() - began))
        if not is_applied:
            self.y[:] = np.clip(self.moves.unscaled(self._plan)[0], *self.moves.reach(last))
        if self._averages:
            expected = (course_of(result) if is_applied else problem.predict(self._plan)).outputs[:1]
            self._past = np.vstack([self._past, *([expected] if np.isfinite(expected).all() else [])])
            self._past = self._past[-max(length for _, length, _ in self._averages) :]
        self._plan = horizon.shifted(result.point if is_applied else self._plan, self.seconds)
        self.planner.advance(self.seconds)
