"""A tuning's folder: tuning.json, the tuned scenario and the report."""

import json
from collections.abc import Sequence
from pathlib import Path

from sluiceway.analysis.sweeping.findings import trouble_lines
from sluiceway.analysis.sweeping.workers import Result, value_of
from sluiceway.analysis.tuning.goal import Goal
from sluiceway.analysis.tuning.search import TuningSearch
from sluiceway.analysis.tuning.space import Space
from sluiceway.errors import writing
from sluiceway.reports import charts
from sluiceway.reports.pages import Part, inline, write_parts
from sluiceway.reports.words import Line, ReportTable, listed, measure, percent
from sluiceway.results.run import REPORT, SCENARIO
from sluiceway.results.storage import write_whole
from sluiceway.text import printable

FORMAT, FILE = 1, "tuning.json"
_EDGE = 0.002  # of a range


class Tuning:
    """The best case that was run. It is `feasible` if it keeps all limits. Printing it gives the tables."""

    def __init__(
        self, folder: Path, title: str, space: Space, goal: Goal, search: TuningSearch, before: Result
    ) -> None:
        self._title, self._space, self._goal, self._search, self._before = title, space, goal, search, before
        self.folder, self.scenario = folder, folder / SCENARIO
        self.values = space.case(search.best.point)
        self.kpis = {name: value_of(search.best.result, name) for name in search.best.result["kpis"]}
        self.feasible = search.best.excess <= 0
        self.converged = search.has_converged

    def _cost_line(self) -> Line:
        goal, cost = self._goal, self._goal.cost
        now, before = self.kpis[cost.name], value_of(self._before, cost.name)
        lead = f"{cost.words}: {measure(now, cost.unit, 4)}."
        if not abs(before) > 0:
            return Line("", lead)
        breaks = ", and breaks a limit" * bool(goal.judge(self._before)[1:].max(initial=0) > 0)
        change = percent(100 * (now - before) / abs(before), "+")
        return Line(
            "",
            lead,
            f"That is {change} against the scenario as it was, "
            f"which has {measure(before, cost.unit, 4)}{breaks}.",
        )

    def _lines(self) -> list[Line]:
        search, best, keys = self._search, self._search.best, list(self._space.axes)
        if not self.feasible:
            lines = [Line("bad", "No case keeps all limits.", "This is the one that comes closest.")]
        else:
            lines = [Line("good", "The tuned scenario keeps all limits.")] if len(best.judged) > 1 else []
        before = self._goal.judge(self._before)
        if before[1:].max(initial=0) <= 0 and (not self.feasible or before[0] < best.judged[0]):
            lines = [
                Line("bad", "Keep the scenario as it was.", "It keeps all limits, and no case does better.")
            ]
        lines.append(self._cost_line())
        if edges := [keys[n] for n in self._space.ranges if not _EDGE < best.point[n] < 1 - _EDGE]:
            lines.append(
                Line("doubt", "At an end of the range:", f"{listed(edges)}. A wider one may do better.")
            )
        if not self.converged:
            lines.append(
                Line(
                    "doubt",
                    "The search was cut off.",
                    "More --runs may do better.",
                )
            )
        if best.result["message"]:
            lines.append(Line("doubt", "Warning:", best.result["message"]))
        return lines + trouble_lines([each.result for each in search.tried])

    def _tables(self) -> list[ReportTable]:
        space = self._space
        rows = [
            [
                key,
                str(axis),
                "-" if space.given[key] is None else str(space.given[key]),
                str(self.values[key]),
            ]
            for key, axis in space.axes.items()
        ]
        results = {"Before": self._before, "Tuned": self._search.best.result}
        return [ReportTable(["Key", "Range", "Before", "Tuned"], rows, 2), self._goal.table(results)]

    def __str__(self) -> str:
        return printable("\n\n".join(["\n".join(map(str, self._lines())), *map(str, self._tables())]))

    def _repr_html_(self) -> str:
        return inline(f"Tuning: {self._title}", self._lines(), self._tables())

    def store(self, scenario: str, notes: Sequence[str]) -> None:
        tried, goal, best = self._search.tried, self._goal, self._search.best.result
        summary = {
            "format": FORMAT,
            "feasible": self.feasible,
            "converged": self.converged,
            "runs": len(tried),
            "cost": goal.cost.name,
            "values": self.values,
            "kpis": best["kpis"],
            "permit": best.get("permit", {}),
        }
        with writing(self.folder / FILE):
            write_whole(self.folder / FILE, json.dumps(summary, indent=1) + "\n")
            write_whole(self.scenario, scenario)
        points = [
            charts.Points(
                "break a limit" if each.excess > 0 else "keep all limits",
                [number],
                [value_of(each.result, goal.cost.name)],
                is_bad=each.excess > 0,
            )
            for number, each in enumerate(tried, 1)
        ]
        keys, results = self._tables()
        figure = charts.scatter_chart(charts.gathered(points), "run", goal.cost.title)
        caution = (
            "The optimum is local, and has no margin for other noise or another plant. "
            "Test scenario.toml, beside this page, with sluiceway compare."
        )
        parts = [Part("Keys", keys), Part("Cost and limits", results), Part("The search", figures=[figure])]
        write_parts(self.folder / REPORT, f"Tuning: {self._title}", self._lines(), parts, [caution, *notes])
