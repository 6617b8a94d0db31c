"""BSM2, against the IWA's published steady state, against balances, and against docs/bsm2.md."""

import csv

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import DATA, needs_data, run, source_of, table
from sluiceway import InputError, Scenario
from sluiceway.influents import long_term
from sluiceway.model.loading import load
from sluiceway.prediction.explicit import explicit, start_point
from sluiceway.tables.names import ASM1, key

STEADY = {"influent.weather": "constant", "duration": "1 h", "score_last": "1 h", "plant.period": "1 d"}
STREAMS = {
    "Primary clarifier effluent": "primary.outlet",
    "Primary clarifier underflow": "primary.sludge",
    "Input to AS": "recycled.outlet",
    **{f"AS reactor {n}": f"zone{n}.outlet" for n in range(1, 6)},
    "Settler underflow": "waste.outlet",
    "Settler effluent": "settler.outlet",
    "Thickener effluent": "thickener.outlet",
    "Thickener underflow": "thickener.sludge",
    "Anaerobic digester influent (pre ASM2ADM interface)": "raw.outlet",
    "Anaerobic digester output (post ADM2ASM interface)": "digester.outlet",
    "Dewatering effluent (reject water)": "press.outlet",
    "Storage tank output + bypass": "store.outlet",
    "WWTP effluent": "joined.outlet",
    "WWTP sludge disposal": "press.sludge",
}
ORDER = [key(name) for name in sorted(ASM1, key=lambda name: name[0])]  # the library's: solubles first
# The digester's variables that follow its 26 concentrations, by their row in the published effluent.
DIGESTER_ROWS = {
    "pH": 28,
    "S_co2": 35,
    "S_nh3": 36,
    "S_gas[1]": 38,
    "S_gas[2]": 39,
    "S_gas[3]": 40,
    "p_gas[1]": 41,
    "p_gas[2]": 42,
    "p_gas[3]": 43,
    "P": 44,
    "Q_gas": 45,
    "CH4": 47,
}


def numbered(name, values):
    """Return the values by their names as elements of a Modelica array."""
    return {f"{name}[{number}]": value for number, value in enumerate(values, 1)}


def member_of_a_stream(printed_name):
    if printed_name == "Flow rate":
        return "Q"
    if printed_name == "Temperature":
        return "T"
    return f"c[{ORDER.index(key(printed_name)) + 1}]"


def published():
    """Return the printed value of each of the plant's variables."""
    with (DATA / "bsm2" / "steady_state.csv").open() as file:
        rows = list(csv.DictReader(file))

    def values_at(place):
        return [row["value"] for row in rows if row["place"].startswith(place)]

    texts = {}
    for row in rows:
        if row["place"] in STREAMS and row["name"] != "TSS":
            texts[f"{STREAMS[row['place']]}.{member_of_a_stream(row['name'])}"] = row["value"]
    effluent = values_at("ADM1 eff")
    texts |= numbered("layer", values_at("Settler int"))
    texts |= numbered("digester.reactor.inlet.c", values_at("ADM1 inf")[:26])
    texts |= numbered("digester.reactor.outlet.c", effluent[:26])
    texts |= {f"digester.reactor.{name}": effluent[row] for name, row in DIGESTER_ROWS.items()}
    return {f"plant.{name}": float(text) for name, text in texts.items()}


@pytest.mark.slow
@needs_data
def test_the_steady_state_is_the_published_one_in_every_stream(tmp_path):
    wanted = published()
    signals = (
        Scenario("bsm2/open-loop").set(STEADY | {"log": list(wanted)}).run(tmp_path, report=False).signals()
    )
    assert len(wanted) == 344
    assert signals.iloc[-1][list(wanted)].to_dict() == pytest.approx(wanted, rel=1e-3, abs=1e-9)


@pytest.mark.slow
def test_the_steady_indices_are_the_published_ones(tmp_path):
    kpis = Scenario("bsm2/open-loop").set(STEADY).run(tmp_path, report=False).kpis
    wanted = {
        "IQI": 74746.124,
        "EQI": 4843.923,
        "OCI": 9266.435,
        "PE": 441.5577,
        "HE": 4179.8105,
        "CH4": 1065.3523,
    }
    assert {name: kpis[name] for name in wanted} == pytest.approx(wanted, rel=1e-5)


INTERFACES = """model M
  import Sluiceway.Works.Digestion.*;
  input Real asm[13](each start=1), adm[26](each start=1), pH(start=7);
  FromASM1 forth(pH=pH);
  ToASM1 back(pH=pH);
  output Real made[26] = forth.outlet.c, returned[13] = back.outlet.c;
equation
  forth.inlet.c = asm; forth.inlet.Q = 1; forth.inlet.T = 15;
  back.inlet.c = adm; back.inlet.Q = 1; back.inlet.T = 15;
end M;"""


@pytest.fixture(scope="module")
def convert(tmp_path_factory):
    """Return a function that gives what the interfaces make of ASM1's and of ADM1's concentrations."""
    model = load(source_of(tmp_path_factory.mktemp("interfaces"), INTERFACES))
    names = [output.name for output in model.outputs]
    expressions = explicit(model, ca.vertcat(*(model.expressions[name] for name in names)))
    function = ca.Function("f", [model.u, model.p], [expressions])
    _, _, parameters = start_point(model, {})

    def call(asm, adm, ph):
        inputs = numbered("asm", asm) | numbered("adm", adm) | {"pH": ph}
        values = function([inputs[port.name] for port in model.inputs], parameters).full().ravel()
        outputs = dict(zip(names, values, strict=True))
        made = np.array([outputs[f"made[{n + 1}]"] for n in range(26)])
        returned = np.array([outputs[f"returned[{n + 1}]"] for n in range(13)])
        return made, returned

    return call


