"""Real-time optimisation: the one constant move of least cost, and the set points that it leads to.

A move is a manipulated variable, or a value chosen for it.
"""

import math

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats
from sluiceway.control.horizon_optimizer import HorizonOptimizer
from sluiceway.control.keys import MOVES, NonlinearSettings
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Number, Period, Positive, Unit, Weight, about
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import RESOLUTION, Course, Horizon
from sluiceway.optimization.limits import Limit
from sluiceway.optimization.moves import Move
from sluiceway.optimization.outcome import Result, SolverChoice
from sluiceway.optimization.problem import Problem, course_of
from sluiceway.optimization.steady import SETTLING_SPANS, SteadyProblem
from sluiceway.optimization.terms import Terms

_STEPS_PER_INTERVAL = 2  # with which a dynamic RTO's predictions start


class ConstantMove(Move):
    """The keys of a move that holds over the whole horizon, and so has no changes to weigh."""

    weight: Weight = Field(default=0.0, description="It has no effect here, as the move is constant.")
    unit: Unit = Field(default="", description="The unit of the weight, which has no effect here.")


class RtoSettings(NonlinearSettings):
    """The keys that the kinds `static-rto` and `dynamic-rto` share."""

    moves: dict[str, ConstantMove] = Field(description=MOVES)  # type: ignore[assignment]
    cost: dict[str, Number] = Field(
        default={},
        description="A price for each named variable of the model; the cost is the sum of the prices times "
        "the variables. Give cost, targets or both.",
    )
    targets: dict[str, Weight] = Field(
        default={},
        description="A weight for each named variable that should be near the input target.NAME. It "
        "multiplies the squared gap over the target's size.",
    )
    setpoints: list[str] = Field(
        default=[],
        description="The model's variables whose values under the best move, in the steady state or at the "
        "horizon's end, become the outputs setpoint.NAME.",
    )


class StaticRtoSettings(RtoSettings):
    """The keys of the kind `static-rto`."""

    limits: dict[str, Limit] = Field(
        default={},
        description="The limits on the model's variables, each under its variable's name or under a label. "
        "They hold in the steady state, whatever their key at says.",
    )
    stored_plans: Count = Field(default=100, description="It has no effect here, as no plan is stored.")
    accuracy: Positive = Field(
        default=1e-3, description="It has no effect here, as only the steady state is predicted."
    )
    solver: SolverChoice = Field(
        default="auto",
        description='The solver. "auto" is the fast "sqp", with "ipopt" where that has no proof.',
    )

    def build(self, context: Context) -> Component:
        return StaticRto(self, context)


class DynamicRtoSettings(RtoSettings):
    """The keys of the kind `dynamic-rto`."""

    horizon: Period | None = Field(
        default=None, description="The time over which the cost is averaged. By default, one period."
    )
    intervals: Count = Field(
        default=32,
        description="Into how many equal intervals the horizon is cut. The cost is taken at their ends.",
    )

    def build(self, context: Context) -> Component:
        return DynamicRto(self, context)


