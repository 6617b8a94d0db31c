"""From a KPI's price to its part of the yearly cost."""

import re
from typing import NamedTuple

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.scoring.kpis import Kpi

YEARLY_COST = "yearly_cost"  # the name of the KPI that prices give
_YEAR = 365 * units.DAY
_CURRENCY = re.compile(r"[A-Z]{3}|[A-Z]{0,2}[€$£¥₹]")
# The kinds whose value can be a total that grows with the scored time.
_TOTALS = ("integral", "ise", "iae", "excess", "time", "episodes", "travel", "sum")


class Price(NamedTuple):
    """What a KPI costs in a year."""

    currency: str
    yearly: float  # for each unit of the KPI


class _Quote(NamedTuple):
    """A price as it is written: `number` of the `currency` for one `per_unit`."""

    number: str
    currency: str
    per_unit: str
    kpi_unit: str  # that of the KPI, without any currency in it


def check_label(kpi: Kpi, signal_unit: str) -> None:
    """Refuse a priced KPI whose stated unit is off by a factor from the unit of its value.

    A KPI's `unit` only names its value and converts nothing, so a price must not trust such a one.
    """
    if not kpi.unit or not signal_unit:
        return
    true_unit = kpi.model_copy(update={"unit": None}).unit_for(signal_unit)
    is_comparable = units.is_unit(true_unit) and units.is_like(kpi.unit, true_unit)
    if is_comparable and units.conversion(true_unit, kpi.unit).factor != 1:
        raise InputError(
            f'its value is in {true_unit}, and "unit" does not convert that to {kpi.unit}. Leave it out.'
        )


def price_of(kpi: Kpi, unit: str, scored_seconds: float) -> Price:
    """Return what one `unit` of a priced KPI costs in a year.

    The KPI must be a rate of what is priced, or a total of that over the scored time.
    """
    quote = _quote(kpi, unit)
    if not _CURRENCY.fullmatch(quote.currency):
        raise InputError(
            'write a price as in "0.2 EUR/kWh". A plain number is for a KPI in money, as in EUR/d.'
        )
    if not quote.kpi_unit:
        raise InputError('a price needs a KPI with a unit. Give it one with "unit".')
    per_unit = units.check(quote.per_unit or "1")

    rate_factor = _factor(quote.kpi_unit, f"({per_unit})/s")
    if rate_factor is not None:
        return Price(quote.currency, float(quote.number) * rate_factor * _YEAR)
    if kpi.kind in _TOTALS:
        total_factor = _factor(quote.kpi_unit, per_unit)
        if total_factor is not None:
            return Price(quote.currency, float(quote.number) * total_factor * _YEAR / scored_seconds)
    raise InputError(f"its price fits neither a rate nor a total over the run: the {kpi.kind} is in {unit}.")


def _quote(kpi: Kpi, unit: str) -> _Quote:
    """Take a KPI's price apart. A plain number is for a KPI in money, whose `unit` has the currency."""
    if isinstance(kpi.price, str):
        number, price_unit = units.split_quantity(kpi.price)
        currency, _, per_unit = price_unit.partition("/")
        return _Quote(number, currency.strip(), per_unit.strip(), unit)
    currency, _, time_unit = unit.partition("/")
    return _Quote(str(kpi.price), currency, "", f"1/{time_unit}" if time_unit else "1")


def _factor(source: str, target: str) -> float | None:
    """Return the factor from one unit to another, or None if there is no conversion."""
    try:
        return units.conversion(source, target).factor
    except InputError:
        return None
