"""Tunes the conventional rivals: the least energy that keeps their limits in dry weather.

Arguments: the folder of the IWA files, then the names of the searches (default: all).
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import sluiceway
from common import DATA, folder


class Search(NamedTuple):
    scenario: str
    cost: str
    limits: dict[str, float] | None  # None for the figures of default control
    starts: dict[str, tuple[float, float]]  # each key's first value and first step
    runs: int
    changes: Callable[[dict[str, float]], dict[str, float]] = dict  # from those keys to the scenario's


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


_PEAKS = {"max_S_NH": 4.0, "max_TN": 18.0}
SEARCHES = {
    "cascade": Search(
        "bsm1/cascade",
        "energy",
        None,
        {
            "setpoint3.offset": (0.7, 0.25),
            "setpoint4.offset": (0.6, 0.25),
            "setpoint5.offset": (0.9, 0.25),
            "setpoint3.weights.late": (0.16, 0.1),
            "setpoint4.weights.late": (0.16, 0.1),
            "setpoint5.weights.late": (0.33, 0.1),
            "setpoint3.weights.early": (0.05, 0.04),
            "setpoint4.weights.early": (0.05, 0.04),
            "setpoint5.weights.early": (0.0, 0.04),
            "nitrate.setpoint": (1.1, 0.4),
        },
        90,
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
            sluiceway.Scenario(scenario, data=DATA)
            .set(changes | {"log": []})
            .run(folder(name), overwrite=True, report=False)
            .kpis
        )

    default = {} if search.limits else kpis("bsm1/default-pi", {})
    # A share of time moves in steps. That it is at most p is that the (100 - p)th percentile keeps the limit.
    smooth: dict[str, object] = {
        f"kpis.{key}": {"kind": "percentile", "of": signal, "percent": 100.1 - default[f"viol_{key}_pct"]}
        for key, signal in (("S_NH", "plant.effluent.S_NH"), ("TN", "plant.TN"))
        if default
    }
    limits = search.limits or {"EQI": default["EQI"], "S_NH": 4.0, "TN": 18.0}
    first, steps = np.array(list(search.starts.values())).T
    tried = []

    @cache
    def evaluate(point: tuple[float, ...]) -> tuple[float, list[float]]:
        exact = search.changes(dict(zip(search.starts, first + steps * point, strict=True)))
        changes: dict[str, object] = {key: float(f"{value:.4g}") for key, value in exact.items()}
        try:
            # After the three weeks before the scored one, BSM1 has forgotten how it started.
            found = kpis(search.scenario, changes | ({} if search.limits else smooth | {"settle": 0}))
        except sluiceway.InputError:
            return 1e3, [-1.0] * len(limits)
        margins = [(1 - found[key] / limit) * (10 if key == "EQI" else 1) for key, limit in limits.items()]
        tried.append(
            (max(-min(margins), 0), found[search.cost], changes, {key: found[key] for key in limits})
        )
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
