"""What the optimisers that plan on a fixed grid share: posing a problem, and acting on its result.

A move is a manipulated variable, or a value chosen for it. A trajectory is a table over time that a port
carries whole, such as a plan or a forecast.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.keys import HorizonSettings
from sluiceway.control.optimizer import BEST_FOUND, LEAST_VIOLATION, Optimizer, at_both_ends
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.optimization.horizon import Horizon, Situation
from sluiceway.optimization.limits import PathLimit, path_limits
from sluiceway.optimization.outcome import Result, SolverChoice, Status
from sluiceway.optimization.planner import Planner
from sluiceway.optimization.problem import Pose, Problem, course_of


class HorizonOptimizer(Optimizer):
    """An optimiser that plans on one `Horizon`, under one set of limits.

    A subclass sets `horizon` when it is built. Its `decide` poses a `problem`, has the `planner` solve it,
    and hands the result to `conclude`.
    """

    horizon: Horizon

    def __init__(
        self, settings: HorizonSettings, context: Context, solver: SolverChoice, needs_state: bool = True
    ) -> None:
        super().__init__(settings, context, needs_state)
        self.limits = path_limits(settings.limits, self.dynamics)
        self.solver = solver
        self._accuracy = settings.accuracy
        self._on_infeasible = settings.on_infeasible

    @cached_property
    def planner(self) -> Planner:
        return Planner(self.horizon, self.solver, lambda text: self.journal.warn(self.name, text))

    def save(self) -> dict[str, Any]:
        return super().save() | {"planner": self.planner.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "planner" in state:  # The oldest checkpoints have none.
            self.planner.restore(state["planner"])

    def problem(self, situation: Situation, pose: Pose, limits: Sequence[PathLimit] | None = None) -> Problem:
        """Return the problem with the cost that `pose` adds, under `limits` or else the scenario's."""
        if limits is None:
            limits = self.limits
        last_moves = self.y[: len(self.moves)].copy()
        return Problem(self.horizon, situation, pose, limits, last_moves, self._accuracy)

    def fallback_for(self, status: Status) -> str:
        """Return what acts after a solve with this status, or an empty text if the solution does."""
        if status == "optimal":
            return ""
        if status == "unproved":
            return BEST_FOUND
        if status == "infeasible" and self._on_infeasible == "least-violation":
            return LEAST_VIOLATION
        return self.fallback

    def conclude(self, problem: Problem, result: Result, *earlier: Solve) -> bool:
        """Record the step, apply the result's first move if it is usable, and return whether it is.

        `earlier` are the step's attempts before the one that gave the result.
        """
        fallback = self.fallback_for(result.status)
        self.journal.solved(self.name, problem.situation.time, *earlier, result.record(fallback))
        if fallback == self.fallback:
            return False
        first_moves = self.moves.unscaled(result.point)[0]
        self.y[: len(self.moves)] = self.moves.within_reach(first_moves, problem.last)
        self.store_plan(problem, problem.moves(result.point), course_of(result).outputs)
        return True

    def store_plan(self, problem: Problem, moves: Floats, outputs: Floats) -> None:
        """Give a plan to the journal, if one is due.

        `moves` and `outputs` have a row for each interval. The moves hold over it, and the outputs are those
        at its end. So the trajectory has two rows for each interval, at its start and at its end.
        """
        time = problem.situation.time
        if not self.is_plan_due(time):
            return
        variables = [self.dynamics.variable(name) for name in self.dynamics.outputs]
        columns = [index for index, variable in enumerate(variables) if variable.name not in self.moves.names]
        outputs_at_edges = np.vstack([problem.present, outputs])[:, columns]
        plan = Trajectory(
            at_both_ends(time + self.horizon.edges),
            self.moves.names + [variables[column].name for column in columns],
            [port.unit for port in self.moves.ports] + [variables[column].unit for column in columns],
            np.hstack([moves.repeat(2, axis=0), at_both_ends(outputs_at_edges)]),
        )
        self.journal.on_plan(self.name, plan)
