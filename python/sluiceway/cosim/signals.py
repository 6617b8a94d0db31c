"""All outputs of a system in one array, so that reading inputs is one gather."""

from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Component, Plant, Source
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.units import Conversion


class Tap:
    """Reads some signals into an array, in the reader's units."""

    def __init__(self, data: Floats, slots: Sequence[int], conversions: Sequence[Conversion]) -> None:
        self._take = data.take
        self.slots = np.array(slots, dtype=np.intp)
        self.converts = any(each != Conversion() for each in conversions)
        self.factors, self.offsets = np.array(conversions, dtype=float).reshape(-1, 2).T.copy()

    def read(self, into: Floats) -> None:
        self._take(self.slots, None, into, "clip")
        if self.converts:
            into *= self.factors
            into += self.offsets


def _ramps(component: Component) -> bool:
    return isinstance(component, Source) and component.ramps


class Signals:
    """`data` holds the outputs that ramp, all other outputs, constants, previous values and the slopes."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.first: dict[str, int] = {}
        values: list[float] = []
        self.ramping = 0
        for name, component in sorted(wiring.components.items(), key=lambda item: not _ramps(item[1])):
            self.first[name] = len(values)
            values += [np.nan if port.default is None else port.default for port in component.outputs]
            self.ramping = len(values) if _ramps(component) else self.ramping
        self._own_slots: dict[End, int] = {}
        for end, value in wiring.constants.items():
            self._own_slots[end] = len(values)
            values.append(value)
        lagging = [end for end in wiring.links if wiring.made_by[end].previous]
        self._own_slots |= {end: len(values) + index for index, end in enumerate(lagging)}
        self.size = len(values) + len(lagging)
        self.data = np.concatenate([values, np.zeros(len(lagging) + self.size)])
        self.previous = self.data[len(values) : self.size]
        self.present = self.tap([wiring.links[end] for end in lagging])
        for target, source in wiring.links.items():
            default, (factor, offset) = wiring.port(target).default, wiring.conversions[target]
            if default is not None and np.isnan(self.data[self._slot(source)]):
                self.data[self._slot(source)] = (default - offset) / factor

    def _slot(self, end: End) -> int:
        if end in self._own_slots:
            return self._own_slots[end]
        end = self.wiring.links.get(end, end)
        return self.first[end.component] + self.wiring.index(end)

    def set(self, end: End, value: float) -> None:
        """Change a constant input, or an output."""
        self.data[self._slot(end)] = value

    def value(self, end: End) -> float:
        if end in self.wiring.links:
            return float(self.wiring.conversions[end](self.value(self.wiring.links[end])))
        return float(self.data[self._slot(end)])

    def outputs_of(self, name: str, slopes: bool = False) -> Floats:
        first = self.first[name] + self.size * slopes
        return self.data[first : first + len(self.wiring.components[name].outputs)]

    def tap(self, ends: Sequence[End], with_slopes: bool = False) -> Tap:
        slots = [self._slot(end) for end in ends]
        conversions = [self.wiring.conversions.get(end, Conversion()) for end in ends]
        if with_slopes:
            slots += [slot + self.size for slot in slots]
            conversions += [Conversion(each.factor) for each in conversions]
        return Tap(self.data, slots, conversions)

    def ramps(self, end: End) -> bool:
        return self._slot(end) < self.ramping

    def lags(self, end: End) -> bool:
        """Whether a signal is a plant's output that jumps with held inputs, and shows it a step later."""
        end = self.wiring.links.get(end, end)
        causes = [End(end.component, name, True) for name in self.wiring.port(end).determined_by]
        feeders = [
            self.wiring.components[self.wiring.links[each].component]
            for each in causes
            if each in self.wiring.links
        ]
        return bool(causes) and not any(isinstance(each, Plant) or _ramps(each) for each in feeders)
