"""Comparing a run with a reference."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sluiceway import units
from sluiceway.analysis.validation import findings
from sluiceway.analysis.validation.findings import HEADER, Finding, Tolerances
from sluiceway.analysis.validation.references import Expected, Selection, read_reference
from sluiceway.arrays import Floats
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.reports import charts, panels
from sluiceway.reports.pages import Part, write_parts
from sluiceway.reports.run import Run
from sluiceway.reports.words import Cell, Line, ReportTable, aligned
from sluiceway.resources import StrPath
from sluiceway.results.run import shown_calendar, signal_names, signal_table
from sluiceway.tables.names import find, matches

_PLOTTED = 20
_SLIVER = 0.05  # of the run


def _not_a_number(name: str, unit: str, where: str) -> Finding:
    return Finding(name, False, unit, remark=f"the {where} has a value that is not a number.")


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
            expected, self._notes, self._has_time_unit = read_reference(reference, selection, run)
        except EmptyTableError:
            expected, self._notes = [], []
        self._assumed: list[str] = []
        by_name = {"map": names, "abs": tolerances.absolute, "rel": tolerances.relative}
        for kind, given in (
            by_name | {each: getattr(tolerances, each) for each in ("bias", "rmse", "nse")}
        ).items():
            for name in given if isinstance(given, Mapping) and expected else ():
                if not any(matches(each.name, name) or each.name.startswith(f"{name}.") for each in expected):
                    raise InputError(
                        f'--{kind}: the reference has no "{name}". '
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
        unit = expected.unit or run.units.get(target, "")
        if unit and not expected.unit:
            self._assumed.append(f"{name} as {unit}")
        if expected.times is not None:
            return self._judge_course(expected, expected.times, values, unit)
        wanted, found = expected.values[0], values[-1]
        if not math.isfinite(wanted + found):
            return _not_a_number(name, unit, "run" if math.isfinite(wanted) else "reference")
        allowed = findings.allowance(self._tolerances, expected, expected.values)[0]
        return Finding(name, bool(abs(found - wanted) <= allowed), unit, wanted, found, allowed)

    def _lack_of_cover(self, times: Floats, inside: Floats) -> str:
        """Return why the reference's times are no test of the run, if they are none."""
        first, last = self._times[[0, -1]]
        if not len(inside) or np.ptp(inside) == 0 < np.ptp(times):
            return f"no overlap in time: {self._spans(times)} See --time-unit and --shift."
        is_the_end = len(times) == 1 and times[0] >= last - 1e-6
        if np.ptp(inside) >= _SLIVER * (last - first) or is_the_end or self._tolerances.partial:
            return ""
        remedy = (
            "If that is meant, add --partial."
            if self._has_time_unit
            else "Its time has no unit, so give --time-unit."
        )
        return f"only a sliver of the run is covered: {self._spans(times)} {remedy}"

    def _spans(self, times: Floats) -> str:
        spans = (" to ".join(map(units.describe_duration, each[[0, -1]])) for each in (times, self._times))
        return "the reference covers {} and the run {}.".format(*spans)

    def _judge_course(self, expected: Expected, times: Floats, values: Floats, unit: str) -> Finding:
        name, is_empty = expected.name, np.isnan(expected.values)
        inside = (times >= self._times[0] - 1e-6) & (times <= self._times[-1] + 1e-6)
        if lack := self._lack_of_cover(times, times[inside]):
            return Finding(name, False, remark=lack)
        at, wanted = times[inside & ~is_empty], expected.values[inside & ~is_empty]
        if not len(at) or not np.isfinite(wanted).all():
            cause = 'has a value that is not a number. If that means "not measured", add --missing nan.'
            return Finding(
                name,
                False,
                unit,
                remark=f"the reference {cause if len(at) else 'has no value within the run.'}",
            )
        found = findings.nearest(self._times, values, at, wanted, self._tolerances.time)
        if not np.isfinite([*found, *values[(self._times >= at[0]) & (self._times <= at[-1])]]).all():
            return _not_a_number(name, unit, "run")
        remarks = [f"only a part is compared: {self._spans(times)}"] * (not inside.all())
        if skipped := np.count_nonzero(is_empty & inside):
            remarks.append(f"{skipped:,} of {np.count_nonzero(inside):,} rows are empty, and are skipped.")
        allowed, errors = findings.allowance(self._tolerances, expected, wanted), found - wanted
        ratios = np.abs(errors) / np.clip(allowed, 1e-300, 1e300)
        # At a jump the reference has two values, and either may match.
        starts = np.flatnonzero(np.diff(at, prepend=-np.inf))
        counted = np.flatnonzero(
            ratios == np.repeat(np.minimum.reduceat(ratios, starts), np.diff(starts, append=len(at)))
        )
        worst = counted[ratios[counted].argmax()]
        finding = Finding(
            name,
            bool(ratios[worst] <= 1),
            unit,
            wanted[worst],
            found[worst],
            allowed[worst],
            at[worst],
            " ".join(remarks),
        )
        finding = findings.with_statistics(finding, errors[counted], wanted[counted], self._tolerances)
        bounds = {"allowed": (at, allowed), "-allowed": (at, -allowed)} if np.isfinite(allowed).all() else {}
        curves = {"run": (self._times, values), "reference": (at, wanted)}
        self._plot(name, unit, finding.passed, curves, {"deviation": (at, errors)} | bounds)
        return finding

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
        assumed = ", ".join(self._assumed[:8]) + ", ..." * (len(self._assumed) > 8)
        notes = [*self._notes, *[f"names with no unit are taken in the run's: {assumed}."] * bool(assumed)]
        return [f"{self._reference.name}: {each}" for each in notes] + [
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
        rows: list[list[Cell | str]] = [
            [each.name, Cell(cells[1], mark="good" if each.passed else "bad"), *cells[2:]]
            for each in self.findings
            for cells in [each.cells()]
        ]
        lines = [
            Line("good" if self.passed else "bad", self._verdict()),
            *(Line("", "", each) for each in self._remarks()),
        ]
        parts = [
            Part("Worst deviations", ReportTable([each[:1].upper() + each[1:] for each in HEADER], rows, 3)),
            Part("Signals", figures=charts.time_charts(shown, shown_calendar(self._run)), name="signals"),
        ]
        return write_parts(Path(output), f"Validation: {self._run.summary['title']}", lines, parts, [])
