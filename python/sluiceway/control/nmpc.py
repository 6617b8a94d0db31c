"""Nonlinear model predictive control that tracks set points.

A move is a manipulated variable, or a value chosen for it. A point is a vector of the solver's decision
variables.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field, StrictBool

from sluiceway.arrays import Floats
from sluiceway.control.horizon_optimizer import HorizonOptimizer
from sluiceway.control.keys import NonlinearSettings
from sluiceway.control.mismatch import Mismatch
from sluiceway.control.tracking import Tracked, setpoint_ports, tracking_weights
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Period
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import Course, Horizon, Situation
from sluiceway.optimization.limits import PathLimit
from sluiceway.optimization.terms import Terms
from sluiceway.prediction.choice import other_parameters

_LEARNING = 5  # periods in which a lasting error is learned, by default
_TOLERANCE = 1e-5  # the relative gain at which a solve stops


class NmpcSettings(NonlinearSettings):
    """The keys of the kind `nmpc`."""

    track: dict[str, Tracked] = Field(
        description="The model's variables that are brought to set points, by name."
    )
    horizon: Count = Field(default=20, description="How many periods the controller looks ahead.")
    free_moves: Count | None = Field(
        default=None,
        description="In how many periods of the horizon the moves may change; after those they hold. By "
        "default, in all.",
    )
    substeps: Count = Field(
        default=2,
        description="The integration steps in each period with which predictions start. More are taken where "
        "accuracy needs them.",
    )
    offset_free: StrictBool | None = Field(
        default=None,
        description="Whether the controller learns what its predictions miss, so as to leave no offset. By "
        "default it does if its model or parameters are not the plant's, a tracked variable's reading is "
        "connected, or disturbance_time is given.",
    )
    disturbance_time: Period | None = Field(
        default=None,
        description="The time in which a lasting error of the predictions is learned. By default, five "
        "periods.",
    )

    def build(self, context: Context) -> Component:
        return Nmpc(self, context)


class Nmpc(HorizonOptimizer):
    """Brings variables of a nonlinear model to their set points, within limits. Each period it minimises

        sum over `horizon` periods of |y - y_sp|^2_Q  +  |y - y_sp|^2_P at the last
        + sum over `free_moves` periods of |du|^2_R,

    plus the penalties of soft limits. y are the tracked variables, y_sp their set points, and du the changes
    of the moves. Q, P and R are the diagonal matrices of the keys `weight` and `terminal_weight`.

    If the limits cannot be met, it solves again with wider ones, where they have `relax`. The reading of a
    tracked variable may be connected to `measured.NAME`; the set point then applies to that reading.
    """

    remembered = ("_plan",)

    def __init__(self, settings: NmpcSettings, context: Context) -> None:
        super().__init__(settings, context, settings.solver)
        free_moves = settings.free_moves or settings.horizon
        if free_moves > settings.horizon:
            raise InputError('"free_moves" must not exceed "horizon".')
        self.check_size(free_moves)
        self._context = context
        self._setpoint_ports = self.add_inputs(setpoint_ports(settings.track, self.dynamics))
        self._tracked_names = list(settings.track)
        self._tracked_columns = self.dynamics.watch_all(settings.track)
        self._root_weights = np.sqrt(tracking_weights(settings.track, settings.horizon))
        self.effort = self.effort._replace(tolerance=_TOLERANCE)
        self.horizon = Horizon(
            self.dynamics,
            self.moves,
            spans=np.full(settings.horizon, self.seconds),
            blocks=np.minimum(np.arange(settings.horizon), free_moves - 1),
            step=self.seconds / settings.substeps,
        )
        self._plan = self.horizon.constant(self.moves.initial)  # the point from which the next solve starts

        # Where the readings are in `u`, by their variable's place among the tracked ones.
        self._reading_ports: dict[int, int] = {}
        learning_time = settings.disturbance_time or _LEARNING * settings.period
        learned_share = min(settings.period / learning_time, 1)
        self._mismatch = Mismatch(self.horizon, len(self._tracked_columns), learned_share)
        self._offset_free = settings.offset_free
        # `other_parameters` is an empty list only for the plant's own model with the plant's own values.
        self._learns = bool(settings.disturbance_time) or other_parameters(settings, context) != []

    def offer_input(self, name: str) -> None:
        variable = name.removeprefix("measured.")
        if name.startswith("measured.") and variable in self._tracked_names and not self.has_input(name):
            self._reading_ports[self._tracked_names.index(variable)] = len(self.inputs)
            self.inputs.append(Port(name, self.dynamics.variable(variable).unit))
            self.may_be_missing = {*self.may_be_missing, name}
        super().offer_input(name)

    def resolve(self) -> None:
        """Settle whether the controller learns its model's mismatch, now that the readings are known."""
        if self._offset_free is not None:
            self._learns = self._offset_free
        elif self._reading_ports:
            self._learns = True
        if self._learns:
            self._context.note("it learns what its predictions miss, and so leaves no offset.")

    def save(self) -> dict[str, Any]:
        return super().save() | {"mismatch": self._mismatch.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "mismatch" in state:  # The oldest checkpoints have none.
            self._mismatch.restore(state["mismatch"])

    def decide(self, time: float) -> None:
        horizon = self.horizon
        last_moves = self.y.copy()
        situation = self.situation(time, horizon.edges)
        if self._learns:
            self._learn(situation, last_moves)
        setpoints = self.u[self._setpoint_ports] - self._mismatch.gaps

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_errors(terms, course, self._tracked_columns, setpoints, self._root_weights)
            horizon.add_changes(terms, point, last_moves)

        problem = self.problem(situation, pose, self._on_model_outputs(self.limits))
        result = self.planner.solve(problem, self._plan, self.effort)
        failed_attempts = []
        if result.status not in ("optimal", "unproved") and any(limit.relax for limit in self.limits):
            failed_attempts.append(result.record("relax the limits"))
            relaxed_limits = [limit.relaxed() for limit in self.limits]
            problem = self.problem(situation, pose, self._on_model_outputs(relaxed_limits))
            result = self.planner.solve(problem, self._plan, self.effort)

        if self.conclude(problem, result, *failed_attempts):
            self._plan = horizon.shifted(result.point, self.seconds)
            self.planner.advance(self.seconds)
        elif result.terms.is_finite:
            self._plan = result.point  # not applied, but the next solve goes on from it
        if self._learns:
            self._mismatch.expect(situation, self.y)

    def _learn(self, situation: Situation, last_moves: Floats) -> None:
        """Learn from how the present state differs from its prediction, and the readings from the model."""
        self._mismatch.learn_drift(situation, last_moves)
        if self._reading_ports:
            readings = np.full(len(self._tracked_columns), np.nan)
            for index, port in self._reading_ports.items():
                readings[index] = self.u[port]
            outputs = self.horizon.present_outputs(situation, last_moves)
            self._mismatch.learn_gaps(readings - outputs[self._tracked_columns])

    def _on_model_outputs(self, limits: Sequence[PathLimit]) -> list[PathLimit]:
        """Shift limits from the readings to the model's outputs, which lie the learned gaps below those."""
        gaps = dict(zip(self._tracked_columns, self._mismatch.gaps.tolist(), strict=True))
        return [limit.with_level(limit.bound.level - gaps.get(limit.column, 0)) for limit in limits]
