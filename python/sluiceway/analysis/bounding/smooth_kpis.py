"""A scenario's KPIs as smooth functions of a model's predicted outputs.

A KPI that measures a signal y against a level L has a kink or a jump at L, where an optimiser would stall.
With a small width w, z = (y - L) / w, and the logistic function s(z) = 1 / (1 + exp(-z)), these stand in:

    for the excess max(y - L, 0):    w log(1 + exp(z)), whose slope by y is s(z);
    for being above L, 1 or 0:       s(z), whose slope by y is s(z) s(-z) / w.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sluiceway.arrays import Floats
from sluiceway.cosim.settings import amount
from sluiceway.errors import InputError, suggest
from sluiceway.optimization.foresight import Index
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.scoring.kpis import Kpi
from sluiceway.units import SECONDS_PER

_BLUR = {"excess": 0.002, "share": 0.01, "time": 0.01}  # w as a share of L, by the KPI's kind
_SMOOTH_KINDS = ("mean", "integral", "final")


def smooth_index(name: str, kpis: Mapping[str, Kpi], dynamics: Dynamics, seconds: float) -> Index:
    """Return the named KPI as a function of the predicted outputs, which gives its value and its slopes.

    `dynamics` is told to predict the signals that the KPI needs. `seconds` is the length of the scored time.
    """
    if name not in kpis:
        raise InputError(f'there is no KPI "{name}". {suggest(name, kpis)}')
    kpi = kpis[name]
    if isinstance(kpi.of, dict):
        terms = [smooth_index(term, kpis, dynamics, seconds) for term in kpi.of]
        return _SmoothSum(terms, list(kpi.of.values()), kpi.floor)

    has_known_kind = kpi.kind in _SMOOTH_KINDS or kpi.kind in _BLUR
    is_plain = kpi.minus is None and kpi.weight is None and kpi.below is None and not kpi.squared
    if not (has_known_kind and is_plain and kpi.of.startswith("plant.")):
        raise InputError(
            f"{name} cannot be optimised. That takes a plant's plain mean, integral, final value, "
            "or excess, time or share above a level."
        )
    variable = dynamics.variable(kpi.of.removeprefix("plant."))
    column = dynamics.watch(variable.name)
    level = amount("above", kpi.above, variable.unit)
    width = _BLUR.get(kpi.kind, 0) * (abs(level) or variable.nominal)
    return _SmoothKpi(kpi.kind, column, _factor_on_mean(kpi, seconds), level, width)


def _factor_on_mean(kpi: Kpi, seconds: float) -> float:
    """Return what turns a mean over the scored time into the KPI: a mean, a percentage or an integral."""
    if kpi.kind == "mean":
        return 1.0
    if kpi.kind == "share":
        return 100.0
    return seconds / float(SECONDS_PER[kpi.per])


@dataclass(frozen=True)
class _SmoothKpi:
    """The `Index` of a KPI of one signal."""

    kind: str
    column: int  # of the signal among the outputs, which have a row for each step
    factor: float  # on the mean over the steps
    level: float  # L
    width: float  # w

    def __call__(self, outputs: Floats) -> tuple[float, Floats]:
        signal = outputs[:, self.column]
        slopes = np.zeros_like(outputs)
        if self.kind == "final":
            slopes[-1, self.column] = 1
            return float(signal[-1]), slopes
        values, signal_slopes = self._averaged(signal)
        slopes[:, self.column] = signal_slopes
        return self.factor * float(values.mean()), slopes * self.factor / len(values)

    def _averaged(self, signal: Floats) -> tuple[Floats, Floats]:
        """Return the value that is averaged at each step, and its slope by the signal."""
        if self.kind not in _BLUR:
            return signal, np.ones(len(signal))
        z = (signal - self.level) / self.width
        if self.kind == "excess":
            return self.width * np.logaddexp(0, z), expit(z)
        return expit(z), expit(z) * expit(-z) / self.width


@dataclass(frozen=True)
class _SmoothSum:
    """The `Index` of a weighted sum of other KPIs, which does not fall below a floor."""

    terms: Sequence[Index]
    weights: Sequence[float]
    floor: float

    def __call__(self, outputs: Floats) -> tuple[float, Floats]:
        values = []
        slopes = np.zeros_like(outputs)
        for term, weight in zip(self.terms, self.weights, strict=True):
            term_value, term_slopes = term(outputs)
            values.append(weight * term_value)
            slopes += weight * term_slopes
        total = sum(values)
        if total < self.floor:
            return self.floor, np.zeros_like(outputs)
        return total, slopes