def asm_totals(c):
    """Return ASM1's COD, nitrogen without the nitrate that is denitrified, and charge."""
    s_i, s_s, s_o, s_no, s_nh, s_nd, s_alk, x_i, x_s, x_bh, x_ba, x_p, x_nd = c
    return [
        s_i + s_s + x_i + x_s + x_bh + x_ba + x_p - s_o - 40 / 14 * s_no,
        s_nh + s_nd + x_nd + 0.08 * (x_bh + x_ba) + 0.06 * (x_i + x_p),
        (s_nh - s_no) / 14 - s_alk,
    ]


def adm_totals(c, ph):
    """Return ADM1's COD, nitrogen and charge at 35 C, without dissolved hydrogen and methane."""
    charged = 1 / (1 + 10 ** (np.array([4.86, 4.82, 4.88, 4.76, 6.30653, 8.95456]) - ph))
    acids = charged[:5] @ (c[[3, 4, 5, 6, 9]] / [208, 160, 112, 64, 1])
    nitrogen = (
        14 * c[10] + 0.098 * (c[1] + c[14]) + 0.0376 * c[12] + 0.08 * c[16:23].sum() + 0.06 * (c[11] + c[23])
    )
    return [1000 * (c[:7].sum() + c[11:24].sum()), 1000 * nitrogen, 1000 * ((1 - charged[5]) * c[10] - acids)]


@given(st.integers(0, 10**6), st.floats(6, 8))
def test_both_interfaces_conserve_cod_nitrogen_and_charge(convert, seed, ph):
    """Concentrations over six decades take every branch."""
    rng = np.random.default_rng(seed)
    asm = 10 ** rng.uniform(-2, 4, 13)
    adm = 10 ** rng.uniform(-4, 1, 26)
    asm[2:4] = rng.random(2) * asm[[1, 8, 9, 10]].sum() / 4  # no more than the COD can reduce
    made, returned = convert(asm, adm, ph)
    for before, after, size in (
        (asm_totals(asm), adm_totals(made, ph), asm.max()),
        (adm_totals(adm, ph), asm_totals(returned), 1000 * adm.max()),
    ):
        assert after[:2] == pytest.approx(before[:2], abs=1e-10 * size)
        assert after[2] == pytest.approx(before[2], abs=1e-4 * size)  # for the rounded pK above
    assert np.delete(made, 9).min() >= -1e-12


@pytest.mark.slow
def test_the_reject_tank_keeps_its_balances_as_it_fills_and_empties(tmp_path):
    parts = {
        "plant": {"kind": "modelica", "model": "Sluiceway.Works.Examples.SludgeLine"},
        "pump": table(["time [d]", "Q"], (0, 0), (6, 300), interpolation="hold"),
    }
    kpis = {}
    for port in ("inlet", "outlet"):
        stream = f"plant.store.{port}"
        kpis[f"flow_{port}"] = {"kind": "mean", "of": f"{stream}.Q"}
        kpis[f"solids_{port}"] = {"kind": "mean", "of": f"{stream}.c[8]", "weight": f"{stream}.Q"}
    log = ["plant.V", "plant.store.c[8]"]
    result = run(tmp_path, parts, {"plant.Q_pump": "pump.Q"}, "8 d", kpis=kpis, log=log)
    means = result.kpis
    volume, held = result.signals(*log).to_numpy().T
    assert (volume.max(), volume[-1]) == pytest.approx((144, 16), abs=0.5)
    assert 8 * (means["flow_inlet"] - means["flow_outlet"]) == pytest.approx(volume[-1] - 80, rel=0.02)
    entered, left = (8 * means[f"flow_{port}"] * means[f"solids_{port}"] for port in ("inlet", "outlet"))
    assert left + volume[-1] * held[-1] == pytest.approx(entered, rel=0.02)


@pytest.mark.slow
def test_the_stand_in_has_the_benchmarks_means_and_seasons(tmp_path):
    year = long_term.generate()[245 * 96 :]
    loads = (year[:, :13] * year[:, 13:14]).mean(axis=0)
    assert loads == pytest.approx(long_term.MEAN[:13] * long_term.MEAN[13], rel=0.02)
    assert (year[:, 14].min(), year[:, 14].max()) == pytest.approx((9.5, 20.5), abs=0.1)
    result = Scenario("bsm2/default").set({"duration": "1 d"}).run(tmp_path, report=False)
    assert "stand-in" in "".join(result.summary["notes"])
    assert result.signals()["plant.tank4.S_O"].iloc[-1] == pytest.approx(2, abs=0.05)
    with pytest.raises(InputError, match="ends after 609 d"):
        Scenario("bsm2/open-loop").set({"duration": "700 d"}).check()


@pytest.mark.slow
def test_economic_nmpc_costs_less_than_the_tuned_cascade_at_a_better_quality(tmp_path):
    """The claims of docs/bsm2.md, on the first week of the stand-in influent, from the same steady state.

    Over the scored year, the NMPC's OCI is 2.5 % below the cascade's and its EQI 2.9 %. A whole week is the
    shortest run that weighs weekdays and the weekend as a year does.
    """
    week = {"duration": "7 d", "score_last": "7 d"}
    default, cascade, economic = (
        Scenario(f"bsm2/{name}").set(week | more).run(tmp_path / name, report=False).kpis
        for name, more in (("default", {}), ("cascade", {}), ("economic", {"nmpc.active_from": 0}))
    )
    assert cascade["OCI"] < 0.7 * default["OCI"]
    assert economic["OCI"] < 0.99 * cascade["OCI"]
    assert economic["EQI"] < cascade["EQI"] < default["EQI"]
    for share in ("viol_S_NH_pct", "viol_TN_pct"):
        assert economic[share] <= min(cascade[share], default[share])
