"""Holding a run against each signal and value that a reference expects."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sluiceway import units
from sluiceway.analysis.validation.expected import Expected
from sluiceway.analysis.validation.findings import Finding
from sluiceway.analysis.validation.references import Reference
from sluiceway.analysis.validation.tolerances import Tolerances
from sluiceway.arrays import Floats
from sluiceway.errors import InputError, suggest
from sluiceway.reports.panels import Curve, Panel, thin
from sluiceway.results.run import StoredRun, signal_names, signal_table
from sluiceway.tables.names import find

_SLIVER = 0.05  # A reference that covers less than this share of the run is no test of it.
_SAME_TIME = 1e-6  # seconds


class Judgement(NamedTuple):
    """A finding, with what the report needs besides."""

    finding: Finding
    panels: Sequence[Panel] = ()  # only a signal that could be compared has any
    assumed_unit: str = ""  # the run's unit, where the reference states none


class Judge:
    """Compares the log and the KPIs of one run with one reference."""

    def __init__(
        self, run: StoredRun, reference: Reference, names: Mapping[str, str], tolerances: Tolerances
    ) -> None:
        """Read the signals that the reference needs. `names` maps its names and places to the run's."""
        self._run = run
        self._reference = reference
        self._names = names
        self._tolerances = tolerances
        self._logged = signal_names(run)
        self._targets = [self._target(expected) for expected in reference.expected]
        needed = list(dict.fromkeys(target for target in self._targets if target in self._logged))
        log = signal_table(run, needed)
        self._times = log[:, 0]
        self._signals = dict(zip(needed, log[:, 1:].T, strict=True))

    def judgements(self) -> list[Judgement]:
        """Judge each signal or value of the reference, in its order."""
        pairs = zip(self._reference.expected, self._targets, strict=True)
        return [self._judge(expected, target) for expected, target in pairs]

    def _target(self, expected: Expected) -> str:
        """Return the KPI or signal that a name means; or, if there is none, the name that was sought."""
        name = self._mapped(expected.name)
        if expected.times is None and (kpi := find(name, self._run.kpis)):
            return kpi
        if signal := find(name, self._logged) or find(f"plant.{name}", self._logged):
            return signal
        of_any_component = [signal for signal in self._logged if find(name, [signal.partition(".")[2]])]
        return of_any_component[0] if len(of_any_component) == 1 else name

    def _mapped(self, name: str) -> str:
        """Return a name of the reference as the caller maps it, either whole or by its place."""
        if name in self._names:
            return self._names[name]
        place, _, quantity = name.rpartition(".")
        return f"{self._names[place]}.{quantity}" if place in self._names else name

    def _judge(self, expected: Expected, target: str) -> Judgement:
        """Compare one signal or value with the run's KPI or signal `target`, in the reference's unit."""
        run = self._run
        is_value = expected.times is None
        if is_value and target in run.kpis:
            values = np.array([run.kpis[target]])
        elif target in self._signals and len(self._times):
            values = self._signals[target]
        else:
            hint = suggest(target, [*run.kpis, *self._logged] if is_value else self._logged)
            return _miss(expected.name, f'the run has no "{target}". {hint} Use --map or --only.')
        run_unit = run.units.get(target, "")
        try:
            convert = units.conversion(run_unit, expected.unit)
        except InputError as error:
            return _miss(expected.name, str(error))
        unit = expected.unit or run_unit
        if expected.times is None:
            judgement = self._judge_value(expected, convert(values)[-1], unit)
        else:
            judgement = self._judge_signal(expected, expected.times, convert(values), unit)
        return judgement if expected.unit else judgement._replace(assumed_unit=run_unit)

    def _judge_value(self, expected: Expected, actual: float, unit: str) -> Judgement:
        """Compare a single value with a KPI, or with a signal at the run's end."""
        wanted = expected.values[0]
        if not math.isfinite(wanted + actual):
            culprit = "run" if math.isfinite(wanted) else "reference"
            return _miss(expected.name, f"the {culprit} has a value that is not a number.", unit)
        allowed = self._tolerances.allowance(expected, expected.values)[0]
        passed = bool(abs(actual - wanted) <= allowed)
        return Judgement(Finding(expected.name, passed, unit, wanted, actual, allowed))

    def _judge_signal(self, expected: Expected, times: Floats, signal: Floats, unit: str) -> Judgement:
        """Compare the run's `signal` with the reference's, at those of its `times` that lie in the run."""
        name = expected.name
        is_inside = (times >= self._times[0] - _SAME_TIME) & (times <= self._times[-1] + _SAME_TIME)
        if lack := self._lack_of_cover(times, times[is_inside]):
            return _miss(name, lack)
        is_compared = is_inside & ~np.isnan(expected.values)
        at = times[is_compared]
        wanted = expected.values[is_compared]
        if not len(at):
            return _miss(name, "the reference has no value within the run.", unit)
        if not np.isfinite(wanted).all():
            remedy = 'If that means "not measured", add --missing nan.'
            return _miss(name, f"the reference has a value that is not a number. {remedy}", unit)
        actual = _nearest(self._times, signal, at, wanted, self._tolerances.time)
        between_rows = signal[(self._times >= at[0]) & (self._times <= at[-1])]
        if not (np.isfinite(actual).all() and np.isfinite(between_rows).all()):
            return _miss(name, "the run has a value that is not a number.", unit)

        allowed = self._tolerances.allowance(expected, wanted)
        errors = actual - wanted
        ratios = np.abs(errors) / np.clip(allowed, 1e-300, 1e300)
        counted = _best_at_each_time(at, ratios)
        worst = counted[ratios[counted].argmax()]
        remark = self._skipped_rows(times, is_inside, is_compared)
        passed = bool(ratios[worst] <= 1)
        finding = Finding(name, passed, unit, wanted[worst], actual[worst], allowed[worst], at[worst], remark)
        finding = _with_statistics(finding, errors[counted], wanted[counted], self._tolerances)

        signals = [Curve("run", self._times, signal), Curve("reference", at, wanted, is_dashed=True)]
        deviations = [Curve("deviation", at, errors)]
        if np.isfinite(allowed).all():
            deviations.append(Curve("allowed", at, allowed, is_dashed=True))
            deviations.append(Curve("-allowed", at, -allowed, is_dashed=True))
        panels = [self._panel(name, unit, signals), self._panel(f"{name}: deviation", unit, deviations)]
        return Judgement(finding, panels)

    def _lack_of_cover(self, times: Floats, inside: Floats) -> str:
        """Return why a reference's times are no test of the run, or "". `inside` are those within the run."""
        first = self._times[0]
        last = self._times[-1]
        if not len(inside) or (np.ptp(inside) == 0 and np.ptp(times) > 0):
            return f"no overlap in time: {self._spans(times)} See --time-unit and --shift."
        is_the_end = len(times) == 1 and times[0] >= last - _SAME_TIME
        if np.ptp(inside) >= _SLIVER * (last - first) or is_the_end or self._tolerances.partial:
            return ""
        if self._reference.has_time_unit:
            remedy = "If that is meant, add --partial."
        else:
            remedy = "Its time has no unit, so give --time-unit."
        return f"only a sliver of the run is covered: {self._spans(times)} {remedy}"

    def _skipped_rows(
        self, times: Floats, is_inside: NDArray[np.bool_], is_compared: NDArray[np.bool_]
    ) -> str:
        """Say which of the reference's rows are left out, for lying outside the run or for being empty."""
        remarks = []
        if not is_inside.all():
            remarks.append(f"only a part is compared: {self._spans(times)}")
        inside = np.count_nonzero(is_inside)
        empty = inside - np.count_nonzero(is_compared)
        if empty:
            remarks.append(f"{empty:,} of {inside:,} rows are empty, and are skipped.")
        return " ".join(remarks)

    def _spans(self, times: Floats) -> str:
        return f"the reference covers {_span(times)} and the run {_span(self._times)}."

    def _panel(self, title: str, unit: str, curves: Sequence[Curve]) -> Panel:
        """Return a panel of thinned curves."""
        thinned = []
        for curve in curves:
            times, values = thin(curve.times, curve.values, self._times[-1])
            thinned.append(curve._replace(times=times, values=values))
        return Panel(title, unit, thinned)


