"""What each command does: one call of the Python API, and printing its result."""

import argparse
import contextlib
import csv
import shlex
from pathlib import Path
from typing import Any

import sluiceway
from sluiceway.text import printable

Arguments = argparse.Namespace
_PRINTED_CASES = 30


def build(given: Arguments) -> None:
    from sluiceway.model.sources import short_name

    output = given.output or f"{short_name(given.model)}.fmu"
    print(
        sluiceway.build(
            given.source,
            given.model,
            output,
            fmi=given.fmi,
            compiler=given.compiler,
            platforms=given.platform,
            front_end=given.front_end,
        )
    )


def inspect(given: Arguments) -> None:
    print(printable(str(sluiceway.inspect(given.fmu))))


def _scenario(given: Arguments) -> "sluiceway.Scenario":
    return sluiceway.Scenario(given.scenario, data=given.data).set(_assignments(given.set))


def run(given: Arguments) -> None:
    from sluiceway.reports.text import describe

    run = _scenario(given).run(
        given.output,
        resume=given.resume,
        overwrite=given.overwrite,
        progress=True,
        realtime=given.realtime,
        allow_writing=given.allow_writing,
    )
    print(f"{describe(run, given.all)}\nReport: {run.folder / 'report.html'}")


def export(given: Arguments) -> None:
    names = given.components and [each.strip() for each in given.components.split(",") if each.strip()]
    print(sluiceway.export(_scenario(given), given.output, components=names, platforms=given.platform))


def serve(given: Arguments) -> None:
    keys = {
        name: getattr(given, name) for name in ("realtime", "certificate", "private_key", "trust", "user")
    }
    with contextlib.suppress(KeyboardInterrupt):
        sluiceway.serve(_scenario(given), given.url, **keys)


def _assignments(texts: list[str]) -> dict[str, Any]:
    from sluiceway.scenario.overrides import parse_assignment

    return dict(map(parse_assignment, texts))


def _crew(given: Arguments) -> dict[str, Any]:
    return {"workers": given.workers, "scheduler": given.scheduler, "progress": True}


def compare(given: Arguments) -> None:
    from sluiceway.analysis.comparing.comparing import opened

    compared = [opened(each, given.data) for each in given.runs]
    if (given.set or given.data) and any(isinstance(each, sluiceway.Run) for each in compared):
        raise sluiceway.InputError("--set and --data change scenarios, and a run folder is what it is.")
    comparison = sluiceway.compare(
        *(
            each.set(_assignments(given.set)) if isinstance(each, sluiceway.Scenario) else each
            for each in compared
        ),
        delta=given.delta,
        samples=given.samples,
        random=_assignments(given.random),
        calibration=given.calibration,
        seed=given.seed,
        folder=given.folder,
        **_crew(given),
    )
    print(comparison._text(given.all))
    print(f"Report: {comparison.report(given.output)}")


def tune(given: Arguments) -> int:
    result = sluiceway.tune(
        _scenario(given),
        _assignments(given.vary),
        cost=given.cost,
        at_most=_assignments(given.max),
        at_least=_assignments(given.min),
        permit=False if given.without_permit else None,
        runs=given.runs,
        starts=given.starts,
        seed=given.seed,
        folder=given.output,
        **_crew(given),
    )
    print(f"{result}\nScenario: {result.scenario}\nReport: {result.folder / 'report.html'}")
    return 0 if result.feasible else 1


def report(given: Arguments) -> None:
    print(sluiceway.report(given.run, given.output))


def _pairs(texts: list[str]) -> dict[str, str]:
    """A text without a name counts for all names."""
    return {(text.rpartition("=")[0] or "*"): text.rpartition("=")[2] for text in texts}


def _reading(given: Arguments) -> dict[str, Any]:
    """Return the keys that say how to read a table."""
    from sluiceway.scenario.overrides import parse_value

    def items(text: str | None) -> list[str] | None:
        return None if text is None else [each.strip() for each in next(csv.reader([text]), [])]

    texts = "date_format", "decimal", "timezone", "below_limit", "tag_column", "time_unit", "sheet"
    return (
        {name: getattr(given, name) for name in texts}
        | {name: items(getattr(given, name)) for name in ("columns", "use", "missing", "good_quality")}
        | {"units": _pairs(given.units), "fill": given.fill and parse_value(given.fill)}
    )


