"""Column names, however they are spelled."""

import fnmatch
import re
from collections.abc import Iterable

from sluiceway import spellings, units

# The components of each biology, in the order of the usual influent files.
ASM1 = ("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P", "S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK")
ASM3 = ("S_O2", "S_I", "S_S", "S_NH4", "S_N2", "S_NOX", "S_ALK", "X_I", "X_S", "X_H", "X_STO", "X_A", "X_SS")
ASM2D = (
    "S_O2", "S_F", "S_A", "S_I", "S_NH4", "S_N2", "S_NO3", "S_PO4", "S_ALK",
    "X_I", "X_S", "X_H", "X_PAO", "X_PP", "X_PHA", "X_A", "X_TSS", "X_MeOH", "X_MeP",
)  # fmt: skip

# Headings of dates and of times, as `key` gives them. An earlier one of TIME_KEYS is preferred.
DATE_KEYS = ("date", "datum", "fecha", "sampledate")
TIME_KEYS = ("time", "t", "timestamp", "datetime", "date", "zeit", "datum", "zeitstempel")

# A heading that ends in brackets: "Q [m3/h]", "load (kg/(m3.d))", "x[2]".
_WITH_BRACKETS = re.compile(
    r"""
    (?P<name> .*? \S )
    (?:
          \s* \[ (?P<square> [^\[\]]* ) \]
        | \s* \( (?P<round> (?: [^()] | \( [^()]* \) )* ) \)
    )
    """,
    re.DOTALL | re.VERBOSE,
)
_NUMBERS = re.compile(r"[\d, ]+")  # "2", "1, 3"
_WORDS = re.compile(r"[\w, ]+")  # "NH4", "h", "Tank1, 2"
_LONGEST_HEADING = 300  # characters, of a heading that has a unit


def key(name: str) -> str:
    """Return a name without case and punctuation, so that Snh, S.NH and S_NH are the same."""
    return "".join(filter(str.isalnum, name.casefold()))


_USUAL = {key(name): name for name in (*ASM1, *ASM3, "Q", "TSS", "COD")}


def usual_spelling(name: str) -> str:
    """Return our spelling of a well-known name, as S_NH for Snh. Any other name stays as it is."""
    return _USUAL.get(key(name), name)


def find(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that is `name`, or else the only one that is another spelling of it."""
    names = list(known)
    if name in names:
        return name
    alike = [candidate for candidate in names if key(candidate) == key(name)]
    if not alike:  # "C" finds "C(NH4)".
        alike = [candidate for candidate in names if candidate.partition("(")[0] == name]
    return alike[0] if len(alike) == 1 else None


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern with * and ?. A bracket is an index, not a set of characters."""
    return fnmatch.fnmatchcase(name, pattern.replace("[", "[[]"))


def split_unit(heading: str) -> tuple[str, str]:
    """Split `Q [m3/h]` or `Q (m3/h)` into name and unit. An index, as in `C(NH4)`, stays in the name."""
    heading = " ".join(heading.split())
    match = _WITH_BRACKETS.fullmatch(heading)
    if match is None or len(heading) > _LONGEST_HEADING:
        return heading, ""
    name = match["name"]
    is_round = match["round"] is not None
    content = match["round" if is_round else "square"].strip()
    is_attached = heading[len(name)] != " "
    if is_attached and _is_index(name, content, is_round):
        return heading, ""
    return name, content


def _is_index(name: str, content: str, is_round: bool) -> bool:
    """Whether brackets that follow a name without a space hold an index or an argument, and not a unit."""
    is_empty_or_quoted = content[:1] in ("", '"', "'")
    is_derivative = name.rsplit(".", 1)[-1] == "der"
    if _NUMBERS.fullmatch(content) or is_empty_or_quoted or is_derivative:
        return True
    if not _WORDS.fullmatch(content) or key(name) in TIME_KEYS:
        return False
    # In a simulator's path such as Plant.C(S), a capital begins an element's name.
    is_element = "." in name and is_round and content[0].isupper() and content not in ("K", "W", "Pa")
    return is_element or not units.is_unit(spellings.without_capitals(content))
