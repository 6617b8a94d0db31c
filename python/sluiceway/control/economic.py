"""Economic NMPC: the least cost over the horizon, within limits on peaks and on moving averages.

A move is a manipulated variable, or a value chosen for it. A point is a vector of the solver's decision
variables.
"""

import math
import time as stopwatch
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats, Indices
from sluiceway.control.averages import AverageLimit, window_limits
from sluiceway.control.horizon_optimizer import HorizonOptimizer
from sluiceway.control.keys import NonlinearSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Number, Period, Positive, Section, about
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.optimization import curvature
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.outcome import Result
from sluiceway.optimization.problem import Problem, course_of
from sluiceway.optimization.terms import Terms
from sluiceway.units import DAY

_MOST_PERIODS = 10_000  # in the horizon

# Measuring the curvature takes a prediction for each variable. On a small model that is cheap, and is done
# after every few solves. On a large one it waits until the iterations beyond the usual have cost as much.
_FEW_STATES = 50
_SOLVES_PER_CURVATURE = 4
_USUAL_ITERATIONS = 10


class Tariff(Section):
    """The keys of a factor on some prices that varies over time."""

    of: list[str] = Field(description="The entries of cost whose prices the tariff multiplies.")
    factors: Annotated[list[Number], Field(min_length=1)] | None = Field(
        default=None,
        description="Factors that share each day equally, from midnight if the scenario has a start, and "
        "else from time zero. Give either factors or signal.",
    )
    signal: str | None = Field(
        default=None,
        description="The column of a connected forecast that has the factor. Give either factors or signal.",
    )


class EconomicSettings(NonlinearSettings):
    """The keys of the kind `economic-nmpc`."""

    horizon: Period = Field(description="How far the controller looks ahead, a whole number of periods.")
    cost: dict[str, Number] = Field(
        description="A price for each named variable of the model. The cost is the sum of the prices times "
        "the variables' means over the horizon."
    )
    averages: dict[str, AverageLimit] = Field(
        default={},
        description="The limits on moving averages, each under its variable's name or under a label.",
    )
    tariff: Tariff | None = Field(
        default=None,
        description="A factor on some of the prices that varies over time. By default the prices are "
        "constant.",
    )
    terminal: dict[str, Number] = Field(
        default={},
        description="For each named variable, what a unit of it that is left at the horizon's end will cost "
        "later, in the cost's unit times days.",
    )
    longest_move: Period | None = Field(
        default=None,
        description="The longest time for which a planned move holds: moves hold for 1, 1, 2, 2, 3, 3 and "
        "more periods, up to this. By default, one period.",
    )
    substeps: Count = Field(
        default=1,
        description="The integration steps in each period with which predictions start. More are taken where "
        "accuracy needs them.",
    )
    tolerance: Positive = Field(
        default=1e-5,
        description="The SQP stops when its next step promises to gain less than this share of the cost.",
    )

    def build(self, context: Context) -> Component:
        durations = [self.horizon, *(average.window for average in self.averages.values())]
        if any(duration % self.period for duration in durations):
            raise InputError("the horizon and each window must be a whole number of periods.")
        tariffed = self.tariff.of if self.tariff else []
        if self.horizon // self.period > _MOST_PERIODS or any(name not in self.cost for name in tariffed):
            raise InputError(
                f'the horizon has at most {_MOST_PERIODS:,} periods, and a tariff is "of" entries of "cost".'
            )
        if self.tariff and (self.tariff.factors is None) == (self.tariff.signal is None):
            raise InputError('tariff: give either "factors" or "signal".')
        return EconomicNmpc(self, context)


