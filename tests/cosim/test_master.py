"""Who runs when, shown by components that record their calls."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sluiceway.cosim.clock import ticks
from sluiceway.cosim.component import Component, Plant, Port
from sluiceway.cosim.master import Master
from sluiceway.cosim.wiring import Connection, Wiring
from sluiceway.errors import InputError, RunError


class Probe(Component):
    """A block that gives `rule(time, input)`, and records when it ran and what it read."""

    def __init__(self, period, rule=lambda time, x: x, default=None):
        super().__init__([Port("x", default=default)], [Port("y")], ticks(period))
        self.rule = rule
        self.times = []
        self.seen = []

    def step(self, time):
        self.times.append(time)
        self.seen.append(self.u[0])
        self.y[0] = self.rule(time, self.u[0])


class Clock(Plant):
    """A plant whose output is the time, and which records where its steps end."""

    def __init__(self, period=None):
        super().__init__([Port("x", default=0)], [Port("y")], period and ticks(period))
        self.ends = []

    def initialize(self):
        self.y[0] = 0

    def advance(self, start, end):
        assert start == (self.ends[-1] if self.ends else 0)
        self.ends.append(end)
        self.y[0] = end


def run(components, connections, duration):
    wiring = Wiring(components, [Connection(*fields) for fields in connections])
    master = Master(wiring, 0, ticks(duration))
    master.start()
    master.run_until(master.end)


def test_a_long_run_has_exactly_its_steps():
    """Time that is summed in floats drifts, and would gain or lose a step in 609 days."""
    plant = Clock("1 min")
    controller = Probe("15 min")
    run({"plant": plant, "c": controller}, [("plant.x", "c.y"), ("c.x", "plant.y")], "609 d")
    assert (len(plant.ends), len(controller.times)) == (876_960, 58_464)
    assert plant.ends[-1] == 609 * 86400


@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize("clock", [lambda: Clock("10 min"), lambda: Probe("10 min", lambda time, x: time, 0)])
def test_a_reader_gets_the_latest_held_value(names, clock):
    """Periods of 10 and 15 min do not divide each other, and the names must not decide the order."""
    reader = Probe("15 min")
    run({names[0]: clock(), names[1]: reader}, [(f"{names[1]}.x", f"{names[0]}.y")], "1 h")
    assert [seconds / 60 for seconds in reader.seen] == [0, 10, 30, 40]


@pytest.mark.parametrize("names", list(itertools.permutations("abc")))
def test_a_chain_uses_this_instants_reading(names):
    """Components that ran in the order of their names would each add a step of delay."""
    sensor, estimator, controller = names
    parts = {controller: Probe("3 s"), estimator: Probe("1 s"), sensor: Probe("1 s"), "plant": Clock("1 s")}
    chain = ["plant", *names, "plant"]
    run(parts, [(f"{reader}.x", f"{giver}.y") for giver, reader in itertools.pairwise(chain)], "10 s")
    assert parts[controller].seen == [0, 3, 6, 9]


def test_a_loop_is_refused_by_name_unless_it_reads_the_previous_value():
    def parts():
        return {"a": Probe("1 s", lambda time, x: x + 1, default=10), "b": Probe("1 s")}

    with pytest.raises(InputError, match=r"a -> b -> a|b -> a -> b"):
        run(parts(), [("a.x", "b.y"), ("b.x", "a.y")], "3 s")
    loop = parts()
    run(loop, [("a.x", "b.y", True), ("b.x", "a.y")], "3 s")
    assert loop["b"].seen == [11, 12, 13]


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 300))
def test_a_plant_steps_on_its_own_grid_and_where_its_input_changes(plant_period, input_period, duration):
    plant = Clock(f"{plant_period} ms")
    controller = Probe(f"{input_period} ms")
    run({"plant": plant, "c": controller}, [("plant.x", "c.y"), ("c.x", "plant.y")], f"{duration} ms")
    assert controller.times == [k / 1000 for k in range(0, duration, input_period)]
    ends = {
        *range(plant_period, duration, plant_period),
        *range(input_period, duration, input_period),
        duration,
    }
    assert plant.ends == [k / 1000 for k in sorted(ends)]


def test_a_failure_names_the_component_and_the_time():
    with pytest.raises(RunError, match="late, at 2 min: ZeroDivisionError"):
        run({"late": Probe("1 min", lambda time, x: 1 / (time - 120), 0)}, [], "1 h")