def calibrate(given: Arguments) -> int:
    result = sluiceway.calibrate(
        _scenario(given),
        given.measurements,
        given.fit,
        given.output,
        names=_pairs(given.map),
        noise=_pairs(given.noise),
        since=given.since,
        until=given.until,
        loss=given.loss,
        starts=given.starts,
        seed=given.seed,
        overwrite=given.overwrite,
        progress=True,
        **_reading(given),
    )
    print(f"{result}\nScenario: {result.scenario}\nReport: {result.folder / 'report.html'}")
    return 0 if result.converged else 1


def validate(given: Arguments) -> int:
    result = sluiceway.validate(
        given.run,
        given.reference,
        names=_pairs(given.map),
        only=given.only,
        where=_pairs(given.where),
        absolute=_pairs(given.abs),
        relative=_pairs(given.rel),
        time_tolerance=given.time,
        shift=given.shift,
        bias=_pairs(given.bias),
        rmse=_pairs(given.rmse),
        nse=_pairs(given.nse),
        partial=given.partial,
        **_reading(given),
    )
    print(printable(f"{result}\nReport: {result.report(given.output or Path(given.run, 'validation.html'))}"))
    return 0 if result.passed else 1


def observability(given: Arguments) -> None:
    print(
        sluiceway.observability(
            _scenario(given), given.filter, window=given.window, candidates=given.candidate
        )
    )


def meshing(given: Arguments) -> int:
    result = sluiceway.meshing(given.source, given.model)
    print(result)
    return 0 if result.is_weak else 1


def bound(given: Arguments) -> int:
    run = sluiceway.bound(_scenario(given), given.run, given.output, overwrite=given.overwrite, progress=True)
    print(
        f"{sluiceway.compare(run, given.run or run.folder / 'given')}\nReport: {run.folder / 'report.html'}"
    )
    return 0


def steady(given: Arguments) -> None:
    from sluiceway.analysis.steady import streams
    from sluiceway.reports import text

    run = sluiceway.steady(_scenario(given), given.output, overwrite=given.overwrite)
    print(f"{text.framed(run, [streams.describe(run)])}\nFolder: {run.folder}")


def describe(given: Arguments) -> None:
    print(printable(sluiceway.describe(given.name, given.source)))


def new(given: Arguments) -> None:
    print(
        "Run it with: sluiceway run "
        f"{shlex.quote(str(sluiceway.new(given.name, given.folder or given.name.replace('/', '-'))))}"
    )


def sweep(given: Arguments) -> int:
    from sluiceway.reports.words import aligned, number
    from sluiceway.scenario.overrides import parse_values

    table = sluiceway.sweep(
        _scenario(given),
        dict(map(parse_values, given.grid)),
        random=_assignments(given.random),
        samples=given.samples,
        seed=given.seed,
        sobol=given.sobol,
        folder=given.output,
        **_crew(given),
    )
    facts, names = table.attrs, list(table.columns)
    main = [*names[: names.index("status") + 1], *facts["main"], "permit_kept", "message"]
    shown = table if given.all else table[[each for each in main if each in names]].head(_PRINTED_CASES)
    rows = [
        [number(cell) if isinstance(cell, float) else str(cell) for cell in row]
        for row in shown.to_numpy().tolist()
    ]
    lines = [*facts["findings"], aligned([list(shown.columns), *rows], len(shown.columns))]
    lines += ["There is more: add --all, or see the table."] * (shown.shape != table.shape)
    print(printable("\n".join([*lines, f"Table: {facts['file']}", f"Report: {facts['report']}"])))
    return 0 if (table["status"] == "ok").all() else 1


def list_scenarios(_: Arguments) -> None:
    from sluiceway.reports.words import aligned

    print(aligned(list(sluiceway.scenarios().items()), 2))
