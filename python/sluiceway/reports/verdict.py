"""The first lines of a run's report: its permit, its cost, and what undermines them."""

from collections.abc import Mapping
from typing import Any, Protocol

from sluiceway.reports.indicators import cost_of, indicators
from sluiceway.reports.words import Cell, Line, ReportTable, apart, listed, measure, percent, rounded
from sluiceway.scoring.permit import Scored, excess_of
from sluiceway.scoring.prices import YEARLY_COST
from sluiceway.units import DAY, describe_duration

_SPANS = {
    "instant": "at any instant",
    "day": "as a daily mean",
    "week": "as a weekly mean",
    "month": "as a monthly mean",
    "run": "as the mean of the run",
}


class Judged(Protocol):
    """A run, which shows itself by these functions."""

    summary: dict[str, Any]
    status: str
    kpis: dict[str, float]
    units: dict[str, str]


def words_of(name: str, limit: Mapping[str, Any]) -> str:
    return str(limit.get("description") or name)


def demand(limit: Mapping[str, Any]) -> str:
    sides = [f"at {side} {limit[key]:g}" for key, side in (("min", "least"), ("max", "most")) if key in limit]
    return f"{listed(sides)} {limit['unit']}".strip() + f" {_SPANS[limit['over']]}"


def _worst(limit: Mapping[str, Any]) -> str:
    if limit["worst"] is None:
        return "-"
    return measure(limit["worst"], limit["unit"], apart(limit["worst"], limit["limit"]))


def _how_often(limit: Mapping[str, Any]) -> str:
    if "share" in limit:
        return f"{'under 0.1 %' if limit['share'] < 0.05 else percent(limit['share'])} of the time"
    return f"{limit['broken']} of {limit['periods']} {limit['over']}s" if limit.get("periods", 0) > 1 else ""


def breach(name: str, limit: Mapping[str, Any]) -> str:
    """Say by how much a limit is broken."""
    if limit["kept"] is None:
        return f"{words_of(name, limit)} cannot be judged, as {limit['of']} has gaps or no weight"
    excess, is_above = 100 * excess_of(limit), limit["worst"] > limit["limit"]
    size = "" if not limit["limit"] else "just " if excess < 0.05 else f"{percent(excess)} "
    mean = "" if limit["over"] == "instant" else f" {_SPANS[limit['over']]}"
    often = _how_often(limit)
    return (
        f"{words_of(name, limit)} {'reaches' if is_above else 'falls to'} {_worst(limit)}{mean}, "
        f"{size}{'over' if is_above else 'under'} its limit of {limit['limit']:g}"
        + (f", and is outside it for {often}" if often else "")
    )


def closest(permit: Scored) -> str:
    name, limit = max(permit.items(), key=lambda item: excess_of(item[1]))
    return f"{words_of(name, limit)}, at {_worst(limit)} against {limit['limit']:g}"


def partial_periods(permit: Scored) -> list[Line]:
    return [
        Line(
            "doubt",
            "Caution:",
            f"{words_of(name, each)} is worst in {each['period']}, of which the run has only a part.",
        )
        for name, each in permit.items()
        if each.get("partial")
    ]


def permit_lines(permit: Scored) -> list[Line]:
    if not permit:
        return []
    lines = [
        Line("doubt", "Permit not judged.", f"{breach(name, each)}.")
        if each["kept"] is None
        else Line("bad", "Permit broken.", f"{breach(name, each)}.")
        for name, each in permit.items()
        if not each["kept"]
    ]
    kept = {name: each for name, each in permit.items() if each["kept"]}
    if not lines:
        lines.append(Line("good", "Permit kept.", f"Closest to its limit: {closest(kept)}."))
    elif kept:
        lines.append(Line("", "Limits kept:", f"{listed([words_of(*each) for each in kept.items()])}."))
    return lines + partial_periods(permit)


def scored_time(run: Judged) -> float:
    return float(run.summary["duration"] - run.summary.get("score_from", 0))


def scaling(run: Judged) -> str:
    span = scored_time(run)
    return f"The year is scaled up from {describe_duration(span)}." if span < 364 * DAY else ""


def _cost_lines(run: Judged) -> list[Line]:
    kpis = run.summary["kpis"]
    if cost_of(kpis, None) is None or kpis[YEARLY_COST]["value"] is None:
        return []
    parts = [
        f"{words_of(name, each)} {rounded(each['yearly'], 3)}"
        for name, each in kpis.items()
        if each.get("yearly")
    ]
    shares = f"{', '.join(parts)}. " if len(parts) > 1 else ""
    total = measure(run.kpis[YEARLY_COST], run.units[YEARLY_COST])
    return [Line("", f"It costs {total}.", f"{shares}{scaling(run)}".strip())]


def run_lines(run: Judged) -> list[Line]:
    summary = run.summary
    warnings = [Line("doubt", "Warning:", each) for each in summary["warnings"]]
    if run.status != "ok":
        reached = f"It reached {describe_duration(summary['time_reached'])}. {summary['message']}"
        return [Line("bad", f"This run is {run.status}.", reached), *warnings]
    return [*permit_lines(summary["permit"]), *_cost_lines(run), *warnings]


def judgement(limit: Mapping[str, Any] | None) -> Cell:
    if limit is None or limit["kept"] is None:
        return Cell("-", "not judged", "doubt")
    if limit["kept"]:
        return Cell(_worst(limit), "kept", "good")
    return Cell(_worst(limit), ", ".join(filter(None, ["broken", _how_often(limit)])), "bad")


def permit_table(permits: Mapping[str, Scored]) -> ReportTable:
    """Return a row for each limit, with its worst value in each of the columns."""
    limits = {name: each for permit in [*permits.values()][::-1] for name, each in permit.items()}
    rows = [
        [Cell(words_of(name, each), demand(each)), *(judgement(own.get(name)) for own in permits.values())]
        for name, each in limits.items()
    ]
    return ReportTable(["Limit", *permits], rows)


def kpi_tables(run: Judged) -> tuple[ReportTable, ReportTable]:
    """Return the main KPIs, and the rest."""
    shown = indicators(run.summary["kpis"], run.summary["trade_off"]).values()
    main, rest = (
        ReportTable(
            ["Indicator", "Unit", "Value"],
            [
                [each.cell, each.shown_unit, rounded(run.kpis[each.name])]
                for each in shown
                if each.is_main == is_main
            ],
            2,
        )
        for is_main in (True, False)
    )
    return main, rest
