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

    def _repr_html_(self) -> str:
        """Return the notebook form. The reports load only here, so that opening a run stays quick."""
        from sluiceway.reports.pages import notebook_html
        from sluiceway.reports.run_report import run_report

        return notebook_html(run_report(self))
