"""The N-removal NMPC with 25 free moves over a day in closed loop, against do-mpc on the same problem."""

import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar
from unittest.mock import patch

import casadi as ca
import numpy as np

import sluiceway
from sluiceway.arrays import Floats
from sluiceway.control.optimizer import Optimizer
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import start_point
from sluiceway.resources import LIBRARY

MODEL = load(ModelSource(LIBRARY, "Sluiceway.Plants.NRemoval"))
STATES, FEED = MODEL.state_labels, [each.name for each in MODEL.inputs if each.name.startswith("influent.")]
WEIGHTS = {"Q_a": 0.001 / 24**2, "KLa": 50 / 24**2}
SCALES = {"Q_a": 1e4, "KLa": 100}
# do-mpc has no fallback for an infeasible step, so both sides get the relaxed ammonium limit.
CHANGES = {"duration": "1 d", "log_period": "15 min", "nmpc.free_moves": 25, "nmpc.limits.S_NH2.max": 16}


class DoMpc(sluiceway.Controller):
    """Collocation and IPOPT with do-mpc's defaults, warm starts, and scaling as its documentation advises."""

    inputs = dict.fromkeys(
        [*(f"state.{name}" for name in STATES), *(f"measured.{name}" for name in FEED)], ""
    )
    outputs = dict.fromkeys(WEIGHTS, "")
    seconds: ClassVar[list[float]] = []

    def __init__(self) -> None:
        with warnings.catch_warnings(action="ignore"):
            import do_mpc

        x0, u0, p = start_point(MODEL, {})
        model, kinds = do_mpc.model.Model("continuous", "SX"), {"_x": STATES, "_u": WEIGHTS, "_tvp": FEED}
        v = {name: model.set_variable(kind, name) for kind, names in kinds.items() for name in names}
        function = ca.Function(
            "f",
            [MODEL.x, MODEL.u, MODEL.p],
            [MODEL.derivative, MODEL.expressions["N_tot"], MODEL.expressions["COD"]],
        )
        rates, nitrogen, cod = function(
            ca.vertcat(*map(v.get, STATES)), ca.vertcat(*(v[each.name] for each in MODEL.inputs)), p
        )
        for name, rate in zip(STATES, ca.vertsplit(rates), strict=True):
            model.set_rhs(name, rate * 3600)
        for name, expression in (
            ("error", (v["S_NO1"] - 1.67) ** 2 + (v["S_O2"] - 2.38) ** 2),
            ("N_tot", nitrogen),
            ("COD", cod),
        ):
            model.set_expression(name, expression)
        model.setup()
        mpc = self._mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = 25, 0.25
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(lterm=model.aux["error"], mterm=2 * model.aux["error"])
        # Its weights are on the scaled moves.
        mpc.set_rterm(**{name: weight * SCALES[name] ** 2 for name, weight in WEIGHTS.items()})
        for name in STATES:  # Without this, its collocation finds a branch with negative nitrate.
            mpc.bounds["lower", "_x", name] = 0
        for kind, name, low, high in (
            ("_u", "Q_a", 0, 92400),
            ("_u", "KLa", 0, 360),
            ("_x", "S_O2", 0.1, 8),
            ("_x", "S_NH2", 0, 16),
        ):
            mpc.bounds["lower", kind, name], mpc.bounds["upper", kind, name] = low, high
        mpc.scaling["_u", "Q_a"], mpc.scaling["_u", "KLa"] = SCALES.values()
        mpc.set_nl_cons("N_tot", model.aux["N_tot"], ub=30)
        mpc.set_nl_cons("COD", model.aux["COD"], ub=100)
        self._feed = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._feed)
        mpc.setup()
        mpc.x0, mpc.u0 = (
            x0,
            np.array([u0[[each.name for each in MODEL.inputs].index(name)] for name in WEIGHTS]),
        )
        mpc.set_initial_guess()
        self.seconds.clear()

    def step(self, now: float, inputs: Mapping[str, float]) -> Mapping[str, float]:
        self._feed["_tvp", :] = ca.DM([inputs[f"measured.{name}"] for name in FEED])
        began = time.perf_counter()
        moves = self._mpc.make_step(np.array([inputs[f"state.{name}"] for name in STATES]))
        self.seconds.append(time.perf_counter() - began)
        return dict(zip(WEIGHTS, moves.ravel().tolist(), strict=True))


class Nmpc:
    """Each side returns its mean time for a whole step, and the closed-loop cost."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        self._scenario, self._folder = sluiceway.Scenario("nremoval/fixed", data=data), scratch / "nmpc"

    def _run(self, changes: Mapping[str, object]) -> tuple[sluiceway.Run, Floats]:
        run = self._scenario.set(changes).run(self._folder, overwrite=True, report=False)
        signals = run.signals()
        cost = ((signals["plant.S_NO1"] - 1.67) ** 2 + (signals["plant.S_O2"] - 2.38) ** 2).sum()
        cost += sum(weight * (signals[f"nmpc.{name}"].diff() ** 2).sum() for name, weight in WEIGHTS.items())
        return run, np.array([cost])

    def ours(self) -> tuple[float, Floats]:
        step, seconds = Optimizer.step, []

        def timed(controller: Optimizer, now: float) -> None:
            began = time.perf_counter()
            step(controller, now)
            seconds.append(time.perf_counter() - began)

        with patch.object(Optimizer, "step", timed):
            run, cost = self._run(CHANGES)
        assert run.kpis["solver_failures"] == 0
        return float(np.mean(seconds)), cost

    def do_mpc(self) -> tuple[float, Floats]:
        changes = {key: value for key, value in CHANGES.items() if not key.startswith("nmpc.")}
        changes |= {
            "components.nmpc": {"kind": "python", "class": DoMpc, "period": "15 min"},
            "kpis.ISE_SO": False,
            "kpis.ISE_NO": False,
        }
        cost = self._run(changes | {"plots.Nitrate in tank 1": False, "plots.Oxygen in tank 2": False})[1]
        return float(np.mean(DoMpc.seconds)), cost
