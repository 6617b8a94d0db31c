"""What comparisons, sweeps and tunings all say of the outcomes of many cases."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.reports.report import Line
from sluiceway.scoring.permit_results import CaseResult

FEWEST_SAMPLES = 10  # for a 90 % interval


def kpi_value(result: CaseResult, kpi: str) -> float:
    """Return a case's value of a KPI, or NaN if the case has none."""
    return result.kpis[kpi].number if kpi in result.kpis else math.nan


def interval(values: Floats) -> tuple[float, float]:
    """Return the range of the middle 90 % of the finite values, or two NaNs if those are too few.

    The quantiles are Hazen's, since each evenly spread sample stands for the middle of its share.
    """
    known = values[np.isfinite(values)]
    if len(known) < FEWEST_SAMPLES:
        return math.nan, math.nan
    low, high = np.quantile(known, [0.05, 0.95], method="hazen")
    return float(low), float(high)


def failure_messages(results: Sequence[CaseResult]) -> list[str]:
    """Return the message of each case that did not finish."""
    return [result.message for result in results if result.status != "ok"]


def warning_messages(results: Sequence[CaseResult]) -> list[str]:
    """Return the message of each case that finished with warnings."""
    return [result.message for result in results if result.status == "ok" and result.message]


def trouble_lines(results: Sequence[CaseResult]) -> list[Line]:
    """Say how many cases failed and how many have warnings, each with the most frequent message."""
    troubles = {
        "failed, and are left out": failure_messages(results),
        "have warnings": warning_messages(results),
    }
    lines = []
    for trouble, messages in troubles.items():
        if messages:
            most_frequent, _ = Counter(messages).most_common(1)[0]
            lines.append(Line("doubt", f"{len(messages)} of {len(results)} cases {trouble}.", most_frequent))
    return lines
