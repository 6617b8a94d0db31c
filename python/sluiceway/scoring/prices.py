"""From a KPI's price to its part of the yearly cost."""

import re
from contextlib import suppress
from typing import NamedTuple

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.scoring.kpis import Kpi

YEARLY_COST = "yearly_cost"
_YEAR = 365 * units.DAY
_CURRENCY = re.compile(r"[A-Z]{3}|[A-Z]{0,2}[€$£¥₹]")
_TOTALS = ("integral", "ise", "iae", "excess", "time", "episodes", "travel", "sum")


class Price(NamedTuple):
    currency: str
    yearly: float  # for each unit of the KPI


def check_label(kpi: Kpi, signal_unit: str) -> None:
    """A KPI's `unit` only names its value, so a price must not trust one that is off by a factor."""
    own = kpi.model_copy(update={"unit": None}).unit_for(signal_unit)
    is_known = kpi.unit and signal_unit and units.is_unit(own) and units.is_like(kpi.unit, own)
    if is_known and units.conversion(own, kpi.unit or "").factor != 1:
        raise InputError(
            f'its value is in {own}, and "unit" does not convert that to {kpi.unit}. Leave it out.'
        )


def price_of(kpi: Kpi, unit: str, scored_seconds: float) -> Price:
    """The KPI is a rate, or a total over the scored time. One that is money already takes a plain number."""
    if isinstance(kpi.price, str):
        number, written = units.split_quantity(kpi.price)
        currency, _, per = (each.strip() for each in written.partition("/"))
        have = unit
    else:
        number, (currency, _, time) = str(kpi.price), unit.partition("/")
        per, have = "", f"1/{time}" if time else "1"
    if not _CURRENCY.fullmatch(currency):
        raise InputError(
            'write a price as in "0.2 EUR/kWh". A plain number is for a KPI in money, as in EUR/d.'
        )
    if not have:
        raise InputError('a price needs a KPI with a unit. Give it one with "unit".')
    per = units.check(per or "1")
    with suppress(InputError):
        return Price(currency, float(number) * units.conversion(have, f"({per})/s").factor * _YEAR)
    if kpi.kind in _TOTALS:
        with suppress(InputError):
            return Price(
                currency, float(number) * units.conversion(have, per).factor * _YEAR / scored_seconds
            )
    raise InputError(f"its price fits neither a rate nor a total over the run: the {kpi.kind} is in {unit}.")
