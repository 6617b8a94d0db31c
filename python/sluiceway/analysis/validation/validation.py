"""The public `Validation`: a run held against a reference, and the report of that."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sluiceway.analysis.validation.expected import Expected
from sluiceway.analysis.validation.findings import HEADER, Finding
from sluiceway.analysis.validation.judging import Judge
from sluiceway.analysis.validation.references import Reference, Selection, read_reference
from sluiceway.analysis.validation.tolerances import Tolerances
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.reports.console import console_text
from sluiceway.reports.files import write_file
from sluiceway.reports.report import (
    Cell,
    Form,
    Line,
    Paragraph,
    Part,
    Report,
    ReportTable,
    TimeCharts,
    Verdict,
)
from sluiceway.reports.run import Run
from sluiceway.resources import StrPath
from sluiceway.results.run import shown_calendar
from sluiceway.results.summary import summary_of
from sluiceway.tables.names import matches

_PLOTTED_SIGNALS = 20
_LISTED_ASSUMPTIONS = 8
_TEXT_COLUMNS = 3  # of a finding's row


class Validation:
    """A run held against a reference, as `sluiceway.validate` returns it. Printing gives the table.

    Attributes:
        passed: Whether all findings pass.
        findings: A finding for each name of the reference. An empty reference and a run that has not finished
            each add one that fails.
    """

    def __init__(
        self,
        run: Run,
        reference: Path,
        selection: Selection,
        names: Mapping[str, str],
        tolerances: Tolerances,
    ) -> None:
        """Read the selected part of a reference, and judge the run by it.

        `names` says what the reference's names or places are called in the run.
        """
        self._run = run
        self._file_name = reference.name
        try:
            content = read_reference(reference, selection, run)
        except EmptyTableError:
            content = Reference([])
        if content.expected:
            _check_names({"map": names, **tolerances.by_flag()}, content.expected)
        self._reading_remarks = content.remarks
        self._judgements = Judge(run, content, names, tolerances).judgements()
        self.findings = [judgement.finding for judgement in self._judgements]
        if not content.expected:
            self.findings.append(
                Finding(reference.name, False, remark="the reference has nothing to compare.")
            )
        if run.status != "ok":
            self.findings.append(Finding(run.folder.name, False, remark=f"the run is {run.status}."))
        self.passed = all(finding.passed for finding in self.findings)

    def __str__(self) -> str:
        return console_text(self._report())

    def report(self, output: StrPath) -> Path:
        """Write the table and the plots, with the misses' plots first, and return the page's path.

        Args:
            output: The page, whose name must end in .html.
        """
        return write_file(self._report(), Path(output))

    def _report(self) -> Report:
        """Return the report. Its verdict comes first on the page, and last in the terminal."""
        agreeing = sum(finding.passed for finding in self.findings)
        count = f"{agreeing} of {len(self.findings)} agree with {self._file_name}."
        verdict = Line("good", f"PASSED: {count}") if self.passed else Line("bad", f"FAILED: {count}")
        remarks = self._remarks()
        printed_table = ReportTable(HEADER, [finding.cells() for finding in self.findings], _TEXT_COLUMNS)
        parts = [
            Part(Form.CONSOLE, [printed_table, *map(Paragraph, remarks), Verdict([verdict])]),
            Part(Form.PAGE, [Verdict([verdict, *(Line("", "", remark) for remark in remarks)])]),
            Part(Form.PAGE, lambda: [self._marked_table()], "Worst deviations"),
            Part(Form.PAGE, lambda: [self._charts()], "Signals"),
        ]
        return Report(f"Validation: {summary_of(self._run).title}", parts)

    def _marked_table(self) -> ReportTable:
        """Return the findings for a page, which colours each result and capitalises the headings."""
        rows: list[list[Cell | str]] = []
        for finding in self.findings:
            name, result, *figures = finding.cells()
            rows.append([name, Cell(result, mark="good" if finding.passed else "bad"), *figures])
        return ReportTable([heading[:1].upper() + heading[1:] for heading in HEADER], rows, _TEXT_COLUMNS)

    def _charts(self) -> TimeCharts:
        """Return the panels of the first signals, beginning with those that miss."""
        plotted = [judgement for judgement in self._judgements if judgement.panels]
        plotted.sort(key=lambda judgement: judgement.finding.passed)
        panels = [panel for judgement in plotted[:_PLOTTED_SIGNALS] for panel in judgement.panels]
        return TimeCharts(panels, shown_calendar(self._run))

    def _remarks(self) -> list[str]:
        """Return the remarks on the reference, and then those on its names. Names share a like remark."""
        on_the_file = [*self._reading_remarks, *self._unit_remarks()]
        remarks = [f"{self._file_name}: {remark}" for remark in on_the_file]
        names_by_remark: dict[str, list[str]] = {}
        for finding in self.findings:
            if finding.remark:
                names_by_remark.setdefault(finding.remark, []).append(finding.name)
        for remark, (first, *others) in names_by_remark.items():
            subject = f"{first} and {len(others)} more" if others else first
            remarks.append(f"{subject}: {remark}")
        return remarks

    def _unit_remarks(self) -> list[str]:
        """Return a remark on the names that were taken in the run's units, if there are any."""
        assumptions = []
        for judgement in self._judgements:
            if judgement.assumed_unit:
                assumptions.append(f"{judgement.finding.name} as {judgement.assumed_unit}")
        if not assumptions:
            return []
        if len(assumptions) > _LISTED_ASSUMPTIONS:
            assumptions = [*assumptions[:_LISTED_ASSUMPTIONS], "..."]
        return [f"names with no unit are taken in the run's: {', '.join(assumptions)}."]


def _check_names(values_by_flag: Mapping[str, object], expected: Sequence[Expected]) -> None:
    """Refuse a flag's value that is for a name, a pattern or a place that the reference does not have."""
    known = [entry.name for entry in expected]
    for flag, values in values_by_flag.items():
        if not isinstance(values, Mapping):
            continue
        for pattern in values:
            if not any(matches(name, pattern) or name.startswith(f"{pattern}.") for name in known):
                raise InputError(f'--{flag}: the reference has no "{pattern}". {suggest(pattern, known)}')
