"""A historian's columns that say whether each reading is good."""

import re
from collections.abc import Sequence

import numpy as np

from sluiceway.tables.columns import Column, DataRows
from sluiceway.tables.header import Header
from sluiceway.tables.names import key
from sluiceway.tables.table import MOST_QUOTED, Hints

Bools = np.typing.NDArray[np.bool_]

# The heading of such a column, as `key` gives it: "flowquality", "status", "opcstatuscode".
_QUALITY_KEY = re.compile(r".*(quality|qualität)|(opc)?(status|flag|qc)(code)?")
_LONGEST_GENERAL_KEY = 8  # characters, as in "qualität". A longer heading also names a signal.
# The beginnings of qualities: "Good", "OK", an empty cell; and "Bad", "Uncertain", "Comm Fail".
_GOOD = re.compile(r"(?i)good|ok\b|valid|gut|normal|true|$")
_BAD = re.compile(
    r"(?i)bad|uncertain|questionable|doubt|suspect|invalid|schlecht|gestört|error|fail|false|comm"
)
_OPC_GOOD = range(192, 220)  # the codes of OPC DA


def is_quality_heading(name: str) -> bool:
    """Whether a column's name is one that columns of qualities have."""
    return _QUALITY_KEY.fullmatch(key(name)) is not None


def quality_columns(
    body: DataRows, header: Header, candidates: Sequence[int], is_long: bool, hints: Hints
) -> list[int]:
    """Return which of the candidates are columns of qualities.

    In a wide table, a column of numbers or of other words is a signal, whatever its name, unless the hints
    list the good qualities.
    """
    named = [index for index in candidates if is_quality_heading(header.names[index])]
    if is_long or hints.good_quality is not None:
        return named
    return [index for index in named if _has_only_qualities(body.column(index))]


def _has_only_qualities(column: Column) -> bool:
    """Whether a column has words, and all are known qualities. True and false are a signal's values."""
    words = set(column) - {""}
    if not words or any(word.lower() in ("true", "false") for word in words):
        return False
    return all(map(_is_known, words))


def _is_known(quality: str) -> bool:
    return bool(_GOOD.match(quality) or _BAD.match(quality))


def bad_rows_by_column(
    body: DataRows, header: Header, qualities: Sequence[int], signals: Sequence[int], hints: Hints
) -> dict[int, Bools]:
    """Return which rows are bad, for each of the columns `signals` that a column of qualities speaks of.

    A single column with a plain heading such as "Status" speaks of all signals. Any other speaks of the
    nearest one on its left.
    """
    bad_rows = {}
    for quality in qualities:
        name = header.names[quality]
        is_general = (
            len(qualities) == 1 and " " not in name.strip() and len(key(name)) <= _LONGEST_GENERAL_KEY
        )
        on_the_left = [index for index in signals if index < quality]
        is_bad = _is_bad(body, header, quality, hints)
        judged = signals if is_general else on_the_left[-1:]
        for index in judged:
            bad_rows[index] = is_bad
    return bad_rows


def _is_bad(body: DataRows, header: Header, index: int, hints: Hints) -> Bools:
    """Return for each row whether a column of qualities marks it as bad."""
    codes, words = body.column(index).coded()
    if hints.good_quality is not None:
        listed = [entry if isinstance(entry, str) else f"{entry:g}" for entry in hints.good_quality]
        good_words = {word.casefold() for word in listed}
        return np.array([word.casefold() not in good_words for word in words])[codes]
    if len(words) == 1 and not _BAD.match(words[0]):  # A quality that never changes is taken as good.
        return np.zeros(len(codes), dtype=bool)
    if all(word.isdecimal() for word in words) and str(_OPC_GOOD.start) in words:
        return np.array([int(word) not in _OPC_GOOD for word in words])[codes]
    for code, word in enumerate(words):
        if not _is_known(word):
            cause = (
                f'it is not known whether "{word[:MOST_QUOTED]}" is good. '
                f"List the good ones in {hints.option('good_quality')}."
            )
            raise body.error(int(np.argmax(codes == code)), index, header.names[index], cause)
    return np.array([not _GOOD.match(word) for word in words])[codes]
