"""Units as the trade spells them, turned into expressions for Pint."""

import re

# The units that Pint lacks, in its syntax.
DEFINITIONS = (
    "Nm3 = [normal_volume]",
    "EUR = [money]",
    "equivalent = mole = eq = val",  # of charge, as the models count alkalinity
    "MGD = 1e6 * gallon / day = mgd = Mgd",
    "MLD = 1e6 * liter / day = mld = Mld",
    "gpd = gallon / day = GPD",
    "gph = gallon / hour = GPH",
    "gpm = gallon / minute = GPM",
    "cfs = foot ** 3 / second = CFS",
    "cfm = foot ** 3 / minute = CFM = acfm = ACFM",
    "scfm = 0.3048 ** 3 * 273.15 / 293.15 * Nm3 / minute = SCFM",  # at 68 degF and one atmosphere
)

_PLAIN_SIGNS = str.maketrans(
    {"²": "2", "³": "3", "¹": "1", "⁻": "-", "·": ".", "*": ".", "^": "", "º": "°", "˚": "°"}
    | {"₂": "2", "₃": "3", "₄": "4", "₅": "5", "℃": "°C", "℉": "°F"}
)

# A temperature's unit: "°C", "deg F", "degrees Celsius", "oC". The one group that matches is its letter.
_DEGREES = re.compile(
    r"""
      (?i: (?: ° | deg (?:rees?)? \.? ) [ _]? (?: (c) (?:elsius)? | (f) (?:ahrenheit)? ) ) \b
    | \b o (C) \b
    """,
    re.VERBOSE,
)

_NITROGEN_ION = "NH[34X]|NO[23X]"
# What a concentration is of: "COD", "MLSS", "NH4-N", "P-PO4", "N".
_MEASURED = rf"""
    (?i:
          \(-?COD\) | -?COD | CSB | [CB]BOD5? | BOD5? | BSB5? | TOC         # organic matter
        | (?:ML|T)? V? SS | [TV]S                                          # solids
        | O2 | DO | CaCO3 | TK?N | TP
        | (?:{_NITROGEN_ION}) [-_ ]? N | N [-_] (?:{_NITROGEN_ION})         # an ion's nitrogen
        | PO4 [-_ ]? P | P [-_] PO4                                        # phosphate's phosphorus
    )
    | -?N | -?P
"""
# The substance in "g N/m3" or "mg/L as P", which is no part of the unit.
_SUBSTANCE = re.compile(
    rf"""
      (?<=g) [ _.]? (?:{_MEASURED}) (?![A-Za-z0-9])                                 # after the mass
    | (?: (?<=/[Ll]) | (?<=/m3) ) [ ]? (?: (?i:as)[ ] | [ ]? ) (?:{_MEASURED}) $    # after the volume
    """,
    re.VERBOSE,
)
# The weight of a whole ion: "mg NH4/L", "mg/L as PO4".
_WHOLE_ION = re.compile(rf"(?:g ?|(?i:as) |/[Ll] |/m3 )(?:{_NITROGEN_ION}|PO4)\b")
_PER_CAPITAL_DAY = re.compile(r"(?<=/)D$")  # the D of "m3/D"
_CALCIUM_CARBONATE = re.compile("caco3", re.IGNORECASE)  # in "mg/L as CaCO3"

# One piece of a unit. "kg/(m3.d)" has "kg", "/", "(", "m3", ".", "d" and ")".
_TOKEN = re.compile(
    r"""
    \s*
    (?:
          (?P<symbol> [^\W\d]+ | % ) (?P<power> -?\d{1,2} )?
        | (?P<closing> \) ) (?P<closing_power> -?\d{1,2} )?
        | (?P<operator> [(./] )
        | (?P<number> 1 (?:0{1,9})? ) (?!\d)      # 1 or a power of ten
    )
    """,
    re.VERBOSE,
)
# The trade's symbols that Pint spells in another way.
_SYMBOLS = {
    "%": "percent", "rev": "revolution", "RPM": "rpm", "DAY": "d", "Day": "d", "HR": "h", "Hr": "h",
    "MIN": "min", "SEC": "s", "lbs": "lb", "cf": "(ft**3)",
}  # fmt: skip
# Patterns of the symbols that have two meanings, and what to write in their place.
_AMBIGUOUS = {
    r"(?i:\btons?\b)": "Write t for 1000 kg, or short_ton for 2000 lb.",
    r"\bMg ?/ ?[Ll]\b": "Write mg/L for milligrams.",
    r"\bMG\b": "Write mg for milligrams, or Mgal for million gallons.",
    r"\bML ?/ ?(?:H|HR|MIN|S|SEC)\b": "Write mL for millilitres or Ml for megalitres, and h, min or s.",
    r"\bnm3": "Write Nm3 for normal cubic metres.",
    r"\b(?:mt|MT)\b": "Write t for 1000 kg.",
}

