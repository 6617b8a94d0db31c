"""The N-removal NMPC as do-mpc solves it, and as CasADi alone does. See docs/performance.md."""

import contextlib
import tempfile
import time
import warnings
from collections.abc import Mapping
from functools import cache
from typing import ClassVar

import casadi as ca
import numpy as np

import sluiceway
from sluiceway.arrays import Floats
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import start_point
from sluiceway.resources import LIBRARY

MODEL = load(ModelSource(LIBRARY, "Sluiceway.Plants.NRemoval"))
STATES, FEED = MODEL.state_labels, [each.name for each in MODEL.inputs if each.name.startswith("influent.")]
WEIGHTS = {"Q_a": 0.001 / 24**2, "KLa": 50 / 24**2}
SCALES = {"Q_a": 1e4, "KLa": 100}
STEPS, HOURS, SETPOINTS = 25, 0.25, {"S_NO1": 1.67, "S_O2": 2.38}
# The peers have no fallback for an infeasible step, so all get the relaxed ammonium limit.
MOVES, BOUNDS = {"Q_a": (0, 92400), "KLa": (0, 360)}, {"S_O2": (0.1, 8), "S_NH2": (0, 16)}
LIMITS = {"N_tot": 30, "COD": 100}
X0, U0, P0 = start_point(MODEL, {})
FIRST_MOVES = np.array([U0[[each.name for each in MODEL.inputs].index(name)] for name in WEIGHTS])
PLANT = ca.Function(
    "plant",
    [MODEL.x, MODEL.u, MODEL.p],
    [3600 * MODEL.derivative, *(MODEL.expressions[each] for each in LIMITS)],
)


class Peer(sluiceway.Controller):
    inputs = dict.fromkeys(
        [*(f"state.{name}" for name in STATES), *(f"measured.{name}" for name in FEED)], ""
    )
    outputs = dict.fromkeys(WEIGHTS, "")
    seconds: ClassVar[list[float]] = []

    def solve(self, state: Floats, feed: Floats) -> Floats:
        raise NotImplementedError

    def step(self, now: float, inputs: Mapping[str, float]) -> Mapping[str, float]:
        values = np.array([inputs[name] for name in self.inputs])
        began = time.perf_counter()
        moves = self.solve(values[: len(STATES)], values[len(STATES) :])
        self.seconds.append(time.perf_counter() - began)
        return dict(zip(WEIGHTS, moves.ravel().tolist(), strict=True))


class DoMpc(Peer):
    """Collocation and IPOPT, started warm in both the variables and the multipliers."""

    def __init__(self, degree: int = 1, tolerance: float = 1e-2, barrier: float = 1e-3) -> None:
        with warnings.catch_warnings(action="ignore"):
            import do_mpc

        model, kinds = do_mpc.model.Model("continuous", "SX"), {"_x": STATES, "_u": WEIGHTS, "_tvp": FEED}
        v = {name: model.set_variable(kind, name) for kind, names in kinds.items() for name in names}
        rates, *limited = PLANT(
            ca.vertcat(*map(v.get, STATES)), ca.vertcat(*(v[each.name] for each in MODEL.inputs)), P0
        )
        for name, rate in zip(STATES, ca.vertsplit(rates), strict=True):
            model.set_rhs(name, rate)
        error = sum((v[name] - level) ** 2 for name, level in SETPOINTS.items())
        for name, expression in (("error", error), *zip(LIMITS, limited, strict=True)):
            model.set_expression(name, expression)
        model.setup()
        mpc = self._mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step, mpc.settings.collocation_deg = STEPS, HOURS, degree
        pushes = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
        ipopt = {
            "tol": tolerance,
            "compl_inf_tol": tolerance,
            "constr_viol_tol": tolerance,
            "mu_init": barrier,
        }
        ipopt |= {f"warm_start_{each}": 1e-6 for each in pushes}
        linear = {"warm_start_init_point": "yes", "fast_step_computation": "yes", "mumps_pivot_order": 0}
        linear |= {"min_refinement_steps": 0, "mumps_scaling": 0, "mumps_permuting_scaling": 0}
        mpc.settings.nlpsol_opts = {f"ipopt.{key}": value for key, value in (ipopt | linear).items()}
        mpc.settings.supress_ipopt_output()
        mpc.settings.store_lagr_multiplier, mpc.settings.store_solver_stats = False, []
        mpc.set_objective(lterm=model.aux["error"], mterm=2 * model.aux["error"])
        # Its weights are on the scaled moves.
        mpc.set_rterm(**{name: weight * SCALES[name] ** 2 for name, weight in WEIGHTS.items()})
        # Without a bound on each state, its collocation finds a branch with negative nitrate.
        for kind, bounds in (("_u", MOVES), ("_x", dict.fromkeys(STATES, (0, np.inf)) | BOUNDS)):
            for name, (low, high) in bounds.items():
                mpc.bounds["lower", kind, name], mpc.bounds["upper", kind, name] = low, high
        mpc.scaling["_u", "Q_a"], mpc.scaling["_u", "KLa"] = SCALES.values()
        for name, level in LIMITS.items():
            mpc.set_nl_cons(name, model.aux[name], ub=level)
        self._feed = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._feed)
        mpc.setup()
        mpc.x0, mpc.u0 = X0, FIRST_MOVES
        mpc.set_initial_guess()

    def solve(self, state: Floats, feed: Floats) -> Floats:
        self._feed.master = ca.DM(np.tile(feed, STEPS + 1))
        return np.asarray(self._mpc.make_step(state))


