"""Units as the trade writes them. The factors are from the units' legal definitions."""

import math

import pytest

from sluiceway import InputError
from sluiceway.spellings import without_capitals
from sluiceway.units import conversion, difference

GALLON, CUBIC_FOOT = 3.785411784e-3, 0.028316846592


@pytest.mark.parametrize(
    ("units", "target", "right"),
    [
        ("MGD|mgd|Mgal/d", "m3/d", 1e6 * GALLON),
        ("MLD|ML/d|ML/D|ML/DAY|Ml/d", "m3/d", 1000),
        ("gpm|GPM|gal/min|GAL/MIN", "m3/h", 60 * GALLON),
        ("cfs|ft3/s|CFS", "m3/s", CUBIC_FOOT),
        ("cfm|scfm|SCFM", "m3/min", CUBIC_FOOT),
        ("scfm", "Nm3/min", CUBIC_FOOT * 273.15 / 293.15),
        ("NM3/H|Nm³/h", "Nm3/d", 24),
        ("M3/H|m³/hr", "m3/d", 24),
        ("deg C|ºC|°C|degC|DEG C|℃|C", "K", 274.15),
        ("deg F|°F|F", "degC", -31 / 1.8),
        (
            "mg/L as N|mg/l N|mg N-NH4/L|mgP/L|mgVSS/L|mgO₂/L|mgCaCO3/L|MG/L|MG N/L|g NH4-N/m3|mg/L as P",
            "g/m3",
            1,
        ),
        ("meq/L|mmol/L|MMOL/L", "mol/m3", 1),
        ("mg/L as CaCO3|mgCaCO3/L", "mol/m3", 1 / 50.04),
        ("ML/G|mL/g", "L/kg", 1),
        ("rpm|rev/min|RPM", "1/min", 1),
        ("rpm", "rad/s", math.tau / 60),
        ("Hz", "rpm", 60),
        ("Hz", "rad/s", math.tau),
        ("1/s", "rad/s", 1),
        ("lbs/d|LB/D", "kg/d", 0.45359237),
    ],
)
def test_a_spelling_converts_by_its_definition(units, target, right):
    for unit in units.split("|"):
        assert conversion(without_capitals(unit), target)(1) == pytest.approx(right, rel=1e-9), unit


@pytest.mark.parametrize(
    "unit", ["ton/d", "tons", "Mg/L", "MG/D", "ML/MIN", "nm3/h", "mg NH4/L", "mg/L as NO3"]
)
def test_a_unit_with_two_readings_is_refused(unit):
    with pytest.raises(InputError, match="could be read in two ways"):
        conversion(without_capitals(unit), "g/m3")


def test_a_difference_takes_no_offset():
    assert conversion("degF", difference("K"))(9) == pytest.approx(5)
