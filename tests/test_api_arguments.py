"""The public functions explain an argument of the wrong kind."""

import pytest

import sluiceway

FURTHER_ARGUMENTS = {
    "steady": (),
    "sweep": (),
    "tune": (),
    "bound": (),
    "observability": (),
    "serve": (),
    "Simulation": (),
    "export": ("control.fmu",),
    "calibrate": ("readings.csv", ["plant.k"]),
}


@pytest.mark.parametrize("name", FURTHER_ARGUMENTS)
def test_a_file_name_in_place_of_a_scenario_is_explained(name):
    with pytest.raises(sluiceway.InputError, match=r"'open\.toml' is no Scenario.*Scenario\(\.\.\.\)"):
        getattr(sluiceway, name)("open.toml", *FURTHER_ARGUMENTS[name])
