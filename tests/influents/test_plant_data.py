"""A plant's own measurements as an influent. The Modelica library's totals judge the fractions."""

import pytest

from helpers import modelica, run


@pytest.mark.parametrize("biology", ["ASM1", "ASM2d", "ASM3"])
def test_plant_data_keeps_the_measured_totals_in_the_librarys_own_count(tmp_path, biology):
    (tmp_path / "d.csv").write_text("time,Q,COD,NH4,TKN,TP,TSS,T\n0,9000,500,33,50,8,260,11\n")
    feed = {"kind": "plant-data", "file": str(tmp_path / "d.csv"), "biology": biology, "at_end": "hold"}
    if biology == "ASM2d":
        phosphorus = 8
    else:
        phosphorus = 0
        feed |= {"tkn": "TKN", "tss": "TSS"}
    text = (
        f"import Sluiceway.Works.{biology}.*; Influent influent; "
        "Source s; equation connect(influent, s.named);"
    )
    names = [f"plant.s.water.{total}" for total in ("COD", "TN", "TSS", "T", "TP")]
    result = run(
        tmp_path, {"feed": feed, "plant": modelica(tmp_path, text)}, {"plant.influent": "feed"}, log=names
    )
    assert list(result.signals().iloc[0]) == pytest.approx([500, 50, 260, 11, phosphorus])


def test_plant_data_passes_on_further_columns(tmp_path):
    (tmp_path / "p.csv").write_text("time [h],Q,COD,NH4,T [deg F],pH\n0,9,400,30,59,7\n1,9,400,30,59,\n")
    result = run(tmp_path, {"f": {"kind": "plant-data", "file": str(tmp_path / "p.csv")}})
    assert (result.signals()["f.T"].iloc[0], result.units["f.T"]) == (59, "deg F")
    assert any("pH is left out" in note for note in result.summary["notes"])
