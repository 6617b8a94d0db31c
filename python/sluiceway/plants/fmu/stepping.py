"""Advancing an FMU that brings its own solver."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.plants.fmu.instance import AnyInstance
from sluiceway.plants.fmu.interface import FmuScalar


class Stepping(Protocol):
    """Times and slopes are in the FMU's own time unit."""

    def begin(self, time: float) -> None:
        """Go on from the end of the initialisation, or from a restored state."""

    def advance(self, start: float, end: float) -> None: ...


class CoSimulation:
    """An FMU that cannot interpolate gets a ramping input's mean over the step."""

    def __init__(
        self,
        instance: AnyInstance,
        inputs: Sequence[FmuScalar],
        u: Floats,
        slopes: Floats | None,
        interpolates: bool,
    ) -> None:
        self._u, self._slopes = u, slopes
        self._averages = slopes is not None and not interpolates
        self._means = np.zeros(len(u))
        self._write = instance.writer(inputs, self._means if self._averages else u)
        self._write_slopes = (
            instance.slope_writer(inputs, slopes) if slopes is not None and interpolates else None
        )
        self._step = instance.stepper()

    def begin(self, time: float) -> None:
        pass

    def advance(self, start: float, end: float) -> None:
        if self._averages and self._slopes is not None:
            np.add(self._u, self._slopes * ((end - start) / 2), out=self._means)
        self._write()
        if self._write_slopes:
            self._write_slopes()
        self._step(start, end - start)
