"""The N-removal study, against its paper and against the plant's balances solved by SciPy.

The paper is Vega, Revollar, Martín and Francisco, "Integration of Set Point Optimization Techniques into
Nonlinear MPC for Improving the Operation of WWTPs".
"""

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from scipy.optimize import fsolve, minimize

import sluiceway
from helpers import DATA, INTERFACES, ROOT, needs_data

# The steady state in g/m3 at the paper's working point, and the two effluent indices there in kg/d. The paper
# omits its biomass, so these are not its figures: the first test derives them.
EQ_PAPER = 15277
EQ = 4920
CHECK_POINT = {"S_NH1": 18.403, "S_NO1": 1.5414, "S_S1": 0.7463, "S_O1": 0.0022,
               "S_NH2": 0.8520, "S_NO2": 18.717, "S_S2": 0.0036, "S_O2": 2.1625}  # fmt: skip

# The mean influent of BSM1, and the paper's working point: a recycle of 408 m3/h and a KLa of 3.87 1/h.
FLOW = 18446
INFLUENT = np.array([31.56, 0, 69.5, 0])
RECYCLE = 408 * 24
KLA = 3.87 * 24
# Our assumptions, in g/m3.
HETEROTROPHS = 2500
AUTOTROPHS = 150


def growth(ammonium, nitrate, substrate, oxygen):
    """Return what ASM1's three growth processes make of each argument in a day, with BSM1's parameters."""
    heterotrophic = 4 * substrate / (10 + substrate) * HETEROTROPHS
    aerobic = heterotrophic * oxygen / (0.2 + oxygen)
    anoxic = heterotrophic * 0.8 * 0.2 / (0.2 + oxygen) * nitrate / (0.5 + nitrate)
    nitrifying = 0.5 * ammonium / (1 + ammonium) * oxygen / (0.4 + oxygen) * AUTOTROPHS
    return (
        aerobic * np.array([-0.08, 0, -1 / 0.67, -0.33 / 0.67])
        + anoxic * np.array([-0.08, -0.33 / (2.86 * 0.67), -1 / 0.67, 0])
        + nitrifying * np.array([-0.08 - 1 / 0.24, 1 / 0.24, 0, -(4.57 - 0.24) / 0.24])
    )


def balances(state):
    """Return the rates of change in the anoxic tank of 2000 m3 and in the aerated one of 3999 m3."""
    first, second = np.split(state, 2)
    aeration = KLA * (8 - second) * [0, 0, 0, 1]
    into_first = (FLOW * (INFLUENT - first) + RECYCLE * (second - first)) / 2000
    into_second = (FLOW + RECYCLE) * (first - second) / 3999
    return np.concatenate([into_first + growth(*first), into_second + growth(*second) + aeration])


def test_the_check_point_solves_the_balances():
    """This uses no code of Sluiceway's."""
    steady = fsolve(balances, [20, 1, 1, 0, 1, 20, 0, 2])
    assert list(steady) == pytest.approx(list(CHECK_POINT.values()), rel=5e-5, abs=6e-5)

    ammonium, nitrate, substrate, _ = steady[4:]
    biomass = 0.0038 * (HETEROTROPHS + AUTOTROPHS)  # in the effluent, by the paper's eq. 28 to 31
    solids = 0.75 * biomass
    cod = substrate + biomass
    bod = 0.25 * (1 - 0.08) * biomass
    kjeldahl = ammonium + 0.08 * biomass
    by_bsm1 = FLOW / 1000 * (2 * solids + cod + 30 * kjeldahl + 10 * nitrate + 2 * bod)
    by_the_paper = by_bsm1 + FLOW / 1000 * 30 * nitrate  # Its eq. 27 counts nitrate twice.
    assert (by_the_paper, by_bsm1) == pytest.approx((EQ_PAPER, EQ), abs=0.5)


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_fmu_settles_at_the_check_point_in_plain_fmpy(tmp_path, interface):
    fmu = str(sluiceway.build(ROOT / "modelica/Sluiceway", "Sluiceway.Plants.NRemoval", tmp_path / "N.fmu"))
    assert validate_fmu(fmu) == []
    far_away = dict.fromkeys(CHECK_POINT, 5.0)
    end = fmpy.simulate_fmu(
        fmu, stop_time=10 * 86400, fmi_type=interface, start_values=far_away, relative_tolerance=1e-8
    )[-1]
    assert {name: end[name] for name in CHECK_POINT} == pytest.approx(CHECK_POINT, rel=5e-5, abs=6e-5)
    assert (end["EQ_paper"], end["EQ"]) == pytest.approx((EQ_PAPER, EQ), abs=0.5)


def kpis(folder, name, changes=None, data=None):
    scenario = sluiceway.Scenario(f"nremoval/{name}", data=data).set(changes or {})
    result = scenario.run(folder / "run", overwrite=True, report=False)
    assert result.kpis["solver_failures"] == 0
    return result.kpis


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("name", "paper"), [("fixed", 1729.0), ("static-rto", 1405.0), ("dynamic-rto", 1438.2), ("full", 1432.9)]
)
def test_with_the_relaxed_limit_each_structure_costs_what_the_paper_says(tmp_path, name, paper):
    """The costs are from the paper's Table 7. Its influent is not published, so ours only resembles it."""
    assert kpis(tmp_path, name, {"ammonium": "relaxed"}, DATA / "bsm1")["OCI"] == pytest.approx(
        paper, rel=0.03
    )


def test_pi_loops_need_more_air_than_nmpc_for_as_little_ammonium(tmp_path):
    week = {"duration": "7 d"}
    nmpc = kpis(tmp_path, "low-oxygen", week)
    loops = kpis(tmp_path, "pi", week | {"air.setpoint": 2.7})
    assert loops["dev_NH"] > nmpc["dev_NH"]
    assert loops["OCI"] > nmpc["OCI"]


@pytest.mark.slow
def test_where_the_optimum_moves_rto_beats_every_constant_set_point(tmp_path):
    def held(setpoints):
        keys = dict(zip(("connections.air.setpoint", "connections.recycle.setpoint"), setpoints, strict=True))
        return kpis(tmp_path, "load-rise", {key: float(value) for key, value in keys.items()})

    search = {"xatol": 0.02, "fatol": 3}
    best = minimize(lambda x: held(x)["objective"], [1.5, 1.67], method="Nelder-Mead", options=search)
    rto = kpis(tmp_path, "load-rise")
    assert best.success
    assert rto["objective"] < best.fun - 10 * search["fatol"]
    assert rto["OCI"] < 0.96 * held(best.x)["OCI"]
