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
    def __init__(self, period, rule=lambda time, x: x, default=None):
        super().__init__([Port("x", default=default)], [Port("y")], ticks(period))
        self.rule, self.times, self.seen = rule, [], []

    def step(self, time):
        self.times.append(time)
        self.seen.append(self.u[0])
        self.y[0] = self.rule(time, self.u[0])


class Clock(Plant):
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
    master = Master(Wiring(components, [Connection(*each) for each in connections]), 0, ticks(duration))
    master.start()
    master.run_until(master.end)


def test_a_long_run_has_exactly_its_steps():
    """Pitfall 1."""
    plant, controller = Clock("1 min"), Probe("15 min")
    run({"plant": plant, "c": controller}, [("plant.x", "c.y"), ("c.x", "plant.y")], "609 d")
    assert (len(plant.ends), len(controller.times)) == (876_960, 58_464)
    assert plant.ends[-1] == 609 * 86400


@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize("clock", [lambda: Clock("10 min"), lambda: Probe("10 min", lambda time, x: time, 0)])
def test_a_reader_gets_the_latest_held_value(names, clock):
    """Pitfall 2."""
    reader = Probe("15 min")
    run({names[0]: clock(), names[1]: reader}, [(f"{names[1]}.x", f"{names[0]}.y")], "1 h")
    assert [each / 60 for each in reader.seen] == [0, 10, 30, 40]


@pytest.mark.parametrize("names", list(itertools.permutations("abc")))
def test_a_chain_uses_this_instants_reading(names):
    """Pitfall 3."""
    sensor, estimator, controller = names
    parts = {controller: Probe("3 s"), estimator: Probe("1 s"), sensor: Probe("1 s"), "plant": Clock("1 s")}
    chain = ["plant", *names, "plant"]
    run(parts, [(f"{b}.x", f"{a}.y") for a, b in itertools.pairwise(chain)], "10 s")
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
def test_a_plant_steps_on_its_own_grid_and_where_its_input_changes(own, other, duration):
    plant, controller = Clock(f"{own} ms"), Probe(f"{other} ms")
    run({"plant": plant, "c": controller}, [("plant.x", "c.y"), ("c.x", "plant.y")], f"{duration} ms")
    assert controller.times == [k / 1000 for k in range(0, duration, other)]
    assert plant.ends == [
        k / 1000 for k in range(1, duration + 1) if not (k % own and k % other) or k == duration
    ]


def test_a_failure_names_the_component_and_the_time():
    with pytest.raises(RunError, match="late, at 2 min: ZeroDivisionError"):
        run({"late": Probe("1 min", lambda time, x: 1 / (time - 120), 0)}, [], "1 h")
