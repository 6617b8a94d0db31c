"""What each command does: one call of the Python API, and printing its result.

A function takes the flags that flags.py declares for its command. One that judges something returns the exit
status. Imports stand inside the functions, so that a command loads only what it needs.
"""

import contextlib
import csv
import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

import sluiceway
from sluiceway.text import printable


def list_scenarios(_: Namespace) -> None:
    """Print the name and the title of each bundled scenario."""
    from sluiceway.reports.words import aligned

    print(aligned(list(sluiceway.scenarios().items()), text_columns=2))


def new(flags: Namespace) -> None:
    """Copy a bundled scenario, and print the command that runs the copy."""
    file = sluiceway.new(flags.name, flags.folder or flags.name.replace("/", "-"))
    print(f"Run it with: sluiceway run {shlex.quote(str(file))}")


def describe(flags: Namespace) -> None:
    """Print the description of a Modelica class or of a kind of component."""
    print(printable(sluiceway.describe(flags.name, flags.source)))


def run(flags: Namespace) -> None:
    """Run a scenario, and print its verdict and KPIs."""
    from sluiceway.reports.console import console_text
    from sluiceway.reports.run_report import run_report

    result = _scenario(flags).run(
        flags.output,
        resume=flags.resume,
        overwrite=flags.overwrite,
        progress=True,
        realtime=flags.realtime,
        allow_writing=flags.allow_writing,
    )
    print(console_text(run_report(result, shows_all=flags.all)))
    print(f"Report: {result.folder / 'report.html'}")


def steady(flags: Namespace) -> None:
    """Find a scenario's steady state, and print its streams."""
    from sluiceway.analysis.steady.streams import steady_report
    from sluiceway.reports.console import console_text

    result = sluiceway.steady(_scenario(flags), flags.output, overwrite=flags.overwrite)
    print(console_text(steady_report(result)))
    print(f"Folder: {result.folder}")


def report(flags: Namespace) -> None:
    """Write a run's report, and print its path."""
    print(sluiceway.report(flags.run, flags.output))


def compare(flags: Namespace) -> None:
    """Compare runs or scenarios, print the verdict, and write the report."""
    from sluiceway.analysis.comparing.comparing import opened
    from sluiceway.analysis.comparing.comparison import report_of
    from sluiceway.reports.console import console_text

    rivals = [opened(name, flags.data) for name in flags.runs]
    if (flags.set or flags.data) and any(isinstance(rival, sluiceway.Run) for rival in rivals):
        raise sluiceway.InputError("--set and --data change scenarios, and a run folder is what it is.")
    changes = _assignments(flags.set)
    rivals = [rival.set(changes) if isinstance(rival, sluiceway.Scenario) else rival for rival in rivals]
    comparison = sluiceway.compare(
        *rivals,
        delta=flags.delta,
        samples=flags.samples,
        random=_assignments(flags.random),
        calibration=flags.calibration,
        seed=flags.seed,
        folder=flags.folder,
        workers=flags.workers,
        scheduler=flags.scheduler,
        progress=True,
    )
    print(console_text(report_of(comparison, shows_all=flags.all)))
    print(f"Report: {comparison.report(flags.output)}")


def sweep(flags: Namespace) -> int:
    """Run a scenario over many values, and print the findings. The status is 1 if any case failed.

    The API's `sweep` returns only the table, so this calls the function behind it.
    """
    from sluiceway.analysis.sweeping.ledger import Crew
    from sluiceway.analysis.sweeping.sweep import PAGE, TABLE, run_sweep
    from sluiceway.reports.console import console_text
    from sluiceway.scenario.overrides import parse_values

    result = run_sweep(
        _scenario(flags),
        grid=dict(parse_values(text) for text in flags.grid),
        random=_assignments(flags.random),
        samples=flags.samples,
        seed=flags.seed,
        sobol=flags.sobol,
        folder=None if flags.output is None else Path(flags.output),
        crew=Crew(flags.workers, flags.scheduler, progress=True),
    )
    print(console_text(result.report(shows_all=flags.all)))
    print(printable(f"Table: {result.folder / TABLE}\nReport: {result.folder / PAGE}"))
    return _status((result.table["status"] == "ok").all())


def tune(flags: Namespace) -> int:
    """Tune a scenario, and print the best case. The status is 1 if that case breaks a limit."""
    tuning = sluiceway.tune(
        _scenario(flags),
        _assignments(flags.vary),
        cost=flags.cost,
        at_most=_assignments(flags.max),
        at_least=_assignments(flags.min),
        permit=False if flags.without_permit else None,
        runs=flags.runs,
        starts=flags.starts,
        seed=flags.seed,
        folder=flags.output,
        workers=flags.workers,
        scheduler=flags.scheduler,
        progress=True,
    )
    print(f"{tuning}\nScenario: {tuning.scenario}\nReport: {tuning.folder / 'report.html'}")
    return _status(tuning.feasible)


def bound(flags: Namespace) -> None:
    """Find the foresight bound, and print its comparison with the run whose quality it keeps."""
    replay = sluiceway.bound(
        _scenario(flags), flags.run, flags.output, overwrite=flags.overwrite, progress=True
    )
    print(sluiceway.compare(replay, flags.run or replay.folder / "given"))
    print(f"Report: {replay.folder / 'report.html'}")


