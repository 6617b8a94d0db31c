"""The command line. Each command is one call of the Python API."""

import argparse
import csv
import io
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import sluiceway
from sluiceway.errors import SluicewayError
from sluiceway.text import printable

Arguments = argparse.Namespace


def _build(given: Arguments) -> None:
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


def _inspect(given: Arguments) -> None:
    print(printable(str(sluiceway.inspect(given.fmu))))


def _scenario(given: Arguments) -> "sluiceway.Scenario":
    from sluiceway.scenario.overrides import parse_assignment

    return sluiceway.Scenario(given.scenario, data=given.data).set(dict(map(parse_assignment, given.set)))


def _run(given: Arguments) -> None:
    from sluiceway.results.text import describe

    run = _scenario(given).run(given.output, resume=given.resume, overwrite=given.overwrite, progress=True)
    print(f"{describe(run)}\nReport: {run.folder / 'report.html'}")


def _compare(given: Arguments) -> None:
    comparison = sluiceway.compare(*given.runs, delta=given.delta)
    print(comparison)
    print(f"Report: {comparison.report(given.output or Path(given.runs[0], 'comparison.html'))}")


def _report(given: Arguments) -> None:
    print(sluiceway.report(given.run, given.output))


def _validate(given: Arguments) -> int:
    from sluiceway.scenario.overrides import parse_value

    def pairs(texts: list[str]) -> dict[str, str]:
        """A text without a name counts for all names."""
        return {(text.rpartition("=")[0] or "*"): text.rpartition("=")[2] for text in texts}

    def items(text: str | None) -> list[str] | None:
        return None if text is None else [each.strip() for each in next(csv.reader([text]), [])]

    reading = {
        name: getattr(given, name)
        for name in ("date_format", "decimal", "timezone", "below_limit", "tag_column")
    }
    reading |= {name: items(getattr(given, name)) for name in ("columns", "use", "missing", "good_quality")}
    result = sluiceway.validate(
        given.run,
        given.reference,
        names=pairs(given.map),
        only=given.only,
        where=pairs(given.where),
        absolute=pairs(given.abs),
        relative=pairs(given.rel),
        time_tolerance=given.time,
        time_unit=given.time_unit,
        shift=given.shift,
        sheet=given.sheet,
        bias=pairs(given.bias),
        rmse=pairs(given.rmse),
        nse=pairs(given.nse),
        partial=given.partial,
        units=pairs(given.units),
        fill=given.fill and parse_value(given.fill),
        **reading,
    )
    print(printable(f"{result}\nReport: {result.report(given.output or Path(given.run, 'validation.html'))}"))
    return 0 if result.passed else 1


def _observability(given: Arguments) -> None:
    print(
        sluiceway.observability(
            _scenario(given), given.filter, window=given.window, candidates=given.candidate
        )
    )


def _meshing(given: Arguments) -> int:
    result = sluiceway.meshing(given.source, given.model)
    print(result)
    return 0 if result.is_weak else 1


def _bound(given: Arguments) -> int:
    run = sluiceway.bound(_scenario(given), given.run, given.output, overwrite=given.overwrite, progress=True)
    print(
        f"{sluiceway.compare(run, given.run or run.folder / 'given')}\nReport: {run.folder / 'report.html'}"
    )
    return 0


def _steady(given: Arguments) -> None:
    from sluiceway.results import streams, text

    run = sluiceway.steady(_scenario(given), given.output, overwrite=given.overwrite)
    print(f"{text.framed(run, streams.describe(run))}\nFolder: {run.folder}")


def _describe(given: Arguments) -> None:
    print(printable(sluiceway.describe(given.name, given.source)))


def _new(given: Arguments) -> None:
    print(
        "Run it with: sluiceway run "
        f"{shlex.quote(str(sluiceway.new(given.name, given.folder or given.name.replace('/', '-'))))}"
    )


def _sweep(given: Arguments) -> int:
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


