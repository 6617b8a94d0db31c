"""The N-removal NMPC as do-mpc solves it."""

import warnings
from typing import Any

import casadi as ca
import numpy as np

from nmpc_problem import (
    FEED,
    INPUTS,
    MOVE_BOUNDS,
    MOVE_SCALES,
    MOVE_WEIGHTS,
    MOVES,
    OUTPUT_LIMITS,
    PARAMETERS,
    PLANT,
    SETPOINTS,
    START_MOVES,
    START_STATE,
    STATE_BOUNDS,
    STATES,
    STEP_HOURS,
    STEPS,
    Peer,
)
from sluiceway.arrays import Floats

# do-mpc's names for the kinds of variables.
_STATE = "_x"
_MOVE = "_u"
_TIME_VARYING = "_tvp"
_WARM_START_PUSH = 1e-6  # how far IPOPT moves a start away from its bounds


def _declare_plant(model: Any) -> None:
    """Give an empty model of do-mpc the plant's equations, its tracking error and its limited outputs."""
    symbols = {}
    for kind, names in ((_STATE, STATES), (_MOVE, MOVES), (_TIME_VARYING, FEED)):
        for name in names:
            symbols[name] = model.set_variable(kind, name)
    states = ca.vertcat(*(symbols[name] for name in STATES))
    inputs = ca.vertcat(*(symbols[name] for name in INPUTS))
    rates, *outputs = PLANT(states, inputs, PARAMETERS)
    for name, rate in zip(STATES, ca.vertsplit(rates), strict=True):
        model.set_rhs(name, rate)
    error = sum((symbols[name] - setpoint) ** 2 for name, setpoint in SETPOINTS.items())
    model.set_expression("error", error)
    for name, output in zip(OUTPUT_LIMITS, outputs, strict=True):
        model.set_expression(name, output)
    model.setup()


def _ipopt_options(tolerance: float, barrier: float) -> dict[str, object]:
    """Return the fastest options that we found for IPOPT, under the names that CasADi gives them."""
    options = {
        "tol": tolerance,
        "compl_inf_tol": tolerance,
        "constr_viol_tol": tolerance,
        "mu_init": barrier,
        "warm_start_bound_push": _WARM_START_PUSH,
        "warm_start_bound_frac": _WARM_START_PUSH,
        "warm_start_slack_bound_push": _WARM_START_PUSH,
        "warm_start_slack_bound_frac": _WARM_START_PUSH,
        "warm_start_mult_bound_push": _WARM_START_PUSH,
        "warm_start_init_point": "yes",
        # The rest make the linear solves cheaper.
        "fast_step_computation": "yes",
        "mumps_pivot_order": 0,
        "min_refinement_steps": 0,
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
    }
    return {f"ipopt.{key}": value for key, value in options.items()}


def _declare_problem(mpc: Any, model: Any) -> None:
    """Give a controller of do-mpc the cost, the bounds, the moves' scales and the limits."""
    mpc.set_objective(lterm=model.aux["error"], mterm=2 * model.aux["error"])
    # do-mpc's weights are on the scaled moves.
    mpc.set_rterm(**{name: weight * MOVE_SCALES[name] ** 2 for name, weight in MOVE_WEIGHTS.items()})
    for kind, bounds in ((_MOVE, MOVE_BOUNDS), (_STATE, STATE_BOUNDS)):
        for name, extremes in bounds.items():
            mpc.bounds["lower", kind, name] = extremes.lower
            mpc.bounds["upper", kind, name] = extremes.upper
    for name, scale in MOVE_SCALES.items():
        mpc.scaling[_MOVE, name] = scale
    for name, limit in OUTPUT_LIMITS.items():
        mpc.set_nl_cons(name, model.aux[name], ub=limit)


class DoMpcPeer(Peer):
    """The NMPC by do-mpc's collocation and IPOPT, started warm in both the variables and the multipliers."""

    def __init__(self, degree: int = 1, tolerance: float = 1e-2, barrier: float = 1e-3) -> None:
        """Set up the controller, given the collocation's degree and IPOPT's tolerance and first barrier."""
        with warnings.catch_warnings(action="ignore"):
            import do_mpc

        model = do_mpc.model.Model("continuous", "SX")
        _declare_plant(model)
        mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon = STEPS
        mpc.settings.t_step = STEP_HOURS
        mpc.settings.collocation_deg = degree
        mpc.settings.nlpsol_opts = _ipopt_options(tolerance, barrier)
        mpc.settings.supress_ipopt_output()
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.store_solver_stats = []
        _declare_problem(mpc, model)
        self._feed = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._feed)
        mpc.setup()
        mpc.x0 = START_STATE
        mpc.u0 = START_MOVES
        mpc.set_initial_guess()
        self._mpc = mpc

    def solve(self, state: Floats, feed: Floats) -> Floats:
        self._feed.master = ca.DM(np.tile(feed, STEPS + 1))
        return np.asarray(self._mpc.make_step(state))
