"""Comparing a run with a reference."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.resources import StrPath
from sluiceway.results import charts, panels
from sluiceway.results.references import Expected, Selection, read_reference
from sluiceway.results.report import write_page
from sluiceway.results.run import Run, signal_names, signal_table
from sluiceway.results.text import aligned, number
from sluiceway.tables.names import find, matches

_RELATIVE = 0.01
_PLOTTED = 20
Stated = float | Mapping[str, float | str] | None


class Tolerances(NamedTuple):
    absolute: Stated
    relative: Stated
    time: float


class Finding(NamedTuple):
    """How one name fares at its worst point, in the reference's unit."""

    name: str
    passed: bool
    unit: str = ""
    expected: float = math.nan
    found: float = math.nan
    allowed: float = math.nan
    time: float | None = None
    remark: str = ""

    def cells(self) -> list[str]:
        deviation = self.found - self.expected
        share = (
            f"{100 * deviation / abs(self.expected):+.2g} %"
            if self.expected and math.isfinite(deviation)
            else ""
        )
        when = "" if self.time is None else units.describe_duration(self.time)
        figures = (
            number(self.expected, 6),
            number(self.found, 6),
            number(deviation, 2),
            share,
            number(self.allowed, 2),
        )
        return [self.name, "ok" if self.passed else "MISS", self.unit, *figures, when]


HEADER = ("name", "result", "unit", "reference", "run", "deviation", "", "allowed", "at")


def _tolerance(stated: Stated, name: str) -> float | None:
    """The longest pattern that matches counts."""
    by_pattern = stated if isinstance(stated, Mapping) else {} if stated is None else {"*": stated}
    pattern = max((each for each in by_pattern if matches(name, each)), key=len, default=None)
    if pattern is None:
        return None
    value = units.magnitude(by_pattern[pattern], "1")
    if value < 0:
        raise InputError(f"A tolerance cannot be negative, as {value:g} is.")
    return value


def _nearest(times: Floats, values: Floats, at: Floats, wanted: Floats, slack: float) -> Floats:
    """Return the value closest to `wanted` that the signal takes within `slack` of each time."""
    early, late = np.interp(at - slack, times, values), np.interp(at + slack, times, values)
    low, high = np.minimum(early, late), np.maximum(early, late)
    if slack:
        edges = np.column_stack([np.searchsorted(times, at - slack), np.searchsorted(times, at + slack)])
        inside, padded = edges[:, 0] < edges[:, 1], np.append(values, 0)
        low = np.where(inside, np.minimum(low, np.minimum.reduceat(padded, edges.ravel())[::2]), low)
        high = np.where(inside, np.maximum(high, np.maximum.reduceat(padded, edges.ravel())[::2]), high)
    return np.asarray(np.clip(wanted, low, high))


