"""Comparing scenarios: each is run as it is, and then over the same samples."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sluiceway.analysis.comparing import uncertain
from sluiceway.analysis.comparing.comparison import Comparison
from sluiceway.analysis.comparing.odds import Odds
from sluiceway.analysis.sweeping.ledger import Crew, Ledger, check_any, ledger_in
from sluiceway.errors import InputError, RunError
from sluiceway.reports.run import Run
from sluiceway.resources import StrPath
from sluiceway.results.folders import default_folder, plain_name
from sluiceway.results.run import SCENARIO, SUMMARY
from sluiceway.running.scenario import Scenario
from sluiceway.scenario import files
from sluiceway.scoring.permit_results import CaseResult

USUAL_SAMPLES = 16


class Sampling(NamedTuple):
    samples: int | None = None
    random: Mapping[str, str] = {}
    calibration: Path | None = None
    seed: int = 0


def opened(given: Run | Scenario | StrPath, data: StrPath | None = None) -> Run | Scenario:
    """A name that is no folder may be a scenario's."""
    if isinstance(given, Run | Scenario):
        return given
    studies = {name.partition("/")[0] for name in files.bundled()}
    is_scenario = (
        Path(given).suffix.lower() in (".toml", ".ssp", ".ssd") or str(given).partition("/")[0] in studies
    )
    return Scenario(given, data=data) if is_scenario and not Path(given).is_dir() else Run(given)


def _scenario_of(run: Run) -> Scenario:
    data = run.summary["provenance"].get("data", "none")
    scenario = Scenario(run.folder / SCENARIO, data=None if data == "none" else data)
    scenario.name = run.folder.name
    return scenario


def _uncertainty(scenarios: Sequence[Scenario]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, text in (item for each in scenarios for item in each.resolved().get("uncertainty", {}).items()):
        if found.setdefault(key, text) != text:
            raise InputError(
                f'The scenarios draw {key} in two ways: "{found[key]}" and "{text}". Choose one.'
            )
    return found


def _folder_names(scenarios: Sequence[Scenario]) -> list[str]:
    short = [each.name.rpartition("/")[2] for each in scenarios]
    names = (
        short
        if len(set(short)) == len({each.name for each in scenarios})
        else [each.name for each in scenarios]
    )
    return [plain_name(name if names.count(name) == 1 else f"{name}-{n}") for n, name in enumerate(names, 1)]


def _run_once(scenario: Scenario, ledger: Ledger, folder: Path, name: str, progress: bool) -> Run:
    """A run that fails is one finding among the others."""
    own = folder / ledger.identity(scenario)[:8] / name
    try:
        return scenario.run(own, resume=True, progress=progress)
    except RunError:
        if not (own / SUMMARY).exists():
            raise
        return Run(own)


def compare(
    given: Sequence[Run | Scenario], delta: Sequence[str], sampling: Sampling, folder: Path | None, crew: Crew
) -> Comparison:
    wants_samples = (
        any(isinstance(each, Scenario) for each in given) or sampling.random or sampling.calibration
    )
    count = USUAL_SAMPLES * bool(wants_samples) if sampling.samples is None else sampling.samples
    if not given or (not count and not wants_samples):
        return Comparison([each for each in given if isinstance(each, Run)], delta)
    calibrated = (
        uncertain.Calibrated.read(sampling.calibration) if sampling.calibration else uncertain.NOTHING
    )
    scenarios = [each if isinstance(each, Scenario) else _scenario_of(each) for each in given]
    subjects = [uncertain.Subject(each, calibrated) for each in scenarios]
    # What was measured takes the place of what was assumed.
    assumed = {
        k: v
        for k, v in _uncertainty(scenarios).items()
        if k.replace(".parameters.", ".") not in calibrated.keys
    }
    random = assumed | dict(sampling.random)
    samples = uncertain.draw(random, calibrated, count, sampling.seed) if count else []
    for key in random if samples else ():
        if len({repr(each.value_of(key)) for each in subjects if each.has(key)}) > 1:
            raise InputError(
                f"The scenarios differ in {key}, and drawing it would hide that. Draw other keys."
            )
    trials = []
    for subject in subjects:
        subject.scenario.check()
        foreign = [key for key in random if not subject.has(key) and any(each.has(key) for each in subjects)]
        cases = subject.cases(samples, foreign) if samples else []
        check_any(subject.scenario, cases)
        trials += [(subject.scenario, each) for each in cases]
    folder = folder or default_folder(f"{scenarios[0].name}-comparison", reuses=True)
    with ledger_in(folder, crew) as ledger:
        runs = [
            each
            if isinstance(each, Run) and not calibrated.keys
            else _run_once(subject.scenario, ledger, folder, name, crew.progress)
            for each, subject, name in zip(given, subjects, _folder_names(scenarios), strict=True)
        ]
        results = [CaseResult.model_validate(entry) for entry in ledger.run(trials, "samples")]
    varied = {"any sensors' noise": "a seed for each sample"} | dict.fromkeys(
        calibrated.keys, "as calibrated"
    )
    own = [results[first : first + count] for first in range(0, len(results), count or 1)]
    odds = Odds(samples, own, varied | {key: str(text) for key, text in random.items()}) if count else None
    return Comparison(runs, delta, odds, folder)
