"""Steady states, wiring by name, the small blocks, plant data with nutrients, and the starter."""

import numpy as np
import pytest

import sluiceway
from helpers import INTEGRATOR, TANK, modelica, run, scenario, table
from sluiceway import InputError, RunError, Scenario
from sluiceway.cli import main
from sluiceway.scenario.kinds import KINDS

FEED = table(["time [h]", "Q_in [m3/h]", "other"], (0, 1, 0), (12, 5, 0), (24, 5, 0), interpolation="hold")
PI = {"kind": "pi", "period": "30 min", "setpoint": 2, "gain": -0.5, "integral_time": "1 d", "offset": 1}
LOOP = {"plant.*": "feed", "plant.valve": "pi.output", "pi.measurement": "plant.h"}


def test_the_steady_state_of_a_closed_loop_is_at_the_sources_mean(tmp_path):
    parts = {"feed": FEED, "plant": modelica(tmp_path, TANK, period="30 min"), "pi": PI}
    kpis = {"k": {"kind": "mean", "of": "plant.h"}}
    result = sluiceway.steady(scenario(parts, LOOP, kpis=kpis), tmp_path / "steady")
    (row,) = result.signals("plant.Q_in", "plant.h", "plant.valve").to_numpy()
    assert list(row) == pytest.approx([3, 2, 3 / 2**0.5], rel=1e-4)
    assert run(tmp_path, parts, LOOP, settle="auto").signals()["plant.h"].iloc[0] == pytest.approx(
        2, rel=1e-4
    )


def test_a_slow_state_that_no_output_shows_is_waited_for(tmp_path):
    text = """output Real fast(start=0, fixed=true); Real slow(start=0.99, fixed=true);
    equation der(fast)*60 = 1 - fast; der(slow)*86400*100 = 1 - slow;"""
    result = run(
        tmp_path, {"plant": modelica(tmp_path, text)}, None, "1 d", settle="auto", log=["plant.slow"]
    )
    assert result.signals()["plant.slow"].iloc[0] == pytest.approx(1, abs=2e-5)


def test_what_adds_up_has_no_steady_state(tmp_path):
    with pytest.raises(RunError, match=r"no steady state.*plant\.x still moves"):
        sluiceway.steady(
            scenario({"plant": modelica(tmp_path, INTEGRATOR, period="1 d")}, {"plant.u": 1e-12}),
            tmp_path / "s",
        )


def test_steady_prints_a_table_of_streams(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(
        'duration = "1 d"\ncomponents.plant = { kind = "modelica", '
        'model = "Sluiceway.Works.Examples.PrimarySettling" }'
    )
    assert main(["steady", str(tmp_path / "s.toml"), "-o", str(tmp_path / "run")]) == 0
    rows = {line.split()[0]: line.split()[2:] for line in capsys.readouterr().out.splitlines() if line}
    assert dict(zip(rows["stream"], rows["Q"], strict=True))["primary.underflow"] == "100"


def test_a_line_of_its_own_wins_and_a_removed_component_takes_its_lines(tmp_path):
    parts = {"feed": FEED, "b": table(["time", "valve"], (0, 3)), "plant": modelica(tmp_path, TANK), "pi": PI}
    both = scenario(parts, {"plant.*": ["feed", "b"], "pi.measurement": "plant.h"})

    def inputs(changes):
        result = both.set(changes).run(tmp_path / "run", overwrite=True, report=False)
        return list(result.signals("plant.Q_in", "plant.valve").iloc[0])

    assert inputs({}) == [1, 3]
    assert inputs({"connections.plant.valve": 0.5}) == [1, 0.5]
    assert inputs({"components.b": False, "components.pi": False}) == [1, 1]
    with pytest.raises(InputError, match="no input of pi has the name"):
        scenario(parts, {"pi.*": "feed"}).check()


@pytest.mark.parametrize(
    ("keys", "right"),
    [
        ({"kind": "timer", "on": "2 min", "off": "1 min", "delay": "1 min", "high": 7}, [0, 7, 7, 0, 7, 7]),
        ({"kind": "rate-limit", "rise": 240, "fall": 600, "per": "1 h"}, [0, 4, 8, 10, 0, 0]),
        ({"kind": "filter", "time_constant": "1 min"}, [0, 6.3212, 8.6466, 9.5021, 3.4956, 1.286]),
        ({"kind": "lookup", "points": [[2, 1], [18, 5]]}, [1, 3, 3, 3, 1, 1]),
    ],
)
def test_the_small_blocks(tmp_path, keys, right):
    step = table(["time [min]", "x"], (0, 0), (1, 10), (4, 0), interpolation="hold")
    is_timer = keys["kind"] == "timer"
    parts = {"step": step, "b": keys if is_timer else keys | {"period": "1 min"}}
    result = run(tmp_path, parts, {} if is_timer else {"b.input": "step.x"}, "6 min", log_period="1 min")
    np.testing.assert_allclose(result.signals()["b.output"].iloc[:-1], right, rtol=1e-4)


@pytest.mark.parametrize("biology", ["ASM1", "ASM2d", "ASM3"])
def test_plant_data_keeps_the_measured_totals_in_the_librarys_own_count(tmp_path, biology):
    (tmp_path / "d.csv").write_text("time,Q,COD,NH4,TKN,TP,TSS,T\n0,9000,500,33,50,8,260,11\n")
    feed = {"kind": "plant-data", "file": str(tmp_path / "d.csv"), "biology": biology, "at_end": "hold"}
    feed |= {} if biology == "ASM2d" else {"tkn": "TKN", "tss": "TSS"}
    text = (
        f"import Sluiceway.Works.{biology}.*; Influent influent; "
        "Source s; equation connect(influent, s.named);"
    )
    names = [f"plant.s.water.{each}" for each in ("COD", "TN", "TSS", "T", "TP")]
    result = run(
        tmp_path, {"feed": feed, "plant": modelica(tmp_path, text)}, {"plant.influent": "feed"}, log=names
    )
    assert list(result.signals().iloc[0]) == pytest.approx([500, 50, 260, 11, 8 * (biology == "ASM2d")])


def test_every_kind_can_be_described():
    assert all(" key " in sluiceway.describe(kind) for kind in KINDS)


@pytest.mark.parametrize("name", ["bsm1/economic", "bsm-mbr/economic", "mbr/scheduled"])
def test_a_copy_keeps_its_comments_and_files_and_means_the_same(tmp_path, name):
    path = sluiceway.new(name, tmp_path / "mine")
    assert "# " in path.read_text()
    assert len(list(path.parent.glob("*.toml"))) > 1
    copied, bundled = (Scenario(each).resolved() for each in (path, name))
    for keys in (each for each in copied["components"].values() if "source" in each):
        assert keys.pop("source") == str(path.with_name(f"{keys['model']}.mo"))
        keys["model"] = f"Sluiceway.Plants.{keys['model']}"
    assert copied == bundled


@pytest.mark.slow
@pytest.mark.parametrize("name", ["intermittent", "nmpc"])
def test_the_works_controllers_move_the_air(tmp_path, name):
    """The tutorial runs the other three."""
    sluiceway.new("works", tmp_path / "mine")
    assert len((tmp_path / "mine/Works.mo").read_text().splitlines()) <= 40
    short = Scenario(tmp_path / f"mine/{name}.toml").set({"duration": "2 h", "settle": "1 d"})
    result = short.run(tmp_path / "run", report=False)
    assert result.kpis["solver_failures"] == 0
    assert np.ptp(result.signals()["plant.air1"]) > 100
