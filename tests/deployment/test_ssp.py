"""SSP packages: ours in FMPy and ecos, and a foreign one against figures worked out from its bindings."""

# ruff: noqa: E501 (XML)
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import read_ssd

from helpers import TANK, fmu_of, modelica, needs_linux, scenario, table
from sluiceway import InputError, Scenario, export

ECOS = """import ctypes, sys, numpy as np
ctypes.CDLL(f"{sys.prefix}/lib/libtbb.so.12", ctypes.RTLD_GLOBAL)
from ecospy import EcosSimulation
with EcosSimulation(ssp_path=sys.argv[1], step_size=60) as simulation:
    simulation.init()
    rows = []
    for _ in range(2880):
        simulation.step()
        rows.append([simulation.get_real(f"plant::{name}") for name in sys.argv[2:]])
np.save("ecos.npy", rows)"""


@needs_linux("the libtbb.so that ecos loads")
@pytest.mark.slow
def test_bsm1_under_default_control_runs_alike_in_fmpy_in_ecos_and_here(tmp_path):
    names = ["EQI", "AE", "PE", "effluent.S_NH", "TN"]
    system = Scenario("bsm1/default-pi").set({"duration": "2 d", "log_period": "1 min"})
    package = export(system, tmp_path / "bsm1.ssp")
    assert read_ssd(package, validate=True).system.name == "bsm1"
    signals = [f"plant.{name}" for name in names]
    ours = system.run(tmp_path / "ours", report=False).signals(*signals).to_numpy()[1:]
    subprocess.run([sys.executable, "-c", ECOS, package, *names], cwd=tmp_path, check=True)
    in_fmpy = simulate_ssp(package, stop_time=2 * 86400, step_size=60)
    back = Scenario(package).set({"log_period": "1 min"}).run(tmp_path / "back", report=False)
    for theirs in (
        np.column_stack([in_fmpy[name] for name in signals]),
        np.load(tmp_path / "ecos.npy"),
        back.signals(*signals).to_numpy()[1:],
    ):
        np.testing.assert_allclose(theirs.mean(axis=0), ours.mean(axis=0), rtol=0.01)


def test_units_parameters_and_constants_reach_an_importer_that_ignores_them(tmp_path):
    parts = {
        "plant": modelica(tmp_path, TANK, parameters={"area": 2}),
        "feed": table(["time [h]", "Q [L/s]"], (0, 1)),
        "gauge": {"kind": "sensor", "unit": "cm"},
    }
    package = export(
        scenario(parts, {"plant.Q_in": "feed.Q", "plant.valve": 3, "gauge.input": "plant.h"}),
        tmp_path / "t.ssp",
    )
    assert simulate_ssp(package, stop_time=86400, step_size=60)["control.gauge.output"][-1] == pytest.approx(
        144, rel=1e-4
    )


def test_a_plant_that_still_moves_starts_from_its_state_at_time_zero(tmp_path):
    system = scenario({"plant": modelica(tmp_path, TANK)}, {"plant.Q_in": 5}, settle="2 h", step="30 min")
    first = [
        version.run(tmp_path / str(number), report=False).signals()["plant.h"].iloc[0]
        for number, version in enumerate([system, Scenario(export(system, tmp_path / "t.ssp"))])
    ]
    assert first[1] == pytest.approx(first[0])
    assert first[0] > 4.3


GAIN = """model M parameter Real k(unit="m") = 1, b = 0; input Real u(unit="m", start=7);
output Real y(unit="m") = k*u + b; end M;"""
SPACES = " ".join(
    f'xmlns:{prefix}="http://ssp-standard.org/SSP1/SystemStructure{name}"'
    for prefix, name in (
        ("ssd", "Description"),
        ("ssc", "Common"),
        ("ssv", "ParameterValues"),
        ("ssm", "ParameterMapping"),
    )
)


def values(**attributes):
    listed = "".join(
        f'<ssv:Parameter name="{name}"><ssv:Real {text}/></ssv:Parameter>'
        for name, text in attributes.items()
    )
    return f'<ssv:ParameterSet {SPACES} version="1.0" name="p"><ssv:Parameters>{listed}</ssv:Parameters></ssv:ParameterSet>'


