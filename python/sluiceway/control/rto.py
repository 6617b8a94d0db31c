"""Real-time optimisation: the one constant move of least cost, and the set points that it leads to."""

import math

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.optimizer import Optimizer, OptimizerSettings
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Number, Period, Weight, about
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import RESOLUTION, Course, Horizon
from sluiceway.optimization.outcome import Result
from sluiceway.optimization.planner import course_of
from sluiceway.optimization.problem import Problem
from sluiceway.optimization.steady import SETTLING_SPANS, SteadyProblem
from sluiceway.optimization.terms import Terms


class RtoSettings(OptimizerSettings):
    cost: dict[str, Number] = {}
    targets: dict[str, Weight] = {}
    setpoints: list[str] = []


class StaticRtoSettings(RtoSettings):
    def build(self, context: Context) -> Component:
        return StaticRto(self, context)


class DynamicRtoSettings(RtoSettings):
    horizon: Period | None = None
    intervals: Count = 32

    def build(self, context: Context) -> Component:
        return DynamicRto(self, context)


class Rto(Optimizer):
    """Minimises sum w_i y_i + sum v_j (y_j - target_j)^2 / |target_j|, plus the limits' penalties."""

    layer = "optimiser"
    fallback = "keep the last set points"
    remembered = ("_point",)

    shares: Floats  # of each interval's end in the y that the cost sees

    def __init__(self, settings: RtoSettings, context: Context, needs_state: bool) -> None:
        super().__init__(settings, context, needs_state)
        if not (settings.cost or settings.targets):
            raise InputError('give a "cost", such as cost = { energy = 1 }, or "targets".')
        variable, watch_all = self.dynamics.variable, self.dynamics.watch_all
        with about("cost"):
            self._costed, self._prices = watch_all(settings.cost), np.array(list(settings.cost.values()))
        with about("targets"):
            self._targeted, self._target_weights = (
                watch_all(settings.targets),
                np.array(list(settings.targets.values())),
            )
        with about("setpoints"):
            self._handed = watch_all(dict.fromkeys(settings.setpoints))
        self._targets = self.add_inputs(
            [Port(f"target.{name}", variable(name).unit) for name in settings.targets]
        )
        self.outputs = [
            *self.moves.ports,
            *(Port(f"setpoint.{name}", variable(name).unit) for name in dict.fromkeys(settings.setpoints)),
        ]
        self._point = self.moves.initial / self.moves.scale

    def decide(self, time: float) -> None:
        situation = self.situation(time, self.forecast_edges())
        situation = situation._replace(
            inputs=np.broadcast_to(situation.inputs, (len(self.shares), situation.inputs.shape[1]))
        )
        targets = self.u[self._targets]
        root_weights = np.sqrt(self._target_weights / np.where(targets == 0, 1, np.abs(targets)))

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            self.horizon.add_prices(terms, course, self._costed, np.outer(self.shares, self._prices))
            gaps = self.shares @ course.outputs[:, self._targeted] - targets
            slopes = np.tensordot(self.shares, course.output_slopes[:, self._targeted], 1)
            terms.add_squares(root_weights * gaps, root_weights[:, None] * slopes)
            faint = (
                RESOLUTION * root_weights * (np.abs(targets) + self.dynamics.output_floors[self._targeted])
            )
            terms.resolution += float(faint @ faint)

        problem = self.problem(situation, pose)
        result = self.solve(problem)
        if self.conclude(problem, result):
            self._point = result.point
            self.y[len(self.moves) :] = course_of(result).outputs[-1, self._handed]

    def forecast_edges(self) -> Floats:
        raise NotImplementedError

    def solve(self, problem: Problem) -> Result:
        return self.planner.solve(problem, self._point, self.effort)


class StaticRto(Rto):
    """y is the stable steady state that the model reaches from its start values."""

    delay_use = "drop"

    def __init__(self, settings: StaticRtoSettings, context: Context) -> None:
        super().__init__(settings, context, needs_state=False)
        count = len(SETTLING_SPANS)
        self.horizon = Horizon(
            self.dynamics, self.moves, SETTLING_SPANS, np.zeros(count, dtype=np.intp), math.inf
        )
        self.shares = np.eye(count)[-1]

    def forecast_edges(self) -> Floats:
        return np.array([0, self.seconds])

    def solve(self, problem: Problem) -> Result:
        return SteadyProblem(**vars(problem)).solve(self._point, self.effort, self.solver)

    def is_plan_due(self, time: float) -> bool:
        return False


class DynamicRto(Rto):
    """y is the mean over the horizon from the present state. The set points are the values at its end."""

    def __init__(self, settings: DynamicRtoSettings, context: Context) -> None:
        super().__init__(settings, context, needs_state=True)
        span = (settings.horizon or settings.period) / clock.PER_SECOND / settings.intervals
        blocks = np.zeros(settings.intervals, dtype=np.intp)
        self.horizon = Horizon(self.dynamics, self.moves, np.full(settings.intervals, span), blocks, span / 2)
        self.shares = self.horizon.shares

    def forecast_edges(self) -> Floats:
        return self.horizon.edges
