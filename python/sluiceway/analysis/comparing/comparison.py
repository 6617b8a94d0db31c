"""Runs side by side, with the decision between them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sluiceway.analysis.comparing.decision import Decision
from sluiceway.analysis.comparing.odds import Odds, interval
from sluiceway.errors import InputError
from sluiceway.reports import side_by_side
from sluiceway.reports.run import Run
from sluiceway.reports.text import folded
from sluiceway.reports.words import aligned, number
from sluiceway.resources import StrPath
from sluiceway.text import printable

if TYPE_CHECKING:
    import pandas as pd


class Comparison:
    """The first run is the baseline. Printing it gives the verdict and the main KPIs."""

    def __init__(
        self,
        runs: Iterable[Run],
        delta: Sequence[str] = (),
        odds: Odds | None = None,
        folder: Path | None = None,
    ) -> None:
        self.runs = list(runs)
        self._signals, self._odds = delta, odds
        self._folder = folder  # where its scenarios were run
        if not self.runs:
            raise InputError("There are no runs to compare.")

    @cached_property
    def _decision(self) -> Decision:
        return Decision(self.runs, self._odds)

    @property
    def choice(self) -> str | None:
        """The label of the cheapest run that keeps the permit."""
        decision = self._decision
        return None if decision.choice is None else decision.labels[decision.choice]

    def __str__(self) -> str:
        return self._text(False)

    def _text(self, shows_all: bool) -> str:
        decision, rows = self._decision, self._decision.rows.values()
        shown = [
            [row.about.name, row.about.unit, *row.cells()] for row in rows if row.about.is_main or shows_all
        ]
        more = folded(len(rows) - len(shown))
        if self._signals or shows_all or not more:
            shown += [
                [f"delta {name}", "%", "", *(number(each, 3) for each in values)]
                for name, values in self.delta().items()
            ]
        overview = decision.table()
        overview = overview._replace(
            rows=[[label, *row[1:]] for label, row in zip(decision.labels, overview.rows, strict=True)]
        )
        parts = [
            "\n".join(map(str, decision.lines())),
            str(overview) if decision.has_permit or self._odds else "",
            "\n".join([aligned([["KPI", "unit", *decision.labels], *shown], 2), *more]),
            "\n".join(f"Note: {each}" for each in side_by_side.notes(self.runs)),
        ]
        return printable("\n\n".join(filter(None, parts)))

    def _repr_html_(self) -> str:
        from sluiceway.reports.pages import inline

        decision = self._decision
        return inline("", decision.lines(), [decision.table(), side_by_side.kpi_tables(self.runs)[0]])

    def kpis(self) -> "pd.DataFrame":
        """Return a row for each KPI and a column for each run."""
        import pandas as pd

        rows = {name: row.values for name, row in self._decision.rows.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=self._decision.labels)

    def savings(self) -> "pd.DataFrame":
        """Return a row for each run: its saving with a 90 % interval, and its chance of a breach."""
        import pandas as pd

        decision, odds = self._decision, self._odds
        rows = [
            (
                decision.saving(n),
                *interval(decision.savings(n)),
                odds.chance(n) if odds and decision.permits[n] else float("nan"),
            )
            for n in range(len(self.runs))
        ]
        return pd.DataFrame(rows, index=decision.labels, columns=["saving", "low", "high", "breach_chance"])

    def delta(self) -> dict[str, list[float]]:
        """Return each signal's distance from the first run in per cent, for each later run."""
        return side_by_side.deltas(self.runs, self._signals)

    def report(self, output: StrPath | None = None) -> Path:
        """Write a page, a figure (.png, .svg) or a workbook (.xlsx)."""
        from sluiceway.reports.run_report import write_comparison

        path = (self._folder or self.runs[0].folder) / "comparison.html" if output is None else Path(output)
        return write_comparison(self._decision, path, self._signals)
