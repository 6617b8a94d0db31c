"""The one KPI calculator, outside all controllers and independent of what is logged.

A tick is a nanosecond of simulated time.
"""

import graphlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.settings import about, amount
from sluiceway.cosim.signals import Signals, Tap
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.dates import Calendar, Span
from sluiceway.errors import InputError, suggest
from sluiceway.scoring.accumulator import Accumulator, Pieces
from sluiceway.scoring.kpi_results import KpiResult, PeriodResult
from sluiceway.scoring.kpis import Kpi
from sluiceway.scoring.periods import Periods
from sluiceway.scoring.records import finite_or_none

_BATCH = 2048  # intervals, collected before they are added up
_PER_TIME = ("mean", "share", "trend")  # the kinds that are divided by the scored time


class _SubtractedSignal(NamedTuple):
    """The signal that a KPI's `minus` names."""

    column: int
    conversion: units.Conversion  # to the unit of the KPI's own signal


class _SignalKpi(NamedTuple):
    """A KPI that is no sum, with the columns of the batch that it reads."""

    accumulator: Accumulator
    column: int
    minus: _SubtractedSignal | float
    weight_column: int | None

    def scored_signal(self, readings: Floats) -> Floats:
        """Return the KPI's signal less its `minus`, for each row of readings."""
        if isinstance(self.minus, _SubtractedSignal):
            subtracted: Floats = self.minus.conversion(readings[:, self.minus.column])
            return readings[:, self.column] - subtracted
        return readings[:, self.column] - self.minus


class _PeriodStarts(NamedTuple):
    """The days, weeks or months into which the scored time is divided."""

    times: list[float]  # in seconds
    labels: list[str]


