"""A run's last values as a table of streams."""

import re

from sluiceway.reports.run import Run
from sluiceway.reports.words import aligned, number
from sluiceway.results.run import signal_names, signal_table

_COLUMNS = 8


def is_of_a_stream(name: str) -> bool:
    """Whether a plant's variable is a quantity of some water, as the units of Sluiceway.Works name it."""
    return re.fullmatch(r"\w+(\.\w+)*\.(water|underflow)\.[A-Z]\w*", name) is not None


def _cell(value: float | None) -> str:
    return number(value and round(value, 9))


def describe(run: Run) -> str:
    """A stream is a group of a plant's signals that has a flow Q. The other signals follow."""
    names = signal_names(run)
    values = dict(zip(names, signal_table(run, names)[-1, 1:], strict=True))
    plants = [name for name, each in run.summary["components"].items() if each["layer"] == "plant"]
    groups: dict[str, dict[str, str]] = {}
    for name in (each for each in names if each.partition(".")[0] in plants and each.count(".") > 1):
        groups.setdefault(name.rpartition(".")[0], {})[name.rpartition(".")[2]] = name
    streams = {place: each for place, each in groups.items() if "Q" in each and len(each) > 1}
    quantities = {quantity: run.units[name] for each in streams.values() for quantity, name in each.items()}
    tables, places = [], list(streams)
    for first in range(0, len(places), _COLUMNS):
        shown = places[first : first + _COLUMNS]
        rows = [["stream", "unit", *(each.removeprefix("plant.").removesuffix(".water") for each in shown)]]
        for quantity, unit in quantities.items():
            rows.append(
                [quantity, unit, *(_cell(values.get(streams[each].get(quantity, ""))) for each in shown)]
            )
        tables.append(aligned(rows, 2))
    rest = [
        name
        for name in names
        if name.rpartition(".")[0] not in streams
        and run.summary["components"][name.partition(".")[0]]["layer"] != "source"
    ]
    others = [["signal", "unit", "value"], *([name, run.units[name], number(values[name])] for name in rest)]
    return "\n\n".join([*tables, *[aligned(others, 2)] * bool(rest)])
