"""Units as the trade spells them, turned into expressions for Pint."""

import re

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

_SIGNS = str.maketrans(
    {"²": "2", "³": "3", "¹": "1", "⁻": "-", "·": ".", "*": ".", "^": "", "º": "°", "˚": "°"}
    | {"₂": "2", "₃": "3", "₄": "4", "₅": "5", "℃": "°C", "℉": "°F"}
)
_DEGREES = re.compile(r"(?i:(?:°|deg(?:rees?)?\.?)[ _]?(?:(c)(?:elsius)?|(f)(?:ahrenheit)?))\b|\bo(C)\b")
_NITROGEN, _PHOSPHORUS = "NH[34X]|NO[23X]", "PO4"
_MEASURED = (
    rf"(?i:\(-?COD\)|-?COD|CSB|[CB]BOD5?|BOD5?|BSB5?|(?:ML|T)?V?SS|[TV]S|O2|DO|CaCO3|TOC|TK?N|TP"
    rf"|(?:{_NITROGEN})[-_ ]?N|N[-_](?:{_NITROGEN})|{_PHOSPHORUS}[-_ ]?P|P[-_]{_PHOSPHORUS})|-?N|-?P"
)
# "g N/m3" and "mg/L as P" say what is measured, which is no part of the unit.
_SUBSTANCE = re.compile(
    rf"(?<=g)[ _.]?(?:{_MEASURED})(?![A-Za-z0-9])|(?:(?<=/[Ll])|(?<=/m3)) ?(?:(?i:as) | ?)(?:{_MEASURED})$"
)
_ION = re.compile(rf"(?:g ?|(?i:as) |/[Ll] |/m3 )(?:{_NITROGEN}|{_PHOSPHORUS})\b")
_TOKEN = re.compile(r"\s*(?:([^\W\d]+|%)(-?\d{1,2})?|(\))(-?\d{1,2})?|([(./])|(1(?:0{1,9})?)(?!\d))")
_SYMBOLS = {
    "%": "percent", "rev": "revolution", "RPM": "rpm", "DAY": "d", "Day": "d", "HR": "h", "Hr": "h",
    "MIN": "min", "SEC": "s", "lbs": "lb", "cf": "(ft**3)",
}  # fmt: skip
_AMBIGUOUS = {
    r"(?i:\btons?\b)": "Write t for 1000 kg, or short_ton for 2000 lb.",
    r"\bMg ?/ ?[Ll]\b": "Write mg/L for milligrams.",
    r"\bMG\b": "Write mg for milligrams, or Mgal for million gallons.",
    r"\bML ?/ ?(?:H|HR|MIN|S|SEC)\b": "Write mL for millilitres or Ml for megalitres, and h, min or s.",
    r"\bnm3": "Write Nm3 for normal cubic metres.",
    r"\b(?:mt|MT)\b": "Write t for 1000 kg.",
}
_IN_CAPITALS = {
    "M": "m", "CM": "cm", "MM": "mm", "KM": "km", "NM": "Nm", "FT": "ft", "G": "g", "KG": "kg", "UG": "ug",
    "LB": "lb", "LBS": "lb", "GAL": "gal", "MOL": "mol", "MMOL": "mmol", "MEQ": "meq", "KW": "kW",
    "KWH": "kWh", "MWH": "MWh", "BAR": "bar", "KPA": "kPa", "PSI": "psi", "HZ": "Hz",
}  # fmt: skip


class Ambiguous(ValueError):
    """Its text says what to write instead."""


def without_capitals(unit: str) -> str:
    """Return what an export in capitals means. M3/H as it stands would be molar cubed per henry."""
    if not unit.isupper():
        return unit
    unit = re.sub(r"^MG(?=[ A-Z0-9-]*/(?:L|M3|KG|G)\b)", "mg", re.sub(r"^ML(?=/(?:L|G)\b)", "mL", unit))
    if unit.startswith("ML/") and not unit.startswith("ML/D"):
        return unit
    unit = re.sub(r"(?<=/)[DHS]\b", lambda each: each[0].lower(), unit)
    return re.sub(r"(?<![A-Za-z])[A-Z]+(?![a-z])", lambda each: _IN_CAPITALS.get(each[0], each[0]), unit)


def other_reading(unit: str) -> str | None:
    """Return what a unit means where its first meaning measures something else than is wanted."""
    if re.search("(?i)caco3", unit.translate(_SIGNS)):
        return f"({expression(unit)})*mol/(50.04*g)"
    return {"C": "degC", "F": "degF", "scfm": "cfm", "SCFM": "cfm"}.get(unit)


def expression(unit: str) -> str:
    text = unit.replace("**", "").translate(_SIGNS).strip()
    text = _DEGREES.sub(lambda each: "deg" + each[each.lastindex or 0].upper(), text)
    text = re.sub(r"(?<=/)D$", "d", _SUBSTANCE.sub("", text).strip())
    for remedy in (remedy for pattern, remedy in _AMBIGUOUS.items() if re.search(pattern, text)):
        raise Ambiguous(remedy)
    if _ION.search(text):
        raise Ambiguous("It weighs the whole ion, and models count N or P. Convert the values to that.")
    parts: list[str] = []
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise ValueError(text[position:])
        position = token.end()
        symbol, power, closing, closing_power, operator, number = token.groups()
        if symbol and symbol.endswith("Nm") and power == "3":
            symbol, power = symbol + "3", None
        symbol, power = _SYMBOLS.get(symbol, symbol), power or closing_power
        if (symbol or number or operator == "(") and parts and parts[-1] not in "(*/":
            parts.append("*")
        parts.append(
            (symbol or closing or number or operator.replace(".", "*")) + (f"**({power})" if power else "")
        )
    return "".join(parts)
