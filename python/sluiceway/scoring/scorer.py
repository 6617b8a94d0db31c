"""The one KPI calculator, outside all controllers and independent of what is logged."""

import graphlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.settings import about, amount
from sluiceway.cosim.signals import Signals, Tap
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.dates import Calendar, Span
from sluiceway.errors import InputError, suggest
from sluiceway.scoring.kpis import Accumulator, Kpi, Pieces
from sluiceway.scoring.periods import Periods

_BATCH = 2048
_PER_TIME = ("mean", "share", "trend")


class Scorer:
    """Integrates between the system's own instants; or, given a period, over samples that it holds."""

    def __init__(self, kpis: Mapping[str, Kpi], wiring: Wiring, first: int, period: int | None) -> None:
        self.kpis, self.first, self.period, self._wiring = dict(kpis), first, period, wiring
        self._ends: list[End] = []
        self.units: dict[str, str] = {}
        self._subjects: dict[str, str] = {}
        self._parts: dict[str, tuple[Accumulator, int, tuple[int, units.Conversion] | float, int | None]] = {}
        sums = {name: kpi.of for name, kpi in kpis.items() if isinstance(kpi.of, dict)}
        for name, kpi in kpis.items():
            with about(f"kpis.{name}"):
                if isinstance(kpi.of, str):
                    self._prepare(name, kpi, kpi.of)
                for term in (each for each in sums.get(name, ()) if each not in kpis):
                    raise InputError(f'there is no KPI "{term}". {suggest(term, kpis)}')
        try:
            self._sums = {
                name: sums[name] for name in graphlib.TopologicalSorter(sums).static_order() if name in sums
            }
        except graphlib.CycleError as error:
            raise InputError(
                f"kpis: these are sums of each other: {', '.join(error.args[1][1:])}."
            ) from error
        for name, terms in self._sums.items():
            self.units[name] = kpis[name].unit_for(self.units[next(iter(terms))] if terms else "")

    def add(self, name: str, kpi: Kpi, subject: str) -> None:
        """Follow one more, before `divide`. Its faults are told as the subject's."""
        self._subjects[name] = subject
        if isinstance(kpi.of, str):
            self._prepare(name, kpi, kpi.of)
        else:
            self._sums[name], self.units[name] = kpi.of, kpi.unit_for("")
        self.kpis[name] = kpi

    def unit_of(self, signal: str) -> str:
        return self._wiring.port(self._wiring.signal(signal)).unit

    def terms_of(self, name: str) -> set[str]:
        """Return the KPIs that this one adds up, at any depth."""
        added = (term for term, weight in self._sums.get(name, {}).items() if weight > 0)
        return {each for term in added for each in (term, *self.terms_of(term))}

    def divide(self, calendar: Calendar, end: int) -> None:
        """Prepare the KPIs that are also wanted `by` day, week or month. A sum needs its terms so too."""
        self._end = end / clock.PER_SECOND
        self._spans: dict[Span, list[tuple[float, str]]] = {}
        self._periods: dict[tuple[str, Span], Periods] = {}

        def need(name: str, span: Span) -> None:
            for term in self._sums.get(name, ()):
                need(term, span)
            if name in self._parts and (name, span) not in self._periods:
                self._periods[name, span] = Periods(
                    self._parts[name][0], [t for t, _ in self._spans[span]], self._end
                )

        for name, kpi in self.kpis.items():
            if kpi.by:
                with about(self._subjects.get(name, f"kpis.{name}")):
                    self._spans[kpi.by] = calendar.spans(kpi.by, self.first / clock.PER_SECOND, self._end)
                need(name, kpi.by)

    def _by(self, name: str, span: Span) -> Floats:
        if name in self._parts:
            return self._periods[name, span].values()
        terms = (w * self._by(term, span) for term, w in self._sums[name].items())
        return np.asarray(np.maximum(sum(terms, np.zeros(len(self._spans[span]))), self.kpis[name].floor))

    def _period_results(self, name: str, span: Span) -> list[dict[str, Any]]:
        starts, labels = zip(*self._spans[span], strict=True)
        return [
            {"period": label, "from": start, "to": end, "value": value if math.isfinite(value) else None}
            for label, start, end, value in zip(
                labels, starts, [*starts[1:], self._end], self._by(name, span).tolist(), strict=True
            )
        ]

    def _column(self, signal: str) -> tuple[int, str]:
        end = self._wiring.signal(signal)
        if end not in self._ends:
            self._ends.append(end)
        return self._ends.index(end), self._wiring.port(end).unit

    def _prepare(self, name: str, kpi: Kpi, signal: str) -> None:
        column, unit = self._column(signal)
        minus: tuple[int, units.Conversion] | float
        if isinstance(kpi.minus, str) and kpi.minus[:1].isidentifier():
            other, other_unit = self._column(kpi.minus)
            minus = other, units.conversion(other_unit, unit)
        else:
            minus = amount("minus", kpi.minus, unit, 0.0)
        judged = unit if kpi.minus is None else units.difference(unit)
        zone = amount("above", kpi.above, judged, math.inf), amount("below", kpi.below, judged, -math.inf)
        weight = None if kpi.weight is None else self._column(kpi.weight)[0]
        self._parts[name], self.units[name] = (
            (Accumulator(kpi, *zone), column, minus, weight),
            kpi.unit_for(unit),
        )

    def attach(self, signals: Signals) -> None:
        self._tap = signals.tap(self._ends)
        self._read = self._tap.read
        self._lagging = [column for column, end in enumerate(self._ends) if signals.lags(end)]
        self._times, self.rows = np.zeros(_BATCH + 1), 0
        self._left, self._right = np.zeros((2, _BATCH + 1, len(self._ends)))

    def batch(self) -> tuple[Tap, Floats, Floats, Floats]:
        return self._tap, self._times, self._left, self._right

    def open_interval(self, time: float) -> None:
        self._times[self.rows] = time
        self._read(self._left[self.rows])

    def close_interval(self, time: float) -> None:
        self._read(self._right[self.rows])
        self.rows += 1
        self._times[self.rows] = time
        if self.rows == _BATCH:
            self.flush()

    def observe(self, now: int) -> int:
        if now > self.first:
            self.close_interval(now / clock.PER_SECOND)
        self.open_interval(now / clock.PER_SECOND)
        return now + (self.period or clock.NEVER)

    def flush(self) -> None:
        count, self.rows = self.rows, 0
        spans, left, right = np.diff(self._times[: count + 1]), self._left[:count], self._right[:count]
        if not self.period:
            left[:, self._lagging] = right[:, self._lagging]
        for name, (accumulator, column, minus, weight) in self._parts.items() if count else ():
            start, end = (
                each[:, column] - (minus if isinstance(minus, float) else minus[1](each[:, minus[0]]))
                for each in (left, right)
            )
            weights = (
                None
                if weight is None
                else Pieces(spans, left[:, weight], (left if self.period else right)[:, weight])
            )
            pieces = Pieces(spans, start, start if self.period else end)
            accumulator.add(pieces, weights, float(end[-1]))
            for periods in (each for (own, _), each in self._periods.items() if own == name):
                periods.add(self._times[: count + 1], pieces, weights)

    def _values(self, share: float) -> dict[str, float]:
        opened = self.rows
        self.flush()
        self._times[0], self._left[0] = self._times[opened], self._left[opened]
        values = {
            name: part[0].value() * (share if part[0].kpi.kind in _PER_TIME else 1)
            for name, part in self._parts.items()
        }
        for name, terms in self._sums.items():
            values[name] = max(
                sum(weight * values[term] for term, weight in terms.items()), self.kpis[name].floor
            )
        return values

    def accrued(self, end: int) -> dict[str, float]:
        """Return each KPI's part so far of its value at `end`: a mean counts by the share of the time."""
        first = self.first / clock.PER_SECOND
        share = (self._times[self.rows] - first) / (end / clock.PER_SECOND - first)
        return {
            name: 0.0 if math.isnan(value) else float(value) for name, value in self._values(share).items()
        }

    def results(self) -> dict[str, dict[str, Any]]:
        """Return the KPIs so far. One that is not a number, as for a signal with gaps, is None."""
        values = self._values(1.0)
        return {
            name: {"value": values[name] if math.isfinite(values[name]) else None, "unit": self.units[name]}
            | kpi.presentation()
            | ({"by": self._period_results(name, kpi.by)} if kpi.by else {})
            for name, kpi in self.kpis.items()
        }

    def save(self) -> dict[str, Any]:
        """The open batch is saved as it is: summing it early would change the last digits."""
        rows = self.rows + 1
        parts = {name: [dict(part[0].totals), part[0].samples] for name, part in self._parts.items()}
        return {
            "batch": [each[:rows].copy() for each in (self._times, self._left, self._right)],
            "parts": parts,
            "periods": [[dict(each.totals), each.samples] for each in self._period_parts()],
        }

    def _period_parts(self) -> list[Accumulator]:
        return [part for each in self._periods.values() for part in each.parts]

    def restore(self, state: dict[str, Any]) -> None:
        for target, saved in zip((self._times, self._left, self._right), state["batch"], strict=True):
            target[: len(saved)] = saved
        self.rows = len(state["batch"][0]) - 1
        for name, part in self._parts.items():
            part[0].totals, part[0].samples = dict(state["parts"][name][0]), state["parts"][name][1]
        for each, (totals, samples) in zip(self._period_parts(), state.get("periods", []), strict=True):
            each.totals, each.samples = dict(totals), samples
