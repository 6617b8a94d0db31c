"""Problems on which a plain SQP is wrong without knowing it. The values are IPOPT's, or closed forms."""

from pathlib import Path

import pytest

from sluiceway import Scenario


@pytest.fixture
def case(tmp_path):
    def run(name, changes=None):
        scenario = Scenario(Path(__file__).parent / "cases" / name / "scenario.toml").set(changes or {})
        return scenario.run(tmp_path / "run", overwrite=True, report=False)

    return run


def test_an_exothermic_reactor_is_held_at_its_unstable_point(case):
    result = case("cstr-runaway")
    assert set(result.solves().status) == {"optimal"}
    assert "ipopt" in set(result.solves().solver)
    assert (result.signals()["c.Tc"].iloc[0], result.kpis["end"]) == pytest.approx((350, 350), abs=0.01)
    assert result.kpis["peak"] < 400


@pytest.mark.parametrize("horizon", [20, 40, 80])
def test_an_unstable_plant_gets_riccatis_first_move(case, horizon):
    result = case("false-optimal-unstable", {"c.horizon": horizon})
    assert result.signals()["c.u"].iloc[0] == pytest.approx(-1.2466, rel=1e-3)
    assert result.solves().residual.max() < 1e-2


def test_the_fast_path_alone_claims_no_proof_where_it_has_none(case):
    result = case("false-optimal-unstable", {"c.horizon": 80, "c.solver": "sqp", "duration": "1 s"})
    assert "optimal" not in set(result.solves().status)


@pytest.mark.parametrize("bound", [10, 1e6, 1e9])
def test_a_bounds_width_does_not_change_the_answer(case, bound):
    result = case("false-optimal-wide-bounds", {"c.moves.u.min": -bound, "c.moves.u.max": bound})
    assert (result.signals()["c.u"].iloc[0], result.kpis["x"]) == pytest.approx((0.364, 0.5), abs=1e-3)


def test_a_limit_holds_between_the_samples_of_a_fast_oscillation(case):
    assert case("fixed-step").kpis["peak"] == pytest.approx(1.1, rel=2e-3)
    assert case("fixed-step", {"c.accuracy": 10}).kpis["peak"] > 1.15


def test_a_broken_limit_is_won_back_unless_the_move_is_to_be_held(case):
    result = case("nmpc-never-recovers")
    assert result.kpis["end"] == pytest.approx(8, rel=1e-3)
    assert set(result.solves().fallback) == {"break the limits least", ""}
    assert result.kpis["solver_failures"] == (result.solves().status == "infeasible").sum() > 0
    assert case("nmpc-never-recovers", {"c.on_infeasible": "hold"}).kpis["end"] == pytest.approx(14.594, 1e-4)


def test_an_optimiser_that_always_fails_warns_with_the_cause(case):
    result = case("optimiser-never-acts")
    (warning,) = result.summary["warnings"]
    assert "6 of" in warning
    assert "x <= 1" in warning
    assert set(result.solves().solver) == {"ipopt"}


def test_static_rto_does_not_settle_on_an_unstable_washout(case):
    kpis = case("static-rto-washout").kpis
    assert (kpis["D"], kpis["X_setpoint"]) == pytest.approx((0.5 * (1 - 11**-0.5), 3.8417), rel=1e-3)