@cache
def _fatrop(degree: int, tolerance: float, barrier: float) -> tuple[ca.Function, dict[str, Floats]]:
    """Return the solver and its bounds. A stage has the state and the last moves, then what it chooses."""
    count, scales = len(STATES), np.array(list(SCALES.values()))
    slopes, _, _ = ca.collocation_coeff(ca.collocation_points(degree, "radau"))
    given = ca.SX.sym("given", count + len(scales) + len(FEED))
    held = ca.SX.sym("held", count + len(scales), STEPS + 1)
    chosen = ca.SX.sym("chosen", len(scales) + count * degree, STEPS)
    free = np.tile([-np.inf, np.inf], (held.shape[0], 1))
    state_bounds = [BOUNDS.get(name, (0, np.inf)) for name in STATES]
    chosen_bounds = np.vstack([np.array(list(MOVES.values())) / scales[:, None], *[state_bounds] * degree])
    cost, rows = ca.SX(0), []
    for k in range(STEPS):
        moves, inner = chosen[: len(scales), k], ca.reshape(chosen[len(scales) :, k], count, degree)
        named = dict(
            zip([*WEIGHTS, *FEED], ca.vertsplit(ca.vertcat(moves * scales, given[-len(FEED) :])), strict=True)
        )
        rates, *limited = PLANT(inner, ca.vertcat(*(named[each.name] for each in MODEL.inputs)), P0)
        rows += [(held[:, k + 1] - ca.vertcat(inner[:, -1], moves), 0.0, 0.0)]
        rows += [(held[:, 0] - given[: held.shape[0]], 0.0, 0.0)] * (k == 0)
        rows += [(ca.vec(ca.horzcat(held[:count, k], inner) @ slopes - HOURS * rates), 0.0, 0.0)]
        rows += [(each[-1], -np.inf, level) for each, level in zip(limited, LIMITS.values(), strict=True)]
        errors = (inner[STATES.index(name), -1] - level for name, level in SETPOINTS.items())
        cost += (1 + (k == STEPS - 1)) * sum(each**2 for each in errors)
        cost += ca.dot(ca.DM(list(WEIGHTS.values())), ((moves - held[count:, k]) * scales) ** 2)
    lows, highs = np.array([(low, high) for each, low, high in rows for _ in range(each.numel())]).T
    program = {
        "x": ca.vertcat(ca.vec(ca.vertcat(held[:, :-1], chosen)), held[:, -1]),
        "p": given,
        "f": cost,
        "g": ca.vertcat(*(each for each, _, _ in rows)),
    }
    fatrop = {"print_level": 0, "tol": tolerance, "constr_viol_tol": tolerance, "mu_init": barrier}
    options = {
        "structure_detection": "auto",
        "equality": (lows == highs).tolist(),
        "print_time": False,
        "calc_lam_p": False,
        "oracle_options": {"cse": True},
        "fatrop": fatrop | {"bound_push": 1e-6, "bound_frac": 1e-6},
    }
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        compiled = {"jit": True, "compiler": "shell", "jit_cleanup": False}
        compiled["jit_options"] = {"flags": ["-O1", "-march=native"], "cleanup": False}
        solver = ca.nlpsol("solver", "fatrop", program, options | compiled)
    limits = np.vstack([*[free, chosen_bounds] * STEPS, free])
    return solver, {
        "lbx": limits[:, 0].copy(),
        "ubx": limits[:, 1].copy(),
        "lbg": lows.copy(),
        "ubg": highs.copy(),
    }


class Compiled(Peer):
    """Radau collocation in compiled functions, fatrop, a shifted start, and no conversions of arguments."""

    def __init__(self, degree: int = 1, tolerance: float = 1e-2, barrier: float = 1e-3) -> None:
        solver, bounds = _fatrop(degree, tolerance, barrier)
        self._scales = np.array(list(SCALES.values()))
        held = np.concatenate([X0, FIRST_MOVES / self._scales])
        stage = np.concatenate([held, FIRST_MOVES / self._scales, *[X0] * degree])
        self._guess, self._given = (
            np.concatenate([*[stage] * STEPS, held]),
            np.append(held, np.zeros(len(FEED))),
        )
        self._found, self._width = self._guess.copy(), len(stage)
        self._buffer, self._call = solver.buffer()
        for name, array in (bounds | {"x0": self._guess, "p": self._given}).items():
            self._buffer.set_arg(solver.index_in(name), array.data)
        self._buffer.set_res(solver.index_out("x"), self._found.data)

    def solve(self, state: Floats, feed: Floats) -> Floats:
        count, held = len(STATES), len(STATES) + len(WEIGHTS)
        self._guess[:count], self._given[:count], self._given[held:] = state, state, feed
        self._call()
        self._given[count:held] = self._found[held : held + len(WEIGHTS)]
        self._guess[:] = self._found
        self._guess[: -self._width] = self._found[self._width :]
        return np.asarray(self._given[count:held] * self._scales)
