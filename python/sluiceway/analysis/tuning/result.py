"""The public `Tuning`, and its folder: tuning.json, the tuned scenario and the report."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from sluiceway.analysis.outcomes import kpi_value, trouble_lines
from sluiceway.analysis.tuning.goal import Goal
from sluiceway.analysis.tuning.search import TuningSearch
from sluiceway.analysis.tuning.space import Space
from sluiceway.errors import writing
from sluiceway.reports import charts
from sluiceway.reports.console import console_text
from sluiceway.reports.files import write_file
from sluiceway.reports.pages import notebook_html
from sluiceway.reports.report import Charts, Form, Line, Notes, Part, Report, ReportTable, Verdict
from sluiceway.reports.words import listed, measure, percent
from sluiceway.results.run import REPORT, SCENARIO
from sluiceway.results.storage import write_whole
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.permit_results import CaseResult, PermitResult
from sluiceway.scoring.records import JsonRecord

FORMAT = 1
FILE = "tuning.json"

_EDGE = 0.002  # A value within this share of its range from an end counts as being at that end.
_CAUTION = (
    "The optimum is local, and has no margin for other noise or another plant. "
    "Test scenario.toml, beside this page, with sluiceway compare."
)


class TuningSummary(JsonRecord):
    """The content of tuning.json, which describes the best case that was run."""

    format: int = Field(description="The version of the file's layout.")
    feasible: bool = Field(description="Whether the case keeps all limits.")
    converged: bool = Field(description="Whether the search came to rest before its runs were used up.")
    runs: int = Field(description="How many cases the search tried.")
    cost: str = Field(description="The name of the KPI that was improved.")
    values: dict[str, Any] = Field(description="The value of each tuned key, as a scenario gives it.")
    kpis: dict[str, KpiResult] = Field(description="The case's KPIs.")
    permit: PermitResult = Field(description="How the case stands to each limit of the permit.")


class Tuning:
    """The best case that `sluiceway.tune` has run. Printing gives the verdict and the tables.

    Attributes:
        values: The value of each tuned key, as a scenario gives it.
        kpis: The value of each KPI in that case.
        feasible: Whether the case keeps all limits.
        converged: Whether the search came to rest before its runs were used up.
        folder: The folder with the report, tuning.json and the cases.
        scenario: The path of the tuned scenario.
    """

    def __init__(
        self, folder: Path, title: str, space: Space, goal: Goal, search: TuningSearch, before: CaseResult
    ) -> None:
        """Take the best case of a finished search. `before` is the outcome of the scenario as it was."""
        self._title = title
        self._space = space
        self._goal = goal
        self._search = search
        self._before = before
        self._best = search.best.result
        self.folder = folder
        self.scenario = folder / SCENARIO
        self.values = space.case(search.best.point)
        self.kpis = {name: kpi.number for name, kpi in self._best.kpis.items()}
        self.feasible = search.best.excess <= 0
        self.converged = search.has_converged

    def __str__(self) -> str:
        return console_text(self._report())

    def _repr_html_(self) -> str:
        return notebook_html(self._report())

    def store(self, scenario: str, notes: Sequence[str]) -> None:
        """Write tuning.json, the tuned `scenario`'s TOML text, and a report that ends with the `notes`."""
        summary = TuningSummary(
            format=FORMAT,
            feasible=self.feasible,
            converged=self.converged,
            runs=len(self._search.tried),
            cost=self._goal.cost.name,
            values=self.values,
            kpis=self._best.kpis,
            permit=self._best.permit,
        )
        with writing(self.folder / FILE):
            write_whole(self.folder / FILE, json.dumps(summary.as_json(), indent=1) + "\n")
            write_whole(self.scenario, scenario)
        write_file(self._report(notes), self.folder / REPORT)

    def _report(self, notes: Sequence[str] = ()) -> Report:
        """Return the report. Only its page has the chart of the search and the notes."""
        forms = Form.CONSOLE | Form.PAGE | Form.NOTEBOOK
        outcomes = self._goal.table({"Before": self._before, "Tuned": self._search.best.result})
        parts = [
            Part(forms, [Verdict(self._lines())]),
            Part(forms, [self._key_table()], "Keys", is_set_off=True),
            Part(forms, [outcomes], "Cost and limits", is_set_off=True),
            Part(Form.PAGE, lambda: [self._search_chart()], "The search"),
            Part(Form.PAGE, [Notes([_CAUTION, *notes])]),
        ]
        return Report(f"Tuning: {self._title}", parts, titled_forms=Form.PAGE | Form.NOTEBOOK)

    def _lines(self) -> list[Line]:
        """Return the findings: whether to take the tuned scenario, what it gains, and what is in doubt."""
        lines = [*self._advice_lines(), self._cost_line()]
        if keys := self._keys_at_an_end():
            lines.append(
                Line("doubt", "At an end of the range:", f"{listed(keys)}. A wider one may do better.")
            )
        if not self.converged:
            lines.append(Line("doubt", "The search was cut off.", "More --runs may do better."))
        if self._best.message:
            lines.append(Line("doubt", "Warning:", self._best.message))
        return lines + trouble_lines(self._results())

    def _advice_lines(self) -> list[Line]:
        """Say whether the tuned scenario keeps all limits, or that the scenario was better as it was."""
        # The goal judges a case by the value that is lowered, followed by the excess over each limit.
        before = self._goal.judge(self._before)
        tuned = self._search.best.judged
        kept_limits_before = before[1:].max(initial=0) <= 0
        if kept_limits_before and (not self.feasible or before[0] < tuned[0]):
            return [
                Line("bad", "Keep the scenario as it was.", "It keeps all limits, and no case does better.")
            ]
        if not self.feasible:
            return [Line("bad", "No case keeps all limits.", "This is the one that comes closest.")]
        has_limits = len(tuned) > 1
        return [Line("good", "The tuned scenario keeps all limits.")] if has_limits else []

    def _cost_line(self) -> Line:
        """State the tuned cost, and its change where the scenario had a cost other than zero before."""
        cost = self._goal.cost
        tuned = self.kpis[cost.name]
        before = kpi_value(self._before, cost.name)
        lead = f"{cost.words}: {measure(tuned, cost.unit, 4)}."
        if not abs(before) > 0:
            return Line("", lead)
        change = percent(100 * (tuned - before) / abs(before), "+")
        text = f"That is {change} against the scenario as it was, which has {measure(before, cost.unit, 4)}"
        excesses_before = self._goal.judge(self._before)[1:]
        if excesses_before.max(initial=0) > 0:
            text += ", and breaks a limit"
        return Line("", lead, f"{text}.")

    def _keys_at_an_end(self) -> list[str]:
        """Return the keys whose tuned value is at an end of its range."""
        keys = list(self._space.axes)
        shares = self._search.best.point
        return [keys[index] for index in self._space.ranges if not _EDGE < shares[index] < 1 - _EDGE]

    def _results(self) -> list[CaseResult]:
        return [tried.result for tried in self._search.tried]

    def _key_table(self) -> ReportTable:
        """Return a row for each key: what was searched, and its value before and after."""
        rows = []
        for key, axis in self._space.axes.items():
            before = self._space.given[key]
            rows.append([key, str(axis), "-" if before is None else str(before), str(self.values[key])])
        return ReportTable(["Key", "Range", "Before", "Tuned"], rows, text_columns=2)

    def _search_chart(self) -> Charts:
        """Return a chart of each case's cost, in the order in which the cases were tried."""
        cost = self._goal.cost
        points = []
        for run, (tried, result) in enumerate(zip(self._search.tried, self._results(), strict=True), 1):
            breaks_a_limit = tried.excess > 0
            label = "break a limit" if breaks_a_limit else "keep all limits"
            points.append(charts.Points(label, [run], [kpi_value(result, cost.name)], is_bad=breaks_a_limit))
        return Charts([charts.scatter_chart(charts.gathered(points), "run", cost.title)])
