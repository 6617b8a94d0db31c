"""A sweep, and the files that it leaves."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from sluiceway.analysis.sweeping.cases import make_cases, saltelli_cases
from sluiceway.analysis.sweeping.findings import SweepFindings
from sluiceway.analysis.sweeping.ledger import Crew, check_any, ledger_in, resolved
from sluiceway.analysis.sweeping.workers import Result
from sluiceway.errors import InputError
from sluiceway.reports.workbook import write_workbook
from sluiceway.results.folders import default_folder
from sluiceway.results.recording import csv_line
from sluiceway.results.storage import write_whole
from sluiceway.running.scenario import Scenario
from sluiceway.scoring.permit import verdict_of

TABLE, PAGE, WORKBOOK = "sweep.csv", "sweep.html", "sweep.xlsx"


def run_sweep(
    scenario: Scenario,
    grid: Mapping[str, Sequence[object]],
    random: Mapping[str, str],
    samples: int,
    seed: int,
    sobol: bool,
    folder: Path | None,
    crew: Crew,
) -> pd.DataFrame:
    if sobol and grid:
        raise InputError("--sobol takes no --grid. Fix those keys with --set, or draw them with --random.")
    if sobol and not random:
        random = scenario.resolved().get("uncertainty", {})
    cases = saltelli_cases(random, samples, seed) if sobol else make_cases(grid, random, samples, seed)
    document = resolved(scenario.set(cases[0]))
    check_any(scenario, cases)
    folder = folder or default_folder(f"{scenario.name}-sweep", reuses=True)
    with ledger_in(folder, crew, [TABLE, PAGE, WORKBOOK]) as ledger:
        results = ledger.run([(scenario, case) for case in cases], "sweep")
        table = _table(cases, results)
        rows = [list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy().tolist()]
        write_whole(folder / TABLE, "".join(map(csv_line, rows)))
        findings = SweepFindings(cases, results, list(grid), document.get("trade_off"), samples * sobol)
        findings.write(folder / PAGE, f"Sweep: {document.get('title') or scenario.name}")
        ranked = [
            [kpi, key, *each] for kpi, shares in findings.rankings.items() for key, each in shares.items()
        ]
        header = ["KPI", "key", "first order", "total", "error of the first", "error of the total"]
        write_workbook({"Cases": rows, "Ranking": [header, *ranked]}, folder / WORKBOOK)
    table.attrs |= {
        "file": folder / TABLE,
        "report": folder / PAGE,
        "findings": list(map(str, findings.lines())),
        "main": [each.name for each in findings.main],
        "ranking": {
            kpi: {key: each._asdict() for key, each in shares.items()}
            for kpi, shares in findings.rankings.items()
        },
    }
    return table


def _table(cases: Sequence[Mapping[str, object]], results: Sequence[Result]) -> pd.DataFrame:
    kpis = pd.DataFrame(
        [{name: each["value"] for name, each in result["kpis"].items()} for result in results], dtype=float
    )
    status, message = (
        pd.Series([result[key] for result in results], name=key) for key in ("status", "message")
    )
    permits = [result.get("permit") for result in results]
    kept = [pd.Series([verdict_of(each or {}) for each in permits], name="permit_kept")] * any(permits)
    return pd.concat([pd.DataFrame(list(cases)), status, kpis, *kept, message], axis=1)
