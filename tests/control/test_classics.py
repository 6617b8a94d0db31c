import pytest

from classics import CLASSICS, closed_loop_on_ipopt
from helpers import modelica, run, slow_except


@pytest.mark.parametrize("name", slow_except(CLASSICS, next(iter(CLASSICS))))
def test_the_closed_loop_costs_what_it_does_on_ipopt(tmp_path, name):
    problem = CLASSICS[name]
    period = f"{problem.period} s"
    parts = {
        "plant": modelica(tmp_path, problem.modelica(), period=period, tolerance=1e-9),
        "c": problem.controller(),
    }
    wires = {f"plant.{move}": f"c.{move}" for move in problem.moves} | {"c.state": "plant"}
    result = run(tmp_path, parts, wires, f"{problem.period * problem.steps:g} s", log_period=period)
    states = result.signals(*(f"plant.{each}" for each in problem.rates)).to_numpy()[1:]
    moves = result.signals(*(f"c.{each}" for each in problem.moves)).to_numpy()[:-1]
    assert set(result.solves().status) == {"optimal"}
    assert problem.cost(states, moves) == pytest.approx(closed_loop_on_ipopt(problem), rel=5e-3)
