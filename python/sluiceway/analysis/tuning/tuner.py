"""`sluiceway tune`: from the scenario's [tuning] and the caller's keys to a tuned scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool
from tqdm import tqdm

from sluiceway.analysis.comparing.comparing import opened
from sluiceway.analysis.sweeping.ledger import Crew, Ledger, check_any, ledger_in, resolved
from sluiceway.analysis.sweeping.workers import Result
from sluiceway.analysis.tuning.goal import Goal, Level, Match, bound_of, cost_among
from sluiceway.analysis.tuning.result import FILE, Tuning
from sluiceway.analysis.tuning.search import TuningSearch
from sluiceway.analysis.tuning.space import Space
from sluiceway.cosim.settings import Count, Section, about, quantity
from sluiceway.errors import InputError, RunError
from sluiceway.reports.run import Run
from sluiceway.results.folders import default_folder
from sluiceway.results.run import REPORT, SCENARIO, SUMMARY
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.scenario.files import dotted
from sluiceway.scenario.schema import parse
from sluiceway.scenario.system import System
from sluiceway.scenario.writing import scenario_text

_RUNS_A_KEY = 40
Keys = Annotated[
    dict[str, Any], BeforeValidator(lambda table: dotted(table) if isinstance(table, dict) else table)
]


class Request(Section):
    vary: Keys = {}
    cost: str | None = None
    max: dict[str, Any] = {}
    min: dict[str, Any] = {}
    permit: StrictBool = True
    runs: Count | None = None
    starts: Annotated[Count, Field(le=256)] = 2
    seed: Annotated[int, Field(strict=True, ge=0)] = 0


def _level(given: Any, scenario: Scenario, ledger: Ledger) -> Level:
    """A limit is a quantity, or the value of a run or of another scenario."""
    if isinstance(given, int | float) and not isinstance(given, bool):
        return quantity(given)
    if not isinstance(given, str | Path | Run | Scenario):
        raise InputError(f"a limit is a number, a run folder or a scenario, not {given!r}.")
    if isinstance(given, str) and given.lstrip("+-.")[:1].isdigit() and not Path(given).exists():
        return quantity(given)
    other = opened(given, definition_of(scenario).data)
    result = other.summary if isinstance(other, Run) else ledger.run([(other, {})])[0]
    if result["status"] != "ok":
        raise RunError(f"{given}, which sets a limit, has not finished. {result['message']}")
    return Match(f"the run in {other.folder}" if isinstance(other, Run) else other.name, result["kpis"])


def _request(scenario: Scenario, stated: Mapping[str, Any]) -> Request:
    """The caller's keys to vary take the place of the scenario's. Limits add up."""
    own = scenario.resolved().get("tuning", {})
    with about("tuning"):
        request = parse(Request, own)
        limits = {side: getattr(request, side) | dict(stated.get(side) or {}) for side in ("max", "min")}
        return parse(
            Request, own | {key: each for key, each in stated.items() if each not in (None, {})} | limits
        )


def tune(scenario: Scenario, stated: Mapping[str, Any], folder: Path | None, crew: Crew) -> Tuning:
    request, document = _request(scenario, stated), resolved(scenario)
    scenario.check()
    space, system = Space(scenario, request.vary), System(document, definition_of(scenario).data)
    check_any(
        scenario, [space.case(each) for each in (space.first(), *([s] * len(space.axes) for s in (0.3, 0.7)))]
    )
    kpis = system.kpis()
    cost, runs = (
        cost_among(kpis, request.cost, system.top.trade_off),
        request.runs or _RUNS_A_KEY * len(space.axes),
    )
    folder = folder or default_folder(f"{scenario.name}-tuning", reuses=True)
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder}: a run is here. Name another folder with -o.")
    with (
        ledger_in(folder, crew, [SCENARIO, REPORT, FILE]) as ledger,
        tqdm(desc="tuning", total=runs, leave=False, disable=None if crew.progress else True) as bar,
    ):
        bounds = [
            bound_of(kpis, name, sign, _level(level, scenario, ledger))
            for sign, limits in ((1, request.max), (-1, request.min))
            for name, level in limits.items()
        ]
        goal = Goal(kpis, cost, bounds, list(system.assessment.permit()) if request.permit else [])

        def run(points: Sequence[Sequence[float]]) -> list[Result]:
            results = ledger.run([(scenario, space.case(each)) for each in points])
            bar.update(len(points))
            return results

        search = TuningSearch(space, goal, run)
        search.go(runs, request.starts, request.seed)
        if search.best.excess == float("inf"):
            cause = search.best.result["message"] or "A KPI of the cost or of a limit has no value."
            raise RunError(f"None of the first {len(search.tried)} cases could be judged. {cause}")
        before = ledger.run([(scenario, {})])[0]
        text = scenario_text(scenario.set(space.case(search.best.point)).resolved())
        tuning = Tuning(folder, document.get("title") or scenario.name, space, goal, search, before)
        tuning.store(text, system.notes)
    return tuning
