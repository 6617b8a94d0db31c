"""The functions of the Python API, one behind each command.

A duration is a number of seconds, or a text with a unit such as "15 min". Each function imports what it needs
only when it is called, so that a command starts quickly.
"""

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


def scenarios() -> dict[str, str]:
    """Return the title of each bundled scenario, by name."""
    from sluiceway.scenario import files

    return {name: files.read(path)["title"] for name, path in files.bundled().items()}


def new(name: str, folder: StrPath) -> Path:
    """Copy a bundled scenario and its plant into a new folder, and return the scenario's file.

    Args:
        name: The bundled scenario, such as "works/oxygen".
        folder: Where the copy goes.
    """
    from sluiceway.scenario.starter import copy_study

    return copy_study(name, Path(folder))


def describe(name: str, source: StrPath | None = None) -> str:
    """List the ports, parameters, units and defaults of a Modelica class or of a kind of component.

    Args:
        name: The class, such as "ASM2d.AeratedTank", or the kind, such as "pi".
        source: The .mo file or package folder that has the class. By default it is our library.
    """
    from sluiceway.analysis.describing import describing

    return describing.describe(name, _path(source))


def steady(scenario: "Scenario", folder: StrPath | None = None, *, overwrite: bool = False) -> Run:
    """Find the steady state at the sources' means, and return it as a run of one instant.

    Args:
        scenario: The plant and its controllers. An optimiser holds its initial moves.
        folder: The run folder. By default it is a new one in runs/.
        overwrite: Whether to replace a run that is in the folder.
    """
    from sluiceway.analysis.steady.steady import find_steady

    return find_steady(_checked(scenario), _path(folder), overwrite)


def report(run: Run | StrPath, output: StrPath | None = None) -> Path:
    """Write a run's report, and return its path.

    Args:
        run: The run, or its folder.
        output: A page (.html), a figure (.png, .svg), a workbook (.xlsx), or the signals alone (.csv).
            By default it is report.html in the run's folder.
    """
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
    """Set runs or scenarios side by side, and choose between them. See docs/decisions.md.

    Scenarios are run, and then run again over the same samples of the noise and of what is uncertain.

    Args:
        runs: Runs or scenarios, or their paths or bundled names. The first is the baseline.
        delta: The signals whose distance from the baseline is measured. By default, each plot's first.
        samples: How many Monte Carlo draws each is run over. By default there are 16, or none if all are runs
            and neither `random` nor `calibration` is given.
        random: The distribution of each uncertain key, with any unit, such as "uniform(1, 3) m3/h".
        calibration: A calibration's folder. All take its values, and the samples follow its errors.
        seed: The seed of the samples.
        folder: Where the runs and samples are kept, so that the same call goes on where it stopped.
            By default it is in runs/.
        workers: How many local processes run the samples. By default there is one for each core.
        scheduler: The address of a Dask cluster that runs them instead.
        progress: Whether to show progress bars.
    """
    from sluiceway.analysis.comparing import comparing
    from sluiceway.analysis.sweeping.ledger import Crew

    sampling = comparing.Sampling(samples, random or {}, _path(calibration), seed)
    rivals = [comparing.opened(run) for run in runs]
    return comparing.compare(rivals, delta, sampling, _path(folder), Crew(workers, scheduler, progress))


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
    """Run each point of a grid with each random sample. See docs/decisions.md.

    Args:
        scenario: The scenario whose keys are changed.
        grid: The values to try for each key, as the scenario would give them.
        random: The distribution of each key that is drawn, with any unit, such as "uniform(1, 3) m3/h".
        samples: How many random samples to draw. With `sobol` it is a power of 2, and each sample takes two
            cases more than there are keys.
        seed: The seed of the samples.
        sobol: Whether to rank the random keys, or else those of [uncertainty], by Sobol's indices.
        folder: Where the cases and the report go. Cases that it holds are kept. By default it is in runs/.
        workers: How many local processes run the cases. By default there is one for each core.
        scheduler: The address of a Dask cluster that runs them instead.
        progress: Whether to show a progress bar.

    Returns:
        A row for each case. The frame's `attrs` have the path of the "report", and the "ranking": each key's
        share of each KPI's variance, between 0 and 1.
    """
    from sluiceway.analysis.sweeping.ledger import Crew
    from sluiceway.analysis.sweeping.sweep import run_sweep

    crew = Crew(workers, scheduler, progress)
    return run_sweep(
        _checked(scenario), grid or {}, random or {}, samples, seed, sobol, _path(folder), crew
    ).table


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
    """Search a scenario's keys for the least cost within the permit and other limits. See docs/decisions.md.

    What is not given here comes from the scenario's [tuning], and the limits of both hold.

    Args:
        scenario: The scenario to tune.
        vary: For each key, a range as a tuple (low, high), a list of choices, or a text as for --vary.
            An end of a range may be a text with a unit.
        cost: The KPI to improve. By default it is the yearly cost, or else the first of `trade_off`.
        at_most: The greatest value of each of these KPIs: a number in the KPI's unit, a text with a unit,
            or a run or scenario whose value is to be matched.
        at_least: The least value of each of these KPIs, given likewise.
        permit: Whether the permit must be kept. By default it must.
        runs: The most cases to run. By default that is 40 for each key.
        starts: How many local searches run side by side. By default there are 2.
        seed: The seed of the first, evenly spread cases. By default it is 0.
        folder: Where the cases and the result go. Cases that it holds are kept. By default it is in runs/.
        workers: How many local processes run the cases. By default there is one for each core.
        scheduler: The address of a Dask cluster that runs them instead.
        progress: Whether to show a progress bar.
    """
    from sluiceway.analysis.sweeping.ledger import Crew
    from sluiceway.analysis.tuning import tuner

    tuning_keys = {
        "vary": dict(vary or {}),
        "cost": cost,
        "max": at_most,
        "min": at_least,
        "permit": permit,
        "runs": runs,
        "starts": starts,
        "seed": seed,
    }
    return tuner.tune(_checked(scenario), tuning_keys, _path(folder), Crew(workers, scheduler, progress))