def validate(flags: Namespace) -> int:
    """Compare a run with a reference, and print the findings. The status is 1 if any of them misses."""
    validation = sluiceway.validate(
        flags.run,
        flags.reference,
        names=_by_name(flags.map),
        only=flags.only,
        where=_by_name(flags.where),
        absolute=_by_name(flags.abs),
        relative=_by_name(flags.rel),
        time_tolerance=flags.time,
        shift=flags.shift,
        bias=_by_name(flags.bias),
        rmse=_by_name(flags.rmse),
        nse=_by_name(flags.nse),
        partial=flags.partial,
        **_table_keys(flags),
    )
    page = validation.report(flags.output or Path(flags.run, "validation.html"))
    print(printable(f"{validation}\nReport: {page}"))
    return _status(validation.passed)


def calibrate(flags: Namespace) -> int:
    """Fit a scenario to measurements, and print the values. The status is 1 if the fit did not converge."""
    calibration = sluiceway.calibrate(
        _scenario(flags),
        flags.measurements,
        flags.fit,
        flags.output,
        names=_by_name(flags.map),
        noise=_by_name(flags.noise),
        since=flags.since,
        until=flags.until,
        loss=flags.loss,
        starts=flags.starts,
        seed=flags.seed,
        overwrite=flags.overwrite,
        progress=True,
        **_table_keys(flags),
    )
    print(f"{calibration}\nScenario: {calibration.scenario}\nReport: {calibration.folder / 'report.html'}")
    return _status(calibration.converged)


def observability(flags: Namespace) -> None:
    """Print what the sensors of a scenario's filter can tell."""
    scenario = _scenario(flags)
    print(sluiceway.observability(scenario, flags.filter, window=flags.window, candidates=flags.candidate))


def build(flags: Namespace) -> None:
    """Export a Modelica model as an FMU, and print its path."""
    from sluiceway.model.sources import short_name

    fmu = sluiceway.build(
        flags.source,
        flags.model,
        flags.output or f"{short_name(flags.model)}.fmu",
        fmi=flags.fmi,
        compiler=flags.compiler,
        platforms=flags.platform,
        front_end=flags.front_end,
    )
    print(fmu)


def meshing(flags: Namespace) -> int:
    """Print how a model's components act on each other. The status is 1 if they are not weakly meshed."""
    result = sluiceway.meshing(flags.source, flags.model)
    print(result)
    return _status(result.is_weak)


def inspect(flags: Namespace) -> None:
    """Print an FMU's ports, units and capabilities."""
    print(printable(str(sluiceway.inspect(flags.fmu))))


def export(flags: Namespace) -> None:
    """Export controllers or a whole system, and print the file's path."""
    components = flags.components
    if components:
        components = [name.strip() for name in components.split(",") if name.strip()]
    print(sluiceway.export(_scenario(flags), flags.output, components=components, platforms=flags.platform))


def serve(flags: Namespace) -> None:
    """Offer a scenario's plant as an OPC UA server. Ctrl-C is a regular way to end it."""
    with contextlib.suppress(KeyboardInterrupt):
        sluiceway.serve(
            _scenario(flags),
            flags.url,
            realtime=flags.realtime,
            certificate=flags.certificate,
            private_key=flags.private_key,
            trust=flags.trust,
            user=flags.user,
        )


def _status(is_good: bool) -> int:
    return 0 if is_good else 1


def _scenario(flags: Namespace) -> "sluiceway.Scenario":
    """Return the command's scenario, with the changes of --set."""
    return sluiceway.Scenario(flags.scenario, data=flags.data).set(_assignments(flags.set))


def _assignments(texts: list[str]) -> dict[str, Any]:
    """Read texts of the form KEY=VALUE, whose values may be numbers or lists as in TOML."""
    from sluiceway.scenario.overrides import parse_assignment

    return dict(parse_assignment(text) for text in texts)


def _by_name(texts: list[str]) -> dict[str, str]:
    """Split texts of the form NAME=VALUE. A value without a name counts for all names, and goes under "*"."""
    values = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        values[name or "*"] = value
    return values


def _items(text: str | None) -> list[str] | None:
    """Split a flag's value at its commas. An item in double quotes may hold a comma."""
    if text is None:
        return None
    return [item.strip() for item in next(csv.reader([text]), [])]


def _table_keys(flags: Namespace) -> dict[str, Any]:
    """Return the keywords that say how to read a table."""
    from sluiceway.scenario.overrides import parse_value

    return {
        "date_format": flags.date_format,
        "decimal": flags.decimal,
        "timezone": flags.timezone,
        "below_limit": flags.below_limit,
        "tag_column": flags.tag_column,
        "time_unit": flags.time_unit,
        "sheet": flags.sheet,
        "columns": _items(flags.columns),
        "use": _items(flags.use),
        "missing": _items(flags.missing),
        "good_quality": _items(flags.good_quality),
        "units": _by_name(flags.units),
        "fill": flags.fill and parse_value(flags.fill),
    }
