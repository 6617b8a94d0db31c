"""All signals of a system in one array, so that reading a component's inputs is one gather.

A signal's slope is its rate of change over time.
"""

from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.units import Conversion


class Tap:
    """A reader of some signals, which converts them to the units that its user wants."""

    def __init__(self, data: Floats, slots: Sequence[int], conversions: Sequence[Conversion]) -> None:
        """Prepare to read the places `slots` of `data`, each with its conversion."""
        self._take = data.take
        self.slots = np.array(slots, dtype=np.intp)
        self.converts = any(conversion != Conversion() for conversion in conversions)
        self.factors = np.array([conversion.factor for conversion in conversions], dtype=float)
        self.offsets = np.array([conversion.offset for conversion in conversions], dtype=float)

    def read(self, into: Floats) -> None:
        """Write the signals' present values into an array."""
        self._take(self.slots, None, into, "clip")  # In this mode NumPy needs no buffer.
        if self.converts:
            into *= self.factors
            into += self.offsets


class Signals:
    """The present value of every port of a system.

    `data` holds, in this order: the outputs that ramp, all other outputs, the constant inputs, and the
    previous values for the connections that read those. These are `size` values, and a slope for each of
    them follows. A connected input has no slot of its own, unless it reads the previous value.

    Attributes:
        first: The slot of each component's first output.
        ramping: How many outputs ramp.
        previous: The part of `data` with the previous values.
        present: The tap that reads the present values of those signals.
        slopes: The part of `data` with the slopes, per second.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._ramping_sources = [name for name, source in wiring.sources.items() if source.ramps]
        self.ramping = sum(len(wiring.components[name].outputs) for name in self._ramping_sources)

        values: list[float] = []
        self.first: dict[str, int] = {}
        others = [name for name in wiring.components if name not in self._ramping_sources]
        for name in [*self._ramping_sources, *others]:
            self.first[name] = len(values)
            outputs = wiring.components[name].outputs
            values += [np.nan if port.default is None else port.default for port in outputs]

        self._input_slots: dict[End, int] = {}
        for end, value in wiring.constants.items():
            self._input_slots[end] = len(values)
            values.append(value)
        first_previous = len(values)
        lagging_inputs = [end for end in wiring.links if wiring.made_by[end].previous]
        for end in lagging_inputs:
            self._input_slots[end] = len(values)
            values.append(0.0)

        self.size = len(values)
        self.data = np.concatenate([values, np.zeros(self.size)])
        self.previous = self.data[first_previous : self.size]
        self.slopes = self.data[self.size :]
        self.present = self.tap([wiring.links[end] for end in lagging_inputs])
        self._start_outputs_from_readers()

    def _start_outputs_from_readers(self) -> None:
        """Give an output that has no default the default of an input that reads it."""
        for target, source in self.wiring.links.items():
            default = self.wiring.port(target).default
            slot = self._slot(source)
            if default is not None and np.isnan(self.data[slot]):
                factor, offset = self.wiring.conversions[target]
                self.data[slot] = (default - offset) / factor

    def _slot(self, end: End) -> int:
        """Return the place in `data` from which a port's value is read."""
        if end in self._input_slots:
            return self._input_slots[end]
        output = self.wiring.links.get(end, end)
        return self.first[output.component] + self.wiring.index(output)

    def set(self, end: End, value: float) -> None:
        """Change a constant input or an output to a value in the port's unit."""
        self.data[self._slot(end)] = value

    def value(self, end: End) -> float:
        """Return a port's value in its own unit. A connected input gives its source's present value."""
        if end in self.wiring.links:
            source_value = self.value(self.wiring.links[end])
            return float(self.wiring.conversions[end](source_value))
        return float(self.data[self._slot(end)])

    def outputs_of(self, name: str, slopes: bool = False) -> Floats:
        """Return a view of the named component's outputs, or of their `slopes`."""
        array = self.slopes if slopes else self.data
        first = self.first[name]
        return array[first : first + len(self.wiring.components[name].outputs)]

    def tap(self, ends: Sequence[End], with_slopes: bool = False) -> Tap:
        """Return a reader of these ports in their own units. `with_slopes` adds the slopes after them."""
        slots = [self._slot(end) for end in ends]
        conversions = [self.wiring.conversions.get(end, Conversion()) for end in ends]
        if with_slopes:
            slots += [slot + self.size for slot in slots]
            conversions += [Conversion(conversion.factor) for conversion in conversions]
        return Tap(self.data, slots, conversions)

    def ramps(self, end: End) -> bool:
        """Return whether a port's value moves between instants."""
        return self._slot(end) < self.ramping

    def lags(self, end: End) -> bool:
        """Return whether a signal is a plant's output that jumps with held inputs, but a step later."""
        wiring = self.wiring
        output = wiring.links.get(end, end)
        causes = [End(output.component, name, True) for name in wiring.port(output).determined_by]
        if not causes:
            return False
        feeders = [wiring.links[cause].component for cause in causes if cause in wiring.links]
        return not any(feeder in wiring.plants or feeder in self._ramping_sources for feeder in feeders)