def _list(_: Arguments) -> None:
    from sluiceway.results.text import aligned

    print(aligned(list(sluiceway.scenarios().items()), 2))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sluiceway", description="Control design for wastewater plants.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"sluiceway {sluiceway.__version__}")
    parser.add_argument("--debug", action="store_true", help="show a traceback on an error")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(
        name: str, action: Callable[[Arguments], int | None], summary: str, output: str = ""
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=action)
        added.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=argparse.SUPPRESS)
        if output:
            added.add_argument("-o", "--output", metavar="PATH", help=output)
        return added

    def takes_scenario(added: argparse.ArgumentParser) -> argparse.ArgumentParser:
        added.add_argument("scenario", metavar="SCENARIO", help="a file, or a name from `sluiceway list`")
        added.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help='change a key, as in nmpc.horizon=10 or duration="2 d"',
        )
        added.add_argument("--data", metavar="DIR", help="the folder of the IWA influent and noise files")
        return added

    build = command("build", _build, "export a Modelica model as an FMU", "the FMU (default: MODEL.fmu)")
    meshing = command("meshing", _meshing, "check whether a model's subsystems are weakly meshed")
    for each in (build, meshing):
        each.add_argument("source", metavar="SOURCE", help="a .mo file or a package folder")
        each.add_argument("model", metavar="MODEL", help="the model's full name")
    build.add_argument("--fmi", type=int, choices=(2, 3), default=2)
    build.add_argument("--compiler", choices=("builtin", "omc"), default="builtin")
    build.add_argument(
        "--front-end",
        choices=("auto", "rumoca", "omc"),
        default="auto",
        help="who flattens for the builtin compiler",
    )
    build.add_argument(
        "--platform",
        action="append",
        default=[],
        metavar="P",
        help="also linux, windows, macos, macos-arm or all",
    )
    command("inspect", _inspect, "list an FMU's ports, units and capabilities").add_argument(
        "fmu", metavar="FMU"
    )

    run = takes_scenario(
        command("run", _run, "run a scenario", "the run folder (default: a new one in runs/)")
    )
    run.add_argument("--resume", action="store_true", help="go on from the folder's last checkpoint")
    run.add_argument("--overwrite", action="store_true", help="replace the run in the folder")

    compare = command(
        "compare",
        _compare,
        "set runs side by side",
        "the report (default: comparison.html in the first folder)",
    )
    compare.add_argument("runs", metavar="DIR", nargs="+", help="run folders; the first is the baseline")
    compare.add_argument(
        "--delta", action="append", default=[], metavar="SIGNAL", help="measure this signal's distance"
    )

    report = command(
        "report",
        _report,
        "write a run's report again",
        "the report (default: in the folder); or .png, .svg or .csv",
    )
    report.add_argument("run", metavar="DIR")

    validate = command(
        "validate", _validate, "compare a run with a reference", "the report (default: in the folder)"
    )
    validate.add_argument("run", metavar="DIR")
    validate.add_argument("reference", metavar="REFERENCE", help="signals over time, or a table of values")
    for flag, metavar, summary in (
        ("--map", "NAME=SIGNAL", "what a name of the reference is in the run"),
        ("--only", "NAME", "compare only these names of the reference; * stands for any text"),
        ("--where", "COLUMN=TEXT", "use only these rows of a table of values"),
        (
            "--abs",
            "[NAME=]X",
            "absolute tolerance (default: a tenth of the relative one times the signal's peak)",
        ),
        ("--rel", "[NAME=]X", "relative tolerance (default: 0.01)"),
        ("--bias", "[NAME=]X", "the greatest size of the mean deviation"),
        ("--rmse", "[NAME=]X", "the greatest root of the mean squared deviation"),
        ("--nse", "[NAME=]X", "the least Nash-Sutcliffe efficiency"),
        ("--units", "NAME=UNIT", "the unit of a name of the reference"),
    ):
        validate.add_argument(flag, action="append", default=[], metavar=metavar, help=summary)
    validate.add_argument("--time", default="0", metavar="DURATION", help="how early or late the run may be")
    validate.add_argument(
        "--time-unit", metavar="UNIT", help="of the reference, if it states none (default: s)"
    )
    validate.add_argument(
        "--shift", default="0", metavar="DURATION", help="the run's time at the reference's zero"
    )
    validate.add_argument(
        "--partial", action="store_true", help="accept a reference that covers a sliver of the run"
    )
    for flag, metavar, summary in (
        ("--sheet", "NAME", "the worksheet or matrix to read"),
        ("--columns", "A,B,...", "the headings of a file that has none"),
        ("--use", "A,B,...", "read only these columns"),
        ("--date-format", "FORMAT", 'such as "%%d/%%m/%%Y %%H:%%M"'),
        ("--timezone", "ZONE", "of dates that name none (default: the run's)"),
        ("--decimal", "MARK", "a comma or a point"),
        ("--fill", "HOW", "linear, hold or a number (default: skip empty cells)"),
        ("--missing", "A,B,...", "the words and numbers that mean a gap"),
        ("--below-limit", "HOW", "what <0.1 counts as: half (the default), zero, limit or missing"),
        ("--tag-column", "NAME", "the column that names each row's signal"),
        ("--good-quality", "A,B,...", "the entries of a quality column that are good"),
    ):
        validate.add_argument(flag, metavar=metavar, help=summary)

    observe = takes_scenario(
        command("observability", _observability, "test what a filter's sensors can tell")
    )
    observe.add_argument("--filter", metavar="COMPONENT", help="which filter, if there are several")
    observe.add_argument("--window", default="1 d", metavar="DURATION", help="of the readings (default: 1 d)")
    observe.add_argument(
        "--candidate", action="append", default=[], metavar="VARIABLE", help="a sensor to rank"
    )

    bound = takes_scenario(
        command("bound", _bound, "find the least cost with perfect foresight", "the folder of the replay")
    )
    bound.add_argument(
        "--run", metavar="DIR", help="the run whose quality is kept (default: run the scenario first)"
    )
    bound.add_argument("--overwrite", action="store_true", help="replace the run in the folder")

    sweep = takes_scenario(
        command("sweep", _sweep, "run a scenario over many values", "the folder; its cases are kept")
    )
    sweep.add_argument("--grid", action="append", default=[], metavar="KEY=A,B,...", help="values to try")
    sweep.add_argument(
        "--random",
        action="append",
        default=[],
        metavar="KEY=DISTRIBUTION",
        help='such as "uniform(1, 3) m3/h"',
    )
    sweep.add_argument("--samples", type=int, default=20, metavar="N", help="random samples (default: 20)")
    sweep.add_argument("--seed", type=int, default=0, metavar="N", help="of the random samples")
    sweep.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    steady = takes_scenario(
        command("steady", _steady, "find the steady state at the sources' means", "the run folder")
    )
    steady.add_argument("--overwrite", action="store_true", help="replace the run in the folder")

    describe = command(
        "describe", _describe, "list the ports, parameters, units and defaults of a class or a kind"
    )
    describe.add_argument("name", metavar="NAME", help="such as ASM2d.AeratedTank, or pi")
    describe.add_argument(
        "--source", metavar="PATH", help="a .mo file or package folder (default: our library)"
    )

    new = command("new", _new, "copy a bundled scenario and its plant, to change them")
    new.add_argument("name", metavar="SCENARIO")
    new.add_argument("folder", metavar="DIR", nargs="?")

    command("list", _list, "list the bundled scenarios")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    # The matrices are small, and several threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return given.action(given) or 0
    except KeyboardInterrupt:
        print("Stopped. The same command with --resume goes on with a run.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 1
    except Exception as error:
        if given.debug:
            raise
        is_ours = isinstance(error, SluicewayError)
        message = (
            str(error) if is_ours else f"Unexpected {type(error).__name__}: {error}. --debug shows where."
        )
        print(printable(message), file=sys.stderr)
        return error.exit_status if isinstance(error, SluicewayError) else 1
