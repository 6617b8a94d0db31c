"""Linear time-varying MPC in delta mode: it corrects a plan's moves so as to follow the plan's outputs.

A move is a manipulated variable, or a value chosen for it. A course is a model's predicted states and outputs
over time.
"""

import time as stopwatch
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from sluiceway.arrays import Floats
from sluiceway.control.horizon_optimizer import HorizonOptimizer
from sluiceway.control.keys import HorizonSettings
from sluiceway.control.optimizer import HOLD
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Period, Weight, about
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.optimization import checks, sqp
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.moves import Move
from sluiceway.optimization.problem import Posed, Problem
from sluiceway.optimization.terms import Terms


class Correction(Move):
    """The keys of a move that is a plan's, plus a correction."""

    weight: Weight = Field(
        default=0.0,
        description="The cost of the square of each change of the move's distance from the plan, measured in "
        "unit.",
    )
    offset_weight: Weight = Field(
        default=0.0,
        description="The cost, in each period, of the square of the move's distance from the plan, measured "
        "in unit.",
    )


class PlanTrackingSettings(HorizonSettings):
    """The keys of the kind `plan-tracking`."""

    moves: dict[str, Correction] = Field(  # type: ignore[assignment]
        description="The model's inputs whose planned values the controller corrects, by name. Each becomes "
        "an output."
    )
    max_iterations: Count = Field(default=100, description="It has no effect here, as each step is one QP.")
    time_limit: Period | None = Field(
        default=None, description="It has no effect here, as each step is one QP."
    )
    solver: Literal["auto", "sqp"] = Field(
        default="auto", description="It has no effect here, as each step is one QP."
    )
    track: dict[str, Weight] = Field(
        description="For each named variable that should follow the plan, the cost of its squared distance "
        "from the plan at the end of each period."
    )
    horizon: Count = Field(default=12, description="How many periods the controller looks ahead.")
    substeps: Count = Field(
        default=2,
        description="The integration steps in each period with which predictions start. More are taken where "
        "accuracy needs them.",
    )

    @field_validator("solver", mode="before")
    @classmethod
    def _explain_absent_solver(cls, solver: Any) -> Any:
        """Tell a user who knows "ipopt" from the other optimisers why this one lacks it."""
        if solver == "ipopt":
            raise ValueError('each step is one QP, so there is no work for "ipopt".')
        return solver

    def build(self, context: Context) -> Component:
        return PlanTracking(self, context)


class PlanTracking(HorizonOptimizer):
    """Keeps a plant on the plan that arrives at the input `plan`. Each period it minimises

        the sum over the horizon of |y - y_ref|^2_Q + |du|^2_R + |change of du|^2_S,   where u = u_ref + du,

    plus the penalties of soft limits. u are the moves and y the tracked variables, and u_ref and y_ref are
    the plan's. Q, R and S are the diagonal matrices of `track`, `offset_weight` and `weight`.

    The model is linearised along its course from the present estimate under u_ref, so each step is one QP.
    """

    fallback = "apply the plan uncorrected"
    remembered = ("_correction",)

    def __init__(self, settings: PlanTrackingSettings, context: Context) -> None:
        super().__init__(settings, context, settings.solver)
        self.check_size(settings.horizon)
        with about("track"):
            self._tracked_columns = self.dynamics.watch_all(settings.track)
        self._followed = [self.dynamics.variable(name) for name in (*settings.moves, *settings.track)]
        self._root_weights = np.sqrt(list(settings.track.values()))
        self.add_inputs([Port("plan", is_trajectory=True)])
        self.horizon = Horizon(
            self.dynamics,
            self.moves,
            spans=np.full(settings.horizon, self.seconds),
            blocks=np.arange(settings.horizon),
            step=self.seconds / settings.substeps,
        )
        offset_weights = [move.offset_weight for move in settings.moves.values()]
        root_offset_weights = np.sqrt(offset_weights) * self.moves.unit_factors * self.moves.scale
        self._offset_slopes = np.diag(np.tile(root_offset_weights, settings.horizon))
        self._correction = np.zeros(len(self.moves))  # the du that acts now

    def decide(self, time: float) -> None:
        began = stopwatch.perf_counter()
        plan = self.received["plan"]
        if plan is None:
            self.journal.solved(self.name, time, Solve("invalid input", 0, 0.0, HOLD, "there is no plan yet"))
            return
        planned_moves, references = self._read_plan(plan, time)
        problem = self._correction_problem(time, planned_moves, references)
        terms = self._linearise(problem)
        status, point = sqp.solve_linearised(terms, *problem.bounds)
        fallback = self.fallback_for(status)
        if fallback == self.fallback:
            point = np.zeros(self.horizon.size)
        self.y[:] = self.moves.within_reach(problem.moves(point)[0], problem.last)
        self._correction = self.y - planned_moves[0]

        detail = terms.worst_violation() if status == "infeasible" else ""
        solve = Solve(status, 1, stopwatch.perf_counter() - began, fallback, detail, "qp")
        self.journal.solved(self.name, time, solve)
        if terms.is_finite:
            outputs = terms.course.outputs + terms.course.output_slopes @ point
            self.store_plan(problem, problem.moves(point), outputs)

    def _read_plan(self, plan: Trajectory, time: float) -> tuple[Floats, Floats]:
        """Return u_ref as the plan's mean over each period, and y_ref as its value at each period's end."""
        names = [variable.name for variable in self._followed]
        for name in names:
            if not plan.has(name):
                raise InputError(f'the plan has no "{name}". Add it to the planner\'s "outputs".')
        followed = plan.select(names, [variable.unit for variable in self._followed])
        edges = time + self.horizon.edges
        moves = self.moves
        planned_moves = np.clip(followed.means(edges)[:, : len(moves)], moves.lower, moves.upper)
        return planned_moves, followed.at(edges[1:])[:, len(moves) :]

    def _correction_problem(self, time: float, planned_moves: Floats, references: Floats) -> Problem:
        """Return the problem whose point is the scaled du, given u_ref and y_ref."""
        horizon = self.horizon

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_errors(terms, course, self._tracked_columns, references, self._root_weights)
            terms.add_squares(point, self._offset_slopes)
            horizon.add_changes(terms, point, self._correction)

        return replace(self.problem(self.situation(time, horizon.edges), pose), base=planned_moves)

    def _linearise(self, problem: Problem) -> Posed:
        """Return the terms without a correction, on a grid that is refined until it is accurate."""
        no_correction = np.zeros(self.horizon.size)
        while True:
            terms = problem.evaluate(no_correction)
            if not terms.is_finite:
                return terms
            # The plan's own course may break the limits that the correction keeps, so only its error counts.
            plan_check = checks.check(problem, no_correction, terms.course)._replace(overshoot=0)
            if not self.planner.refines(problem, plan_check):
                return terms
