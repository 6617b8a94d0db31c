"""The commands and their flags. Each `_add_NAME` declares the command NAME, and actions.py carries it out."""

import argparse

import sluiceway
from sluiceway.cli import actions
from sluiceway.cli.parsers import Command, Commands


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line. Its result's `action` carries the command out."""
    parser = argparse.ArgumentParser(
        prog="sluiceway", description="Control design for wastewater plants.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"sluiceway {sluiceway.__version__}")
    parser.add_argument("--debug", action="store_true", help="show a traceback on an error")
    commands = Commands(parser)
    _add_list(commands)
    _add_new(commands)
    _add_describe(commands)
    _add_run(commands)
    _add_steady(commands)
    _add_report(commands)
    _add_compare(commands)
    _add_sweep(commands)
    _add_tune(commands)
    _add_bound(commands)
    _add_validate(commands)
    _add_calibrate(commands)
    _add_observability(commands)
    _add_build(commands)
    _add_meshing(commands)
    _add_inspect(commands)
    _add_export(commands)
    _add_serve(commands)
    return parser


def _add_list(commands: Commands) -> None:
    commands.add("list", actions.list_scenarios, "list the bundled scenarios")


def _add_new(commands: Commands) -> None:
    command = commands.add("new", actions.new, "copy a bundled scenario and its plant, to change them")
    command.takes("name", "SCENARIO")
    command.takes("folder", "DIR", nargs="?")


def _add_describe(commands: Commands) -> None:
    command = commands.add(
        "describe", actions.describe, "list the ports, parameters, units and defaults of a class or a kind"
    )
    command.takes("name", "NAME", "a class such as ASM2d.AeratedTank, a kind such as pi, or scenario")
    command.takes("--source", "PATH", "a .mo file or package folder (default: our library)")


def _add_run(commands: Commands) -> None:
    command = commands.add("run", actions.run, "run a scenario")
    command.takes_output("the run folder (default: a new one in runs/)")
    command.takes_scenario()
    command.takes_switch("--resume", "go on from the folder's last checkpoint")
    _takes_overwrite(command)
    speed = "run on the wall clock, or this many times as fast"
    command.takes("--realtime", "FACTOR", speed, type=float, nargs="?", const=1.0)
    command.takes_switch("--allow-writing", "write to a live plant, if its component allows that too")
    _takes_all(command)


def _add_steady(commands: Commands) -> None:
    command = commands.add("steady", actions.steady, "find the steady state at the sources' means")
    command.takes_output("the run folder")
    command.takes_scenario()
    _takes_overwrite(command)


def _add_report(commands: Commands) -> None:
    command = commands.add("report", actions.report, "write a run's report again")
    command.takes_output("the report (default: in the folder); or .png, .svg, .csv or .xlsx")
    command.takes("run", "DIR")


def _add_compare(commands: Commands) -> None:
    command = commands.add("compare", actions.compare, "choose between runs or scenarios")
    command.takes_output("the report (default: comparison.html in the first folder); or .png, .svg or .xlsx")
    command.takes("runs", "RUN", "run folders or scenarios; the first is the baseline", nargs="+")
    command.takes_many("--delta", "SIGNAL", "measure this signal's distance")
    command.takes_changes()
    command.takes("--samples", "N", "of what is uncertain (default: 16 for scenarios)", type=int)
    command.takes("--calibration", "DIR", "take its values, and draw from their errors")
    command.takes("--folder", "DIR", "for the runs and samples, which are kept")
    _takes_random_keys(command)
    _takes_all(command)
    _takes_crew(command)


def _add_sweep(commands: Commands) -> None:
    command = commands.add("sweep", actions.sweep, "run a scenario over many values")
    command.takes_output("the folder; its cases are kept")
    command.takes_scenario()
    command.takes_many("--grid", "KEY=A,B,...", "values to try")
    command.takes("--samples", "N", "random samples (default: 20)", type=int, default=20)
    command.takes_switch("--sobol", "rank the random keys by Sobol's indices")
    _takes_random_keys(command)
    _takes_all(command)
    _takes_crew(command)


def _add_tune(commands: Commands) -> None:
    command = commands.add("tune", actions.tune, "search keys for the least cost within limits")
    command.takes_output("the folder; its cases are kept")
    command.takes_scenario()
    command.takes_many("--vary", "KEY=LOW:HIGH", "a range to search, or choices as in KEY=A,B,C")
    command.takes_many("--max", "KPI=X", "a limit: a number, or a run or scenario to match")
    command.takes_many("--min", "KPI=X", "likewise")
    command.takes("--cost", "KPI", "what to lower (default: the yearly cost)")
    command.takes_switch("--without-permit", "keep only the limits of --max and --min")
    command.takes("--runs", "N", "at most (default: 40 for each key)", type=int)
    command.takes("--starts", "N", "local searches, side by side (default: 2)", type=int)
    command.takes("--seed", "N", "of the first, evenly spread cases", type=int)
    _takes_crew(command)


def _add_bound(commands: Commands) -> None:
    command = commands.add("bound", actions.bound, "find the least cost with perfect foresight")
    command.takes_output("the folder of the replay")
    command.takes_scenario()
    command.takes("--run", "DIR", "the run whose quality is kept (default: run the scenario first)")
    _takes_overwrite(command)


def _add_validate(commands: Commands) -> None:
    command = commands.add("validate", actions.validate, "compare a run with a reference")
    command.takes_output("the report (default: in the folder)")
    command.takes("run", "DIR")
    command.takes("reference", "REFERENCE", "signals over time, or a table of values")
    command.takes_many("--map", "NAME=SIGNAL", "what a name of the reference is in the run")
    command.takes_many("--only", "NAME", "compare only these names of the reference; * stands for any text")
    command.takes_many("--where", "COLUMN=TEXT", "use only these rows of a table of values")
    absolute = "absolute tolerance (default: a tenth of the relative one times the signal's peak)"
    command.takes_many("--abs", "[NAME=]X", absolute)
    command.takes_many("--rel", "[NAME=]X", "relative tolerance (default: 0.01)")
    command.takes_many("--bias", "[NAME=]X", "the greatest size of the mean deviation")
    command.takes_many("--rmse", "[NAME=]X", "the greatest root of the mean squared deviation")
    command.takes_many("--nse", "[NAME=]X", "the least Nash-Sutcliffe efficiency")
    command.takes("--time", "DURATION", "how early or late the run may be", default="0")
    command.takes("--shift", "DURATION", "the run's time at the reference's zero", default="0")
    command.takes_switch("--partial", "accept a reference that covers a sliver of the run")
    _takes_table_keys(command)


def _add_calibrate(commands: Commands) -> None:
    command = commands.add("calibrate", actions.calibrate, "fit a scenario's parameters to measurements")
    command.takes_output("the folder of the result")
    command.takes_scenario()
    command.takes("measurements", "DATA", "files of signals over time", nargs="+")
    command.takes_many("--fit", "KEY[=LOW:HIGH]", "a parameter or start value, as in plant.k=0.1:10")
    command.takes_many(
        "--map", "COLUMN=SIGNAL", "what a column measures (default: the plant's variable of its name)"
    )
    command.takes_many(
        "--noise", "[COLUMN=]X", "the standard deviation of a reading (default: from the residuals)"
    )
    command.takes("--since", "TIME", "leave out the readings before this time or date")
    command.takes("--until", "TIME", "fit up to this time or date, and judge on the rest")
    losses = "linear; or, against outliers, huber, soft_l1 or cauchy"
    command.takes("--loss", "NAME", losses, default="linear")
    command.takes("--starts", "N", "searches from different values", type=int, default=1)
    command.takes("--seed", "N", "of the further starts", type=int, default=0)
    command.takes_switch("--overwrite", "replace the calibration in the folder")
    _takes_table_keys(command)


def _add_observability(commands: Commands) -> None:
    command = commands.add("observability", actions.observability, "test what a filter's sensors can tell")
    command.takes_scenario()
    command.takes("--filter", "COMPONENT", "which filter, if there are several")
    command.takes("--window", "DURATION", "of the readings (default: 1 d)", default="1 d")
    command.takes_many("--candidate", "VARIABLE", "a sensor to rank")


def _add_build(commands: Commands) -> None:
    command = commands.add("build", actions.build, "export a Modelica model as an FMU")
    command.takes_output("the FMU (default: MODEL.fmu)")
    _takes_model(command)
    command.parser.add_argument("--fmi", type=int, choices=(2, 3), default=2)
    command.parser.add_argument("--compiler", choices=("builtin", "omc"), default="builtin")
    command.parser.add_argument(
        "--front-end",
        choices=("auto", "builtin", "rumoca", "omc"),
        default="auto",
        help="who flattens for the builtin compiler",
    )
    _takes_platforms(command)


def _add_meshing(commands: Commands) -> None:
    command = commands.add("meshing", actions.meshing, "check whether a model's subsystems are weakly meshed")
    _takes_model(command)


def _add_inspect(commands: Commands) -> None:
    command = commands.add("inspect", actions.inspect, "list an FMU's ports, units and capabilities")
    command.takes("fmu", "FMU")


def _add_export(commands: Commands) -> None:
    command = commands.add(
        "export", actions.export, "export controllers as an FMU, or a system as an SSP package"
    )
    command.takes_scenario()
    command.takes_output("a .fmu or .ssp file", required=True)
    command.takes("--components", "A,B,...", "for the FMU (default: all but plants and sources)")
    _takes_platforms(command)


def _add_serve(commands: Commands) -> None:
    command = commands.add("serve", actions.serve, "offer a simulated plant as an OPC UA server")
    command.takes_scenario()
    speed = "run this many times as fast as the clock"
    command.takes("--realtime", "FACTOR", speed, type=float, nargs="?", const=1.0, default=1.0)
    command.takes("--url", "ADDRESS", "where to listen (default: opc.tcp://127.0.0.1:4840)")
    command.takes("--certificate", "FILE", "the server's own")
    command.takes("--private-key", "FILE", "of that certificate")
    command.takes("--user", "NAME", "demand this user, with the password in SLUICEWAY_OPCUA_PASSWORD")
    command.takes_many("--trust", "FILE", "the certificate of a client to let in")


# The flags that several commands share.


def _takes_all(command: Command) -> None:
    command.takes_switch("--all", "print every KPI, and not only the main ones")


def _takes_overwrite(command: Command) -> None:
    command.takes_switch("--overwrite", "replace the run in the folder")


def _takes_platforms(command: Command) -> None:
    command.takes_many("--platform", "P", "also linux, windows, macos, macos-arm or all")


def _takes_model(command: Command) -> None:
    """Add the two arguments that name a Modelica model."""
    command.takes("source", "SOURCE", "a .mo file or a package folder")
    command.takes("model", "MODEL", "the model's full name")


def _takes_random_keys(command: Command) -> None:
    """Add the flags that draw a scenario's keys at random."""
    command.takes_many("--random", "KEY=DISTRIBUTION", 'such as "uniform(1, 3) m3/h"')
    command.takes("--seed", "N", "of the random samples", type=int, default=0)


def _takes_crew(command: Command) -> None:
    """Add the flags that say which processes run the cases."""
    command.takes("--workers", "N", "local processes (default: one a core)", type=int)
    command.takes("--scheduler", "ADDRESS", "run on this Dask cluster")


def _takes_table_keys(command: Command) -> None:
    """Add the flags that say how to read a table of measurements or results."""
    command.takes_many("--units", "NAME=UNIT", "the unit of a column")
    command.takes("--time-unit", "UNIT", "of a file that states none (default: s)")
    command.takes("--sheet", "NAME", "the worksheet or matrix to read")
    command.takes("--columns", "A,B,...", "the headings of a file that has none")
    command.takes("--use", "A,B,...", "read only these columns")
    command.takes("--date-format", "FORMAT", 'such as "%%d/%%m/%%Y %%H:%%M"')
    command.takes("--timezone", "ZONE", "of dates that name none (default: the run's)")
    command.takes("--decimal", "MARK", "a comma or a point")
    command.takes("--fill", "HOW", "linear, hold or a number (default: skip empty cells)")
    command.takes("--missing", "A,B,...", "the words and numbers that mean a gap")
    command.takes("--below-limit", "HOW", "what <0.1 counts as: half (the default), zero, limit or missing")
    command.takes("--tag-column", "NAME", "the column that names each row's signal")
    command.takes("--good-quality", "A,B,...", "the entries of a quality column that are good")