def gain(name, inside="", unit="m"):
    return f"""<ssd:Component name="{name}" source="resources/a%20gain.fmu"><ssd:Connectors>
    <ssd:Connector name="u" kind="input"><ssc:Real unit="{unit}"/></ssd:Connector>
    <ssd:Connector name="y" kind="output"><ssc:Real/></ssd:Connector></ssd:Connectors>{inside}</ssd:Component>"""


def bound(*sets, keys=""):
    bindings = "".join(
        f"<ssd:ParameterBinding {keys}><ssd:ParameterValues>{parameter_set}</ssd:ParameterValues></ssd:ParameterBinding>"
        for parameter_set in sets
    )
    return f"<ssd:ParameterBindings>{bindings}</ssd:ParameterBindings>"


FOREIGN = f"""<ssd:SystemStructureDescription {SPACES} version="1.0" name="foreign"><ssd:System name="top">
<ssd:ParameterBindings>
  <ssd:ParameterBinding source="resources/outer.ssv" prefix="sub."/>
  <ssd:ParameterBinding><ssd:ParameterValues>{values(shift='value="2"')}</ssd:ParameterValues>
    <ssd:ParameterMapping><ssm:ParameterMapping version="1.0"><ssm:MappingEntry source="shift" target="first one.b">
    <ssc:LinearTransformation factor="10" offset="1"/></ssm:MappingEntry></ssm:ParameterMapping></ssd:ParameterMapping>
  </ssd:ParameterBinding>
</ssd:ParameterBindings>
<ssd:Elements>
  {gain("first one", bound(values(k='value="9"'), values(k='value="200" unit="cm"', u='value="3"', nothing='value="1"')))}
  <ssd:System name="sub">
    <ssd:Connectors><ssd:Connector name="in" kind="input"><ssc:Real unit="half"/></ssd:Connector></ssd:Connectors>
    <ssd:Elements>{gain("second", bound(values(k='value="99"')), "cm")}{gain("third", "", "cm")}</ssd:Elements>
    <ssd:Connections>
      <ssd:Connection startConnector="in" endElement="second" endConnector="u"><ssc:LinearTransformation offset="5"/></ssd:Connection>
      <ssd:Connection startElement="third" startConnector="u" endConnector="in" suppressUnitConversion="true"/>
    </ssd:Connections>
  </ssd:System>
</ssd:Elements>
<ssd:Connections><ssd:Connection startElement="sub" startConnector="in" endElement="first one" endConnector="y"/></ssd:Connections>
</ssd:System>
<ssd:Units><ssc:Unit name="half"><ssc:BaseUnit m="1" factor="0.5"/></ssc:Unit></ssd:Units>
<ssd:DefaultExperiment stopTime="2"/></ssd:SystemStructureDescription>"""


def foreign(folder, structure=FOREIGN):
    with zipfile.ZipFile(folder / "foreign.ssp", "w") as package:
        package.writestr("SystemStructure.ssd", structure)
        package.writestr("resources/outer.ssv", values(**{"second.k": 'value="-1"'}))
        package.write(fmu_of(folder, GAIN), "resources/a gain.fmu")
    return Scenario(folder / "foreign.ssp")


def test_a_foreign_package_has_its_bindings_units_and_nested_systems(tmp_path):
    """The first gives 2*3 + 21 = 27 m, which is 54 halves and 2700 cm."""
    result = foreign(tmp_path).run(tmp_path / "run")
    last = result.signals().iloc[-1]
    assert list(last[["first_one.y", "sub_second.y", "sub_third.y"]]) == pytest.approx([27, -2705, 54])
    assert "nothing matches no variable" in "".join(result.summary["warnings"])
    again = Scenario(result.folder / "scenario.toml").run(tmp_path / "again", report=False)
    assert again.signals().iloc[-1].equals(last)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("resources/outer.ssv", "../outer.ssv", "not a file inside the package"),
        ('endConnector="y"', 'endConnector="z"', "first one.z, which does not exist"),
        ('LinearTransformation offset="5"', "BooleanMappingTransformation", "is not supported"),
        ('m="1" factor', 'kg="1" factor', "measure different things"),
        ('stopTime="2"', 'startTime="1" stopTime="2"', "does not start at time 0"),
        ('stopTime="2"', "", '"duration" is missing'),
        ('name="third"', 'name="second"', "two elements are named"),
        ("</ssd:Units>", "", "not valid XML"),
    ],
)
def test_a_faulty_package_is_refused_by_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        foreign(tmp_path, FOREIGN.replace(old, new)).check()
