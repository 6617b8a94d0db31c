"""A controller that a user writes in Python, on a plant with a closed form."""

import pytest

from helpers import INTEGRATOR, modelica, run

COUNTER = """import sluiceway

class Counter(sluiceway.Controller):
    inputs = {"volume": "L"}
    outputs = {"flow": "L/s"}

    def __init__(self, rate):
        self.rate = rate

    def step(self, time, inputs):
        return {"flow": self.rate if inputs["volume"] < 5 else 0}
"""


@pytest.mark.parametrize("from_file", [True, False])
def test_a_users_controller(tmp_path, from_file):
    if from_file:
        (tmp_path / "mine.py").write_text(COUNTER)
        keys = {"file": tmp_path / "mine.py", "class": "Counter"}
    else:
        namespace = {}
        exec(COUNTER, namespace)
        keys = {"class": namespace["Counter"]}
    parts = {
        "plant": modelica(tmp_path, INTEGRATOR),
        "c": {"kind": "python", "period": "1 s", "arguments": {"rate": 2}} | keys,
    }
    result = run(tmp_path, parts, {"c.volume": "plant.x", "plant.u": "c.flow"}, "10 s")
    assert result.signals()["plant.x"][10] == pytest.approx(0.006)
