"""The layout of a plant's flowsheet: a box for each unit, from the top down as the water meets them.

A box has a line for each stream that leaves it, with that stream's means in columns to the right. A stream
that does not go to the next box runs in a lane to the left. A name that begins with ":" is no unit, but a
place where water enters or leaves the plant.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence

from sluiceway.reports.diagrams import LETTER_WIDTH, Arrow, Box, Diagram, Text
from sluiceway.reports.words import rounded
from sluiceway.results.flowsheets import FLOW, StreamResult

# In pixels.
_LINE = 18  # the height of a line of text
_GAP = 15  # between two boxes
_LANE = 11  # between two lanes
_COLUMN = 62  # the width of a column of means

# The streams that leave each unit.
Outflows = Mapping[str, Sequence[StreamResult]]


def flowsheet(streams: Sequence[StreamResult]) -> Diagram:
    """Lay out the streams of one plant. There must be at least one."""
    return _FlowsheetLayout(streams).diagram()


class _FlowsheetLayout:
    """The places of a flowsheet's boxes, lanes and columns."""

    def __init__(self, streams: Sequence[StreamResult]) -> None:
        self._outflows = _outflows(streams)
        self._order = _in_order(self._outflows)
        self._next_unit = dict(itertools.pairwise(self._order))
        # The unit of each quantity that has a column.
        self._columns = {name: mean.unit for stream in streams for name, mean in stream.means.items()}

        self._tops: dict[str, float] = {}
        self._middles: dict[int, float] = {}  # of each stream's line, by the stream's id
        self._bottom = 2.0 * _LINE + 8  # The columns' headings take two lines.
        for unit in self._order:
            self._tops[unit] = self._bottom
            for line, stream in enumerate(self._outflows[unit]):
                self._middles[id(stream)] = self._tops[unit] + 3 + _LINE * (line + 0.5)
            self._bottom += self._box_height(unit) + _GAP

        detours = [stream for stream in streams if self._next_unit.get(stream.source) != stream.target]
        self._detour_spans = [
            (self._middles[id(stream)], self._tops[stream.target] + 5) for stream in detours
        ]
        self._detour_lanes = _lanes(self._detour_spans)

        self._box_left = _LANE * (max(self._detour_lanes, default=0) + 2) + 6
        self._box_width = LETTER_WIDTH * max(len(unit) for unit in self._order) + 20
        # Between the boxes and the columns stands each stream's target, whose name is as long as a box.
        self._columns_left = self._box_left + 2 * self._box_width + 40

    def diagram(self) -> Diagram:
        """Return the headings, the units with their streams, and the detours."""
        width = self._columns_left + _COLUMN * len(self._columns) - 20
        diagram = Diagram("The flowsheet", width, self._bottom - _GAP + 4, [], [], [])
        for column, (quantity, unit) in enumerate(self._columns.items()):
            diagram.texts.append(Text(self._column_right(column), 14, quantity, "end", "bold"))
            diagram.texts.append(Text(self._column_right(column), 14 + _LINE, unit, "end", "quiet"))
        for unit in self._order:
            self._add_unit(diagram, unit)
        left = self._box_left
        for (start, end), lane in zip(self._detour_spans, self._detour_lanes, strict=True):
            path = f"M{left},{start}H{left - _LANE * (lane + 2)}V{end}H{left}"
            diagram.arrows.append(Arrow(path, "up" if end < start else "down"))
        return diagram

    def _add_unit(self, diagram: Diagram, unit: str) -> None:
        """Add a unit's box, the lines of the streams that leave it, and an arrow for one to the next box."""
        top = self._tops[unit]
        height = self._box_height(unit)
        centre = self._box_left + self._box_width / 2
        look = "source" if unit.startswith(":") else "plant"
        diagram.boxes.append(Box(self._box_left, top, self._box_width, height, look))
        diagram.texts.append(Text(centre, top + height / 2 + 4, unit.removeprefix(":")))
        for stream in self._outflows[unit]:
            diagram.texts.extend(self._stream_texts(stream))
            if self._next_unit.get(unit) == stream.target:
                diagram.arrows.append(Arrow(f"M{centre},{top + height}V{self._tops[stream.target]}", "down"))

    def _stream_texts(self, stream: StreamResult) -> list[Text]:
        """Return the line of a stream: where it goes, and its means."""
        y = self._middles[id(stream)] + 4
        target = f"to {stream.target.removeprefix(':')}"
        texts = [Text(self._box_left + self._box_width + 8, y, target, "start", "quiet")]
        for column, quantity in enumerate(self._columns):
            if quantity in stream.means:
                mean = round(stream.means[quantity].value, 3)  # A trace reads better as 0 than as 1e-12.
                texts.append(Text(self._column_right(column), y, rounded(mean, 3), "end"))
        return texts

    def _box_height(self, unit: str) -> int:
        return _LINE * max(len(self._outflows[unit]), 1) + 6

    def _column_right(self, column: int) -> float:
        return self._columns_left + 35 + _COLUMN * column


def _flow(stream: StreamResult) -> float:
    return float(stream.means[FLOW].value) if FLOW in stream.means else 0.0


def _outflows(streams: Sequence[StreamResult]) -> Outflows:
    """Return the streams that leave each unit, from the largest down."""
    outflows: dict[str, list[StreamResult]] = {}
    for stream in streams:
        outflows.setdefault(stream.source, [])
        outflows.setdefault(stream.target, [])
    for stream in sorted(streams, key=_flow, reverse=True):
        outflows[stream.source].append(stream)
    return outflows


def _in_order(outflows: Outflows) -> list[str]:
    """Return the units as the water meets them. What leads back along the main stream is a recycle."""
    along_main_stream = _walked(outflows, lambda stream: (-_flow(stream),))
    places = {unit: place for place, unit in enumerate(along_main_stream)}
    without_recycles = {}
    for unit, streams in outflows.items():
        without_recycles[unit] = [stream for stream in streams if places[stream.target] > places[unit]]
    # What is visited last comes first: a stream that leaves the plant, and then the largest.
    return _walked(without_recycles, lambda stream: (not outflows[stream.target], _flow(stream)))


def _walked(outflows: Outflows, rank: Callable[[StreamResult], tuple[float, ...]]) -> list[str]:
    """Go depth first from the sources, and return the units in the reverse of the order of leaving them.

    The largest source comes first, and at each unit the stream of the lowest `rank`.
    """
    fed = {stream.target for streams in outflows.values() for stream in streams}
    starts = sorted(outflows, key=lambda unit: (unit in fed, -sum(map(_flow, outflows[unit]))))
    seen: set[str] = set()
    finished: list[str] = []
    for start in starts:
        if start in seen:
            continue
        stack = [start]
        while stack:
            unit = stack[-1]
            seen.add(unit)
            onward = [stream for stream in outflows[unit] if stream.target not in seen]
            if onward:
                stack.append(min(onward, key=rank).target)
            else:
                finished.append(stack.pop())
    return finished[::-1]


def _lanes(spans: Sequence[tuple[float, float]]) -> list[int]:
    """Give each span of heights the innermost lane that is free, the short spans first."""
    lanes = [-1] * len(spans)
    for index in sorted(range(len(spans)), key=lambda i: abs(spans[i][0] - spans[i][1])):
        low, high = sorted(spans[index])
        taken = set()
        for lane, other in zip(lanes, spans, strict=True):
            if min(other) <= high and max(other) >= low:
                taken.add(lane)
        lanes[index] = min(set(range(len(spans) + 1)) - taken)
    return lanes