class Rto(HorizonOptimizer):
    """Chooses constant moves, and hands on the set points that they lead to. Each period it minimises

        sum_i w_i y_i  +  sum_j v_j (y_j - t_j)^2 / |t_j|,

    plus the penalties of soft limits. y are variables of the model, w their prices in `cost`, v their weights
    in `targets`, and t the inputs `target.*`. A target of zero divides by 1. A subclass says which values of
    y count, through its `horizon` and `shares`.
    """

    layer = "optimiser"
    fallback = "keep the last set points"
    remembered = ("_point",)

    shares: Floats  # of each interval's end in the y that the cost sees

    def __init__(self, settings: RtoSettings, context: Context, needs_state: bool) -> None:
        super().__init__(settings, context, settings.solver, needs_state)
        if not (settings.cost or settings.targets):
            raise InputError('give a "cost", such as cost = { energy = 1 }, or "targets".')
        dynamics = self.dynamics
        setpoints = list(dict.fromkeys(settings.setpoints))
        with about("cost"):
            self._cost_columns = dynamics.watch_all(settings.cost)
        with about("targets"):
            self._target_columns = dynamics.watch_all(settings.targets)
        with about("setpoints"):
            self._setpoint_columns = dynamics.watch_all(setpoints)
        self._prices = np.array(list(settings.cost.values()))
        self._target_weights = np.array(list(settings.targets.values()))
        self._target_ports = self.add_inputs(
            [Port(f"target.{name}", dynamics.variable(name).unit) for name in settings.targets]
        )
        self.outputs += [Port(f"setpoint.{name}", dynamics.variable(name).unit) for name in setpoints]
        self._point = self.moves.initial / self.moves.scale  # from which the next solve starts

    def decide(self, time: float) -> None:
        situation = self.situation(time, self.forecast_edges())
        # Where the forecast is averaged over a single interval, that row holds in all of the horizon's.
        inputs = np.broadcast_to(situation.inputs, (len(self.shares), situation.inputs.shape[1]))
        problem = self.problem(situation._replace(inputs=inputs), self._pose)
        result = self.solve(problem)
        if self.conclude(problem, result):
            self._point = result.point
            self.y[len(self.moves) :] = course_of(result).outputs[-1, self._setpoint_columns]

    def _pose(self, terms: Terms, course: Course, point: Floats) -> None:
        """Add the priced variables and the squared gaps to the targets to the cost."""
        self.horizon.add_prices(terms, course, self._cost_columns, np.outer(self.shares, self._prices))

        columns = self._target_columns
        targets = self.u[self._target_ports]
        root_weights = np.sqrt(self._target_weights / np.where(targets == 0, 1, np.abs(targets)))
        gaps = self.shares @ course.outputs[:, columns] - targets
        slopes = np.tensordot(self.shares, course.output_slopes[:, columns], 1)
        terms.add_squares(root_weights * gaps, root_weights[:, None] * slopes)
        faint_gaps = RESOLUTION * root_weights * (np.abs(targets) + self.dynamics.output_floors[columns])
        terms.resolution += float(faint_gaps @ faint_gaps)

    def forecast_edges(self) -> Floats:
        """Return the edges, in seconds from now, between which the forecasts are averaged."""
        raise NotImplementedError

    def solve(self, problem: Problem) -> Result:
        """Solve this period's problem, starting from the last solution."""
        return self.planner.solve(problem, self._point, self.effort)


class StaticRto(Rto):
    """An RTO that judges moves by the stable steady state that the model reaches from its start values.

    It reads no state. The disturbances are their means over the coming period.
    """

    delay_use = "drop"

    def __init__(self, settings: StaticRtoSettings, context: Context) -> None:
        super().__init__(settings, context, needs_state=False)
        count = len(SETTLING_SPANS)
        one_block = np.zeros(count, dtype=np.intp)
        self.horizon = Horizon(self.dynamics, self.moves, SETTLING_SPANS, one_block, step=math.inf)
        self.shares = np.zeros(count)
        self.shares[-1] = 1

    def forecast_edges(self) -> Floats:
        return np.array([0, self.seconds])

    def solve(self, problem: Problem) -> Result:
        return SteadyProblem.of(problem).solve(self._point, self.effort, self.solver)

    def is_plan_due(self, time: float) -> bool:
        return False


class DynamicRto(Rto):
    """An RTO that judges moves by the means over its horizon, from the present state.

    The set points are the values at the horizon's end.
    """

    def __init__(self, settings: DynamicRtoSettings, context: Context) -> None:
        super().__init__(settings, context, needs_state=True)
        span = (settings.horizon or settings.period) / clock.PER_SECOND / settings.intervals
        spans = np.full(settings.intervals, span)
        one_block = np.zeros(settings.intervals, dtype=np.intp)
        self.horizon = Horizon(self.dynamics, self.moves, spans, one_block, step=span / _STEPS_PER_INTERVAL)
        self.shares = self.horizon.shares

    def forecast_edges(self) -> Floats:
        return self.horizon.edges