def bound(
    scenario: "Scenario",
    run: Run | StrPath | None = None,
    folder: StrPath | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Find the least cost that perfect foresight reaches at the quality of a run, and replay it on the FMU.

    The bound is a local optimum. The replay is returned.

    Args:
        scenario: A scenario whose [bound] names the cost, and the KPIs to keep.
        run: The run whose quality is kept, or its folder. By default the scenario itself is run first, into
            the subfolder `given`.
        folder: The run folder of the replay. By default it is a new one in runs/.
        overwrite: Whether to replace a run that is in the folder.
        progress: Whether to show progress bars.
    """
    from sluiceway.analysis.bounding.bounding import find_bound

    rival = None if run is None else _opened(run)
    return find_bound(_checked(scenario), rival, _path(folder), overwrite, progress)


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

    A tolerance is one number for all names of the reference, or numbers by name, where * stands for any text.

    Args:
        run: The run, or its folder.
        reference: The file to compare it with.
        names: What a name or a place of the reference is called in the run.
        only: The names of the reference to compare, where * stands for any text. By default all are.
        where: The text that a row of a table of values must have in each of these columns.
        absolute: The deviation allowed, in the reference's unit. By default it is a tenth of what the
            relative tolerance allows at the signal's peak.
        relative: The deviation allowed, as a share of the reference's value. By default it is 0.01, or zero
            with an absolute tolerance. The larger allowance counts.
        time_tolerance: How early or late the run may be, as a duration.
        time_unit: The unit of the times in a file that states none. By default they are in seconds.
        shift: The run's time at the reference's zero or first date, as a duration.
        sheet: The worksheet or matrix to read.
        bias: The greatest size of the mean deviation, in the reference's unit.
        rmse: The greatest root-mean-square deviation, in the reference's unit.
        nse: The least Nash-Sutcliffe efficiency, which is 1 for a perfect match.
        partial: Whether to accept a reference that covers less than 5 % of the run.
        units: The unit of each of these names of the reference.
        reading: Further keys of docs/tables.md, such as `date_format`.
    """
    from sluiceway.analysis.validation.references import Selection
    from sluiceway.analysis.validation.tolerances import Tolerances
    from sluiceway.analysis.validation.validation import Validation
    from sluiceway.blocks.sources import TableFile
    from sluiceway.scenario.parsing import parse
    from sluiceway.units import seconds

    hints = parse(TableFile, reading | {"time_unit": time_unit, "sheet": sheet}).hints()
    stated_units = _checked_units(units)
    selection = Selection(only, where or {}, float(seconds(shift)), hints, stated_units)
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
    """Fit a scenario's keys to measured files, and write the fitted scenario. See docs/calibration.md.

    Args:
        scenario: The scenario that drives the plant. The fit starts from its values.
        measurements: One or more files of signals over time.
        fit: The keys to fit, such as "plant.k", each with its bounds (low, high) or None; or a list of texts
            as for --fit. A bound is a number in the key's unit, a text with a unit, or None.
        folder: Where the result goes. By default it is a new folder in runs/.
        names: The signal that each of these columns measures. By default, the plant's variable of its name.
        noise: The standard deviation of a reading, in the column's unit: one number, or numbers by column.
            By default it is taken from the residuals.
        since: The duration or date before which readings are left out.
        until: The duration or date after which readings only judge the fit.
        loss: "linear"; or, against outliers, "huber", "soft_l1" or "cauchy".
        starts: How many searches begin from different values.
        seed: The seed of the further starts.
        overwrite: Whether to replace a calibration that is in the folder.
        progress: Whether to show a progress bar.
        units: The unit of each of these columns.
        reading: Further keys of docs/tables.md, such as `date_format`.
    """
    from sluiceway.analysis.calibration import calibrating
    from sluiceway.analysis.calibration.measurements import Sources
    from sluiceway.blocks.sources import TableFile
    from sluiceway.scenario.parsing import parse

    if isinstance(measurements, str | os.PathLike):
        measurements = [measurements]
    if isinstance(fit, str):
        fit = [fit]
    if noise is None:
        noise = {}
    elif not isinstance(noise, Mapping):
        noise = {"*": noise}
    files = [Path(file) for file in measurements]
    sources = Sources(files, names or {}, noise, _checked_units(units), parse(TableFile, reading).hints())
    method = calibrating.Method(since, until, loss, starts, seed)
    return calibrating.calibrate(_checked(scenario), sources, fit, method, _path(folder), overwrite, progress)


def observability(
    scenario: "Scenario",
    component: str | None = None,
    *,
    window: float | str = "1 d",
    candidates: Sequence[str] = (),
) -> "Observability":
    """Test what the sensors of a scenario's filter can tell, and rank further ones by what they would add.

    Args:
        scenario: A scenario with a component of kind "ekf" or "mhe".
        component: The name of that filter, if there are several.
        window: For how long the sensors are read, as a duration.
        candidates: The variables that further sensors could measure.
    """
    from sluiceway.estimation.ekf import Ekf
    from sluiceway.estimation.observability import analyse
    from sluiceway.running.scenario import build_system
    from sluiceway.units import seconds

    filters = build_system(_checked(scenario)).wiring.all_of(Ekf)
    matching = [name for name in filters if component in (None, name)]
    if len(matching) != 1:
        raise InputError(f'Name one component of kind "ekf" or "mhe". {suggest(component or "", filters)}')
    return analyse(filters[matching[0]], float(seconds(window)), list(dict.fromkeys(candidates)))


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
    """Export a Modelica model as an FMU, and return its path. Doubts are printed as warnings.

    Args:
        source: A .mo file or a package folder.
        model: The model's full name.
        output: The FMU to write.
        fmi: The version of the FMI standard: 2 or 3.
        compiler: "builtin", or "omc" for OpenModelica's.
        platforms: Those to build for besides this one: "linux", "windows", "macos", "macos-arm" or "all".
        front_end: Who flattens the model for the builtin compiler: "auto", "builtin" or "omc".
    """
    from sluiceway.codegen.fmu import Target, export_fmu
    from sluiceway.model.loading import facts
    from sluiceway.model.sources import ModelSource

    model_source = ModelSource(Path(source), model, front_end=front_end)
    export_fmu(model_source, Path(output), Target(fmi, compiler, tuple(platforms)))
    warnings = facts(model_source).warnings if compiler == "builtin" else model_source.warnings
    for warning in warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    return Path(output)


def meshing(source: StrPath, model: str) -> "Meshing":
    """Find which components of a model act on which, and whether they are weakly meshed.

    Args:
        source: A .mo file or a package folder.
        model: The model's full name.
    """
    from sluiceway.model.front_ends import flattened
    from sluiceway.model.meshing import Meshing
    from sluiceway.model.sources import ModelSource

    return flattened(ModelSource(Path(source), model), Meshing.of)


def inspect(fmu: StrPath) -> "Inspection":
    """Read an FMU's ports, units and capabilities, without running any of its code.

    Args:
        fmu: The FMU's file.
    """
    from sluiceway.plants.fmu.inspection import Inspection

    return Inspection(Path(fmu))


def export(
    scenario: "Scenario",
    output: StrPath,
    *,
    components: Sequence[str] | None = None,
    platforms: Sequence[str] = (),
) -> Path:
    """Export a scenario's controllers or its whole system, and return the path. See docs/deployment.md.

    What the target machine needs is printed as notes.

    Args:
        scenario: The scenario to export from.
        output: A .fmu file for the components, or a .ssp file for the whole system.
        components: The names of those that go into the FMU. By default, all but plants and sources.
        platforms: Those to build for besides this one: "linux", "windows", "macos", "macos-arm" or "all".
    """
    from sluiceway.deployment import exporting

    if isinstance(components, str):
        components = [components]
    for note in exporting.export(_checked(scenario), Path(output), components, platforms):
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
    """Offer a scenario's plant as an OPC UA server, until its duration is over. See docs/deployment.md.

    Args:
        scenario: The scenario, whose plants, sources and instruments run without their controllers.
        url: Where to listen. By default it is opc.tcp://127.0.0.1:4840. An address beyond loopback needs
            `certificate`, `private_key` and `trust`.
        realtime: The simulated seconds for each second on the clock.
        certificate: The file of the server's own certificate.
        private_key: The file of that certificate's key.
        trust: The certificates of the clients to let in.
        user: The user that clients must name, with the password in SLUICEWAY_OPCUA_PASSWORD.
    """
    from sluiceway.plants.opcua.keys import URL, need_asyncua

    need_asyncua()
    from sluiceway.deployment import serving

    def announce(text: str) -> None:
        print(printable(text), flush=True)

    trusted = [Path(file) for file in trust]
    security = serving.Security(_path(certificate or None), _path(private_key or None), trusted, user)
    serving.serve(_checked(scenario), url or URL, security, realtime, announce)


def _opened(run: Run | StrPath) -> Run:
    return run if isinstance(run, Run) else Run(run)


def _checked(scenario: "Scenario") -> "Scenario":
    from sluiceway.running.scenario import checked_scenario

    return checked_scenario(scenario)


def _path(name: StrPath | None) -> Path | None:
    return None if name is None else Path(name)


def _checked_units(units: Mapping[str, str] | None) -> dict[str, str]:
    """Return the units that a caller states for a table's columns, and refuse any that is not known."""
    from sluiceway.units import check

    return {name: check(unit) for name, unit in (units or {}).items()}