class Scorer:
    """Reads the signals of a scenario's KPIs while the system runs, and computes the KPIs from them.

    Without a period, it integrates between the system's own instants: the master opens and closes each
    interval. With a period, it is an observer that takes samples, and holds each until the next.

    Set it up in this order: construct it, `add` any further KPIs, `divide`, and `attach`.
    """

    def __init__(self, kpis: Mapping[str, Kpi], wiring: Wiring, first: int, period: int | None) -> None:
        """Check the KPIs against the wiring. `first` is when scoring begins; it and `period` are in ticks."""
        self.kpis = dict(kpis)
        self.first = first
        self.period = period
        self.units: dict[str, str] = {}  # of each KPI
        self._wiring = wiring
        self._ends: list[End] = []  # the signal in each column of the batch
        self._subjects: dict[str, str] = {}  # how errors name each KPI that was added later
        self._signal_kpis: dict[str, _SignalKpi] = {}

        sums = {}
        for name, kpi in kpis.items():
            with about(f"kpis.{name}"):
                if isinstance(kpi.of, str):
                    self._follow(name, kpi, kpi.of)
                else:
                    self._check_terms(kpi.of)
                    sums[name] = kpi.of
        self._sums = _terms_first(sums)
        for name, terms in self._sums.items():
            first_term_unit = self.units[next(iter(terms))] if terms else ""
            self.units[name] = kpis[name].unit_for(first_term_unit)

    def _check_terms(self, terms: Mapping[str, float]) -> None:
        """Refuse a sum with a term that is no KPI."""
        for term in terms:
            if term not in self.kpis:
                raise InputError(f'there is no KPI "{term}". {suggest(term, self.kpis)}')

    def _follow(self, name: str, kpi: Kpi, signal: str) -> None:
        """Prepare to compute a KPI of a signal, with its levels in that signal's unit."""
        column = self._column(signal)
        unit = self.unit_of(signal)
        minus: _SubtractedSignal | float
        if isinstance(kpi.minus, str) and kpi.minus[:1].isidentifier():  # a name, and not "2 mg/L"
            conversion = units.conversion(self.unit_of(kpi.minus), unit)
            minus = _SubtractedSignal(self._column(kpi.minus), conversion)
        else:
            minus = amount("minus", kpi.minus, unit, 0.0)
        level_unit = unit if kpi.minus is None else units.difference(unit)
        above = amount("above", kpi.above, level_unit, math.inf)
        below = amount("below", kpi.below, level_unit, -math.inf)
        weight_column = None if kpi.weight is None else self._column(kpi.weight)
        self._signal_kpis[name] = _SignalKpi(Accumulator(kpi, above, below), column, minus, weight_column)
        self.units[name] = kpi.unit_for(unit)

    def _column(self, signal: str) -> int:
        """Return a signal's column in the batch, and give it one if it has none yet."""
        end = self._wiring.signal(signal)
        if end not in self._ends:
            self._ends.append(end)
        return self._ends.index(end)

    def add(self, name: str, kpi: Kpi, subject: str) -> None:
        """Compute one more KPI. Errors about its periods name `subject`, which is the table that asked."""
        self._subjects[name] = subject
        if isinstance(kpi.of, str):
            self._follow(name, kpi, kpi.of)
        else:
            self._sums[name] = kpi.of
            self.units[name] = kpi.unit_for("")
        self.kpis[name] = kpi

    def unit_of(self, signal: str) -> str:
        """Return the unit of a signal, such as "plant.Q"."""
        return self._wiring.port(self._wiring.signal(signal)).unit

    def terms_of(self, name: str) -> set[str]:
        """Return the KPIs that the named one adds up, at any depth. Those it subtracts are left out."""
        terms = set()
        for term, weight in self._sums.get(name, {}).items():
            if weight > 0:
                terms.add(term)
                terms.update(self.terms_of(term))
        return terms

    def divide(self, calendar: Calendar, end: int) -> None:
        """Prepare the KPIs that are also wanted `by` day, week or month. `end` is the run's, in ticks."""
        self._end = end / clock.PER_SECOND
        self._starts: dict[Span, _PeriodStarts] = {}
        self._periods: dict[tuple[str, Span], Periods] = {}
        for name, kpi in self.kpis.items():
            if kpi.by:
                with about(self._subjects.get(name, f"kpis.{name}")):
                    spans = calendar.spans(kpi.by, self.first / clock.PER_SECOND, self._end)
                times = [time for time, _ in spans]
                labels = [label for _, label in spans]
                self._starts[kpi.by] = _PeriodStarts(times, labels)
                self._divide_kpi(name, kpi.by)

    def _divide_kpi(self, name: str, span: Span) -> None:
        """Prepare one KPI for each day, week or month. For a sum, that is to prepare its terms."""
        for term in self._sums.get(name, ()):
            self._divide_kpi(term, span)
        if name in self._signal_kpis and (name, span) not in self._periods:
            blank = self._signal_kpis[name].accumulator
            self._periods[name, span] = Periods(blank, self._starts[span].times, self._end)

    def attach(self, signals: Signals) -> None:
        """Connect to the system's signals, and make an empty batch.

        Interval i of the batch runs from `_times[i]` to `_times[i + 1]`. Row i of `_left` and of `_right`
        has the readings at its two ends. `rows` counts the closed intervals, and so indexes the open one.
        """
        self._tap = signals.tap(self._ends)
        self._read = self._tap.read
        self._lagging = [column for column, end in enumerate(self._ends) if signals.lags(end)]
        self._times = np.zeros(_BATCH + 1)
        self._left = np.zeros((_BATCH + 1, len(self._ends)))
        self._right = np.zeros((_BATCH + 1, len(self._ends)))
        self.rows = 0

    def batch(self) -> tuple[Tap, Floats, Floats, Floats]:
        """Return the tap, the times, and the left and right readings, for the compiled loop to fill."""
        return self._tap, self._times, self._left, self._right

    def open_interval(self, time: float) -> None:
        """Read the signals at the beginning of an interval. `time` is in seconds."""
        self._times[self.rows] = time
        self._read(self._left[self.rows])

    def close_interval(self, time: float) -> None:
        """Read the signals at the end of the open interval. `time` is in seconds."""
        self._read(self._right[self.rows])
        self.rows += 1
        self._times[self.rows] = time
        if self.rows == _BATCH:
            self.flush()

    def observe(self, now: int) -> int:
        """Take a sample, and return when the next is due. Both times are in ticks."""
        if now > self.first:
            self.close_interval(now / clock.PER_SECOND)
        self.open_interval(now / clock.PER_SECOND)
        return now + (self.period or clock.NEVER)

    def flush(self) -> None:
        """Add the closed intervals to every KPI, and empty the batch."""
        count = self.rows
        self.rows = 0
        if not count:
            return
        edges = self._times[: count + 1]
        spans = np.diff(edges)
        left = self._left[:count]
        right = self._right[:count]
        if not self.period:
            # An output that jumps with a held input shows that jump only at the interval's end.
            left[:, self._lagging] = right[:, self._lagging]

        for name, kpi in self._signal_kpis.items():
            closing = kpi.scored_signal(right)
            signal = self._pieces(spans, kpi.scored_signal(left), closing)
            weight = None
            if kpi.weight_column is not None:
                weight = self._pieces(spans, left[:, kpi.weight_column], right[:, kpi.weight_column])
            kpi.accumulator.add(signal, weight, float(closing[-1]))
            for (divided_kpi, _), periods in self._periods.items():
                if divided_kpi == name:
                    periods.add(edges, signal, weight)

    def _pieces(self, spans: Floats, opening: Floats, closing: Floats) -> Pieces:
        """Return a signal's course, given its readings at the ends of each interval. Samples are held."""
        return Pieces(spans, opening, opening if self.period else closing)

    def _values(self, time_share: float) -> dict[str, float]:
        """Return every KPI so far, with those that are divided by the time scaled by `time_share`."""
        open_row = self.rows
        self.flush()
        # The interval that is still open becomes the first of the new batch.
        self._times[0] = self._times[open_row]
        self._left[0] = self._left[open_row]

        values = {}
        for name, kpi in self._signal_kpis.items():
            values[name] = kpi.accumulator.value()
            if self.kpis[name].kind in _PER_TIME:
                values[name] *= time_share
        for name, terms in self._sums.items():
            total = sum(weight * values[term] for term, weight in terms.items())
            values[name] = max(total, self.kpis[name].floor)
        return values

    def values(self) -> dict[str, float]:
        """Return each KPI so far. One without a finite value, as for a signal with gaps, is NaN."""
        values = self._values(1.0)
        return {name: value if math.isfinite(value) else math.nan for name, value in values.items()}

    def accrued(self, end: int) -> dict[str, float]:
        """Return each KPI's part so far of its value at the tick `end`. One without a value gives zero.

        A mean counts by the share of the scored time that has passed.
        """
        first = self.first / clock.PER_SECOND
        time_share = (self._times[self.rows] - first) / (end / clock.PER_SECOND - first)
        values = self._values(time_share)
        return {name: 0.0 if math.isnan(value) else float(value) for name, value in values.items()}

    def results(self) -> dict[str, KpiResult]:
        """Return each KPI so far, with its unit, its words and its periods."""
        values = self.values()
        results = {}
        for name, kpi in self.kpis.items():
            results[name] = KpiResult(
                value=finite_or_none(values[name]),
                unit=self.units[name],
                description=kpi.description,
                main=kpi.main,
                better=kpi.better_when,
                by=self._period_results(name, kpi.by) if kpi.by else [],
            )
        return results

    def _period_results(self, name: str, span: Span) -> list[PeriodResult]:
        """Return a KPI for each day, week or month, with the period's label and times."""
        starts, labels = self._starts[span]
        ends = [*starts[1:], self._end]
        values = self._period_values(name, span).tolist()
        return [
            PeriodResult(period=label, start=start, end=end, value=finite_or_none(value))
            for label, start, end, value in zip(labels, starts, ends, values, strict=True)
        ]

    def _period_values(self, name: str, span: Span) -> Floats:
        """Return a KPI's value in each day, week or month."""
        if name in self._signal_kpis:
            return self._periods[name, span].values()
        total = np.zeros(len(self._starts[span].times))
        for term, weight in self._sums[name].items():
            total += weight * self._period_values(term, span)
        return np.maximum(total, self.kpis[name].floor)

    def save(self) -> dict[str, Any]:
        """Return the state, for a checkpoint.

        The open batch is saved as it is: summing it early would change the last digits.
        """
        used_rows = self.rows + 1
        return {
            "batch": [array[:used_rows].copy() for array in (self._times, self._left, self._right)],
            "parts": {name: kpi.accumulator.save() for name, kpi in self._signal_kpis.items()},
            "periods": [accumulator.save() for accumulator in self._period_accumulators()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a state that `save` gave. One from the first release has no periods."""
        for array, saved in zip((self._times, self._left, self._right), state["batch"], strict=True):
            array[: len(saved)] = saved
        saved_times = state["batch"][0]
        self.rows = len(saved_times) - 1
        for name, kpi in self._signal_kpis.items():
            kpi.accumulator.restore(state["parts"][name])
        for accumulator, saved in zip(self._period_accumulators(), state.get("periods", []), strict=True):
            accumulator.restore(saved)

    def _period_accumulators(self) -> list[Accumulator]:
        """Return the accumulators of all periods, in the order in which checkpoints have them."""
        return [accumulator for periods in self._periods.values() for accumulator in periods.accumulators]


def _terms_first(sums: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    """Return the sums in an order in which each comes after any sums among its terms."""
    try:
        order = list(graphlib.TopologicalSorter(sums).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]  # It ends with the name that it begins with.
        raise InputError(f"kpis: these are sums of each other: {', '.join(cycle[1:])}.") from error
    return {name: sums[name] for name in order if name in sums}
