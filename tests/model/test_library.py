"""The Modelica library conserves what it should."""

import csv

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import DATA, fmu_of, needs_data, simulate, source_of
from sluiceway.model.loading import load
from sluiceway.prediction.explicit import start_point

# What each component holds of COD, nitrogen and charge, in the library's order.
ASM1 = np.array(
    [
        [1, 1, -1, -4.57, 0, 0, 0, 1, 1, 1, 1, 1, 0],
        [0, 0, 0, 1, 1, 1, 0, 0, 0, 0.08, 0.08, 0.06, 1],
        [0, 0, 0, -1 / 14, 1 / 14, 0, -1, 0, 0, 0, 0, 0, 0],
    ]
)
ASM3 = np.array(
    [
        [-1, 1, 1, 0, -24 / 14, -64 / 14, 0, 1, 1, 1, 1, 1, 0],
        [0, 0.01, 0.03, 1, 1, 1, 0, 0.02, 0.04, 0.07, 0, 0.07, 0],
        [0, 0, 0, 1 / 14, 0, -1 / 14, -1, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 0.75, 0.75, 0.9, 0.6, 0.9, -1],  # solids
    ]
)


@pytest.fixture(scope="module")
def biology(tmp_path_factory):
    """Return a function that gives a biology's stoichiometry and process rates."""
    functions = {}
    for name, count in (("ASM1", 8), ("ASM3", 12)):
        text = f"model M input Real c[13]; Sluiceway.Biology.{name} b(c=c); end M;"
        model = load(source_of(tmp_path_factory.mktemp(name), text))
        nu = ca.blockcat(
            [[model.expressions[f"b.nu[{j + 1},{k + 1}]"] for k in range(13)] for j in range(count)]
        )
        rho = ca.vertcat(*(model.expressions[f"b.rho[{j + 1}]"] for j in range(count)))
        functions[name] = model, ca.Function("f", [model.u, model.p], [nu, rho])

    def evaluate(name, c, parameters=None):
        model, function = functions[name]
        return [matrix.full() for matrix in function(c, start_point(model, parameters or {})[2])]

    return evaluate


@given(st.floats(0.1, 0.9), st.floats(0.1, 0.9), st.floats(0, 0.3))
def test_every_process_conserves_cod_nitrogen_and_charge(biology, heterotrophs, autotrophs, inert):
    nu, _ = biology("ASM1", np.ones(13), {"b.p.Y_H": heterotrophs, "b.p.Y_A": autotrophs, "b.p.f_P": inert})
    dinitrogen = np.minimum(nu[:, 3], 0)  # ASM1 does not track the gas that denitrification makes.
    np.testing.assert_allclose(nu @ ASM1.T - np.outer(dinitrogen, [-1.71, 1, 0]), 0, atol=1e-12)
    nu, _ = biology(
        "ASM3", np.ones(13), {"b.p.Y_H_NOX": heterotrophs, "b.p.Y_A": autotrophs, "b.p.f_XI": inert}
    )
    np.testing.assert_allclose(nu @ ASM3.T, 0, atol=1e-12)
    assert (np.abs(nu).sum(axis=1) > 1).all()


@given(
    st.lists(st.sampled_from([0.0, 0.01, 3.0, 2000.0]), min_size=13, max_size=13),
    st.sampled_from(["ASM1", "ASM3"]),
)
def test_rates_are_finite_and_not_negative_in_empty_water_too(biology, c, name):
    rho = biology(name, c)[1]
    assert (np.isfinite(rho) & (rho >= 0)).all()


@needs_data
def test_asm3_has_the_computed_stoichiometry(biology):
    with (DATA / "asm3/stoichiometry_computed.csv").open() as file:
        expected = np.array([row[1:] for row in list(csv.reader(file))[1:]], dtype=float)
    np.testing.assert_allclose(biology("ASM3", np.ones(13))[0], expected, atol=1e-8)


def test_a_users_own_plant_conserves_an_inert_soluble_and_the_settlers_solids(tmp_path):
    text = """model M
      Sluiceway.Components.Tank tank(redeclare model Biology = Sluiceway.Biology.ASM3, V=3000, KLa=100);
      Sluiceway.Components.Settler settler(redeclare model Biology = Sluiceway.Biology.ASM3,
        n=6, feed=3, Q_u=9000);
      Sluiceway.Components.Mixer mixer; Sluiceway.Components.Splitter splitter(Q_side=8800);
      Real inert(start=0, fixed=true), solids(start=0, fixed=true);
      Real inertHeld = 3000*tank.c[2] + 1000*sum(settler.S[:, 2]);
    equation
      mixer.inlet[1].Q = 12000; mixer.inlet[1].c = {0, 80, 70, 30, 0, 0, 7, 50, 200, 30, 0, 0, 215};
      connect(splitter.side, mixer.inlet[2]); connect(mixer.outlet, tank.inlet);
      connect(tank.outlet, settler.inlet); connect(settler.underflow, splitter.inlet);
      der(inert)*86400 = 12000*80 - settler.effluent.Q*settler.effluent.c[2]
        - splitter.outlet.Q*splitter.outlet.c[2];
      der(solids)*86400e3 = tank.outlet.Q*tank.c[13] - settler.effluent.Q*settler.X[1] - 9000*settler.X[6];
    end M;"""
    result = simulate(fmu_of(tmp_path, text), 86400, 21600)
    for held, gained in (("inertHeld", "inert"), ("settler.solids", "solids")):
        np.testing.assert_allclose(result[held] - result[held][0], result[gained], rtol=1e-6)
        assert abs(result[gained][-1]) > 100
