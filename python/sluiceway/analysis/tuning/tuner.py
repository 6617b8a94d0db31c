"""`sluiceway tune`: from the scenario's [tuning] and the caller's keys to a tuned scenario."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool
from tqdm import tqdm

from sluiceway.analysis.comparing.comparing import opened
from sluiceway.analysis.sweeping.ledger import Crew, Ledger, check_any, ledger_in, resolved
from sluiceway.analysis.tuning.goal import (
    AT_LEAST,
    AT_MOST,
    Goal,
    KpiBound,
    Level,
    MatchedRun,
    bound_of,
    cost_among,
)
from sluiceway.analysis.tuning.result import FILE, Tuning
from sluiceway.analysis.tuning.search import TuningSearch
from sluiceway.analysis.tuning.space import Space
from sluiceway.cosim.settings import Count, Section, about, quantity
from sluiceway.errors import InputError, RunError
from sluiceway.reports.run import Run
from sluiceway.results.folders import default_folder
from sluiceway.results.run import REPORT, SCENARIO, SUMMARY
from sluiceway.results.summary import summary_of
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.running.summary import kpis_of
from sluiceway.scenario.files import dotted
from sluiceway.scenario.parsing import parse
from sluiceway.scenario.system import System
from sluiceway.scenario.writing import scenario_text
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.permit_results import CaseResult

_RUNS_PER_KEY = 40
_CHECKED_SHARES = (0.3, 0.7)  # of every axis: where cases are checked before any is run


def _flattened(table: object) -> object:
    """Join the names of nested tables by dots, since TOML reads a dotted key as such tables."""
    return dotted(table) if isinstance(table, dict) else table


class TuningKeys(Section):
    """The keys of a scenario's [tuning]."""

    vary: Annotated[dict[str, Any], BeforeValidator(_flattened)] = Field(
        default={},
        description='The keys to tune, named as for --set. Each has a range "LOW:HIGH", with any unit, '
        "or a list of choices.",
    )
    cost: str | None = Field(
        default=None,
        description="The KPI to lower, or to raise if it is better where higher. By default, the yearly "
        "cost, or else the first KPI of trade_off.",
    )
    max: dict[str, Any] = Field(
        default={},
        description="The greatest value allowed for each of these KPIs: a quantity, or a run folder or "
        "scenario whose value is the limit. A plain number is in the KPI's unit.",
    )
    min: dict[str, Any] = Field(
        default={}, description="The least value allowed for each of these KPIs, given as for max."
    )
    permit: StrictBool = Field(default=True, description="Whether the tuned scenario must keep the permit.")
    runs: Count | None = Field(
        default=None, description="The most cases that the search tries. By default, 40 for each tuned key."
    )
    starts: Annotated[Count, Field(le=256)] = Field(
        default=2,
        description="How many local searches go on, side by side, from the best of the first cases.",
    )
    seed: Annotated[int, Field(strict=True, ge=0)] = Field(
        default=0, description="The seed by which the first cases are spread over the ranges."
    )


def tune(scenario: Scenario, stated: Mapping[str, Any], folder: Path | None, crew: Crew) -> Tuning:
    """Search for the best values of a scenario's keys, and write the tuned scenario and its report.

    `stated` has the caller's values for the keys of [tuning]. `sluiceway.tune` explains them.
    """
    keys = _tuning_keys(scenario, stated)
    document = resolved(scenario)
    scenario.check()
    space = Space(scenario, keys.vary)
    system = System(document, definition_of(scenario).data)
    _check_some_cases(scenario, space)
    kpis = kpis_of(system)
    cost = cost_among(kpis, keys.cost, system.top.trade_off)
    runs = keys.runs or _RUNS_PER_KEY * len(space.axes)

    folder = folder or default_folder(f"{scenario.name}-tuning", reuses=True)
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder}: a run is here. Name another folder with -o.")
    with (
        ledger_in(folder, crew, [SCENARIO, REPORT, FILE]) as ledger,
        tqdm(desc="tuning", total=runs, leave=False, disable=None if crew.progress else True) as bar,
    ):
        permit = list(system.assessment.permit()) if keys.permit else []
        goal = Goal(kpis, cost, _bounds(keys, kpis, scenario, ledger), permit)
        search = TuningSearch(space, goal, partial(_run_points, scenario, space, ledger, bar))
        search.go(runs, keys.starts, keys.seed)
        if not search.best.is_judged:
            cause = search.best.result.message or "A KPI of the cost or of a limit has no value."
            raise RunError(f"None of the first {len(search.tried)} cases could be judged. {cause}")

        (before,) = ledger.run([(scenario, {})])
        tuned = scenario.set(space.case(search.best.point))
        tuning = Tuning(folder, document.get("title") or scenario.name, space, goal, search, before)
        tuning.store(scenario_text(tuned.resolved()), system.notes)
    return tuning


def _tuning_keys(scenario: Scenario, stated: Mapping[str, Any]) -> TuningKeys:
    """Merge the caller's keys into the scenario's [tuning]. The caller's win, but limits add up."""
    table = scenario.resolved().get("tuning", {})
    with about("tuning"):
        of_scenario = parse(TuningKeys, table)
        of_caller = {key: value for key, value in stated.items() if value not in (None, {})}
        limits = {
            "max": of_scenario.max | dict(stated.get("max") or {}),
            "min": of_scenario.min | dict(stated.get("min") or {}),
        }
        return parse(TuningKeys, table | of_caller | limits)


def _check_some_cases(scenario: Scenario, space: Space) -> None:
    """Raise an InputError for a fault that all cases would have, such as a misspelt key."""
    points = [space.first()]
    points += [[share] * len(space.axes) for share in _CHECKED_SHARES]
    check_any(scenario, [space.case(point) for point in points])


def _run_points(
    scenario: Scenario, space: Space, ledger: Ledger, bar: "tqdm[Any]", points: Sequence[Sequence[float]]
) -> list[CaseResult]:
    """Return the result of the case at each point, and count those cases on the progress bar."""
    results = ledger.run([(scenario, space.case(point)) for point in points])
    bar.update(len(points))
    return results


def _bounds(
    keys: TuningKeys, kpis: Mapping[str, KpiResult], scenario: Scenario, ledger: Ledger
) -> list[KpiBound]:
    """Return the limits of `max` and `min`, in the units of the scenario's `kpis`."""
    bounds = []
    for sign, limits in ((AT_MOST, keys.max), (AT_LEAST, keys.min)):
        for name, stated in limits.items():
            bounds.append(bound_of(kpis, name, sign, _level(stated, scenario, ledger)))
    return bounds


def _level(stated: object, scenario: Scenario, ledger: Ledger) -> Level:
    """Read where a limit lies: at a quantity, or at the value of a run or of another scenario.

    Another scenario is run through the ledger, with the --data of the tuned `scenario`.
    """
    if isinstance(stated, int | float) and not isinstance(stated, bool):
        return quantity(stated)
    if not isinstance(stated, str | Path | Run | Scenario):
        raise InputError(f"a limit is a number, a run folder or a scenario, not {stated!r}.")
    if isinstance(stated, str) and stated.lstrip("+-.")[:1].isdigit() and not Path(stated).exists():
        return quantity(stated)

    other = opened(stated, definition_of(scenario).data)
    if isinstance(other, Run):
        origin = f"the run in {other.folder}"
        result = summary_of(other).as_case()
    else:
        origin = other.name
        (result,) = ledger.run([(other, {})])
    if result.status != "ok":
        raise RunError(f"{stated}, which sets a limit, has not finished. {result.message}")
    return MatchedRun(origin, result.kpis)