def _miss(name: str, remark: str, unit: str = "") -> Judgement:
    """Return the judgement of a name that could not be compared, for the reason in the remark."""
    return Judgement(Finding(name, False, unit, remark=remark))


def _span(times: Floats) -> str:
    return f"{units.describe_duration(times[0])} to {units.describe_duration(times[-1])}"


def _nearest(times: Floats, signal: Floats, at: Floats, wanted: Floats, slack: float) -> Floats:
    """Return the value closest to `wanted` that a signal takes within `slack` seconds of each of `at`."""
    early = np.interp(at - slack, times, signal)
    late = np.interp(at + slack, times, signal)
    low = np.minimum(early, late)
    high = np.maximum(early, late)
    if slack:
        firsts = np.searchsorted(times, at - slack)
        ends = np.searchsorted(times, at + slack)
        has_rows = firsts < ends
        # reduceat works from each edge to the next, so every second result is that of a window.
        edges = np.column_stack([firsts, ends]).ravel()
        padded = np.append(signal, 0)  # An edge may lie just behind the last row.
        low = np.where(has_rows, np.minimum(low, np.minimum.reduceat(padded, edges)[::2]), low)
        high = np.where(has_rows, np.maximum(high, np.maximum.reduceat(padded, edges)[::2]), high)
    return np.asarray(np.clip(wanted, low, high))


def _best_at_each_time(times: Floats, ratios: Floats) -> NDArray[np.intp]:
    """Return the rows that count. At a jump the reference has two rows of one time, and either may match."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    row_counts = np.diff(starts, append=len(times))
    least = np.repeat(np.minimum.reduceat(ratios, starts), row_counts)
    return np.flatnonzero(ratios == least)


def _with_statistics(finding: Finding, errors: Floats, wanted: Floats, tolerances: Tolerances) -> Finding:
    """Add the bias, the RMSE and the efficiency to a finding, which fails if any of them misses its limit.

    Each row of the reference counts once. The efficiency of a constant reference is not defined.
    """
    mean_square = float(np.mean(errors**2))
    variance = float(np.var(wanted)) if np.ptp(wanted) > 0 else 0.0
    bias = float(errors.mean())
    rmse = math.sqrt(mean_square)
    nse = 1 - mean_square / variance if variance else math.nan
    sizes = {"bias": abs(bias), "rmse": rmse}
    remarks = []
    passed = finding.passed
    for statistic, limit in tolerances.of_statistics(finding.name).items():
        is_met = nse >= limit if statistic == "nse" else sizes[statistic] <= limit
        if not is_met:
            remarks.append(f"--{statistic} {limit:g} is missed.")
            passed = False
    if finding.remark:
        remarks.append(finding.remark)
    return finding._replace(passed=passed, remark=" ".join(remarks), bias=bias, rmse=rmse, nse=nse)
