"""Comparing scenarios: each is run as it is, and then over the same samples.

A sample is one Monte Carlo draw of the noise's seed and of the uncertain keys. A study is a folder of bundled
scenarios.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sluiceway.analysis.comparing import uncertain
from sluiceway.analysis.comparing.comparison import Comparison
from sluiceway.analysis.comparing.odds import Odds
from sluiceway.analysis.comparing.uncertain import Calibrated, Subject
from sluiceway.analysis.sweeping.cases import Changes
from sluiceway.analysis.sweeping.ledger import Crew, Ledger, ScenarioCase, check_any, ledger_in
from sluiceway.errors import InputError, RunError
from sluiceway.reports.run import Run
from sluiceway.resources import StrPath
from sluiceway.results.folders import default_folder, plain_name
from sluiceway.results.run import SCENARIO, SUMMARY
from sluiceway.results.summary import summary_of
from sluiceway.running.scenario import Scenario
from sluiceway.scenario import files

USUAL_SAMPLES = 16

_IDENTITY_CHARACTERS = 8  # in the name of a run's parent folder


class Sampling(NamedTuple):
    """What the user asks of the samples. `sluiceway.compare` explains the fields."""

    samples: int | None = None
    random: Mapping[str, str] = {}
    calibration: Path | None = None
    seed: int = 0


def opened(source: Run | Scenario | StrPath, data: StrPath | None = None) -> Run | Scenario:
    """Return the run or the scenario that a user has named. `data` is a scenario's folder of IWA files.

    A folder is always a run. Any other name is a scenario's if it has such a suffix, or begins with a study.
    """
    if isinstance(source, Run | Scenario):
        return source
    studies = {name.partition("/")[0] for name in files.bundled()}
    is_bundled = str(source).partition("/")[0] in studies
    has_scenario_suffix = Path(source).suffix.lower() in (".toml", ".ssp", ".ssd")
    if (is_bundled or has_scenario_suffix) and not Path(source).is_dir():
        return Scenario(source, data=data)
    return Run(source)


def compare(
    rivals: Sequence[Run | Scenario],
    delta: Sequence[str],
    sampling: Sampling,
    folder: Path | None,
    crew: Crew,
) -> Comparison:
    """Run what the `folder` lacks, and set the rivals side by side. `sluiceway.compare` explains the rest."""
    has_scenarios = any(isinstance(rival, Scenario) for rival in rivals)
    must_run = has_scenarios or sampling.random or sampling.calibration
    count = sampling.samples
    if count is None:
        count = USUAL_SAMPLES if must_run else 0
    if not rivals or not (count or must_run):
        return Comparison([rival for rival in rivals if isinstance(rival, Run)], delta)

    calibrated = Calibrated.read(sampling.calibration) if sampling.calibration else uncertain.NOTHING
    scenarios = [rival if isinstance(rival, Scenario) else _scenario_of(rival) for rival in rivals]
    subjects = [Subject(scenario, calibrated) for scenario in scenarios]
    random = _assumed_distributions(scenarios, calibrated) | dict(sampling.random)
    samples = []
    if count:
        samples = uncertain.draw(random, calibrated, count, sampling.seed)
        _check_alike(subjects, list(random))
    cases = _checked_cases(subjects, samples, list(random))

    folder = folder or default_folder(f"{scenarios[0].name}-comparison", reuses=True)
    with ledger_in(folder, crew) as ledger:
        runs = []
        for rival, subject, name in zip(rivals, subjects, _folder_names(scenarios), strict=True):
            if isinstance(rival, Run) and not calibrated.keys:
                runs.append(rival)
            else:
                runs.append(_run_once(subject.scenario, ledger, folder, name, crew.progress))
        results = ledger.run(cases, "samples")

    odds = None
    if count:
        results_by_run = [results[first : first + count] for first in range(0, len(results), count)]
        odds = Odds(samples, results_by_run, _what_varies(random, calibrated))
    return Comparison(runs, delta, odds, folder)


def _scenario_of(run: Run) -> Scenario:
    """Return the scenario that a run folder holds, under the folder's name."""
    data = summary_of(run).provenance.data
    scenario = Scenario(run.folder / SCENARIO, data=None if data == "none" else data)
    scenario.name = run.folder.name
    return scenario


def _assumed_distributions(scenarios: Sequence[Scenario], calibrated: Calibrated) -> dict[str, object]:
    """Join the scenarios' [uncertainty] tables, which must agree.

    The calibrated keys are left out, since what was measured takes the place of what was assumed.
    """
    texts: dict[str, object] = {}
    for scenario in scenarios:
        for key, text in scenario.resolved().get("uncertainty", {}).items():
            if key in texts and texts[key] != text:
                raise InputError(
                    f'The scenarios draw {key} in two ways: "{texts[key]}" and "{text}". Choose one.'
                )
            texts[key] = text
    return {
        key: text for key, text in texts.items() if key.replace(".parameters.", ".") not in calibrated.keys
    }


def _check_alike(subjects: Sequence[Subject], drawn_keys: Sequence[str]) -> None:
    """Refuse to draw a key to which the scenarios give different values."""
    for key in drawn_keys:
        values = {repr(subject.value_of(key)) for subject in subjects if subject.has(key)}
        if len(values) > 1:
            raise InputError(
                f"The scenarios differ in {key}, and drawing it would hide that. Draw other keys."
            )


def _checked_cases(
    subjects: Sequence[Subject], samples: Sequence[Changes], drawn_keys: Sequence[str]
) -> list[ScenarioCase]:
    """Check each scenario, and return all samples of the first, then all of the second, and so on."""
    component_keys = [key for key in drawn_keys if any(subject.has(key) for subject in subjects)]
    all_cases: list[ScenarioCase] = []
    for subject in subjects:
        subject.scenario.check()
        if samples:
            foreign = [key for key in component_keys if not subject.has(key)]
            cases = subject.cases(samples, foreign)
            check_any(subject.scenario, cases)
            all_cases += [(subject.scenario, case) for case in cases]
    return all_cases


def _folder_names(scenarios: Sequence[Scenario]) -> list[str]:
    """Return a name for each scenario's run folder.

    The study is left out of the names unless it tells scenarios apart. Equal names get their place as well.
    """
    names = [scenario.name for scenario in scenarios]
    short_names = [name.rpartition("/")[2] for name in names]
    if len(set(short_names)) == len(set(names)):
        names = short_names
    return [
        plain_name(name if names.count(name) == 1 else f"{name}-{place}")
        for place, name in enumerate(names, 1)
    ]


def _run_once(scenario: Scenario, ledger: Ledger, folder: Path, name: str, progress: bool) -> Run:
    """Run a scenario as it is, or resume its run, in a subfolder that changes whenever the scenario does.

    A run that fails is returned too, as it is one finding among the others.
    """
    run_folder = folder / ledger.identity(scenario)[:_IDENTITY_CHARACTERS] / name
    try:
        return scenario.run(run_folder, resume=True, progress=progress)
    except RunError:
        if not (run_folder / SUMMARY).exists():
            raise
        return Run(run_folder)


def _what_varies(random: Mapping[str, object], calibrated: Calibrated) -> dict[str, str]:
    """Say, for the report, what differs from sample to sample and how it is drawn."""
    noise = {"any sensors' noise": "a seed for each sample"}
    fitted = dict.fromkeys(calibrated.keys, "as calibrated")
    drawn = {key: str(text) for key, text in random.items()}
    return noise | fitted | drawn
