"""The FMI 2 interface of our FMUs, driven by plain FMPy."""

import re
import subprocess
import sys
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from helpers import INTERFACES, fmu_of, instance, needs_linux, read, simulate, start
from sluiceway.codegen.fmu import fmi_headers

LAG = """model M
  parameter Real tau(unit="s") = 1; final parameter Real rate = 1/tau;
  input Real u(unit="m3/d", start=0); output Real x(start=1, fixed=true); output Real y = x*u^2;
  output Real sum(start=0, fixed=true);
equation der(x) = -rate*x; der(sum) = u;
end M;"""


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    return fmu_of(tmp_path_factory.mktemp("lag"), LAG)


def test_a_step_is_integrated_not_taken_by_euler(lag):
    """One Euler step for each communication step would give 0.34868 in place of exp(-1)."""
    assert simulate(lag, 1, 0.1, tolerance=None)["x"][-1] == pytest.approx(0.36788, abs=5e-6)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(lag, tolerance):
    assert simulate(lag, 3, 3, tolerance=tolerance)["x"][-1] == pytest.approx(np.exp(-3), rel=10 * tolerance)


def test_a_parameter_takes_effect_before_the_start_and_is_refused_after(lag):
    """What derives from the parameter must follow it, and a late change must not be ignored in silence."""
    with instance(lag) as fmu:
        fmu.setReal([fmu.refs["tau"]], [4])
        start(fmu)
        assert read(fmu, "rate") == 0.25
        with pytest.raises(FMICallException):
            fmu.setReal([fmu.refs["tau"]], [2])
        assert "tau cannot be set after initialization" in fmu.messages[-1]
        fmu.doStep(0, 4)
        assert read(fmu, "x") == pytest.approx(np.exp(-1), rel=1e-5)


def test_an_input_follows_its_slope_for_one_step(lag):
    with instance(lag) as fmu:
        start(fmu)
        fmu.setReal([fmu.refs["u"]], [1])
        fmu.setRealInputDerivatives([fmu.refs["u"]], [1], [2])
        fmu.doStep(0, 3)
        assert read(fmu, "sum") == pytest.approx(3 + 9)


def test_a_serialised_state_continues_in_another_instance(lag):
    with instance(lag) as first, instance(lag) as second:
        first.setReal([first.refs["tau"]], [2])
        start(first)
        first.doStep(0, 1)
        stored = first.serializeFMUstate(first.getFMUstate())
        first.doStep(1, 1)
        second.setFMUstate(second.deSerializeFMUstate(stored))
        second.doStep(1, 1)
        assert read(second, "x") == read(first, "x")
        with pytest.raises(FMICallException):
            second.deSerializeFMUstate(stored[:-8])
        assert "cut short" in second.messages[-1]


def test_instances_of_one_binary_are_independent(lag, tmp_path):
    description = fmpy.read_model_description(lag)
    folder = fmpy.extract(lag, tmp_path / "fmu")
    refs = {variable.name: variable.valueReference for variable in description.modelVariables}
    slaves = [fmpy.instantiate_fmu(str(folder), description) for _ in range(20)]
    for tau, slave in enumerate(slaves, 1):
        slave.setReal([refs["tau"]], [tau])
        start(slave)
    for slave in slaves:
        slave.doStep(0, 1)
    values = [slave.getReal([refs["x"]])[0] for slave in slaves]
    np.testing.assert_allclose(values, np.exp(-1 / np.arange(1, 21)), rtol=1e-5)


@pytest.mark.parametrize("interface", INTERFACES)
def test_directional_derivatives(lag, interface):
    with instance(lag, interface) as fmu:
        fmu.setReal([fmu.refs["u"]], [3])
        start(fmu)
        unknowns = [fmu.refs["y"], fmu.refs["der(x)"]]
        knowns = [fmu.refs["x"], fmu.refs["u"]]
        assert fmu.getDirectionalDerivative(unknowns, knowns, [1, 10]) == [9 + 60, -1]


def test_units_and_dependencies_are_declared(lag):
    description = fmpy.read_model_description(lag)
    flow = next(unit.baseUnit for unit in description.unitDefinitions if unit.name == "m3/d")
    assert (flow.m, flow.s, flow.factor) == (3, -1, pytest.approx(1 / 86400))
    needs = {
        output.variable.name: {known.name for known in output.dependencies} for output in description.outputs
    }
    assert needs["y"] == {"x", "u"}
    assert "u" not in needs["sum"]


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("der(x) = -1 + 0*time + 1e-9*log(x + 0.5)", r"der\(x\) is (NaN|infinite)"),
        ('der(x) = -1; assert(x > 0, "100 % empty: " + String(x))', r"M\.mo:1 failed: 100 %+ empty: -"),
        ("der(x) = x^2", "without bound"),
    ],
)
def test_a_failure_is_an_fmi_error_with_its_cause(equations, words, tmp_path):
    text = f"model M Real x(start=1, fixed=true); equation {equations}; end M;"
    with instance(fmu_of(tmp_path, text)) as fmu:
        start(fmu)
        with pytest.raises(FMICallException):
            fmu.doStep(0, 2)
        assert re.search(words, fmu.messages[-1]), fmu.messages


