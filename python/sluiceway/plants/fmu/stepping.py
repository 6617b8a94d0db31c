"""The protocol by which a plant advances its FMU, and its form for an FMU that brings its own solver.

An input ramps if it changes linearly over a step, and its slope is its rate of change.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.plants.fmu.importer import AnyInstance
from sluiceway.plants.fmu.interface import FmuScalar


class Stepping(Protocol):
    """A way to advance an FMU. Times and slopes are in the FMU's own unit of time."""

    def begin(self, time: float) -> None:
        """Go on from the end of the initialisation, or from a restored state."""

    def advance(self, start: float, end: float) -> None:
        """Give the FMU the present inputs and their slopes, and take it from `start` to `end`."""


class CoSimulation:
    """The `Stepping` that lets an FMU's own solver take each step.

    Args:
        instance: The FMU.
        inputs: Its input variables.
        u: Their values at the start of a step. The caller fills this array before each step.
        slopes: Their slopes, likewise, or None if no input ramps.
        interpolates: Whether the FMU follows slopes. If not, it gets a ramping input's mean over the step.
    """

    def __init__(
        self,
        instance: AnyInstance,
        inputs: Sequence[FmuScalar],
        u: Floats,
        slopes: Floats | None,
        interpolates: bool,
    ) -> None:
        self._u = u
        self._slopes_to_average = None if interpolates else slopes
        self._means = np.zeros(len(u))
        self._write_inputs = instance.writer(inputs, u if self._slopes_to_average is None else self._means)
        self._write_slopes: Callable[[], None] | None = None
        if interpolates and slopes is not None:
            self._write_slopes = instance.slope_writer(inputs, slopes)
        self._step = instance.stepper()

    def begin(self, time: float) -> None:
        pass

    def advance(self, start: float, end: float) -> None:
        if self._slopes_to_average is not None:
            np.add(self._u, self._slopes_to_average * ((end - start) / 2), out=self._means)
        self._write_inputs()
        if self._write_slopes:
            self._write_slopes()
        self._step(start, end - start)