# The parts of a unit that an export has written in capitals.
_MILLILITRES = re.compile(r"^ML(?=/(?:L|G)\b)")  # the ML of "ML/G"
_MILLIGRAMS = re.compile(r"^MG(?=[ A-Z0-9-]*/(?:L|M3|KG|G)\b)")  # the MG of "MG N/L"
_PER_TIME = re.compile(r"(?<=/)[DHS]\b")  # the H of "M3/H"
_CAPITAL_WORD = re.compile(r"(?<![A-Za-z])[A-Z]+(?![a-z])")  # the KG of "KG/d"
_IN_CAPITALS = {
    "M": "m", "CM": "cm", "MM": "mm", "KM": "km", "NM": "Nm", "FT": "ft", "G": "g", "KG": "kg", "UG": "ug",
    "LB": "lb", "LBS": "lb", "GAL": "gal", "MOL": "mol", "MMOL": "mmol", "MEQ": "meq", "KW": "kW",
    "KWH": "kWh", "MWH": "MWh", "BAR": "bar", "KPA": "kPa", "PSI": "psi", "HZ": "Hz",
}  # fmt: skip


class Ambiguous(ValueError):
    """A unit could be read in two ways. The error's text says what to write instead."""


def without_capitals(unit: str) -> str:
    """Return what an export in capitals means. M3/H as it stands would be molar cubed per henry."""
    if not unit.isupper():
        return unit
    unit = _MILLILITRES.sub("mL", unit)
    unit = _MILLIGRAMS.sub("mg", unit)
    if unit.startswith("ML/") and not unit.startswith("ML/D"):
        return unit  # These may be megalitres or millilitres, so `expression` must see the capitals.
    unit = _PER_TIME.sub(lambda letter: letter[0].lower(), unit)
    return _CAPITAL_WORD.sub(lambda word: _IN_CAPITALS.get(word[0], word[0]), unit)


def other_reading(unit: str) -> str | None:
    """Return a unit's second meaning, for use where its first one measures something else than is wanted."""
    if _CALCIUM_CARBONATE.search(unit.translate(_PLAIN_SIGNS)):
        return f"({expression(unit)})*mol/(50.04*g)"  # A mole of charge is 50.04 g of CaCO3.
    return {"C": "degC", "F": "degF", "scfm": "cfm", "SCFM": "cfm"}.get(unit)


def expression(unit: str) -> str:
    """Return a unit in Pint's syntax: "g N/m3" becomes "g/m**(3)".

    A unit with two meanings raises Ambiguous, and a text that is no unit's syntax raises ValueError.
    """
    text = _normalised(unit)
    _refuse_ambiguity(text)
    parts: list[str] = []
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise ValueError(text[position:])
        position = token.end()
        begins_factor = token["symbol"] or token["number"] or token["operator"] == "("
        if begins_factor and parts and parts[-1] not in "(*/":
            parts.append("*")
        parts.append(_translated(token))
    return "".join(parts)


def _normalised(unit: str) -> str:
    """Return a unit in plain signs, with one spelling of degrees, and without the name of a substance."""
    text = unit.replace("**", "").translate(_PLAIN_SIGNS).strip()
    text = _DEGREES.sub(lambda degrees: "deg" + degrees[degrees.lastindex or 0].upper(), text)
    text = _SUBSTANCE.sub("", text).strip()
    return _PER_CAPITAL_DAY.sub("d", text)


def _refuse_ambiguity(text: str) -> None:
    """Raise Ambiguous if a unit has a symbol with two meanings, or weighs a whole ion."""
    for pattern, remedy in _AMBIGUOUS.items():
        if re.search(pattern, text):
            raise Ambiguous(remedy)
    if _WHOLE_ION.search(text):
        raise Ambiguous("It weighs the whole ion, and models count N or P. Convert the values to that.")


def _translated(token: re.Match[str]) -> str:
    """Return one match of _TOKEN in Pint's syntax."""
    if token["operator"]:
        return token["operator"].replace(".", "*")
    base = token["symbol"] or token["closing"] or token["number"]
    power = token["power"] or token["closing_power"]
    if base.endswith("Nm") and power == "3":
        return f"{base}3"  # A normal cubic metre is a symbol of its own.
    base = _SYMBOLS.get(base, base)
    return f"{base}**({power})" if power else base
