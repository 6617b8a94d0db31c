"""Column names, however they are spelled."""

import fnmatch
import re
from collections.abc import Iterable

from sluiceway import spellings, units

ASM1 = ("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P", "S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK")
ASM3 = ("S_O2", "S_I", "S_S", "S_NH4", "S_N2", "S_NOX", "S_ALK", "X_I", "X_S", "X_H", "X_STO", "X_A", "X_SS")
ASM2D = (
    "S_O2", "S_F", "S_A", "S_I", "S_NH4", "S_N2", "S_NO3", "S_PO4", "S_ALK",
    "X_I", "X_S", "X_H", "X_PAO", "X_PP", "X_PHA", "X_A", "X_TSS", "X_MeOH", "X_MeP",
)  # fmt: skip

DATE_KEYS = ("date", "datum", "fecha", "sampledate")
TIME_KEYS = ("time", "t", "timestamp", "datetime", "date", "zeit", "datum", "zeitstempel")

_WITH_UNIT = re.compile(r"(.*?\S)(?:\s*\[([^\[\]]*)\]|\s*\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)


def key(name: str) -> str:
    """Return what Snh, S.NH and S_NH have in common."""
    return "".join(filter(str.isalnum, name.casefold()))


_USUAL = {key(name): name for name in (*ASM1, *ASM3, "Q", "TSS", "COD")}


def usual_spelling(name: str) -> str:
    return _USUAL.get(key(name), name)


def find(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that is `name`, or else the only one that is another spelling of it."""
    names = list(known)
    if name in names:
        return name
    alike = [each for each in names if key(each) == key(name)]
    alike = alike or [each for each in names if each.partition("(")[0] == name]
    return alike[0] if len(alike) == 1 else None


def matches(name: str, pattern: str) -> bool:
    """Match with * and ?. A bracket is an index, not a set of characters."""
    return fnmatch.fnmatchcase(name, pattern.replace("[", "[[]"))


def split_unit(heading: str) -> tuple[str, str]:
    """Split `Q [m3/h]` or `Q (m3/h)`. An index, as in `x[2]` or `C(NH4)`, stays in the name."""
    heading = " ".join(heading.split())
    match = _WITH_UNIT.fullmatch(heading)
    if match is None or len(heading) > 300:
        return heading, ""
    unit = (match[2] if match[2] is not None else match[3]).strip()
    is_attached = heading[len(match[1])] != " "
    if is_attached and (
        re.fullmatch(r"[\d, ]+", unit) or unit[:1] in "\"'" or match[1].rsplit(".", 1)[-1] == "der"
    ):
        return heading, ""
    if is_attached and re.fullmatch(r"[\w, ]+", unit) and key(match[1]) not in TIME_KEYS:
        is_element = (
            "." in match[1] and match[3] is not None and unit[0].isupper() and unit not in ("K", "W", "Pa")
        )
        if is_element or not units.is_unit(spellings.without_capitals(unit)):
            return heading, ""
    return match[1], unit
