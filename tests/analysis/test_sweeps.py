import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import pandas as pd
import pytest
import tomli_w

from helpers import INTEGRATOR, modelica
from sluiceway import InputError, Scenario, sweep
from sluiceway.cli import main

MOODY = """import os, sluiceway

class Moody(sluiceway.Controller):
    inputs, outputs = {"noise": ""}, {"u": ""}

    def __init__(self, mood, gain):
        self.mood, self.gain = mood, gain

    def step(self, time, inputs):
        print("noise on standard output")
        if self.mood == "crash":
            os._exit(9)
        return {"u": self.gain / (self.mood != "fail") + inputs["noise"]}
"""
GRID, RANDOM = (
    {"c.arguments.mood": ["calm", "fail", "crash"]},
    {"c.arguments.gain": "uniform(1, 2)", "seed": "integers(0, 99)"},
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "moody.py").write_text(MOODY)
    controller = {
        "kind": "python",
        "file": "moody.py",
        "class": "Moody",
        "period": "1 s",
        "arguments": {"mood": "calm", "gain": 1},
    }
    document = {
        "duration": "10 s",
        "components": {
            "plant": modelica(tmp_path, INTEGRATOR),
            "c": controller,
            "s": {"kind": "sensor", "period": "1 s", "noise": 0.01},
        },
        "connections": {"s.input": 0, "c.noise": "s.output", "plant.u": "c.u"},
        "kpis": {"x": {"kind": "final", "of": "plant.x"}},
    }
    (tmp_path / "s.toml").write_text(tomli_w.dumps(document))
    return tmp_path / "s.toml"


def swept(path, name, **options):
    return sweep(Scenario(path), GRID, random=RANDOM, samples=2, folder=path.parent / name, **options)


@pytest.mark.slow
def test_one_worker_two_workers_and_a_cluster_that_loses_one_give_the_same_table(path):
    table = swept(path, "one", workers=1)
    assert list(table["status"]) == ["ok", "failed", "crashed"] * 2
    assert list(table["x"][::3]) == pytest.approx(list(10 * table["c.arguments.gain"][::3]), abs=0.2)
    assert "ZeroDivisionError" in table["message"][1]
    pd.testing.assert_frame_equal(swept(path, "two", workers=2), table)
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True
        ) as cluster,
        ThreadPoolExecutor() as pool,
    ):
        address = cluster.scheduler_address
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = [
            subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_worker", address, *options])
            for _ in range(2)
        ]
        try:
            cluster.wait_for_workers(2, timeout=120)
            remote = pool.submit(swept, path, "cluster", scheduler=address)
            log = path.parent / "cluster/cases.jsonl"
            while not (remote.done() or (log.exists() and log.stat().st_size)):
                time.sleep(0.01)
            workers[0].kill()
            pd.testing.assert_frame_equal(remote.result(timeout=300), table)
        finally:
            for each in workers:
                each.kill()
                each.wait()


def test_a_stopped_sweep_goes_on_where_it_was(path, capsys):
    folder = path.parent / "sweep"
    arguments = ["sweep", str(path), "-o", str(folder), "--workers", "1", "--grid"]
    assert main([*arguments, "c.arguments.gain=1,2"]) == 0
    _, first, second = (folder / "cases.jsonl").read_text().splitlines()
    marked = json.loads(first) | {"message": "=kept"}
    (folder / "cases.jsonl").write_text(f"{json.dumps(marked)}\n{second[:30]}")
    assert main([*arguments, "c.arguments.gain=1,2,3"]) == 0
    table = pd.read_csv(folder / "sweep.csv", keep_default_na=False)
    assert (list(table["message"]), list(table["x"].round())) == (["'=kept", "", ""], [10, 20, 30])


def test_a_misspelt_key_stops_the_sweep_at_once(path):
    with pytest.raises(InputError, match='Did you mean "noise"'):
        sweep(Scenario(path), {"s.nois": [1, 2]}, folder=path.parent / "x")
