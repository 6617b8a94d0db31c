"""What the master's loops work on: components with their wires, observers, and the master itself.

A tick is a nanosecond of simulated time. A trajectory is a table over time that a port carries whole, such as
a plan or a forecast. A signal's slope is its rate of change over time.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Component, Plant
from sluiceway.cosim.signals import Signals, Tap
from sluiceway.cosim.wiring import End

# How many times longer a plant without a period may step while the system settles, as nothing is scored.
SETTLING_FACTOR = 100


class Observer(Protocol):
    """A reader of the signals, such as the log. It looks at times of its own, and at the run's end."""

    first: int  # the tick of its first look

    def observe(self, now: int) -> int:
        """Look at the signals after the components have run, and return the tick of the next look."""


class Integrator(Protocol):
    """A reader of both ends of each interval between the system's own instants, such as the scorer.

    It collects the intervals in a batch. The Python loop calls `open_interval` and `close_interval`. The
    compiled loop writes into the batch itself, and calls `flush` when the batch is full.
    """

    first: int  # the tick at which the first interval opens
    rows: int  # how many closed intervals the batch holds

    def batch(self) -> tuple[Tap, Floats, Floats, Floats]:
        """Return the signals to read, and the arrays for the times and for the left and right values."""

    def flush(self) -> None:
        """Use up the closed intervals, and empty the batch."""

    def close_interval(self, time: float) -> None:
        """Read the values at an interval's end, before the components run at `time`."""

    def open_interval(self, time: float) -> None:
        """Read the values at an interval's start, after the components have run at `time`."""


class TrajectoryLink(NamedTuple):
    """A connection that carries a trajectory to an input."""

    input: str
    source: Component
    output: str
    is_previous: bool


class Node:
    """A component with all that a loop needs in order to run it, looked up once."""

    def __init__(self, index: int, name: str, signals: Signals) -> None:
        wiring = signals.wiring
        self.index = index  # its place in the master's `due`
        self.component = wiring.components[name]
        self.is_source = name in wiring.sources

        inputs = [End(name, port.name, True) for port in self.component.inputs]
        # Only a plant follows ramps. Its buffer then has the inputs' slopes after their values.
        self.ramps = name in wiring.plants and any(signals.ramps(end) for end in inputs)
        self.tap = signals.tap(inputs, with_slopes=self.ramps)
        self.buffer = np.zeros(len(self.tap.slots))
        self.read = self.tap.read

        links = {end: wiring.links[end] for end in inputs if end in wiring.links}
        self.feeders = {source.component for source in links.values()}
        self.trajectories = [
            TrajectoryLink(
                target.port, wiring.components[source.component], source.port, wiring.made_by[target].previous
            )
            for target, source in links.items()
            if wiring.port(target).is_trajectory
        ]

    def receive(self, previous: bool) -> None:
        """Hand the component its trajectories: those that it reads as `previous`, or else the others."""
        for port, source, output, is_previous in self.trajectories:
            if is_previous == previous:
                self.component.received[port] = source.published.get(output)


class PlantNode(Node):
    """A plant's node, which also knows when the plant's steps begin and end."""

    component: Plant

    def __init__(self, index: int, name: str, signals: Signals, sampled: Sequence[str]) -> None:
        """Find what ends the plant's steps. `sampled` names all but the plants, in their nodes' order."""
        super().__init__(index, name, signals)
        self.opened = 0  # the tick at which the present step began
        # The nodes whose instants end a step, or None if every instant does.
        self.cut_by: list[int] | None = None
        if self.component.period:
            self.cut_by = [index]
            if not self.component.has_fixed_step:
                self.cut_by += [sampled.index(feeder) for feeder in sorted(self.feeders) if feeder in sampled]


class Host(Protocol):
    """What both loops need of the master. `Master` documents each member."""

    signals: Signals
    integrator: Integrator | None
    sampled_nodes: list[Node]
    plant_nodes: list[PlantNode]
    active: Component | None
    due: list[int]
    now: int
    end: int
    step: int
    is_open: bool

    def step_node(self, node: Node, now: int) -> int: ...

    def look(self, now: int) -> int: ...
