"""What the master's loop works on: components with their wires, and those who watch them."""

from typing import Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Plant
from sluiceway.cosim.signals import Signals, Tap
from sluiceway.cosim.wiring import End


class Observer(Protocol):
    """Looks at the signals from `first` on, at its own times and at the end."""

    first: int

    def observe(self, now: int) -> int:
        """Return when to look next."""


class Integrator(Protocol):
    """Sees both ends of each interval between the system's own instants, from `first` on."""

    first: int
    rows: int  # the intervals that its batch holds

    def batch(self) -> tuple[Tap, Floats, Floats, Floats]:
        """Return what it reads; and its room for the times, and for the values at both ends."""

    def flush(self) -> None: ...

    def close_interval(self, time: float) -> None: ...

    def open_interval(self, time: float) -> None: ...


class Node:
    """A component with all that the loop needs, looked up once."""

    def __init__(self, index: int, name: str, signals: Signals) -> None:
        wiring = signals.wiring
        self.index, self.component = index, wiring.components[name]
        ends = [End(name, port.name, True) for port in self.component.inputs]
        self.ramps = isinstance(self.component, Plant) and any(map(signals.ramps, ends))
        self.buffer = np.zeros(len(ends) * (1 + self.ramps))
        self.tap = signals.tap(ends, self.ramps)
        self.read = self.tap.read
        links = [(end, wiring.links[end]) for end in ends if end in wiring.links]
        self.feeders = {source.component for _, source in links}
        self.trajectories = [
            (end.port, wiring.components[source.component], source.port, wiring.made_by[end].previous)
            for end, source in links
            if wiring.port(end).is_trajectory
        ]
        self.cut_by: list[int] | None = None  # None for every instant
        self.opened = 0

    def receive(self, previous: bool) -> None:
        """Take the trajectories of the connections that read the previous value, or of the others."""
        for port, source, output, is_previous in self.trajectories:
            if is_previous == previous:
                self.component.received[port] = source.published.get(output)
