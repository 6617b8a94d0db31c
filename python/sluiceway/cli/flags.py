"""The commands and their flags."""

import sluiceway
from sluiceway.cli import actions
from sluiceway.cli.parsers import Commands, Parser, takes, takes_changes, takes_many, takes_switch

_ALL = "--all", "print every KPI, and not only the main ones"
_OVERWRITE = "--overwrite", "replace the run in the folder"
_PLATFORM = "--platform", "P", "also linux, windows, macos, macos-arm or all"


def make_parser() -> Parser:
    parser = Parser(prog="sluiceway", description="Control design for wastewater plants.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"sluiceway {sluiceway.__version__}")
    takes_switch(parser, "--debug", "show a traceback on an error")
    commands = Commands(parser)
    for add in (_starting, _running, _deciding, _measuring, _building, _handing_over):
        add(commands)
    return parser


def _starting(commands: Commands) -> None:
    commands.add("list", actions.list_scenarios, "list the bundled scenarios")
    new = commands.add("new", actions.new, "copy a bundled scenario and its plant, to change them")
    new.add_argument("name", metavar="SCENARIO")
    new.add_argument("folder", metavar="DIR", nargs="?")

    describe = commands.add(
        "describe", actions.describe, "list the ports, parameters, units and defaults of a class or a kind"
    )
    takes(
        describe,
        ("name", "NAME", "such as ASM2d.AeratedTank, or pi"),
        ("--source", "PATH", "a .mo file or package folder (default: our library)"),
    )


def _running(commands: Commands) -> None:
    run = commands.add_for_scenario(
        "run", actions.run, "run a scenario", "the run folder (default: a new one in runs/)"
    )
    takes_switch(run, "--resume", "go on from the folder's last checkpoint")
    takes_switch(run, *_OVERWRITE)
    takes(
        run,
        ("--realtime", "FACTOR", "run on the wall clock, or this many times as fast"),
        type=float,
        nargs="?",
        const=1.0,
    )
    takes_switch(run, "--allow-writing", "write to a live plant, if its component allows that too")
    takes_switch(run, *_ALL)

    steady = commands.add_for_scenario(
        "steady", actions.steady, "find the steady state at the sources' means", "the run folder"
    )
    takes_switch(steady, *_OVERWRITE)

    output = "the report (default: in the folder); or .png, .svg, .csv or .xlsx"
    commands.add("report", actions.report, "write a run's report again", output).add_argument(
        "run", metavar="DIR"
    )


def _deciding(commands: Commands) -> None:
    output = "the report (default: comparison.html in the first folder); or .png, .svg or .xlsx"
    compare = commands.add("compare", actions.compare, "choose between runs or scenarios", output)
    takes(compare, ("runs", "RUN", "run folders or scenarios; the first is the baseline"), nargs="+")
    takes_many(compare, ("--delta", "SIGNAL", "measure this signal's distance"))
    takes_changes(compare)
    takes(compare, ("--samples", "N", "of what is uncertain (default: 16 for scenarios)"), type=int)
    takes(
        compare,
        ("--calibration", "DIR", "take its values, and draw from their errors"),
        ("--folder", "DIR", "for the runs and samples, which are kept"),
    )

    output = "the folder; its cases are kept"
    sweep = commands.add_for_scenario("sweep", actions.sweep, "run a scenario over many values", output)
    takes_many(sweep, ("--grid", "KEY=A,B,...", "values to try"))
    takes(sweep, ("--samples", "N", "random samples (default: 20)"), type=int, default=20)
    takes_switch(sweep, "--sobol", "rank the random keys by Sobol's indices")

    tune = commands.add_for_scenario(
        "tune", actions.tune, "search keys for the least cost within limits", output
    )
    takes_many(
        tune,
        ("--vary", "KEY=LOW:HIGH", "a range to search, or choices as in KEY=A,B,C"),
        ("--max", "KPI=X", "a limit: a number, or a run or scenario to match"),
        ("--min", "KPI=X", "likewise"),
    )
    takes(tune, ("--cost", "KPI", "what to lower (default: the yearly cost)"))
    takes_switch(tune, "--without-permit", "keep only the limits of --max and --min")
    takes(
        tune,
        ("--runs", "N", "at most (default: 40 for each key)"),
        ("--starts", "N", "local searches, side by side (default: 2)"),
        ("--seed", "N", "of the first, evenly spread cases"),
        type=int,
    )
    for each in (compare, sweep):
        takes_many(each, ("--random", "KEY=DISTRIBUTION", 'such as "uniform(1, 3) m3/h"'))
        takes(each, ("--seed", "N", "of the random samples"), type=int, default=0)
        takes_switch(each, *_ALL)
    for each in (compare, sweep, tune):
        takes(each, ("--workers", "N", "local processes (default: one a core)"), type=int)
        takes(each, ("--scheduler", "ADDRESS", "run on this Dask cluster"))

    bound = commands.add_for_scenario(
        "bound", actions.bound, "find the least cost with perfect foresight", "the folder of the replay"
    )
    takes(bound, ("--run", "DIR", "the run whose quality is kept (default: run the scenario first)"))
    takes_switch(bound, *_OVERWRITE)


def _measuring(commands: Commands) -> None:
    validate = commands.add(
        "validate", actions.validate, "compare a run with a reference", "the report (default: in the folder)"
    )
    validate.add_argument("run", metavar="DIR")
    takes(validate, ("reference", "REFERENCE", "signals over time, or a table of values"))
    takes_many(
        validate,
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
    )
    takes(
        validate,
        ("--time", "DURATION", "how early or late the run may be"),
        ("--shift", "DURATION", "the run's time at the reference's zero"),
        default="0",
    )
    takes_switch(validate, "--partial", "accept a reference that covers a sliver of the run")
    _takes_a_table(validate)

    calibrate = commands.add_for_scenario(
        "calibrate",
        actions.calibrate,
        "fit a scenario's parameters to measurements",
        "the folder of the result",
    )
    takes(calibrate, ("measurements", "DATA", "files of signals over time"), nargs="+")
    takes_many(
        calibrate,
        ("--fit", "KEY[=LOW:HIGH]", "a parameter or start value, as in plant.k=0.1:10"),
        ("--map", "COLUMN=SIGNAL", "what a column measures (default: the plant's variable of its name)"),
        ("--noise", "[COLUMN=]X", "the standard deviation of a reading (default: from the residuals)"),
    )
    takes(
        calibrate,
        ("--since", "TIME", "leave out the readings before this time or date"),
        ("--until", "TIME", "fit up to this time or date, and judge on the rest"),
    )
    takes(
        calibrate,
        ("--loss", "NAME", "linear; or, against outliers, huber, soft_l1 or cauchy"),
        default="linear",
    )
    takes(calibrate, ("--starts", "N", "searches from different values"), type=int, default=1)
    takes(calibrate, ("--seed", "N", "of the further starts"), type=int, default=0)
    takes_switch(calibrate, "--overwrite", "replace the calibration in the folder")
    _takes_a_table(calibrate)

    observe = commands.add_for_scenario(
        "observability", actions.observability, "test what a filter's sensors can tell"
    )
    takes(observe, ("--filter", "COMPONENT", "which filter, if there are several"))
    takes(observe, ("--window", "DURATION", "of the readings (default: 1 d)"), default="1 d")
    takes_many(observe, ("--candidate", "VARIABLE", "a sensor to rank"))


def _takes_a_table(command: Parser) -> None:
    takes_many(command, ("--units", "NAME=UNIT", "the unit of a column"))
    takes(
        command,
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
    )


def _building(commands: Commands) -> None:
    build = commands.add(
        "build", actions.build, "export a Modelica model as an FMU", "the FMU (default: MODEL.fmu)"
    )
    meshing = commands.add("meshing", actions.meshing, "check whether a model's subsystems are weakly meshed")
    for each in (build, meshing):
        takes(
            each,
            ("source", "SOURCE", "a .mo file or a package folder"),
            ("model", "MODEL", "the model's full name"),
        )
    build.add_argument("--fmi", type=int, choices=(2, 3), default=2)
    build.add_argument("--compiler", choices=("builtin", "omc"), default="builtin")
    build.add_argument(
        "--front-end",
        choices=("auto", "rumoca", "omc"),
        default="auto",
        help="who flattens for the builtin compiler",
    )
    takes_many(build, _PLATFORM)
    inspect = commands.add("inspect", actions.inspect, "list an FMU's ports, units and capabilities")
    inspect.add_argument("fmu", metavar="FMU")


def _handing_over(commands: Commands) -> None:
    export = commands.add_for_scenario(
        "export", actions.export, "export controllers as an FMU, or a system as an SSP package"
    )
    export.add_argument("-o", "--output", required=True, metavar="PATH", help="a .fmu or .ssp file")
    takes(export, ("--components", "A,B,...", "for the FMU (default: all but plants and sources)"))
    takes_many(export, _PLATFORM)

    serve = commands.add_for_scenario("serve", actions.serve, "offer a simulated plant as an OPC UA server")
    speed = "--realtime", "FACTOR", "run this many times as fast as the clock"
    takes(serve, speed, type=float, nargs="?", const=1.0, default=1.0)
    takes(
        serve,
        ("--url", "ADDRESS", "where to listen (default: opc.tcp://127.0.0.1:4840)"),
        ("--certificate", "FILE", "the server's own"),
        ("--private-key", "FILE", "of that certificate"),
        ("--user", "NAME", "demand this user, with the password in SLUICEWAY_OPCUA_PASSWORD"),
    )
    takes_many(serve, ("--trust", "FILE", "the certificate of a client to let in"))
