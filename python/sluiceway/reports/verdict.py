"""The words in which reports judge a run: its permit, its cost, and what undermines them."""

from collections.abc import Mapping

from sluiceway.reports.indicators import cost_of
from sluiceway.reports.report import Cell, Line, ReportTable, warning_lines
from sluiceway.reports.words import LEAST_PERCENT, apart, listed, measure, percent, rounded
from sluiceway.results.summary import Summary
from sluiceway.scoring.permit_results import LimitResult, PermitResult
from sluiceway.scoring.prices import YEARLY_COST
from sluiceway.units import DAY, describe_duration

_NEARLY_A_YEAR = 364 * DAY
_SPANS = {
    "instant": "at any instant",
    "day": "as a daily mean",
    "week": "as a weekly mean",
    "month": "as a monthly mean",
    "run": "as the mean of the run",
}


def run_lines(summary: Summary) -> list[Line]:
    """Return the findings of a run: its permit and its cost, or why it has not finished; and its warnings."""
    if summary.status == "ok":
        lines = [*_permit_lines(summary.permit), *_cost_lines(summary)]
    else:
        reached = f"It reached {describe_duration(summary.time_reached)}. {summary.message}"
        lines = [Line("bad", f"This run is {summary.status}.", reached)]
    return lines + warning_lines(summary.warnings)


def _permit_lines(permit: PermitResult) -> list[Line]:
    """Say which limits are broken or cannot be judged, or else which one is closest."""
    if not permit:
        return []
    lines = []
    kept = []
    for name, limit in permit.items():
        if limit.kept is None:
            lines.append(Line("doubt", "Permit not judged.", f"{breach(name, limit)}."))
        elif not limit.kept:
            lines.append(Line("bad", "Permit broken.", f"{breach(name, limit)}."))
        else:
            kept.append(words_of(name, limit))
    if permit.is_kept:
        name, limit = permit.worst_limit()
        closest = f"{words_of(name, limit)}, at {_worst(limit)} against {limit.limit:g}"
        lines.append(Line("good", "Permit kept.", f"Closest to its limit: {closest}."))
    elif kept:
        lines.append(Line("", "Limits kept:", f"{listed(kept)}."))
    return lines + partial_periods(permit)


def partial_periods(permit: PermitResult) -> list[Line]:
    """Warn of each limit whose worst day, week or month the run covers only in part."""
    lines = []
    for name, limit in permit.items():
        if limit.partial:
            text = f"{words_of(name, limit)} is worst in {limit.period}, of which the run has only a part."
            lines.append(Line("doubt", "Caution:", text))
    return lines


def _cost_lines(summary: Summary) -> list[Line]:
    """State the yearly cost and its parts, if the scenario has prices."""
    kpis = summary.kpis
    if cost_of(kpis, None) is None or kpis[YEARLY_COST].value is None:
        return []
    parts = [
        f"{kpi.description or name} {rounded(kpi.yearly, 3)}" for name, kpi in kpis.items() if kpi.yearly
    ]
    breakdown = f"{', '.join(parts)}. " if len(parts) > 1 else ""
    total = measure(kpis[YEARLY_COST].number, kpis[YEARLY_COST].unit)
    return [Line("", f"It costs {total}.", f"{breakdown}{scaling(summary)}".strip())]


def scaling(summary: Summary) -> str:
    """Return a sentence that says from what time the yearly cost is scaled up, unless a year was scored."""
    if summary.scored_seconds >= _NEARLY_A_YEAR:
        return ""
    return f"The year is scaled up from {describe_duration(summary.scored_seconds)}."


def words_of(name: str, limit: LimitResult) -> str:
    """Return what a reader calls a limit: its description, or else its name."""
    return limit.description or name


def demand(limit: LimitResult) -> str:
    """Say what a limit demands, as in "at most 10 g/m3 as a monthly mean"."""
    sides = []
    if limit.min is not None:
        sides.append(f"at least {limit.min:g}")
    if limit.max is not None:
        sides.append(f"at most {limit.max:g}")
    levels = f"{listed(sides)} {limit.unit}".strip()
    return f"{levels} {_SPANS[limit.over]}"


def breach(name: str, limit: LimitResult) -> str:
    """Say by how much a limit is broken and how often, or that it cannot be judged."""
    words = words_of(name, limit)
    if limit.kept is None or limit.worst is None:
        return f"{words} cannot be judged, as {limit.of} has gaps or no weight"
    is_above = limit.worst > limit.limit
    text = f"{words} {'reaches' if is_above else 'falls to'} {_worst(limit)}"
    if limit.over != "instant":
        text += f" {_SPANS[limit.over]}"
    text += ", "
    if limit.limit != 0:  # An excess over zero is no share of the limit.
        excess = 100 * limit.excess
        text += "just " if excess < LEAST_PERCENT else f"{percent(excess)} "
    text += f"{'over' if is_above else 'under'} its limit of {limit.limit:g}"
    if often := _how_often(limit):
        text += f", and is outside it for {often}"
    return text


def _worst(limit: LimitResult) -> str:
    """Write a limit's worst value with enough digits to tell it from the limit."""
    if limit.worst is None:
        return "-"
    return measure(limit.worst, limit.unit, apart(limit.worst, limit.limit))


def _how_often(limit: LimitResult) -> str:
    """Say for what share of the time or of the periods a limit is broken. A single period gives no text."""
    if limit.share is not None:
        share = "under 0.1 %" if limit.share < LEAST_PERCENT else percent(limit.share)
        return f"{share} of the time"
    if limit.periods is not None and limit.periods > 1:
        return f"{limit.broken} of {limit.periods} {limit.over}s"
    return ""


def permit_table(permits: Mapping[str, PermitResult]) -> ReportTable:
    """Return a row for each limit, and a column of worst values under the heading of each permit.

    Where permits differ in a limit, its row states the first one's demand.
    """
    limits: dict[str, LimitResult] = {}
    for permit in reversed(list(permits.values())):
        limits |= permit
    rows = []
    for name, limit in limits.items():
        judgements = [_judgement(permit.get(name)) for permit in permits.values()]
        rows.append([Cell(words_of(name, limit), demand(limit)), *judgements])
    return ReportTable(["Limit", *permits], rows)


def _judgement(limit: LimitResult | None) -> Cell:
    """Return a limit's worst value, with whether the limit is kept."""
    if limit is None or limit.kept is None:
        return Cell("-", "not judged", "doubt")
    if limit.kept:
        return Cell(_worst(limit), "kept", "good")
    often = _how_often(limit)
    return Cell(_worst(limit), f"broken, {often}" if often else "broken", "bad")
