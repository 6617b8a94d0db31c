"""What several test files share."""

import contextlib
import shutil
import sys
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.simulation import instantiate_fmu

import sluiceway
from listed_skips import NO_IWA_FILES, NO_STANDARD_LIBRARY
from sluiceway.codegen.fmu import Target, cached_fmu
from sluiceway.model.libraries import installed
from sluiceway.model.omc import program as omc
from sluiceway.model.sources import ModelSource

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
INTERFACES = ["CoSimulation", "ModelExchange"]

needs_omc = pytest.mark.skipif(
    omc.find() is None, reason="OpenModelica's omc was not found; make omc installs it"
)
needs_msl = pytest.mark.skipif("Modelica" not in installed(), reason=NO_STANDARD_LIBRARY)
FRONT_ENDS = ["builtin", pytest.param("omc", marks=needs_omc)]
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=NO_IWA_FILES)


def needs_unix(what_for):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"needs Unix, for {what_for}")


def needs_linux(what_for):
    return pytest.mark.skipif(sys.platform != "linux", reason=f"needs Linux, for {what_for}")


def slow_case(*values):
    """Return a case of a parametrised test that only the slow tier runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(cases, *quick):
    """Return the cases of a test with one parameter, of which the quick tier runs only those in `quick`."""
    assert set(quick) <= set(cases)
    return [case if case in quick else slow_case(case) for case in cases]


def source_of(folder, text, model="M", front_end="auto"):
    """Save Modelica text as M.mo in the folder, and return it as a source."""
    path = folder / "M.mo"
    path.write_text(text, encoding="utf-8")
    return ModelSource(path, model, front_end=front_end)


def fmu_of(folder, text, model="M", front_end="auto", **target):
    """Compile Modelica text, and return the path of its FMU. `target` has the fields of a Target."""
    return str(cached_fmu(source_of(folder, text, model, front_end), Target(**target)))


def simulate(fmu, stop, step, interface="CoSimulation", tolerance=1e-8, **options):
    """Run an FMU in plain FMPy, recording every variable on the output grid."""
    names = [
        variable.name
        for variable in fmpy.read_model_description(fmu).modelVariables
        if variable.name != "time"
    ]
    result = fmpy.simulate_fmu(
        fmu,
        stop_time=stop,
        output_interval=step,
        fmi_type=interface,
        relative_tolerance=tolerance,
        output=names,
        record_events=False,
        **options,
    )
    on_grid = np.isclose(result["time"] / step, np.round(result["time"] / step), rtol=0, atol=1e-9)
    is_last_at_its_time = np.append(np.diff(result["time"]) > 1e-9 * step, True)
    return result[on_grid & is_last_at_its_time]


@contextlib.contextmanager
def instance(fmu, interface="CoSimulation"):
    """Yield a fresh FMPy instance with `refs` (value references by name) and `messages` (its log)."""
    description = fmpy.read_model_description(fmu)
    folder = fmpy.extract(fmu)
    messages = []
    slave = instantiate_fmu(
        folder, description, interface, logger=lambda *log: messages.append(log[-1].decode())
    )
    slave.refs = {variable.name: variable.valueReference for variable in description.modelVariables}
    slave.messages = messages
    try:
        yield slave
    finally:
        slave.freeInstance()
        shutil.rmtree(folder)


def start(slave):
    slave.setupExperiment(startTime=0)
    slave.enterInitializationMode()
    slave.exitInitializationMode()


def read(slave, name):
    return slave.getReal([slave.refs[name]])[0]


def scenario(components, connections=None, duration="1 h", **keys):
    return sluiceway.Scenario(
        {"duration": duration, "components": components, "connections": connections or {}} | keys
    )


def run(folder, *arguments, **keys):
    """Run the `scenario` of these arguments into folder/run, without a report."""
    return scenario(*arguments, **keys).run(folder / "run", overwrite=True, report=False)


def modelica(folder, text, name="M", **keys):
    """Return the keys of a plant whose model has these declarations and equations."""
    (folder / f"{name}.mo").write_text(f"model {name}\n{text}\nend {name};", encoding="utf-8")
    return {"kind": "modelica", "source": str(folder / f"{name}.mo"), "model": name} | keys


def table(columns, *rows, **keys):
    """Return the keys of a table that holds its last row."""
    return {"kind": "table", "columns": columns, "rows": [list(row) for row in rows], "at_end": "hold"} | keys


# x is the integral of u, and y follows u at once.
INTEGRATOR = """input Real u(unit="m3/s", start=0); output Real x(unit="m3", start=0, fixed=true);
output Real y = 2*u; equation der(x) = u;"""

# The level settles at (Q_in/valve)^2.
TANK = """parameter Real area(unit="m2", min=1) = 10; input Real Q_in(unit="m3/h", start=2);
input Real valve(start=1, min=0, max=4); output Real h(unit="m", start=4, fixed=true);
output Real cost = (valve - 3)^2 + h; equation area*der(h)*3600 = Q_in - valve*sqrt(h);"""

# A store fills at `inflow` a day, and pumping it out costs the square of the rate.
STORE = """input Real inflow(start=1); input Real pump(start=1, min=0, max=5);
output Real level(start=0, fixed=true), cost = pump^2; equation der(level)*86400 = inflow - pump;"""
