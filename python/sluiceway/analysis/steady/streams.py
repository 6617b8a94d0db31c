"""The report of a steady state, which shows a run's last values as a table of streams."""

import re
from collections.abc import Mapping, Sequence

from sluiceway.reports.report import Form, Paragraph, Part, Report, ReportTable, Verdict
from sluiceway.reports.run_report import closing_parts
from sluiceway.reports.verdict import run_lines
from sluiceway.reports.words import number
from sluiceway.results.flowsheets import FLOW
from sluiceway.results.run import StoredRun, signal_names, signal_table
from sluiceway.results.summary import summary_of

_STREAMS_A_TABLE = 8

# The signal of each quantity of each stream, as in {"plant.tank.water": {"Q": "plant.tank.water.Q"}}.
StreamSignals = Mapping[str, Mapping[str, str]]


def is_of_a_stream(name: str) -> bool:
    """Return whether a plant's variable is a quantity of some water, as Sluiceway.Works names those."""
    return re.fullmatch(r"\w+(\.\w+)*\.(water|underflow)\.[A-Z]\w*", name) is not None


def steady_report(run: StoredRun) -> Report:
    """Return what the terminal shows of a steady state: its streams, and then its other signals.

    The page in its folder is that of any run.
    """
    summary = summary_of(run)
    names = signal_names(run)
    values = dict(zip(names, signal_table(run, names)[-1, 1:], strict=True))
    streams = _streams(run, names)
    tables = [*_stream_tables(run, streams, values), *_other_signals(run, streams, values)]
    parts = [Part(Form.CONSOLE, [Verdict(run_lines(summary))])]
    parts += [Part(Form.CONSOLE, [table], is_set_off=index > 0) for index, table in enumerate(tables)]
    if not tables:
        parts.append(Part(Form.CONSOLE, [Paragraph("")]))
    return Report(summary.title, [*parts, *closing_parts(summary)], titled_forms=Form.CONSOLE)


def _layer_of(run: StoredRun, signal: str) -> str:
    """Return the layer of the component that a signal belongs to."""
    return summary_of(run).components[signal.partition(".")[0]].layer


def _streams(run: StoredRun, names: Sequence[str]) -> StreamSignals:
    """Find the streams: the groups of a plant's signals that have a flow and at least one more quantity."""
    groups: dict[str, dict[str, str]] = {}
    for name in names:
        if name.count(".") > 1 and _layer_of(run, name) == "plant":
            place, _, quantity = name.rpartition(".")
            groups.setdefault(place, {})[quantity] = name
    return {place: signals for place, signals in groups.items() if FLOW in signals and len(signals) > 1}


def _stream_tables(run: StoredRun, streams: StreamSignals, values: Mapping[str, float]) -> list[ReportTable]:
    """Return tables with a row for each quantity, and a column for each of a few streams."""
    units = {quantity: run.units[name] for signals in streams.values() for quantity, name in signals.items()}
    places = list(streams)
    tables = []
    for first in range(0, len(places), _STREAMS_A_TABLE):
        shown = places[first : first + _STREAMS_A_TABLE]
        rows = []
        for quantity, unit in units.items():
            cells = [_value_text(values, streams[place].get(quantity)) for place in shown]
            rows.append([quantity, unit, *cells])
        headings = [place.removeprefix("plant.").removesuffix(".water") for place in shown]
        tables.append(ReportTable(["stream", "unit", *headings], rows, text_columns=2))
    return tables


def _value_text(values: Mapping[str, float], signal: str | None) -> str:
    """Write a stream's value, or "-" if the stream has no such signal. The solver's traces read as 0."""
    return "-" if signal is None else number(round(values[signal], 9))


def _other_signals(run: StoredRun, streams: StreamSignals, values: Mapping[str, float]) -> list[ReportTable]:
    """Return a table of the signals that belong to no stream and no source, if there are any."""
    rows = []
    for name, value in values.items():
        if name.rpartition(".")[0] not in streams and _layer_of(run, name) != "source":
            rows.append([name, run.units[name], number(value)])
    return [ReportTable(["signal", "unit", "value"], rows, text_columns=2)] if rows else []
