"""The commands and their flags."""

import argparse
from collections.abc import Callable

import sluiceway
from sluiceway.cli import actions
from sluiceway.cli.actions import Arguments


def make_parser() -> argparse.ArgumentParser:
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
        return takes_changes(added)

    def takes_changes(added: argparse.ArgumentParser) -> argparse.ArgumentParser:
        added.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help='change a key, as in nmpc.horizon=10 or duration="2 d"',
        )
        added.add_argument("--data", metavar="DIR", help="the folder of the IWA influent and noise files")
        return added

    build = command(
        "build", actions.build, "export a Modelica model as an FMU", "the FMU (default: MODEL.fmu)"
    )
    meshing = command("meshing", actions.meshing, "check whether a model's subsystems are weakly meshed")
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
    command("inspect", actions.inspect, "list an FMU's ports, units and capabilities").add_argument(
        "fmu", metavar="FMU"
    )

    run = takes_scenario(
        command("run", actions.run, "run a scenario", "the run folder (default: a new one in runs/)")
    )
    run.add_argument("--resume", action="store_true", help="go on from the folder's last checkpoint")
    run.add_argument("--overwrite", action="store_true", help="replace the run in the folder")

    run.add_argument(
        "--realtime",
        type=float,
        nargs="?",
        const=1.0,
        metavar="FACTOR",
        help="run on the wall clock, or this many times as fast",
    )
    run.add_argument(
        "--allow-writing", action="store_true", help="write to a live plant, if its component allows that too"
    )

    export = takes_scenario(
        command("export", actions.export, "export controllers as an FMU, or a system as an SSP package")
    )
    export.add_argument("-o", "--output", required=True, metavar="PATH", help="a .fmu or .ssp file")
    export.add_argument(
        "--components", metavar="A,B,...", help="for the FMU (default: all but plants and sources)"
    )
    for each in (build, export):
        each.add_argument(
            "--platform",
            action="append",
            default=[],
            metavar="P",
            help="also linux, windows, macos, macos-arm or all",
        )

    serve = takes_scenario(command("serve", actions.serve, "offer a simulated plant as an OPC UA server"))
    serve.add_argument("--url", metavar="ADDRESS", help="where to listen (default: opc.tcp://127.0.0.1:4840)")
    serve.add_argument(
        "--realtime",
        type=float,
        nargs="?",
        const=1.0,
        default=1.0,
        metavar="FACTOR",
        help="run this many times as fast as the clock",
    )
    serve.add_argument("--certificate", metavar="FILE", help="the server's own")
    serve.add_argument("--private-key", metavar="FILE", help="of that certificate")
    serve.add_argument(
        "--trust", action="append", default=[], metavar="FILE", help="the certificate of a client to let in"
    )
    serve.add_argument(
        "--user", metavar="NAME", help="demand this user, with the password in SLUICEWAY_OPCUA_PASSWORD"
    )

    compare = command(
        "compare",
        actions.compare,
        "choose between runs or scenarios",
        "the report (default: comparison.html in the first folder); or .png, .svg or .xlsx",
    )
    compare.add_argument(
        "runs", metavar="RUN", nargs="+", help="run folders or scenarios; the first is the baseline"
    )
    compare.add_argument(
        "--delta", action="append", default=[], metavar="SIGNAL", help="measure this signal's distance"
    )
    takes_changes(compare)
    compare.add_argument(
        "--samples", type=int, metavar="N", help="of what is uncertain (default: 16 for scenarios)"
    )
    compare.add_argument("--calibration", metavar="DIR", help="take its values, and draw from their errors")
    compare.add_argument("--folder", metavar="DIR", help="for the runs and samples, which are kept")

    tune = takes_scenario(
        command(
            "tune",
            actions.tune,
            "search keys for the least cost within limits",
            "the folder; its cases are kept",
        )
    )
    for flag, metavar, summary in (
        ("--vary", "KEY=LOW:HIGH", "a range to search, or choices as in KEY=A,B,C"),
        ("--max", "KPI=X", "a limit: a number, or a run or scenario to match"),
        ("--min", "KPI=X", "likewise"),
    ):
        tune.add_argument(flag, action="append", default=[], metavar=metavar, help=summary)
    tune.add_argument("--cost", metavar="KPI", help="what to lower (default: the yearly cost)")
    tune.add_argument("--without-permit", action="store_true", help="keep only the limits of --max and --min")
    tune.add_argument("--runs", type=int, metavar="N", help="at most (default: 40 for each key)")
    tune.add_argument("--starts", type=int, metavar="N", help="local searches, side by side (default: 2)")
    tune.add_argument("--seed", type=int, metavar="N", help="of the first, evenly spread cases")

    report = command(
        "report",
        actions.report,
        "write a run's report again",
        "the report (default: in the folder); or .png, .svg, .csv or .xlsx",
    )
    report.add_argument("run", metavar="DIR")

    validate = command(
        "validate", actions.validate, "compare a run with a reference", "the report (default: in the folder)"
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
    ):
        validate.add_argument(flag, action="append", default=[], metavar=metavar, help=summary)
    validate.add_argument("--time", default="0", metavar="DURATION", help="how early or late the run may be")
    validate.add_argument(
        "--shift", default="0", metavar="DURATION", help="the run's time at the reference's zero"
    )
    validate.add_argument(
        "--partial", action="store_true", help="accept a reference that covers a sliver of the run"
    )

    calibrate = takes_scenario(
        command(
            "calibrate",
            actions.calibrate,
            "fit a scenario's parameters to measurements",
            "the folder of the result",
        )
    )
    calibrate.add_argument("measurements", metavar="DATA", nargs="+", help="files of signals over time")
    for flag, metavar, summary in (
        ("--fit", "KEY[=LOW:HIGH]", "a parameter or start value, as in plant.k=0.1:10"),
        ("--map", "COLUMN=SIGNAL", "what a column measures (default: the plant's variable of its name)"),
        ("--noise", "[COLUMN=]X", "the standard deviation of a reading (default: from the residuals)"),
    ):
        calibrate.add_argument(flag, action="append", default=[], metavar=metavar, help=summary)
    calibrate.add_argument("--since", metavar="TIME", help="leave out the readings before this time or date")
    calibrate.add_argument(
        "--until", metavar="TIME", help="fit up to this time or date, and judge on the rest"
    )
    calibrate.add_argument(
        "--loss",
        default="linear",
        metavar="NAME",
        help="linear; or, against outliers, huber, soft_l1 or cauchy",
    )
    calibrate.add_argument(
        "--starts", type=int, default=1, metavar="N", help="searches from different values"
    )
    calibrate.add_argument("--seed", type=int, default=0, metavar="N", help="of the further starts")
    calibrate.add_argument("--overwrite", action="store_true", help="replace the calibration in the folder")

    for each in (validate, calibrate):
        each.add_argument(
            "--units", action="append", default=[], metavar="NAME=UNIT", help="the unit of a column"
        )
    for flag, metavar, summary in (
        ("--time-unit", "UNIT", "of a file that states none (default: s)"),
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
        for each in (validate, calibrate):
            each.add_argument(flag, metavar=metavar, help=summary)

    observe = takes_scenario(
        command("observability", actions.observability, "test what a filter's sensors can tell")
    )
    observe.add_argument("--filter", metavar="COMPONENT", help="which filter, if there are several")
    observe.add_argument("--window", default="1 d", metavar="DURATION", help="of the readings (default: 1 d)")
    observe.add_argument(
        "--candidate", action="append", default=[], metavar="VARIABLE", help="a sensor to rank"
    )

    bound = takes_scenario(
        command(
            "bound", actions.bound, "find the least cost with perfect foresight", "the folder of the replay"
        )
    )
    bound.add_argument(
        "--run", metavar="DIR", help="the run whose quality is kept (default: run the scenario first)"
    )
    bound.add_argument("--overwrite", action="store_true", help="replace the run in the folder")

    sweep = takes_scenario(
        command("sweep", actions.sweep, "run a scenario over many values", "the folder; its cases are kept")
    )
    sweep.add_argument("--grid", action="append", default=[], metavar="KEY=A,B,...", help="values to try")
    sweep.add_argument("--samples", type=int, default=20, metavar="N", help="random samples (default: 20)")
    sweep.add_argument("--sobol", action="store_true", help="rank the random keys by Sobol's indices")
    for each in (sweep, compare):
        each.add_argument(
            "--random",
            action="append",
            default=[],
            metavar="KEY=DISTRIBUTION",
            help='such as "uniform(1, 3) m3/h"',
        )
        each.add_argument("--seed", type=int, default=0, metavar="N", help="of the random samples")
    for each in (sweep, compare, tune):
        each.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
        each.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    for each in (run, sweep, compare):
        each.add_argument("--all", action="store_true", help="print every KPI, and not only the main ones")

    steady = takes_scenario(
        command("steady", actions.steady, "find the steady state at the sources' means", "the run folder")
    )
    steady.add_argument("--overwrite", action="store_true", help="replace the run in the folder")

    describe = command(
        "describe", actions.describe, "list the ports, parameters, units and defaults of a class or a kind"
    )
    describe.add_argument("name", metavar="NAME", help="such as ASM2d.AeratedTank, or pi")
    describe.add_argument(
        "--source", metavar="PATH", help="a .mo file or package folder (default: our library)"
    )

    new = command("new", actions.new, "copy a bundled scenario and its plant, to change them")
    new.add_argument("name", metavar="SCENARIO")
    new.add_argument("folder", metavar="DIR", nargs="?")

    command("list", actions.list_scenarios, "list the bundled scenarios")
    return parser
