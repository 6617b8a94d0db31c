"""The bounds and rate limits of the moves that are written to a live plant.

A move is a manipulated variable, or a value chosen for it.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim.component import Port
from sluiceway.cosim.settings import about, amount, limits_of
from sluiceway.errors import InputError
from sluiceway.plants.opcua.keys import Write


class TagLimits:
    """The limits of all tags that are written. Each array has an entry for each tag, in its port's unit.

    Args:
        ports: The plant's inputs, with their final units.
        tags: The keys of the tag behind each input.
    """

    def __init__(self, ports: Sequence[Port], tags: Iterable[Write]) -> None:
        self.low = np.zeros(len(ports))
        self.high = np.zeros(len(ports))
        self.max_change = np.zeros(len(ports))  # in one period
        for index, (port, tag) in enumerate(zip(ports, tags, strict=True)):
            with about(f"write.{port.name}"):
                self.low[index], self.high[index] = limits_of(tag.min, tag.max, port.unit)
                self.max_change[index] = amount("max_change", tag.max_change, units.difference(port.unit))
                if self.max_change[index] <= 0:
                    raise InputError('"max_change" must be above zero.')

    def limited(self, wanted: Floats, start: Floats, share: float, is_whole: Sequence[bool]) -> Floats:
        """Return the allowed moves that are nearest to the wanted ones. The bounds come before the rates.

        Args:
            wanted: What the controllers ask for.
            start: The values from which the moves start.
            share: The part of a period's change that is allowed, from 0 to 1.
            is_whole: Whether each tag holds only whole numbers.
        """
        reach = self.max_change * share
        target = np.where(is_whole, np.round(wanted), wanted)
        change = np.clip(target - start, -reach, reach)
        change = np.where(is_whole, np.trunc(change), change)
        low = np.where(is_whole, np.ceil(self.low), self.low)
        high = np.where(is_whole, np.floor(self.high), self.high)
        return np.asarray(np.clip(start + change, low, high))
