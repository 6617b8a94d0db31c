"""Running a sweep, and the files that it leaves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sluiceway.analysis.sweeping.cases import make_cases, saltelli_cases
from sluiceway.analysis.sweeping.findings import SweepFindings
from sluiceway.analysis.sweeping.ledger import Crew, check_any, ledger_in, resolved
from sluiceway.analysis.sweeping.sweep_report import case_sheet, sweep_report
from sluiceway.errors import InputError
from sluiceway.reports.files import write_file
from sluiceway.reports.report import Report
from sluiceway.results.folders import default_folder
from sluiceway.results.recording import csv_line
from sluiceway.results.storage import write_whole
from sluiceway.running.scenario import Scenario

TABLE = "sweep.csv"
PAGE = "sweep.html"
WORKBOOK = "sweep.xlsx"


@dataclass(frozen=True)
class Sweep:
    """A sweep whose cases have all been run."""

    folder: Path
    title: str
    findings: SweepFindings
    table: pd.DataFrame  # with a row for each case; the Python API returns it

    def report(self, shows_all: bool = False) -> Report:
        """Return the report. With `shows_all`, the terminal gets every case and every KPI."""
        return sweep_report(self.title, self.findings, self.table, shows_all)

    def store(self) -> None:
        """Write the table, the page and the workbook into the folder."""
        sheet = case_sheet(self.table)
        write_whole(self.folder / TABLE, "".join(csv_line(row) for row in [sheet.header, *sheet.rows]))
        report = self.report()
        write_file(report, self.folder / PAGE)
        write_file(report, self.folder / WORKBOOK)


def run_sweep(
    scenario: Scenario,
    grid: Mapping[str, Sequence[object]],
    random: Mapping[str, str],
    samples: int,
    seed: int,
    sobol: bool,
    folder: Path | None,
    crew: Crew,
) -> Sweep:
    """Run the cases that the folder lacks, and write its files. `sluiceway.sweep` explains the arguments."""
    if sobol and grid:
        raise InputError("--sobol takes no --grid. Fix those keys with --set, or draw them with --random.")
    if sobol:
        cases = saltelli_cases(random or scenario.resolved().get("uncertainty", {}), samples, seed)
    else:
        cases = make_cases(grid, random, samples, seed)
    document = resolved(scenario.set(cases[0]))
    check_any(scenario, cases)
    folder = folder or default_folder(f"{scenario.name}-sweep", reuses=True)
    with ledger_in(folder, crew, [TABLE, PAGE, WORKBOOK]) as ledger:
        results = ledger.run([(scenario, case) for case in cases], "sweep")
        findings = SweepFindings(cases, results, list(grid), document.get("trade_off"), sobol)
        sweep = Sweep(folder, document.get("title") or scenario.name, findings, _table(findings))
        sweep.store()
    sweep.table.attrs["report"] = folder / PAGE
    sweep.table.attrs["ranking"] = _plain_ranking(findings)
    return sweep


def _table(findings: SweepFindings) -> pd.DataFrame:
    """Return a row for each case: its keys, status and KPIs, whether it keeps the permit, and its message."""
    results = findings.results
    kpis = [{name: kpi.value for name, kpi in result.kpis.items()} for result in results]
    columns = [
        pd.DataFrame(list(findings.cases)),
        pd.Series([result.status for result in results], name="status"),
        pd.DataFrame(kpis, dtype=float),
    ]
    if findings.has_permit:
        columns.append(pd.Series([result.permit.verdict for result in results], name="permit_kept"))
    columns.append(pd.Series([result.message for result in results], name="message"))
    return pd.concat(columns, axis=1)


def _plain_ranking(findings: SweepFindings) -> dict[str, dict[str, dict[str, float]]]:
    """Return the shares of the variance as plain dictionaries, by KPI and then by key."""
    return {
        kpi: {key: share._asdict() for key, share in shares.items()}
        for kpi, shares in findings.rankings.items()
    }
