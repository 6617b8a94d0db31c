"""The Gymnasium environment, against Gymnasium's checker and an ordinary run with the same moves."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sluiceway
from sluiceway.gym import Environment


def test_the_environment_passes_the_checker_and_is_scored_by_the_runs_indices(tmp_path):
    base = sluiceway.Scenario("bsm1/default-pi").set({"duration": "6 h", "settle": 0, "score_last": "4 h"})
    environment = Environment(
        base, ["plant.KLa3"], ["oxygen_sensor.output", "plant.effluent.S_NH"], {"OCI": 1, "EQI": 2}
    )
    check_env(environment, skip_render_check=True)
    environment.reset(options={"seed": 0})
    steps = [environment.step(np.zeros(1)) for _ in range(24)]
    environment.close()
    _, rewards, _, truncations, _ = zip(*steps, strict=True)
    same = base.set({"connections.plant.KLa3": 180}).run(tmp_path, report=False).kpis
    assert list(truncations) == [False] * 23 + [True]
    assert -sum(rewards) == pytest.approx(same["OCI"] + 2 * same["EQI"], rel=1e-9)
