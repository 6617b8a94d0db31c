"""The public `Run`: a run folder that can show itself in a notebook."""

from sluiceway.results.run import StoredRun


class Run(StoredRun):
    """A run folder, finished or not. In a notebook it shows its verdict, its permit and its main KPIs.

    Attributes:
        folder: The run folder.
        status: "ok" for a finished run, or else "incomplete", "interrupted" or "failed".
        kpis: The value of each KPI, or NaN where it has none. Only a finished run has KPIs.
        units: The unit of each KPI and of each logged signal.
        summary: The content of summary.json, as a plain dictionary.
    """

    # The list of the public surface looks only at a class's own members.
    signals = StoredRun.signals
    periods = StoredRun.periods
    solves = StoredRun.solves
    plans = StoredRun.plans

    def _repr_html_(self) -> str:
        from sluiceway.reports import pages, verdict

        tables = [verdict.permit_table({"Worst": self.summary["permit"]}), verdict.kpi_tables(self)[0]]
        return pages.inline(self.summary["title"], verdict.run_lines(self), tables)
