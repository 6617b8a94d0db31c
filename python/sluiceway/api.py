"""The functions behind the commands."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sluiceway.errors import InputError, suggest
from sluiceway.reports.run import Run
from sluiceway.resources import StrPath
from sluiceway.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from sluiceway.analysis.calibration.result import Calibration
    from sluiceway.analysis.comparing.comparison import Comparison
    from sluiceway.analysis.tuning.result import Tuning
    from sluiceway.analysis.validation.validation import Validation
    from sluiceway.estimation.observability import Observability
    from sluiceway.model.meshing import Meshing
    from sluiceway.plants.fmu.inspection import Inspection
    from sluiceway.running.scenario import Scenario


def build(
    source: StrPath,
    model: str,
    output: StrPath,
    *,
    fmi: int = 2,
    compiler: str = "builtin",
    platforms: Sequence[str] = (),
    front_end: str = "auto",
) -> Path:
    """Export a Modelica model, from a file or a package folder, as an FMU. Doubts are printed as warnings."""
    from sluiceway.codegen.fmu import Target, export_fmu
    from sluiceway.model.loading import facts
    from sluiceway.model.sources import ModelSource

    found = ModelSource(Path(source), model, front_end=front_end)
    export_fmu(found, Path(output), Target(fmi, compiler, tuple(platforms)))
    for warning in facts(found).warnings if compiler == "builtin" else found.warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    return Path(output)


def inspect(fmu: StrPath) -> "Inspection":
    """Read an FMU's ports, units and capabilities, without running any of its code."""
    from sluiceway.plants.fmu.inspection import Inspection

    return Inspection(Path(fmu))


def scenarios() -> dict[str, str]:
    """Return the title of each bundled scenario, by name."""
    from sluiceway.scenario import files

    return {name: files.read(path)["title"] for name, path in files.bundled().items()}


def _opened(run: Run | StrPath) -> Run:
    return run if isinstance(run, Run) else Run(run)


def _path(given: StrPath | None) -> Path | None:
    return None if given is None else Path(given)


def report(run: Run | StrPath, output: StrPath | None = None) -> Path:
    """Write a run's report, by default into its folder; or a .png, .svg, .csv or .xlsx file."""
    from sluiceway.reports.run_report import write_report

    return write_report(_opened(run), _path(output))


