"""Nonlinear model predictive control that tracks set points."""

from collections.abc import Mapping

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.optimizer import Optimizer, OptimizerSettings
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.settings import Context, Count, Quantity, Section, Weight, about, amount
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.terms import Terms
from sluiceway.prediction.dynamics import Dynamics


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

    def decide(self, time: float) -> None:
        horizon, setpoints, last = self.horizon, self.u[self._setpoints], self.y.copy()

        def pose(terms: Terms, course: Course, point: Floats) -> None:
            horizon.add_errors(terms, course, self._tracked, setpoints, self._root_weights)
            horizon.add_changes(terms, point, last)

        situation, effort = self.situation(time, horizon.edges), self.effort._replace(tolerance=1e-5)
        problem, attempts = self.problem(situation, pose), []
        result = self.planner.solve(problem, self._plan, effort)
        if result.status not in ("optimal", "unproved") and any(each.relax for each in self.limits):
            attempts.append(result.record("relax the limits"))
            problem = self.problem(situation, pose, [each.relaxed() for each in self.limits])
            result = self.planner.solve(problem, self._plan, effort)
        if self.conclude(problem, result, *attempts):
            self._plan = horizon.shifted(result.point, self.seconds)
            self.planner.advance(self.seconds)
        elif result.terms.is_finite:
            self._plan = result.point  # not applied, but the next solve goes on from it
