import json
import math

import numpy as np
import pytest
from scipy.signal import lfilter

import sluiceway
from helpers import DATA, TANK, fmu_of, modelica, needs_data, scenario, table
from sluiceway import InputError, calibrate
from sluiceway.cli import main

BOD = """parameter Real b1 = 1, b2 = 1; output Real y(start=0, fixed=true);
equation der(y)*86400 = b2*(b1 - y);"""
DECAY = """parameter Real k(min=0) = 1, gain = 1, unused = 3; input Real u(start=0);
output Real y(start=2, fixed=true); equation der(y)*3600 = gain*u - k*y;"""
HOURS = np.arange(1, 201) / 20


def write(path, **columns):
    rows = (",".join(map(repr, row)) for row in np.column_stack(list(columns.values())).tolist())
    path.write_text("\n".join([",".join(columns), *rows]))
    return path


def decay(folder, text=DECAY, **keys):
    return scenario({"plant": modelica(folder, text, **keys)}, {"plant.u": 3}, "10 h")


def truth(k=0.6, gain=1.0, start=2.0):
    return 3 * gain / k + (start - 3 * gain / k) * np.exp(-k * HOURS)


def fit(folder, system, values, keys, **options):
    file = write(folder / "data.csv", **{"time [h]": HOURS, "y": values})
    return calibrate(system, file, keys, folder / "fit", overwrite=True, **options)


@pytest.mark.parametrize("start", [(1, 1), (100, 0.75)])
@pytest.mark.parametrize("is_foreign", [False, True])
def test_boxbod_has_nists_certified_values_and_errors(tmp_path, start, is_foreign):
    plant = modelica(tmp_path, BOD)
    if is_foreign:
        plant = {"kind": "fmu", "file": fmu_of(tmp_path, f"model M {BOD} end M;")}
    system = scenario({"plant": plant | {"parameters": {"b1": start[0], "b2": start[1]}}}, duration="10 d")
    file = write(
        tmp_path / "bod.csv", **{"time [d]": [1, 2, 3, 5, 7, 10], "y": [109, 149, 149, 191, 213, 224]}
    )
    result = calibrate(system, file, ["plant.b1", "plant.b2"], tmp_path / "fit")
    assert result.values == pytest.approx({"plant.b1": 213.80940889, "plant.b2": 0.54723748542}, rel=1e-5)
    errors = {"plant.b1": 12.354515176, "plant.b2": 0.10455993237}
    assert result.standard_errors == pytest.approx(errors, rel=1e-4)
    assert result.summary["sum_of_squares"] == pytest.approx(1168.0088766, rel=1e-7)
    assert result.summary["slopes"] == ("differences" if is_foreign else "exact")


@needs_data
@pytest.mark.parametrize("start", [0, 1e-4])
def test_alpha_pinene_has_the_published_sum_of_squares(tmp_path, start):
    text = f"""parameter Real p[5](each min=0) = fill({start}, 5);
    output Real y1(start=100, fixed=true), y2(start=0, fixed=true), y3(start=0, fixed=true),
    y4(start=0, fixed=true), y5(start=0, fixed=true);
    equation der(y1) = -(p[1] + p[2])*y1; der(y2) = p[1]*y1; der(y3) = p[2]*y1 - (p[3] + p[4])*y3 + p[5]*y5;
    der(y4) = p[3]*y3; der(y5) = p[4]*y3 - p[5]*y5;"""
    system = scenario({"plant": modelica(tmp_path, text)}, duration="36420 s")
    keys = [f"plant.p[{n}]" for n in range(1, 6)]
    result = calibrate(system, DATA / "calibration" / "alpha_pinene.csv", keys, tmp_path / "fit")
    assert result.summary["sum_of_squares"] == pytest.approx(19.8721, abs=2e-4)
    assert not result.summary["warnings"]


@pytest.mark.parametrize("memory", [0, 0.8])
@pytest.mark.slow
def test_the_intervals_hold_the_truth_as_often_as_they_say(tmp_path, memory):
    """With correlated noise, the textbook's intervals would hold it about 50 times."""
    system, held = decay(tmp_path), np.zeros(2)
    for seed in range(100):
        noise = lfilter([0.05], [1, -memory], np.random.default_rng(seed).normal(size=300))[100:]
        found = fit(tmp_path, system, truth() + noise, ["plant.k", "plant.gain"]).summary["parameters"]
        intervals = (found[key]["interval"] for key in ("plant.k", "plant.gain"))
        held += [low <= true <= high for (low, high), true in zip(intervals, (0.6, 1), strict=True)]
    assert 88 <= held.min() <= held.max() <= 99


