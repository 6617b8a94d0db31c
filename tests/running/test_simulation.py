"""Stepping a scenario from Python, against an integrator's closed form."""

import pytest

import sluiceway
from helpers import INTEGRATOR, modelica, scenario


def test_stepping_by_hand(tmp_path):
    kpis = {"mean": {"kind": "mean", "of": "plant.u"}}
    with sluiceway.Simulation(scenario({"plant": modelica(tmp_path, INTEGRATOR)}, kpis=kpis)) as simulation:
        assert simulation.step("0.7 s", {"plant.u": "3600 m3/h"})["plant.x"] == pytest.approx(0.7)
        assert simulation.kpis()["mean"] == pytest.approx(1)
        assert simulation.step(2.1, {"plant.u": 5})["plant.x"] == pytest.approx(11.2)
        assert (simulation.time, simulation.kpis()["mean"]) == pytest.approx((2.8, 4))
        with pytest.raises(sluiceway.InputError, match="is an output"):
            simulation.step(1, {"plant.x": 1})
