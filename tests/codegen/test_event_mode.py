"""In Event Mode, only the update of the discrete states fires a when-clause for good (FMI 2.0.5, 3.2.3)."""

import pytest

from helpers import fmu_of, instance

LATCH = """model M input Real u(start=0); output Real x(start=0, fixed=true), level = 2*x;
output Real held(start=0, fixed=true), count(start=0, fixed=true);
equation der(x) = 1; when sample(0, 60) then held = u; end when;
when u > 1 then count = pre(count) + 1; reinit(x, 7); end when; end M;"""


class Latch:
    """An instance of LATCH in the Event Mode of its start, with the same calls for both versions of FMI."""

    def __init__(self, fmu, version):
        self.fmu = fmu
        if version == 2:
            self._get, self._set, self.update = fmu.getReal, fmu.setReal, fmu.newDiscreteStates
            self.save, self.restore = fmu.getFMUstate, fmu.setFMUstate
            fmu.setupExperiment(startTime=0)
        else:
            self._get, self._set, self.update = fmu.getFloat64, fmu.setFloat64, fmu.updateDiscreteStates
            self.save, self.restore = fmu.getFMUState, fmu.setFMUState
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()

    def read(self, name):
        return self._get([self.fmu.refs[name]])[0]

    def set_input(self, value):
        self._set([self.fmu.refs["u"]], [value])

    def go_to_event(self, time):
        self.update()
        self.fmu.enterContinuousTimeMode()
        self.fmu.setTime(time)
        self.fmu.completedIntegratorStep()
        self.fmu.enterEventMode()


@pytest.fixture(params=[2, 3])
def latch(request, tmp_path):
    with instance(fmu_of(tmp_path, LATCH, fmi=request.param), "ModelExchange") as fmu:
        yield Latch(fmu, request.param)


@pytest.mark.parametrize("time", [0, 60])
def test_a_sample_takes_the_input_that_is_set_after_a_read(latch, time):
    if time:
        latch.go_to_event(time)
    latch.read("level")
    latch.set_input(0.7)
    assert latch.read("held") == 0.7
    latch.update()
    latch.set_input(0.9)
    latch.update()
    assert latch.read("held") == 0.7


def test_the_trial_values_of_an_input_leave_no_trace(latch):
    latch.go_to_event(30)
    for trial, count in [(2, 1), (0.2, 0), (3, 1), (0.5, 0)]:
        latch.set_input(trial)
        assert latch.read("count") == count
    latch.update()
    assert (latch.read("count"), latch.read("x")) == (0, 0)


def test_a_state_that_is_saved_after_a_read_has_the_event_before_it(latch):
    latch.go_to_event(30)
    latch.set_input(2)
    latch.read("count")
    saved = latch.save()
    latch.update()
    assert (latch.read("count"), latch.read("x")) == (1, 7)
    latch.restore(saved)
    latch.set_input(0.5)
    latch.update()
    assert (latch.read("count"), latch.read("x")) == (0, 0)