def test_what_the_data_cannot_tell_is_named(tmp_path):
    text = DECAY.replace("gain*u", "gain*share*u").replace("unused = 3", "unused = 3, share = 0.5")
    noisy = truth() + np.random.default_rng(0).normal(0, 0.02, len(HOURS))
    result = fit(
        tmp_path, decay(tmp_path, text), noisy, ["plant.unused", "plant.gain", "plant.share", "plant.k"]
    )
    assert [sorted(each) for each in result.summary["inseparable"]] == [["plant.gain", "plant.share"]]
    assert "cannot be told apart" in str(result)
    assert "plant.unused has no effect" in str(result)
    assert result.values["plant.unused"] == 3
    assert result.summary["parameters"]["plant.unused"]["rank"] > 2
    assert result.values["plant.gain"] * result.values["plant.share"] == pytest.approx(1, abs=0.01)
    assert [math.isinf(result.standard_errors[f"plant.{each}"]) for each in ("gain", "share", "k")] == [
        1,
        1,
        0,
    ]
    json.loads((result.folder / "calibration.json").read_text(), parse_constant=pytest.fail)


def test_a_robust_loss_is_not_led_by_outliers(tmp_path):
    noisy = truth() + np.random.default_rng(0).normal(0, 0.02, len(HOURS))
    noisy[5:100:8] += 5
    plain, robust = (
        fit(tmp_path, decay(tmp_path), noisy, ["plant.k"], loss=each) for each in ("linear", "cauchy")
    )
    assert abs(robust.values["plant.k"] - 0.6) < 3 * robust.standard_errors["plant.k"] < 0.002
    assert abs(plain.values["plant.k"] - 0.6) > 0.02


@pytest.mark.slow
def test_further_starts_find_what_one_search_misses(tmp_path):
    text = "parameter Real w = 6; input Real u; output Real y = sin(w*time/3600);"
    one, many = (
        fit(tmp_path, decay(tmp_path, text), np.sin(2 * HOURS), ["plant.w=1:8"], starts=n) for n in (1, 12)
    )
    assert many.values["plant.w"] == pytest.approx(2, abs=1e-6)
    assert abs(one.values["plant.w"] - 2) > 1
    assert "fits no better than the mean" in str(one)


def test_the_judged_period_is_never_seen_and_the_result_runs(tmp_path):
    values = truth(start=1) + 5 * (HOURS > 6)
    result = fit(tmp_path, decay(tmp_path), values, {"plant.k": (0, 5), "plant.y": None}, until="6 h")
    assert result.values == pytest.approx({"plant.k": 0.6, "plant.y": 1}, rel=1e-6)
    assert result.summary["columns"]["y"]["judged"]["bias"] == pytest.approx(-5)
    assert "where it is judged" in str(result)
    run = sluiceway.Scenario(result.scenario).run(tmp_path / "run", report=False)
    assert run.signals()["plant.y"].iloc[-1] == pytest.approx(truth(start=1)[-1], rel=1e-5)


def test_a_value_at_its_bound_is_named(tmp_path):
    result = fit(tmp_path, decay(tmp_path), truth(), ["plant.k=0.8:"])
    assert result.values["plant.k"] == pytest.approx(0.8)
    assert "plant.k ends at its bound" in str(result)


def test_a_settled_start_and_ramps_have_exact_slopes(tmp_path):
    """y = (3 + t)/k - (1 - exp(-k t))/k^2, from the steady state at u = 3."""
    parts = {"plant": modelica(tmp_path, DECAY), "feed": table(["time [h]", "u"], (0, 3), (10, 13))}
    system = scenario(parts, {"plant.u": "feed.u"}, "10 h", settle="60 h", settle_on="first")
    result = fit(
        tmp_path, system, (3 + HOURS) / 0.6 - (1 - np.exp(-0.6 * HOURS)) / 0.36, ["plant.k"], noise=0.1
    )
    slopes = (
        -(3 + HOURS) / 0.36 + 2 * (1 - np.exp(-0.6 * HOURS)) / 0.216 - HOURS * np.exp(-0.6 * HOURS) / 0.36
    )
    assert result.summary["slopes"] == "exact"
    assert result.values["plant.k"] == pytest.approx(0.6, rel=1e-6)
    assert result.standard_errors["plant.k"] == pytest.approx(0.1 / np.linalg.norm(slopes), rel=1e-4)


def test_a_jump_that_the_equations_hide_is_found_by_differences(tmp_path):
    text = DECAY.replace("gain*u - k*y", "if noEvent(y > unused) then 2 else 1")
    result = fit(
        tmp_path, decay(tmp_path, text), np.maximum(2 + HOURS, 5.5 + 2 * (HOURS - 3.5)), ["plant.unused"]
    )
    assert result.values["plant.unused"] == pytest.approx(5.5, rel=1e-4)
    assert result.summary["slopes"] == "differences"


