"""The names and the KPIs of runs that stand side by side. A run's workbook is the case of a single run."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.reports.indicators import Indicator, indicators
from sluiceway.results.run import StoredRun
from sluiceway.results.summary import summary_of
from sluiceway.scoring.kpi_results import KpiResult


class KpiRow(NamedTuple):
    """One KPI in each run. NaN stands for what a run lacks."""

    about: Indicator
    values: list[float]  # in the indicator's unit
    differences: list[float]  # from the first run's value, in per cent


def labels(runs: Sequence[StoredRun]) -> list[str]:
    """Name runs by the shortest ends of their paths that tell them apart. A repeated run gets a number."""
    paths = [Path(os.path.abspath(run.folder)).parts for run in runs]  # noqa: PTH100 (links keep their names)
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(path[-depth:]) for path in paths]
        if len(set(names)) == len(set(paths)):
            break
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def kpi_rows(runs: Sequence[StoredRun]) -> list[KpiRow]:
    """Return a row for each KPI that any run has, described as in the first run that has it.

    A run that is a foresight bound adds a row, with how far each run's cost lies above the bound.
    """
    kpis: dict[str, KpiResult] = {}
    for run in runs:
        for name, kpi in summary_of(run).kpis.items():
            kpis.setdefault(name, kpi)
    rows = []
    for about in indicators(kpis, summary_of(runs[0]).trade_off).values():
        values = [_value_in(run, about) for run in runs]
        base = values[0]
        differences = [100 * (value - base) / abs(base) if base else math.nan for value in values]
        rows.append(KpiRow(about, values, differences))
    for run in runs:
        bound = summary_of(run).bound
        if bound is not None:
            gaps = [100 * (other.kpis.get(bound.cost, math.nan) / run.kpis[bound.cost] - 1) for other in runs]
            name = f"{bound.cost} above the bound"
            about = Indicator(name, name, "%", is_main=True, sign=0)
            rows.append(KpiRow(about, gaps, [math.nan] * len(runs)))
    return rows


def _value_in(run: StoredRun, about: Indicator) -> float:
    """Return a run's value of a KPI in the indicator's unit, or NaN if the run has none."""
    try:
        convert = units.conversion(run.units.get(about.name, about.unit), about.unit)
        return float(convert(run.kpis.get(about.name, math.nan)))
    except InputError as error:
        raise InputError(f"The runs mean different things by the KPI {about.name}: {error}") from error
