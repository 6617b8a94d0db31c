"""A scenario's KPIs as smooth functions of a model's predicted outputs."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from sluiceway.arrays import Floats
from sluiceway.cosim.settings import amount
from sluiceway.errors import InputError, suggest
from sluiceway.optimization.foresight import Index
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.scoring.kpis import Kpi
from sluiceway.units import SECONDS_PER

_BLUR = {"excess": 0.002, "share": 0.01, "time": 0.01}  # of a level


def smooth_index(name: str, kpis: Mapping[str, Kpi], dynamics: Dynamics, seconds: float) -> Index:
    """`seconds` is the length of the scored time."""
    if name not in kpis:
        raise InputError(f'there is no KPI "{name}". {suggest(name, kpis)}')
    kpi = kpis[name]
    if isinstance(kpi.of, dict):
        terms = [(weight, smooth_index(term, kpis, dynamics, seconds)) for term, weight in kpi.of.items()]

        def total(outputs: Floats) -> tuple[float, Floats]:
            parts = [(weight, *index(outputs)) for weight, index in terms]
            whole = sum(w * value for w, value, _ in parts)
            slopes = sum((w * each for w, _, each in parts), np.zeros_like(outputs))
            return max(whole, kpi.floor), slopes * (whole >= kpi.floor)

        return total
    is_plain = kpi.minus is None and kpi.weight is None and kpi.below is None and not kpi.squared
    if (
        kpi.kind not in ("mean", "integral", "final", *_BLUR)
        or not is_plain
        or not kpi.of.startswith("plant.")
    ):
        raise InputError(
            f"{name} cannot be optimised. That takes a plant's plain mean, integral, final value, "
            "or excess, time or share above a level."
        )
    variable = dynamics.variable(kpi.of.removeprefix("plant."))
    column, level = dynamics.watch(variable.name), amount("above", kpi.above, variable.unit)
    factor = {"mean": 1.0, "share": 100.0}.get(kpi.kind, seconds / float(SECONDS_PER[kpi.per]))
    width = _BLUR.get(kpi.kind, 0) * (abs(level) or variable.nominal)

    def index(outputs: Floats) -> tuple[float, Floats]:
        values, slopes = outputs[:, column], np.zeros_like(outputs)
        if kpi.kind == "final":
            slopes[-1, column] = 1
            return float(values[-1]), slopes
        slopes[:, column] = 1
        if kpi.kind in _BLUR:
            z = (values - level) / width
            values, slopes[:, column] = (
                (width * np.logaddexp(0, z), expit(z))
                if kpi.kind == "excess"
                else (expit(z), expit(z) * expit(-z) / width)
            )
        return factor * float(values.mean()), slopes * factor / len(values)

    return index
