"""Nonlinear model predictive control that tracks set points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import StrictBool

from sluiceway.arrays import Floats
from sluiceway.control.mismatch import Mismatch
from sluiceway.control.optimizer import Optimizer, OptimizerSettings
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Period, Quantity, Section, Weight, about, amount
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.moves import PathLimit
from sluiceway.optimization.terms import Terms
from sluiceway.prediction.choice import other_parameters
from sluiceway.prediction.dynamics import Dynamics

_LEARNING = 5  # periods in which a lasting error is learned, by default


class Tracked(Section):
    """Without a `setpoint`, the port setpoint.NAME must be connected."""

    setpoint: Quantity | None = None
    weight: Weight = 1.0
    terminal_weight: Weight = 0.0


def setpoint_ports(track: Mapping[str, Tracked], dynamics: Dynamics) -> list[Port]:
    if not track:
        raise InputError('"track" must name a variable.')
    ports = []
    for name, tracked in track.items():
        with about(f"track.{name}"):
            unit = dynamics.variable(name).unit
            default = None if tracked.setpoint is None else amount("setpoint", tracked.setpoint, unit)
        ports.append(Port(f"setpoint.{name}", unit, default))
    return ports


def tracking_weights(track: Mapping[str, Tracked], steps: int) -> Floats:
    weights = np.tile([each.weight for each in track.values()], (steps, 1))
    weights[-1] += [each.terminal_weight for each in track.values()]
    return weights


class NmpcSettings(OptimizerSettings):
    track: dict[str, Tracked]
    horizon: Count = 20
    free_moves: Count | None = None
    substeps: Count = 2
    offset_free: StrictBool | None = None  # by default, unless the model and its parameters are the plant's
    disturbance_time: Period | None = None

    def build(self, context: Context) -> Component:
        return Nmpc(self, context)


class Nmpc(Optimizer):
    """Minimises sum |y - y_sp|^2_Q over Hp periods + |y - y_sp|^2_P at the last + sum |du|^2_R over Hc moves.

    If the limits cannot be met, it solves again with those that may relax.
    """

    remembered = ("_plan",)

    def __init__(self, settings: NmpcSettings, context: Context) -> None:
        super().__init__(settings, context)
        free = settings.free_moves or settings.horizon
        if free > settings.horizon:
            raise InputError('"free_moves" must not exceed "horizon".')
        self.check_size(free)
        self._setpoints = self.add_inputs(setpoint_ports(settings.track, self.dynamics))
        self._tracked = self.dynamics.watch_all(settings.track)
        self._root_weights = np.sqrt(tracking_weights(settings.track, settings.horizon))
        self.outputs = list(self.moves.ports)
        blocks = np.minimum(np.arange(settings.horizon), free - 1)
        self.horizon = Horizon(
            self.dynamics,
            self.moves,
            np.full(settings.horizon, self.seconds),
            blocks,
            self.seconds / settings.substeps,
        )
        self._plan = self.horizon.constant(self.moves.initial)
        self._names, self._readings = list(settings.track), dict[int, int]()  # each reading's port
        learning = settings.period / (settings.disturbance_time or _LEARNING * settings.period)
        self._mismatch = Mismatch(self.horizon, len(self._tracked), min(learning, 1))
        self._chosen = settings.offset_free
        self._learns = bool(settings.disturbance_time) or other_parameters(settings, context) != []
        self._notes, self.name = context.caveats.notes, context.name

    def offer_input(self, name: str) -> None:
        own = name.removeprefix("measured.")
        if own != name and own in self._names and all(port.name != name for port in self.inputs):
            self._readings[self._names.index(own)] = len(self.inputs)
            self.inputs.append(Port(name, self.dynamics.variable(own).unit))
            self.may_be_missing = {*self.may_be_missing, name}
        super().offer_input(name)

    def resolve(self) -> None:
        self._learns = (self._learns or bool(self._readings)) if self._chosen is None else self._chosen
        if self._learns:
            self._notes.append(f"{self.name}: it learns what its predictions miss, and so leaves no offset.")

    def save(self) -> dict[str, Any]:
        return super().save() | {"mismatch": self._mismatch.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "mismatch" in state:
            self._mismatch.restore(state["mismatch"])

    def _as_read(self, limits: Sequence[PathLimit]) -> list[PathLimit]:
        """A limit is on the reading, which lies a gap away from the model's output."""
        gaps = dict(zip(self._tracked, self._mismatch.gaps.tolist(), strict=True))
        return [
            each._replace(bound=each.bound._replace(level=each.bound.level - gaps.get(each.column, 0)))
            for each in limits
        ]

    def decide(self, time: float) -> None:
        horizon, last = self.horizon, self.y.copy()
        situation, effort = self.situation(time, horizon.edges), self.effort._replace(tolerance=1e-5)
        if self._learns:
            self._mismatch.learn_drift(situation, last)
            if self._readings:
                readings = np.full(len(self._tracked), np.nan)
                readings[list(self._readings)] = self.u[list(self._readings.values())]
                present = self.problem(situation, lambda *_: None).present
                self._mismatch.learn_gaps(readings - present[self._tracked])
        setpoints = self.u[self._setpoints] - self._mismatch.gaps

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_errors(terms, course, self._tracked, setpoints, self._root_weights)
            horizon.add_changes(terms, point, last)

        problem, attempts = self.problem(situation, pose, self._as_read(self.limits)), []
        result = self.planner.solve(problem, self._plan, effort)
        if result.status not in ("optimal", "unproved") and any(each.relax for each in self.limits):
            attempts.append(result.record("relax the limits"))
            problem = self.problem(situation, pose, self._as_read([each.relaxed() for each in self.limits]))
            result = self.planner.solve(problem, self._plan, effort)
        if self.conclude(problem, result, *attempts):
            self._plan = horizon.shifted(result.point, self.seconds)
            self.planner.advance(self.seconds)
        elif result.terms.is_finite:
            self._plan = result.point  # not applied, but the next solve goes on from it
        if self._learns:
            self._mismatch.expect(situation, self.y)
