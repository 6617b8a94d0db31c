"""What `sluiceway new` writes, against the bundled study that it copies."""

import numpy as np
import pytest

import sluiceway
from sluiceway import Scenario


@pytest.mark.parametrize("name", ["nremoval/full", "dip/hdc"])
def test_a_copied_study_runs_alike_and_its_plant_can_be_edited(tmp_path, name):
    path = sluiceway.new(name, tmp_path / "mine")
    short = {"duration": "3 h"}
    copied, bundled = (
        sluiceway.Scenario(origin).set(short).run(tmp_path / "run", overwrite=True, report=False).kpis
        for origin in (path, name)
    )
    assert copied == pytest.approx(bundled)
    model = next(path.parent.glob("*.mo"))
    model.write_text(model.read_text().replace("equation", "equation oops;"))
    with pytest.raises(sluiceway.InputError, match=model.name):
        sluiceway.Scenario(path).check()


@pytest.mark.parametrize("name", ["bsm1/economic", "bsm-mbr/economic", "mbr/scheduled"])
def test_a_copy_keeps_its_comments_and_files_and_means_the_same(tmp_path, name):
    path = sluiceway.new(name, tmp_path / "mine")
    assert "# " in path.read_text()
    assert len(list(path.parent.glob("*.toml"))) > 1
    copied, bundled = (Scenario(origin).resolved() for origin in (path, name))
    for keys in copied["components"].values():
        if "source" in keys:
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
