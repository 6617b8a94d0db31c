"""Tunes the conventional rivals: the least cost that keeps their limits.

Arguments: the folder of the IWA files, then the names of the searches (default: all).
"""

import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import sluiceway
from common import data_of, folder
from sluiceway.influents.weather import MEAN


class Search(NamedTuple):
    scenario: str
    cost: str
    limits: dict[str, float] | str  # or the scenario whose EQI and violations they are
    starts: dict[str, tuple[float, float]]  # each key's first value and first step
    runs: int
    changes: Callable[[dict[str, float]], dict[str, float]] = dict  # from those keys to the scenario's
    haste: Mapping[str, object] = {}  # keys that make a run quicker, and change its figures little


_TANKS = ("setpoint3", "setpoint4", "setpoint5")
_MEAN_INFLUENT = {"flow": MEAN["Q"], "ammonium": MEAN["S_NH"], "substrate": MEAN["S_S"]}
_CASCADE_STARTS = {
    f"{tank}.{key}": (value, step)
    for key, values, step in (
        ("offset", (0.61, 0.58, 0.78), 0.1),
        ("weights.late", (0.14, 0.27, 0.34), 0.04),
        ("weights.early", (0.033, 0.024, 0), 0.015),
        ("weights.flow", (6.3e-5, 9.5e-5, 5.9e-5), 2e-5),
        ("weights.ammonium", (0.009, 0.004, 0.02), 0.0125),
        ("weights.substrate", (-0.007, 0.002, 0.008), 0.005),
    )
    for tank, value in zip(_TANKS, values, strict=True)
} | {"nitrate.setpoint": (0.7, 0.15)}


def _cascade_changes(point: dict[str, float]) -> dict[str, float]:
    """The search takes each offset at the mean influent, so that feedforward leaves the mean alone."""
    return point | {
        f"{tank}.offset": point[f"{tank}.offset"]
        - sum(point[f"{tank}.weights.{name}"] * mean for name, mean in _MEAN_INFLUENT.items())
        for tank in _TANKS
    }


def _mbr_starts(slope: float, threshold: float) -> dict[str, tuple[float, float]]:
    return {
        "slope": (slope, 0.3 * slope),
        "threshold": (threshold, 0.6),
        "oxygen.gain": (6000, 2500),
        "split.weights.air": (0, 0.1),
        "connections.plant.Q_int": (0, 3000),
    }


def _mbr_changes(point: dict[str, float]) -> dict[str, float]:
    """The set point is zero at a threshold of ammonium. The search moves that, in place of the offset."""
    point = {key: abs(value) for key, value in point.items()}
    slope, threshold = point.pop("slope"), point.pop("threshold")
    return point | {"setpoint.weights.ammonium": slope, "setpoint.offset": -slope * threshold}


_BSM2_STARTS = {
    "level": (0.7, 0.2),
    "setpoint.weights.late": (0.4, 0.15),
    "setpoint.weights.flow": (2e-5, 1.5e-5),
    "last.weights.setpoint": (0.6, 0.2),
    "nitrate.setpoint": (1.5, 0.6),
    "threshold": (13, 1),
    "carbon.weights.nitrate": (1, 0.4),
    "carbon.weights.ammonium": (1.2, 0.5),
}


def _bsm2_changes(point: dict[str, float]) -> dict[str, float]:
    """The search moves the set point's level at the mean influent, and the nitrate at which dosing begins."""
    point = dict(point)
    level, threshold = point.pop("level"), point.pop("threshold")
    return point | {
        "setpoint.offset": level
        - point["setpoint.weights.flow"] * 20648
        - 0.24
        - 0.5 * point["setpoint.weights.late"],
        "carbon.offset": -threshold * point["carbon.weights.nitrate"],
    }


_PEAKS = {"max_S_NH": 4.0, "max_TN": 18.0}
SEARCHES = {
    "cascade": Search(
        "bsm1/cascade", "energy", "bsm1/default-pi", _CASCADE_STARTS, 120, _cascade_changes, {"settle": 0}
    ),
    "bsm2": Search(
        "bsm2/cascade", "OCI", "bsm2/default", _BSM2_STARTS, 30, _bsm2_changes, {"plant.tolerance": 1e-3}
    ),
    "default": Search("bsm-mbr/reference", "electricity", _PEAKS, _mbr_starts(0.25, 10.5), 50, _mbr_changes),
    "strict": Search(
        "bsm-mbr/reference",
        "electricity",
        _PEAKS | {"daily_S_NH": 1.0, "daily_TN": 14.0},
        _mbr_starts(0.1, 6.5),
        50,
        _mbr_changes,
    ),
}


def tune(name: str, search: Search) -> None:
    def kpis(scenario: str, changes: dict[str, object]) -> dict[str, float]:
        return (
            sluiceway.Scenario(scenario, data=data_of(scenario))
            .set(changes | {"log": []})
            .run(folder(name), overwrite=True, report=False)
            .kpis
        )

    default = kpis(search.limits, {}) if isinstance(search.limits, str) else {}
    # A share of time moves in steps. That it is at most p is that the (100 - p)th percentile keeps the limit.
    smooth: dict[str, object] = {
        f"kpis.{key}": {
            "kind": "percentile",
            "of": signal,
            "percent": 100 - 0.99 * default[f"viol_{key}_pct"],
        }
        for key, signal in (("S_NH", "plant.effluent.S_NH"), ("TN", "plant.TN"))
        if default
    }
    limits = (
        search.limits if isinstance(search.limits, dict) else {"EQI": default["EQI"], "S_NH": 4.0, "TN": 18.0}
    )
    first, steps = np.array(list(search.starts.values())).T
    tried = []

    @cache
    def evaluate(point: tuple[float, ...]) -> tuple[float, list[float]]:
        exact = search.changes(dict(zip(search.starts, first + steps * point, strict=True)))
        changes: dict[str, object] = {key: float(f"{value:.4g}") for key, value in exact.items()}
        try:
            found = kpis(search.scenario, {**changes, **smooth, **search.haste})
        except sluiceway.InputError:
            return 1e3, [-1.0] * len(limits)
        margins = [(1 - found[key] / limit) * (10 if key == "EQI" else 1) for key, limit in limits.items()]
        tried.append(
            (max(-min(margins), 0), found[search.cost], changes, {key: found[key] for key in limits})
        )
        print(*tried[-1], file=sys.stderr, flush=True)
        return found[search.cost] / 100, margins

    kept = {"type": "ineq", "fun": lambda point: np.array(evaluate(tuple(point))[1]) - 0.002}
    minimize(
        lambda point: evaluate(tuple(point))[0],
        0 * first,
        method="COBYLA",
        constraints=kept,
        options={"maxiter": search.runs, "tol": 0.01},
    )
    print(name, f"after {len(tried)} runs:", *min(tried, key=lambda each: each[:2]), flush=True)


if __name__ == "__main__":
    for chosen in sys.argv[2:] or SEARCHES:
        tune(chosen, SEARCHES[chosen])