def compare(
    *runs: "Run | Scenario | StrPath",
    delta: Sequence[str] = (),
    samples: int | None = None,
    random: Mapping[str, str] | None = None,
    calibration: StrPath | None = None,
    seed: int = 0,
    folder: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "Comparison":
    """Set runs or scenarios side by side, with the first as the baseline. See docs/decisions.md.

    Scenarios are run, and then run again over the same `samples` of the noise and of what is uncertain.
    """
    from sluiceway.analysis.comparing import comparing
    from sluiceway.analysis.sweeping.ledger import Crew

    sampling = comparing.Sampling(samples, random or {}, _path(calibration), seed)
    given = [comparing.opened(each) for each in runs]
    return comparing.compare(given, delta, sampling, _path(folder), Crew(workers, scheduler, progress))


def tune(
    scenario: "Scenario",
    vary: Mapping[str, tuple[float | str, float | str] | list[object] | str] | None = None,
    *,
    cost: str | None = None,
    at_most: Mapping[str, "float | Run | Scenario | StrPath"] | None = None,
    at_least: Mapping[str, "float | Run | Scenario | StrPath"] | None = None,
    permit: bool | None = None,
    runs: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    folder: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "Tuning":
    """Search keys for the least cost within the permit and limits on KPIs. See docs/decisions.md.

    `vary` gives each key a range as a tuple, or a list of choices. What is not given comes from [tuning].
    """
    from sluiceway.analysis.sweeping.ledger import Crew
    from sluiceway.analysis.tuning import tuner

    goal = {"vary": dict(vary or {}), "cost": cost, "max": at_most, "min": at_least, "permit": permit}
    effort = {"runs": runs, "starts": starts, "seed": seed}
    return tuner.tune(scenario, goal | effort, _path(folder), Crew(workers, scheduler, progress))


def validate(
    run: Run | StrPath,
    reference: StrPath,
    *,
    names: Mapping[str, str] | None = None,
    only: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    absolute: float | Mapping[str, float | str] | None = None,
    relative: float | Mapping[str, float | str] | None = None,
    time_tolerance: float | str = 0,
    time_unit: str | None = None,
    shift: float | str = 0,
    sheet: str | None = None,
    bias: float | Mapping[str, float | str] | None = None,
    rmse: float | Mapping[str, float | str] | None = None,
    nse: float | Mapping[str, float | str] | None = None,
    partial: bool = False,
    units: Mapping[str, str] | None = None,
    **reading: object,
) -> "Validation":
    """Compare a run with another simulator's signals, or with a table of values. See docs/validation.md.

    `reading` takes the keys of docs/tables.md, such as `date_format`.
    """
    from sluiceway.analysis.validation.findings import Tolerances
    from sluiceway.analysis.validation.references import Selection
    from sluiceway.analysis.validation.validation import Validation
    from sluiceway.blocks.sources import TableFile
    from sluiceway.scenario.schema import parse
    from sluiceway.units import check, seconds

    hints = parse(TableFile, reading | {"time_unit": time_unit, "sheet": sheet}).hints()
    stated = {name: check(unit) for name, unit in (units or {}).items()}
    selection = Selection(only, where or {}, float(seconds(shift)), hints, stated)
    tolerances = Tolerances(absolute, relative, float(seconds(time_tolerance)), bias, rmse, nse, partial)
    return Validation(_opened(run), Path(reference), selection, names or {}, tolerances)


def calibrate(
    scenario: "Scenario",
    measurements: StrPath | Sequence[StrPath],
    fit: Mapping[str, tuple[float | str | None, float | str | None] | None] | Sequence[str],
    folder: StrPath | None = None,
    *,
    names: Mapping[str, str] | None = None,
    noise: float | Mapping[str, float | str] | None = None,
    since: float | str | None = None,
    until: float | str | None = None,
    loss: str = "linear",
    starts: int = 1,
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = False,
    units: Mapping[str, str] | None = None,
    **reading: object,
) -> "Calibration":
    """Fit keys such as "plant.k" to measured files, and write the fitted scenario. See docs/calibration.md.

    `fit` gives each key's bounds, or lists texts as --fit does. `reading` takes the keys of docs/tables.md.
    """
    from sluiceway.analysis.calibration import calibrating
    from sluiceway.analysis.calibration.measurements import Sources
    from sluiceway.blocks.sources import TableFile
    from sluiceway.scenario.schema import parse
    from sluiceway.units import check

    sources = Sources(
        [
            Path(each)
            for each in ([measurements] if isinstance(measurements, str | os.PathLike) else measurements)
        ],
        names or {},
        noise if isinstance(noise, Mapping) else {} if noise is None else {"*": noise},
        {name: check(unit) for name, unit in (units or {}).items()},
        parse(TableFile, reading).hints(),
    )
    method, output = (
        calibrating.Method(since, until, loss, starts, seed),
        _path(folder),
    )
    wanted = [fit] if isinstance(fit, str) else fit
    return calibrating.calibrate(scenario, sources, wanted, method, output, overwrite, progress)


def observability(
    scenario: "Scenario",
    component: str | None = None,
    *,
    window: float | str = "1 d",
    candidates: Sequence[str] = (),
) -> "Observability":
    """Test what the sensors of a scenario's filter can tell, and rank further ones by what they would add."""
    from sluiceway.estimation.ekf import Ekf
    from sluiceway.estimation.observability import analyse
    from sluiceway.running.scenario import build_system
    from sluiceway.units import seconds

    components = build_system(scenario).wiring.components
    filters = {name: each for name, each in components.items() if isinstance(each, Ekf)}
    chosen = [each for name, each in filters.items() if component in (None, name)]
    if len(chosen) != 1:
        raise InputError(f'Name one component of kind "ekf" or "mhe". {suggest(component or "", filters)}')
    return analyse(chosen[0], float(seconds(window)), list(dict.fromkeys(candidates)))


def meshing(source: StrPath, model: str) -> "Meshing":
    """Find which components of a model act on which, and whether they are weakly meshed."""
    from sluiceway.model.front_ends import flattened
    from sluiceway.model.meshing import Meshing
    from sluiceway.model.sources import ModelSource

    return flattened(ModelSource(Path(source), model), Meshing.of)


def bound(
    scenario: "Scenario",
    run: Run | StrPath | None = None,
    folder: StrPath | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Find the least cost that perfect foresight reaches at the quality of a run, and replay it on the FMU.

    It is a local optimum. Without `run`, the scenario itself is run first, into the folder's `given`.
    """
    from sluiceway.analysis.bounding.bounding import find_bound

    return find_bound(
        scenario,
        None if run is None else _opened(run),
        _path(folder),
        overwrite,
        progress,
    )


def steady(scenario: "Scenario", folder: StrPath | None = None, *, overwrite: bool = False) -> Run:
    """Find the steady state at the sources' means, and return it as a run of one instant."""
    from sluiceway.analysis.steady.steady import find_steady

    return find_steady(scenario, _path(folder), overwrite)


def describe(name: str, source: StrPath | None = None) -> str:
    """List the ports, parameters, units and defaults of a Modelica class or of a kind of component."""
    from sluiceway.analysis.describing import describing

    return describing.describe(name, _path(source))


def export(
    scenario: "Scenario",
    output: StrPath,
    *,
    components: Sequence[str] | None = None,
    platforms: Sequence[str] = (),
) -> Path:
    """Export components as one FMU, by default all but plants and sources; or the whole system, as .ssp.

    What the target machine needs is printed as notes.
    """
    from sluiceway.deployment import exporting

    chosen = [components] if isinstance(components, str) else components
    for note in exporting.export(scenario, Path(output), chosen, platforms):
        print(printable(f"Note: {note}"), file=sys.stderr)
    return Path(output)


def serve(
    scenario: "Scenario",
    url: str | None = None,
    *,
    realtime: float = 1.0,
    certificate: StrPath | None = None,
    private_key: StrPath | None = None,
    trust: Sequence[StrPath] = (),
    user: str | None = None,
) -> None:
    """Offer the scenario's plant as an OPC UA server, by default on loopback, until its duration is over."""
    from sluiceway.plants.opcua.keys import URL, need_asyncua

    need_asyncua()
    from sluiceway.deployment import serving

    own, key = (Path(each) if each else None for each in (certificate, private_key))
    security = serving.Security(own, key, [Path(each) for each in trust], user)
    serving.serve(scenario, url or URL, security, realtime, lambda text: print(printable(text), flush=True))


def new(name: str, folder: StrPath) -> Path:
    """Copy a bundled scenario and its plant into a new folder, and return the scenario's file."""
    from sluiceway.scenario.starter import copy_study

    return copy_study(name, Path(folder))


def sweep(
    scenario: "Scenario",
    grid: Mapping[str, Sequence[object]] | None = None,
    *,
    random: Mapping[str, str] | None = None,
    samples: int = 20,
    seed: int = 0,
    sobol: bool = False,
    folder: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Run each point of the grid with each random sample, and return a row for each case.

    `random` gives a key's distribution, such as "uniform(1, 3) m3/h". Cases that the folder holds are kept.
    """
    from sluiceway.analysis.sweeping.ledger import Crew
    from sluiceway.analysis.sweeping.sweep import run_sweep

    crew = Crew(workers, scheduler, progress)
    return run_sweep(scenario, grid or {}, random or {}, samples, seed, sobol, _path(folder), crew)
