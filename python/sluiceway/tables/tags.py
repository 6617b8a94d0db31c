"""Historians' layouts: a row for each tag and time, and columns that give a reading's quality."""

import re
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, suggest
from sluiceway.tables.columns import DataRows
from sluiceway.tables.header import Header
from sluiceway.tables.names import find, key
from sluiceway.tables.splitting import looks_like_value
from sluiceway.tables.table import Hints

VALUE_KEYS = ("value", "val", "wert", "messwert", "result", "reading", "pv")
UNIT_KEYS = ("unit", "units", "uom", "einheit", "engunits", "engineeringunits")
_TAG = re.compile(
    r"(tag|point|item|signal|variable|parameter|sensor|channel|metric|measurement|node)(name|id|path)?|name|analyte|messstelle"
)
_QUALITY = re.compile(r".*(quality|qualität)|(opc)?(status|flag|qc)(code)?")
_GOOD = re.compile(r"(?i)good|ok\b|valid|gut|normal|true|$")
_BAD = re.compile(
    r"(?i)bad|uncertain|questionable|doubt|suspect|invalid|schlecht|gestört|error|fail|false|comm"
)

Bools = np.typing.NDArray[np.bool_]


def quality_columns(
    body: DataRows, header: Header, others: Sequence[int], is_long: bool, hints: Hints
) -> list[int]:
    """In a wide table, a column of numbers or of other words is a signal, whatever its name."""
    named = [each for each in others if _QUALITY.fullmatch(key(header.names[each]))]
    if is_long or hints.good_quality is not None:
        return named
    words = {each: set(body.column(each)) - {""} for each in named}
    return [
        each
        for each in named
        if words[each]
        and all((_GOOD.match(w) or _BAD.match(w)) and w.lower() not in ("true", "false") for w in words[each])
    ]


def is_bad(body: DataRows, header: Header, index: int, hints: Hints) -> Bools:
    codes, words = body.column(index).coded()
    if hints.good_quality is not None:
        good = {(each if isinstance(each, str) else f"{each:g}").casefold() for each in hints.good_quality}
        return np.array([each.casefold() not in good for each in words])[codes]
    if len(words) == 1 and not _BAD.match(words[0]):
        return np.zeros(len(codes), dtype=bool)
    if all(each.isdecimal() for each in words) and "192" in words:  # OPC DA's "good", to 219
        return np.array([not 192 <= int(each) < 220 for each in words])[codes]
    for code in (n for n, each in enumerate(words) if not (_GOOD.match(each) or _BAD.match(each))):
        cause = (
            f'it is not known whether "{words[code][:40]}" is good. '
            f"List the good ones in {hints.option('good_quality')}."
        )
        raise body.error(int(np.argmax(codes == code)), index, header.names[index], cause)
    return np.array([not _GOOD.match(each) for each in words])[codes]


def tag_column(
    body: DataRows, header: Header, others: Sequence[int], seconds: Floats, hints: Hints
) -> int | None:
    """Return the column that says which signal a row belongs to, if there is one."""
    names = header.names
    if hints.tag_column is not None:
        if hints.tag_column and (found := find(hints.tag_column, names)):
            return names.index(found)
        if hints.tag_column:
            raise InputError(
                f'{body.path}: there is no column "{hints.tag_column}". {suggest(hints.tag_column, names)}'
            )
        return None
    keys = {each: key(names[each]) for each in others}
    candidates = [
        each
        for each in others
        if keys[each] not in (*VALUE_KEYS, *UNIT_KEYS) and not _QUALITY.fullmatch(keys[each])
    ]
    candidates = sorted(
        (
            each
            for each in candidates
            if _TAG.fullmatch(keys[each]) or not looks_like_value(body.column(each).first or "0")
        ),
        key=lambda each: not _TAG.fullmatch(keys[each]),
    )
    has_value = any(each in VALUE_KEYS for each in keys.values())
    is_shared = bool(candidates) and 3 * len(np.unique(seconds)) <= 2 * len(seconds)
    for index in candidates:
        is_named, is_text = _TAG.fullmatch(keys[index]), not looks_like_value(body.column(index).first)
        if is_named and has_value and is_text:
            return index
        if is_shared:
            codes, tags = body.column(index).coded()
            pairs = len(np.unique(np.column_stack([seconds, codes]), axis=0))
            if "" not in tags and 1 < len(tags) <= len(codes) / 2 and pairs > 0.95 * len(codes):
                return index
    return None