HOST = """#include <stdio.h>
#include "fmi2Functions.h"
int main(int count, char **arguments) {
    fmi2CallbackFunctions functions = {0};
    fmi2ValueReference x = 1;
    double value;
    fmi2Component c = fmi2Instantiate("m", fmi2CoSimulation, arguments[1], "", &functions, 0, 0);
    fmi2EnterInitializationMode(c), fmi2ExitInitializationMode(c), fmi2DoStep(c, 0, 1, 1);
    fmi2GetReal(c, &x, 1, &value);
    printf("%.9f", value);
}"""


@needs_linux("reading an ELF file")
@pytest.mark.parametrize("part", ["binaries/linux64/M.so", "sources/fmi2.c"])
def test_binary_and_sources_need_only_the_c_runtime(lag, tmp_path, part):
    """An FMU must run without Python or Sluiceway, so a C program with an empty environment runs this one."""
    with zipfile.ZipFile(lag) as archive:
        archive.extractall(tmp_path)
    (tmp_path / "host.c").write_text(HOST)
    build = [
        "cc",
        "-DDISABLE_PREFIX",
        "host.c",
        str(tmp_path / part),
        f"-I{fmi_headers()}",
        "-lm",
        "-o",
        "host",
    ]
    subprocess.run(build, cwd=tmp_path, check=True)
    guid = fmpy.read_model_description(lag).guid
    printed = subprocess.check_output([tmp_path / "host", guid], env={})
    assert float(printed) == pytest.approx(np.exp(-1), rel=1e-5)
    needed = subprocess.check_output(["readelf", "-d", tmp_path / "binaries/linux64/M.so"], text=True)
    assert set(re.findall(r"NEEDED.*\[(\w+)", needed)) <= {"libc", "libm"}


@pytest.mark.parametrize("step", [0.1, 0.7, 5.0])
def test_a_delayed_ramp_is_right_from_the_start_and_after_a_restore(tmp_path, step):
    """A delay's history must start at time zero and be saved with the state, but not grow with the run."""
    fmu = fmu_of(
        tmp_path,
        "model M Real x(start=2, fixed=true); output Real y = delay(x, 1.0); equation der(x) = 3; end M;",
    )
    sizes = []
    with instance(fmu) as first, instance(fmu) as second:
        start(first)
        assert read(first, "y") == 2
        for k in range(200):
            stored = first.serializeFMUstate(first.getFMUstate())
            sizes.append(len(stored))
            second.setFMUstate(second.deSerializeFMUstate(stored))
            for slave in (first, second):
                slave.doStep(k * step, step)
            assert read(second, "y") == read(first, "y") == pytest.approx(2 + 3 * max((k + 1) * step - 1, 0))
    assert max(sizes[100:]) <= max(sizes[:30])


# Prints its own peak of memory, in kB: after a warm-up, after many steps, and after many resets.
MEMORY_PROBE = r"""import re, sys, fmpy
fmu, folder = sys.argv[1:]
slave = fmpy.instantiate_fmu(fmpy.extract(fmu, folder), fmpy.read_model_description(fmu))
def peak(resets, steps):
    for _ in range(resets):
        slave.reset()
        slave.setupExperiment()
        slave.enterInitializationMode()
        slave.exitInitializationMode()
        for k in range(steps):
            slave.doStep(k / 8, 1 / 8)
    return int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])
print(peak(10, 1000), peak(1, 1_000_000), peak(1000, 10))"""


@pytest.mark.slow
@needs_linux("the peak of memory in /proc")
def test_a_million_steps_and_a_thousand_resets_take_no_more_memory(tmp_path):
    """Neither a step nor a reset may leak, and a delay must drop the history that it has passed."""
    text = "model M Real x(start=1, fixed=true); equation der(x) = sin(time) - delay(x, 0.5); end M;"
    command = [sys.executable, "-c", MEMORY_PROBE, fmu_of(tmp_path, text), tmp_path / "fmu"]
    first, *later = map(int, subprocess.check_output(command).split())
    assert max(later) - first < 500  # kB