class Validation:
    """`passed`, and a finding for each name of the reference. Printing it gives the table."""

    def __init__(
        self,
        run: Run,
        reference: Path,
        selection: Selection,
        names: Mapping[str, str],
        tolerances: Tolerances,
    ) -> None:
        self._run, self._reference, self._names, self._tolerances = run, reference, names, tolerances
        self._logged = signal_names(run)
        self._panels: list[tuple[bool, panels.Panel]] = []
        try:
            expected = read_reference(reference, selection)
        except EmptyTableError:
            expected = []
        for kind, given in (("--map", names), ("--abs", tolerances.absolute), ("--rel", tolerances.relative)):
            for name in given if isinstance(given, Mapping) and expected else ():
                if not any(matches(each.name, name) or each.name.startswith(f"{name}.") for each in expected):
                    raise InputError(
                        f'{kind}: the reference has no "{name}". '
                        f"{suggest(name, (each.name for each in expected))}"
                    )
        targets = [self._target(each) for each in expected]
        signals = list(dict.fromkeys(each for each in targets if each in self._logged))
        rows = signal_table(run, signals)
        self._times, self._signals = rows[:, 0], dict(zip(signals, rows[:, 1:].T, strict=True))
        self.findings = [self._judge(each, target) for each, target in zip(expected, targets, strict=True)]
        if not expected:
            self.findings.append(
                Finding(reference.name, False, remark="the reference has nothing to compare.")
            )
        if run.status != "ok":
            self.findings.append(Finding(run.folder.name, False, remark=f"the run is {run.status}."))
        self.passed = all(each.passed for each in self.findings)

    def _target(self, expected: Expected) -> str:
        """Return the KPI or signal that a name means; or, if there is none, the name that was sought."""
        name = self._names.get(expected.name, expected.name)
        place, _, rest = name.rpartition(".")
        name = (
            f"{self._names[place]}.{rest}"
            if place in self._names and expected.name not in self._names
            else name
        )
        is_value = expected.times is None
        found = (
            (is_value and find(name, self._run.kpis))
            or find(name, self._logged)
            or find(f"plant.{name}", self._logged)
        )
        ports = [each for each in self._logged if find(name, [each.partition(".")[2]])] if not found else []
        return found or (ports[0] if len(ports) == 1 else name)

    def _judge(self, expected: Expected, target: str) -> Finding:
        name, run = expected.name, self._run
        is_kpi = expected.times is None and target in run.kpis
        if not is_kpi and not (target in self._signals and len(self._times)):
            hint = suggest(target, [*(run.kpis if expected.times is None else ()), *self._logged])
            return Finding(name, False, remark=f'the run has no "{target}". {hint} Use --map or --only.')
        try:
            convert = units.conversion(run.units.get(target, ""), expected.unit)
        except InputError as error:
            return Finding(name, False, remark=str(error))
        values = convert(np.array([run.kpis[target]]) if is_kpi else self._signals[target])
        unit, wanted, found, at, remark = (
            expected.unit or run.units.get(target, ""),
            expected.values,
            values[-1:],
            None,
            "",
        )
        if expected.times is not None:
            times = expected.times
            inside = (times >= self._times[0] - 1e-6) & (times <= self._times[-1] + 1e-6)
            spans = " and the run ".join(
                " to ".join(map(units.describe_duration, each[[0, -1]])) for each in (times, self._times)
            )
            if not inside.any() or (np.ptp(times[inside]) == 0 < np.ptp(times)):
                return Finding(
                    name,
                    False,
                    remark=f"no overlap in time: the reference covers {spans}. See --time-unit and --shift.",
                )
            remark = "" if inside.all() else f"only a part is compared: the reference covers {spans}."
            at, wanted = times[inside], wanted[inside]
            found = _nearest(self._times, values, at, wanted, self._tolerances.time)
            covered = values[(self._times >= at[0]) & (self._times <= at[-1])]
            found = found if np.isfinite(covered).all() else np.full(len(at), math.nan)
        if not (np.isfinite(expected.values).all() and np.isfinite(found).all()):
            where = "run" if np.isfinite(expected.values).all() else "reference"
            return Finding(name, False, unit, remark=f"the {where} has a value that is not a number.")
        allowed = self._allowed(expected, wanted)
        ratios = np.abs(found - wanted) / np.maximum(allowed, 1e-300)
        if at is not None:  # At a jump the reference has two values, and either may match.
            starts = np.flatnonzero(np.diff(at, prepend=-np.inf))
            best = np.repeat(np.minimum.reduceat(ratios, starts), np.diff(starts, append=len(at)))
            ratios = np.where(ratios > best, 0, ratios)
        worst = int(ratios.argmax())
        passed = bool(ratios[worst] <= 1)
        if at is not None:
            self._plot(
                name,
                unit,
                passed,
                {"run": (self._times, values), "reference": (at, wanted)},
                {"deviation": (at, found - wanted), "allowed": (at, allowed), "-allowed": (at, -allowed)},
            )
        return Finding(
            name,
            passed,
            unit,
            wanted[worst],
            found[worst],
            allowed[worst],
            None if at is None else at[worst],
            remark,
        )

    def _allowed(self, expected: Expected, wanted: Floats) -> Floats:
        """A tolerance from the caller wins over one in the file."""
        relative, absolute = (
            _tolerance(each, expected.name) for each in (self._tolerances.relative, self._tolerances.absolute)
        )
        relative, absolute = (
            given if given is not None else stated
            for given, stated in ((relative, expected.relative), (absolute, expected.absolute))
        )
        relative = relative if relative is not None else _RELATIVE if absolute is None else 0.0
        absolute = absolute if absolute is not None else 0.1 * relative * float(np.abs(wanted).max()) + 1e-12
        return np.asarray(np.maximum(absolute, relative * np.abs(wanted)))

    def _plot(self, name: str, unit: str, passed: bool, *groups: Mapping[str, tuple[Floats, Floats]]) -> None:
        width = max(self._times[-1], 1e-9) / panels.BUCKETS
        for title, group in zip((name, f"{name}: deviation"), groups, strict=True):
            curves = [
                panels.Curve(label, *panels.thin(*points, width), index > 0)
                for index, (label, points) in enumerate(group.items())
            ]
            self._panels.append((passed, panels.Panel(title, unit, curves)))

    def _remarks(self) -> list[str]:
        by_text: dict[str, list[str]] = {}
        for each in (each for each in self.findings if each.remark):
            by_text.setdefault(each.remark, []).append(each.name)
        return [
            f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {text}"
            for text, names in by_text.items()
        ]

    def _verdict(self) -> str:
        count = sum(each.passed for each in self.findings)
        word = "PASSED" if self.passed else "FAILED"
        return f"{word}: {count} of {len(self.findings)} agree with {self._reference.name}."

    def __str__(self) -> str:
        return "\n".join(
            [
                aligned([HEADER, *(each.cells() for each in self.findings)], 3),
                *self._remarks(),
                self._verdict(),
            ]
        )

    def report(self, output: StrPath) -> Path:
        """Write the table and the plots, with the misses first."""
        shown = [panel for _, panel in sorted(self._panels, key=lambda each: each[0])][: 2 * _PLOTTED]
        content = {
            "header": HEADER,
            "findings": self.findings,
            "remarks": self._remarks(),
            "passed": self.passed,
        }
        title = f"Validation: {self._run.summary['title']}"
        return write_page(
            "validation.html",
            Path(output),
            title=title,
            verdict=self._verdict(),
            charts={"signals": charts.time_chart(shown)},
            **content,
        )
