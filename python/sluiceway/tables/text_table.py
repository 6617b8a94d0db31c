"""The signals of a text file or a worksheet."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.errors import InputError
from sluiceway.tables import numbers, tags
from sluiceway.tables.assembly import Signal, assembled
from sluiceway.tables.columns import DataRows
from sluiceway.tables.gaps import Series
from sluiceway.tables.grid import read_grid
from sluiceway.tables.header import chosen, interpret, take_headings
from sluiceway.tables.names import find, key, split_unit, usual_spelling
from sluiceway.tables.numbers import Cells, Kind
from sluiceway.tables.ordering import in_order
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import Hints, Reading, Remarks
from sluiceway.tables.times import TimeColumns

T = TypeVar("T")
Layouts = Callable[[int], Sequence[str] | None]

_MOST_TAGS = 10_000


class TextTable:
    def __init__(self, path: Path, hints: Hints, layouts: Layouts | None, shelf: dict[object, Any]) -> None:
        self._path, self._hints, self._shelf, self._remarks = path, hints, shelf, Remarks()
        headings, self._body = self._shelved(self._split, hints.sheet)
        width = len(self._body.columns)
        self._header = interpret(path, headings or (layouts(width) if layouts else None), width, hints)
        if width > (named := len(self._header.names)):
            row = next(number for number, cell in enumerate(self._body.columns[-1]) if cell)
            cause = f"the header has only {named} columns. Is a decimal comma taken for a separator?"
            raise self._body.error(row, named, "no name", cause)
        if count := self._body.dropped:
            self._remarks.notes.append(
                f"{count} of the rows repeat the header or are a footer, and are dropped."
            )
        self._time = TimeColumns(self._body, self._header, hints)
        self._others = [each for each in range(named) if each not in self._time.used]

    def _shelved(self, make: Callable[[], T], *settings: object) -> T:
        place = self._path, make.__name__, repr(settings)
        if place not in self._shelf:
            self._shelf[place] = make()
        found: T = self._shelf[place]
        return found

    def _split(self) -> tuple[list[str] | None, DataRows]:
        grid = read_grid(self._path, self._hints)
        headings, above = take_headings(grid)
        was_collecting = gc.isenabled()
        gc.disable()  # Each row is a list, and looking for cycles among them would take a third of the time.
        try:
            return headings, DataRows(grid, above)
        finally:
            if was_collecting:
                gc.enable()

    def _stamps(self) -> tuple[Stamps, Remarks]:
        return self._time.read(self._decimal, remarks := Remarks()), remarks

    def read(self) -> Reading:
        body, header, hints, remarks = self._body, self._header, self._hints, self._remarks
        used = [n for n in self._others if any(find(each, [header.names[n]]) for each in hints.use or ())]
        shown = [*self._time.numeric, *map(body.column, used or self._others)]
        self._decimal = numbers.decimal_mark(self._path, shown, body.separator, hints, remarks)
        stamps, own = self._shelved(
            self._stamps, replace(hints, use=None, needs=None, fill=None, sparse="hold"), self._decimal
        )
        remarks.notes += own.notes
        remarks.warnings += own.warnings
        tag = tags.tag_column(body, header, self._others, stamps.seconds, hints)
        self._others = [each for each in self._others if each != tag]
        qualities = tags.quality_columns(body, header, self._others, tag is not None, hints)
        self._others = [each for each in self._others if each not in qualities]
        self._bad: dict[int, tags.Bools] = {}
        for (
            index
        ) in qualities:  # A single one at the end speaks of all columns, and any other of its neighbour.
            judged = [each for each in self._others if each < index]
            is_general = (
                len(qualities) == 1
                and " " not in header.names[index].strip()
                and len(key(header.names[index])) < 9
            )
            self._bad |= dict.fromkeys(
                self._others if is_general else judged[-1:], tags.is_bad(body, header, index, hints)
            )
        if tag is not None:
            return assembled(self._path, self._by_tag(tag, stamps), stamps, hints, remarks, are_samples=True)
        rows, times = in_order(stamps, np.arange(len(body.lines)), hints, self._time.fault(), remarks)
        columns = chosen(self._path, header.names, self._others, hints)
        signals = [
            self._signal(header.names[each], header.units[each], each, rows, times) for each in columns
        ]
        return assembled(self._path, signals, stamps, hints, remarks)

    def _signal(
        self, name: str, unit: str, index: int, rows: Indices, times: Floats, cells: Cells | None = None
    ) -> Signal:
        body, column = self._body, self._body.column(index)

        def series() -> Series:
            whole = cells or numbers.read_cells(column, self._decimal, self._hints.missing or ())
            values, kinds = whole.values[rows], whole.kinds[rows]
            if index in self._bad and not np.isnan(values).all():
                values[self._bad[index][rows]], kinds[self._bad[index][rows]] = np.nan, Kind.BAD_QUALITY
            return Series(
                name,
                times,
                Cells(values, kinds),
                lambda row, cause: body.error(rows[row], index, name, cause),
                lambda row: column.cell(rows[row]),
            )

        return Signal(name, unit, series)

    def _by_tag(self, tag: int, stamps: Stamps) -> list[Signal]:
        body, header, hints = self._body, self._header, self._hints
        codes, labels = body.column(tag).coded()
        if len(labels) > _MOST_TAGS or "" in labels:
            cause = (
                f"each row needs one of at most {_MOST_TAGS:,} tags. "
                f"If these are none, say {hints.option('tag_column', chr(34) * 2)}."
            )
            raise body.error(
                int(np.argmax(codes == labels.index(""))) if "" in labels else 0,
                tag,
                header.names[tag],
                cause,
            )
        keys = {each: key(header.names[each]) for each in self._others if header.names[each]}
        values = [each for each in keys if keys[each] in tags.VALUE_KEYS][:1]
        values = values or [each for each in keys if keys[each] not in tags.UNIT_KEYS]
        unit_column = next((body.column(each).coded() for each in keys if keys[each] in tags.UNIT_KEYS), None)
        asked = [header.names[each] for each in values if find(header.names[each], hints.use or ())]
        if asked and len(labels) > 1:
            raise InputError(
                f"{self._path}: the table is in the long layout, "
                f'where "{header.names[tag]}" tells which signal '
                f'each "{asked[0]}" belongs to. Use the signals\' own names: {", ".join(labels[:8])}.'
            )
        cells = {
            each: numbers.read_cells(body.column(each), self._decimal, hints.missing or ()) for each in values
        }
        signals, groups = [], np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for label, group in zip(labels, groups, strict=True):
            rows, times = in_order(stamps, group, hints, self._time.fault(), self._remarks)
            name, unit = split_unit(label)
            if unit_column:
                stated = {unit_column[1][each] for each in np.unique(unit_column[0][rows])} - {"", "-"}
                if len(stated) > 1:
                    raise InputError(
                        f"{self._path}: {label} has several units: {', '.join(sorted(stated))}. "
                        "Convert it to one."
                    )
                unit = next(iter(stated), unit)
            for index in values:
                own = (
                    header.names[index]
                    if asked
                    else usual_spelling(name)
                    if len(values) == 1
                    else f"{name}.{header.names[index]}"
                )
                signals.append(
                    self._signal(own, unit or header.units[index], index, rows, times, cells[index])
                )
        self._remarks.notes.append(
            f'the table is in the long layout, with a signal for each "{header.names[tag]}".'
        )
        names = [each.name for each in signals]
        return [signals[each] for each in chosen(self._path, names, range(len(names)), hints)]
