"""The public `Comparison`: runs side by side, with the decision between them.

A sample is one Monte Carlo draw of the noise's seed and of the uncertain keys.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sluiceway.analysis.comparing.comparison_report import comparison_report
from sluiceway.analysis.comparing.decision import Decision
from sluiceway.analysis.comparing.odds import Odds
from sluiceway.analysis.comparing.signals import deltas
from sluiceway.analysis.outcomes import interval
from sluiceway.errors import InputError
from sluiceway.reports.console import console_text
from sluiceway.reports.files import write_file
from sluiceway.reports.pages import notebook_html
from sluiceway.reports.report import Report
from sluiceway.reports.run import Run
from sluiceway.resources import StrPath

if TYPE_CHECKING:
    import pandas as pd


class Comparison:
    """Runs side by side, as `sluiceway.compare` returns them. Printing gives the verdict and the main KPIs.

    Attributes:
        runs: The compared runs. The first is the baseline.
    """

    def __init__(
        self,
        runs: Iterable[Run],
        delta: Sequence[str] = (),
        odds: Odds | None = None,
        folder: Path | None = None,
    ) -> None:
        """Set runs side by side.

        Args:
            runs: The runs, beginning with the baseline.
            delta: The signals that the method `delta` compares. By default they are the first signal of each
                plot in the baseline's report, where all runs have logged it.
            odds: The outcome of each run in each Monte Carlo sample, if there were samples.
            folder: Where the scenarios were run, if any were.
        """
        self.runs = list(runs)
        self._signals = delta
        self._odds = odds
        self._folder = folder
        if not self.runs:
            raise InputError("There are no runs to compare.")

    @cached_property
    def _decision(self) -> Decision:
        return Decision(self.runs, self._odds)

    def __str__(self) -> str:
        return console_text(report_of(self))

    def _repr_html_(self) -> str:
        return notebook_html(report_of(self))

    @property
    def choice(self) -> str | None:
        """The label of the cheapest run that keeps the permit, or None if no run can be chosen."""
        decision = self._decision
        return None if decision.choice is None else decision.labels[decision.choice]

    def kpis(self) -> "pd.DataFrame":
        """Return a row for each KPI and a column for each run, in the unit of the first run that has it."""
        import pandas as pd

        rows = {name: row.values for name, row in self._decision.rows.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=self._decision.labels)

    def savings(self) -> "pd.DataFrame":
        """Return a row for each run: its saving with a 90 % interval, and its chance of a breach.

        `saving` is by how much the run's cost is better than the baseline's. `low` and `high` enclose the
        middle 90 % of that saving over the Monte Carlo samples, and are NaN with too few samples or none. All
        three are in the cost's unit, and are NaN if the runs have no cost in common.

        `breach_chance` is the share of the samples, from 0 to 1, in which the run breaks its permit or fails.
        It is NaN without samples, and for a run that has no permit.
        """
        import pandas as pd

        decision = self._decision
        rows = []
        for index, permit in enumerate(decision.permits):
            low, high = interval(decision.saving_per_sample(index))
            chance = self._odds.chance(index) if self._odds and permit else math.nan
            rows.append((decision.nominal_saving(index), low, high, chance))
        return pd.DataFrame(rows, index=decision.labels, columns=["saving", "low", "high", "breach_chance"])

    def delta(self) -> dict[str, list[float]]:
        """Return how far each signal lies from the baseline's, in per cent, with a value for each later run.

        The measure is 100 times the integral of |run - baseline| over the integral of |baseline|, in the time
        that both runs cover. It is NaN where the latter integral is zero.
        """
        return deltas(self.runs, self._signals)

    def report(self, output: StrPath | None = None) -> Path:
        """Write the report, and return its path.

        Args:
            output: A page (.html), a figure (.png, .svg) or a workbook (.xlsx). By default it is
                comparison.html, in the folder where the scenarios were run or else in the first run's.
        """
        if output is None:
            output = (self._folder or self.runs[0].folder) / "comparison.html"
        return write_file(report_of(self), Path(output))


def report_of(comparison: Comparison, shows_all: bool = False) -> Report:
    """Return a comparison's report. With `shows_all`, the terminal gets every KPI, and not only main ones."""
    return comparison_report(comparison._decision, comparison._signals, shows_all)