def test_a_closed_loop_and_a_controllers_key_from_two_dated_files_in_other_units(tmp_path):
    pi = {"kind": "pi", "period": "10 min", "gain": -0.5, "integral_time": "2 h", "setpoint": 2, "min": 0}
    wires = {"pi.measurement": "plant.h", "plant.valve": "pi.output"}
    system = scenario({"plant": modelica(tmp_path, TANK), "pi": pi}, wires, "12 h", start="2024-03-01 06:00")
    true = system.set({"plant.parameters.area": 6, "pi.integral_time": "3 h", "log_period": "20 min"})
    logged = true.run(tmp_path / "true", report=False).signals(dates=True)
    (100 * logged["plant.h"][3:]).rename("level [cm]").to_csv(tmp_path / "a.csv")
    logged["plant.cost"][::4].rename("cost").to_csv(tmp_path / "b.csv")
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    result = calibrate(
        system,
        files,
        ["plant.area", "pi.integral_time"],
        tmp_path / "fit",
        names={"level": "plant.h"},
        until="2024-03-01 15:00",
    )
    assert result.values == pytest.approx({"plant.area": 6, "pi.integral_time": 3}, rel=1e-4)
    assert result.summary["columns"]["level"]["judged"]["readings"] == 9
    sluiceway.Scenario(result.scenario).check()


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        (["plant.gian"], {}, 'no parameter "gian". Did you mean "gain"'),
        (["plant.u"], {}, "u is an input"),
        (["k"], {}, "COMPONENT.PARAMETER"),
        (["plant.k=3"], {}, "LOW:HIGH"),
        (["plant.k=-2:-1"], {}, "leave no room"),
        ([], {}, "Name what to fit"),
        (["plant.k"], {"names": {"z": "plant.y"}}, 'no file has a usable column "z"'),
        (["plant.k"], {"names": {"y": "plant.z"}}, 'no output "z"'),
        (["plant.k"], {"noise": 0}, "above zero"),
        (["plant.k"], {"until": "4 min"}, "too few"),
        (["plant.k"], {"until": "2024-01-01"}, "no dates"),
        (["plant.k"], {"loss": "hubert"}, 'Did you mean "huber"'),
    ],
)
def test_bad_input_is_refused_by_cause(tmp_path, keys, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(tmp_path, decay(tmp_path), truth(), keys, **options)


def test_days_are_not_taken_for_seconds(tmp_path):
    with pytest.raises(InputError, match="--time-unit"):
        calibrate(
            decay(tmp_path), write(tmp_path / "d.csv", t=HOURS, y=truth()), ["plant.k"], tmp_path / "fit"
        )


def test_the_command_writes_its_three_files_and_spares_a_users_own(tmp_path, capsys):
    modelica(tmp_path, DECAY)
    text = 'duration = "10 h"\nconnections = { "plant.u" = 3 }\n'
    text += '[components.plant]\nkind = "modelica"\nsource = "M.mo"\nmodel = "M"'
    (tmp_path / "scenario.toml").write_text(text)
    file = write(tmp_path / "d.csv", **{"t": HOURS, "<b>level": truth()})
    command = ["calibrate", str(tmp_path / "scenario.toml"), str(file), "--fit", "plant.k=0.1:2"]
    command += ["--map", "<b>level=plant.y", "--noise", "0.1", "--time-unit", "h", "-o"]
    assert main([*command, str(tmp_path), "--overwrite"]) == 2
    assert (tmp_path / "scenario.toml").read_text() == text
    assert main([*command, str(tmp_path / "fit")]) == 0
    stored = json.loads((tmp_path / "fit" / "calibration.json").read_text())
    assert (stored["format"], stored["parameters"]["plant.k"]["value"]) == (1, pytest.approx(0.6))
    assert "<b>level" not in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert main([*command, str(tmp_path / "fit")]) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_a_start_far_below_the_true_size_does_not_pass_for_an_optimum(tmp_path):
    system = decay(tmp_path, parameters={"gain": 1e-12})
    result = fit(tmp_path, system, truth(), ["plant.k", "plant.gain"])
    assert result.values == pytest.approx({"plant.k": 0.6, "plant.gain": 1}, rel=1e-5)


def test_errors_that_cancel_do_not_narrow_the_interval(tmp_path):
    exact, zigzag = (
        fit(tmp_path, decay(tmp_path), truth() + size * (-1) ** np.arange(200), ["plant.k"], noise=0.1)
        for size in (0, 0.09)
    )
    assert zigzag.standard_errors == pytest.approx(exact.standard_errors, rel=0.01)
