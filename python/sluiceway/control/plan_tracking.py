"""Linear time-varying MPC in delta mode: it corrects a plan's moves so as to follow the plan's outputs."""

import time as stopwatch
from dataclasses import replace

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.optimizer import Optimizer, OptimizerSettings
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Weight, about
from sluiceway.errors import InputError
from sluiceway.optimization import checks, sqp
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.moves import Move
from sluiceway.optimization.terms import Terms


class Correction(Move):
    offset_weight: Weight = 0.0


class PlanTrackingSettings(OptimizerSettings):
    moves: dict[str, Correction]  # type: ignore[assignment]
    track: dict[str, Weight]
    horizon: Count = 12
    substeps: Count = 2

    def build(self, context: Context) -> Component:
        if self.solver == "ipopt":
            raise InputError('solver: each step is one QP, so there is no work for "ipopt".')
        return PlanTracking(self, context)


class PlanTracking(Optimizer):
    """Minimises |y - y_ref|^2_Q + |du|^2_R + |change of du|^2_S, where u = u_ref + du.

    The model is linearised along its course from the present estimate under u_ref, so each step is one QP.
    """

    fallback = "apply the plan uncorrected"
    remembered = ("_correction",)

    def __init__(self, settings: PlanTrackingSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.check_size(settings.horizon)
        with about("track"):
            self._tracked = self.dynamics.watch_all(settings.track)
        self._followed = [self.dynamics.variable(name) for name in (*settings.moves, *settings.track)]
        self._root_weights = np.sqrt(list(settings.track.values()))
        self.add_inputs([Port("plan", is_trajectory=True)])
        self.outputs = list(self.moves.ports)
        spans = np.full(settings.horizon, self.seconds)
        self.horizon = Horizon(
            self.dynamics, self.moves, spans, np.arange(settings.horizon), self.seconds / settings.substeps
        )
        offsets = np.sqrt([each.offset_weight for each in settings.moves.values()]) * self.moves.unit_factors
        self._offset_slopes = np.diag(np.tile(offsets * self.moves.scale, settings.horizon))
        self._correction = np.zeros(len(self.moves))

    def decide(self, time: float) -> None:
        began, horizon, moves = stopwatch.perf_counter(), self.horizon, self.moves
        plan = self.received["plan"]
        if plan is None:
            self.journal.solved(
                self.name, time, Solve("invalid input", 0, 0.0, Optimizer.fallback, "there is no plan yet")
            )
            return
        for missing in (each.name for each in self._followed if not plan.has(each.name)):
            raise InputError(f'the plan has no "{missing}". Add it to the planner\'s "outputs".')
        plan = plan.select([each.name for each in self._followed], [each.unit for each in self._followed])
        planned = np.clip(plan.means(time + horizon.edges)[:, : len(moves)], moves.lower, moves.upper)
        references = plan.at(time + horizon.edges[1:])[:, len(moves) :]

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_errors(terms, course, self._tracked, references, self._root_weights)
            terms.add_squares(point, self._offset_slopes)
            horizon.add_changes(terms, point, self._correction)

        problem, zero = (
            replace(self.problem(self.situation(time, horizon.edges), pose), base=planned),
            np.zeros(horizon.size),
        )
        while True:
            terms = problem.evaluate(zero)
            status, step = sqp.solve_linearised(terms, *problem.bounds)
            # The plan's own course may break the limits that the correction keeps, so only its error counts.
            if not terms.is_finite or not self.planner.refines(
                problem, checks.check(problem, zero, terms.course)._replace(overshoot=0)
            ):
                break
        fallback = self.fallback_for(status)
        step *= fallback != self.fallback
        self.y[:] = np.clip(problem.moves(step)[0], *moves.reach(problem.last))
        self._correction = self.y - planned[0]
        detail = terms.worst_violation() if status == "infeasible" else ""
        solve = Solve(status, 1, stopwatch.perf_counter() - began, fallback, detail, "qp")
        self.journal.solved(self.name, time, solve)
        if terms.is_finite:
            self.store_plan(
                problem, problem.moves(step), terms.course.outputs + terms.course.output_slopes @ step
            )
