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
    from sluiceway.scenario.overrides import parse_assignment

    return sluiceway.Scenario(given.scenario, data=given.data).set(dict(map(parse_assignment, given.set)))


def run(given: Arguments) -> None:
    from sluiceway.results.text import describe

    run = _scenario(given).run(
        given.output,
        resume=given.resume,
        overwrite=given.overwrite,
        progress=True,
        realtime=given.realtime,
        allow_writing=given.allow_writing,
    )
    print(f"{describe(run)}\nReport: {run.folder / 'report.html'}")


def export(given: Arguments) -> None:
    names = given.components and [each.strip() for each in given.components.split(",") if each.strip()]
    print(sluiceway.export(_scenario(given), given.output, components=names, platforms=given.platform))


def serve(given: Arguments) -> None:
    keys = {
        name: getattr(given, name) for name in ("realtime", "certificate", "private_key", "trust", "user")
    }
    with contextlib.suppress(KeyboardInterrupt):
        sluiceway.serve(_scenario(given), given.url, **keys)


def compare(given: Arguments) -> None:
    comparison = sluiceway.compare(*given.runs, delta=given.delta)
    print(comparison)
    print(f"Report: {comparison.report(given.output or Path(given.runs[0], 'comparison.html'))}")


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
    from sluiceway.results import streams, text

    run = sluiceway.steady(_scenario(given), given.output, overwrite=given.overwrite)
    print(f"{text.framed(run, streams.describe(run))}\nFolder: {run.folder}")


def describe(given: Arguments) -> None:
    print(printable(sluiceway.describe(given.name, given.source)))


def new(given: Arguments) -> None:
    print(
        "Run it with: sluiceway run "
        f"{shlex.quote(str(sluiceway.new(given.name, given.folder or given.name.replace('/', '-'))))}"
    )


def sweep(given: Arguments) -> int:
    from sluiceway.results.text import aligned, number
    from sluiceway.scenario.overrides import parse_assignment, parse_values

    table = sluiceway.sweep(
        _scenario(given),
        dict(map(parse_values, given.grid)),
        random={key: str(text) for key, text in map(parse_assignment, given.random)},
        samples=given.samples,
        seed=given.seed,
        folder=given.output,
        workers=given.workers,
        scheduler=given.scheduler,
        progress=True,
    )
    rows = [
        [number(cell) if isinstance(cell, float) else str(cell) for cell in row]
        for row in table.to_numpy().tolist()
    ]
    print(f"{aligned([list(table.columns), *rows], len(table.columns))}\nTable: {table.attrs['file']}")
    return 0 if (table["status"] == "ok").all() else 1


def list_scenarios(_: Arguments) -> None:
    from sluiceway.results.text import aligned

    print(aligned(list(sluiceway.scenarios().items()), 2))