def _growing_blocks(periods: int, longest: int) -> Indices:
    """Return the block of each period, where blocks last 1, 1, 2, 2, 3, 3, ... periods, up to the longest."""
    lengths = np.minimum(np.arange(periods) // 2 + 1, longest)
    return np.repeat(np.arange(periods), lengths)[:periods]


class EconomicNmpc(HorizonOptimizer):
    """Runs a plant at the least cost within its limits. Each period it minimises

        the mean over the horizon of sum_i p_i(t) y_i(t)  +  sum_j q_j y_j(T) / T,

    plus the mean penalties of soft limits and the weighted squares of the moves' changes. y are variables of
    the model, p their prices under the tariff, q the terminal prices, and T is the horizon in days.

    A terminal price is what a unit left at the horizon's end will cost later, in the cost's unit times days.
    It keeps the plan from saving now by, say, leaving ammonium in the tanks.
    """

    layer = "optimiser"
    fallback = "go on with the last plan"
    remembered = ("_plan", "_past", "_curvature", "_multipliers", "_age")

    def __init__(self, settings: EconomicSettings, context: Context) -> None:
        super().__init__(settings, context, settings.solver)
        periods = settings.horizon // settings.period
        longest_block = max((settings.longest_move or settings.period) // settings.period, 1)
        blocks = _growing_blocks(periods, longest_block)
        self.check_size(int(blocks[-1]) + 1)
        with about("cost"):
            self._cost_columns = self.dynamics.watch_all(settings.cost)
        with about("terminal"):
            self._terminal_columns = self.dynamics.watch_all(settings.terminal)
        self._averages = window_limits(settings.averages, settings.period, self.dynamics)
        self._prices = np.array(list(settings.cost.values()))
        self._terminal_prices = np.array(list(settings.terminal.values()))

        self._tariff = settings.tariff or Tariff(of=[])
        self._is_tariffed = np.array([name in self._tariff.of for name in settings.cost])
        self._calendar = context.calendar
        if self._tariff.signal:
            self.other_forecasts = [self._tariff.signal]

        self.effort = self.effort._replace(tolerance=settings.tolerance)
        spans = np.full(periods, self.seconds)
        self.horizon = Horizon(self.dynamics, self.moves, spans, blocks, self.seconds / settings.substeps)
        self._plan = self.horizon.constant(self.moves.initial)  # the point from which the next solve starts
        self._past = np.zeros((0, len(self.dynamics.outputs)))  # what the model expected of each period
        self._curvature = np.zeros((0, 0))  # the SQP's first guess at what Gauss-Newton lacks of the Hessian
        self._multipliers = np.zeros(0)  # of the last solve
        self._age = 0.0  # of the curvature, which is measured again when this reaches the number of variables

    def decide(self, time: float) -> None:
        horizon = self.horizon
        last_moves = self.y.copy()
        priced_columns = [*self._cost_columns, *self._terminal_columns]
        prices = np.hstack([self._running_prices(time), self._end_prices()])

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_prices(terms, course, priced_columns, prices)
            horizon.add_changes(terms, point, last_moves)
            for average in self._averages:
                average.add_to(terms, self._past, course, time, self.seconds)

        began = stopwatch.perf_counter()
        problem = self.problem(self.situation(time, horizon.edges), pose)
        result = self._solve(problem)
        is_applied = self.conclude(problem, result._replace(seconds=stopwatch.perf_counter() - began))
        if is_applied:
            self._plan = result.point
        else:
            self.y[:] = self.moves.within_reach(self.moves.unscaled(self._plan)[0], last_moves)
        if self._averages:
            course = course_of(result) if is_applied else problem.predict(self._plan)
            self._extend_past(course.outputs[0])
        self._plan = horizon.shifted(self._plan, self.seconds)
        self.planner.advance(self.seconds)

    def _solve(self, problem: Problem) -> Result:
        """Solve a problem from the last plan. The curvature is measured first, if it has grown old."""
        size = self.horizon.size
        is_old = self._age >= size or self._curvature.size == 0
        if is_old and self.solver != "ipopt":
            self._curvature = curvature.measured(
                problem.evaluate, self._plan, self.horizon.upper, self._multipliers
            )
            self._age = 0
        result = self.planner.solve(problem, self._plan, self.effort, self._curvature)
        self._multipliers = result.multipliers
        if result.status != "optimal":
            self._age += size
        elif len(self.dynamics.states) <= _FEW_STATES:
            self._age += size / _SOLVES_PER_CURVATURE
        else:
            self._age += max(result.iterations - _USUAL_ITERATIONS, 0)
        return result

    def _extend_past(self, expected_outputs: Floats) -> None:
        """Remember the outputs that are expected of this period, and forget those that no window reaches."""
        if np.isfinite(expected_outputs).all():
            self._past = np.vstack([self._past, expected_outputs])
        longest_window = max(average.length for average in self._averages)
        self._past = self._past[-longest_window:]

    def _running_prices(self, time: float) -> Floats:
        """Return the prices of `cost` for each period, with the tariff and its share of the horizon."""
        factors = np.where(self._is_tariffed, self._tariff_factors(time), 1)
        return np.asarray(self.horizon.shares[:, None] * self._prices * factors)

    def _end_prices(self) -> Floats:
        """Return a row for each period: zeros, and in the last the terminal prices over T."""
        prices = np.zeros((len(self.horizon.spans), len(self._terminal_columns)))
        prices[-1] = self._terminal_prices * DAY / self.horizon.edges[-1]
        return prices

    def _tariff_factors(self, time: float) -> Floats:
        """Return the tariff's mean over each period of the horizon that starts at `time`, as a column."""
        if self._tariff.signal:
            return self._forecast_factors(self._tariff.signal, time)
        if self._tariff.factors:
            return self._daily_factors(self._tariff.factors, time)
        return np.ones((len(self.horizon.spans), 1))

    def _forecast_factors(self, signal: str, time: float) -> Floats:
        """Return a signal's mean over each period, from the one forecast that has it."""
        forecasts = [forecast for forecast in self.forecasts.values() if forecast.has(signal)]
        if len(forecasts) != 1:
            raise InputError(
                f'tariff: one forecast must have "{signal}", and {len(forecasts)} do. '
                f'Connect a table, as in "{self.name}.forecast.tariff" = "prices.future".'
            )
        return forecasts[0].select([signal], [""]).means(time + self.horizon.edges)

    def _daily_factors(self, factors: Sequence[float], time: float) -> Floats:
        """Return the mean over each period of factors that share each day equally."""
        # The tariff from a midnight on, for long enough that a period from any time of that day fits in.
        repeated = np.tile(factors, math.ceil(self.seconds / DAY) + 2)
        changes = np.arange(len(repeated)) * DAY / len(factors)
        tariff = Trajectory.held(changes, [""], [""], repeated[:, None])
        starts = np.array([self._calendar.time_of_day(time + edge) for edge in self.horizon.edges[:-1]])
        edges = np.column_stack([starts, starts + self.horizon.spans]).ravel()
        return tariff.means(edges)[::2]  # The others are from one period's end to the next one's start.
