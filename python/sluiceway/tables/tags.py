"""The long layout of historians, which has a row for each tag and time. A tag is a signal's name."""

import re
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.errors import InputError, suggest
from sluiceway.tables.columns import Column, DataRows
from sluiceway.tables.header import Header
from sluiceway.tables.names import find, key
from sluiceway.tables.quality import is_quality_heading
from sluiceway.tables.splitting import looks_like_value
from sluiceway.tables.table import Hints

# Headings, as `key` gives them.
_VALUE_KEYS = ("value", "val", "wert", "messwert", "result", "reading", "pv")
_UNIT_KEYS = ("unit", "units", "uom", "einheit", "engunits", "engineeringunits")
# That of a column of tags: "tag", "pointid", "signalname", "analyte".
_TAG_KEY = re.compile(
    r"""
      (tag|point|item|signal|variable|parameter|sensor|channel|metric|measurement|node) (name|id|path)?
    | name | analyte | messstelle
    """,
    re.VERBOSE,
)

_MOST_TAGS = 10_000
_LEAST_DISTINCT = 0.95  # the share of rows that tag and time together must tell apart


def tag_column(
    body: DataRows, header: Header, others: Sequence[int], seconds: Floats, hints: Hints
) -> int | None:
    """Return the column that says which signal a row belongs to, if there is one.

    `others` are the columns beside the time, and `seconds` has each row's time. Unless the hints name the
    column, it is one of text with a tag's heading beside one with a value's heading; or else one that tells
    apart the rows that share a time.
    """
    if hints.tag_column == "":
        return None
    if hints.tag_column is not None:
        name = find(hints.tag_column, header.names)
        if not name:
            raise InputError(
                f'{body.path}: there is no column "{hints.tag_column}". '
                f"{suggest(hints.tag_column, header.names)}"
            )
        return header.names.index(name)

    named, unnamed = _candidates(body, header, others)
    if not named and not unnamed:
        return None
    has_value_column = any(key(header.names[index]) in _VALUE_KEYS for index in others)
    are_times_shared = 3 * len(np.unique(seconds)) <= 2 * len(seconds)
    for index in named + unnamed:
        column = body.column(index)
        if index in named and has_value_column and not looks_like_value(column.first):
            return index
        if are_times_shared and _tells_rows_apart(column, seconds):
            return index
    return None


def _candidates(body: DataRows, header: Header, others: Sequence[int]) -> tuple[list[int], list[int]]:
    """Return the columns that may hold tags: the ones with a tag's heading, and the other ones of text."""
    named = []
    unnamed = []
    for index in others:
        name = header.names[index]
        if key(name) in (*_VALUE_KEYS, *_UNIT_KEYS) or is_quality_heading(name):
            continue
        first = body.column(index).first
        if _TAG_KEY.fullmatch(key(name)):
            named.append(index)
        elif first and not looks_like_value(first):
            unnamed.append(index)
    return named, unnamed


def _tells_rows_apart(column: Column, seconds: Floats) -> bool:
    """Whether a column has a few texts that recur, and hardly any of them twice at one time."""
    codes, texts = column.coded()
    if "" in texts or not 1 < len(texts) <= len(codes) / 2:
        return False
    distinct_pairs = len(np.unique(np.column_stack([seconds, codes]), axis=0))
    return distinct_pairs > _LEAST_DISTINCT * len(codes)


def rows_by_tag(body: DataRows, header: Header, tag_index: int, hints: Hints) -> dict[str, Indices]:
    """Return the rows of each tag in the column `tag_index`. Tags and rows keep the file's order."""
    codes, tags = body.column(tag_index).coded()
    if len(tags) > _MOST_TAGS or "" in tags:
        row = int(np.argmax(codes == tags.index(""))) if "" in tags else 0
        example = hints.option("tag_column", '""')
        cause = f"each row needs one of at most {_MOST_TAGS:,} tags. If these are none, say {example}."
        raise body.error(row, tag_index, header.names[tag_index], cause)
    sorted_by_tag = np.argsort(codes, kind="stable")
    group_ends = np.cumsum(np.bincount(codes))
    return dict(zip(tags, np.split(sorted_by_tag, group_ends[:-1]), strict=True))


def value_columns(header: Header, others: Sequence[int]) -> list[int]:
    """Return the first of `others` that has a value's heading; or else all named ones but those of units."""
    keys = {index: key(header.names[index]) for index in others if header.names[index]}
    for index in keys:
        if keys[index] in _VALUE_KEYS:
            return [index]
    return [index for index in keys if keys[index] not in _UNIT_KEYS]


class TagUnits:
    """The units that a long table states in a column of its own."""

    def __init__(self, body: DataRows, header: Header, others: Sequence[int]) -> None:
        """Use the first of the columns `others` that has a unit's heading, if any has."""
        self._path = body.path
        columns = [body.column(index) for index in others if key(header.names[index]) in _UNIT_KEYS]
        self._coded = columns[0].coded() if columns else None

    def of(self, tag: str, rows: Indices) -> str:
        """Return the one unit that a tag's rows state. It is empty if they state none."""
        if self._coded is None:
            return ""
        codes, texts = self._coded
        stated = {texts[code] for code in np.unique(codes[rows])} - {"", "-"}
        if len(stated) > 1:
            raise InputError(
                f"{self._path}: {tag} has several units: {', '.join(sorted(stated))}. Convert it to one."
            )
        return stated.pop() if stated else ""
