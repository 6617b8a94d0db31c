"""The mean flow and concentrations of a plant's streams, for its flowsheet."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sluiceway.model.flowsheet import Stream
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.results.flowsheets import FLOW, MeanValue, StreamResult


def _readable_streams(plant: FmuPlant) -> list[Stream]:
    """Return the streams whose flow the plant's FMU shows, each with only the contents that it shows."""
    shown = plant.setup.scalars
    streams = []
    for stream in plant.streams:
        if stream.flow in shown:
            contents = {key: variable for key, variable in stream.contents.items() if variable in shown}
            streams.append(stream._replace(contents=contents))
    return streams


class StreamMeans:
    """Averages a plant's streams over the instants at which it is told to look.

    Each look counts once. Concentrations are weighted by the flow.
    """

    def __init__(self, plant: FmuPlant) -> None:
        self._plant = plant
        self._streams = _readable_streams(plant)
        # The sums have a column for each stream's flow, followed by one for each of its contents.
        flow_of_column = []
        variable_of_column = []
        for stream in self._streams:
            for variable in (stream.flow, *stream.contents.values()):
                flow_of_column.append(stream.flow)
                variable_of_column.append(variable)
        self._variables = list(dict.fromkeys(variable_of_column))
        self._readings = np.zeros(len(self._variables))
        places = {variable: place for place, variable in enumerate(self._variables)}
        self._flow_places = np.array([places[flow] for flow in flow_of_column], np.intp)
        self._variable_places = np.array([places[variable] for variable in variable_of_column], np.intp)
        # The first row sums the flows. The second sums the loads, which are flow times concentration.
        self._sums = np.zeros((2, len(variable_of_column)))
        self._looks = 0

    @cached_property
    def _read(self) -> Callable[[], object]:
        """The function that fills the readings. It is made late, as the plant must have started."""
        return self._plant.reader(self._variables, self._readings)

    def look(self) -> None:
        """Read the streams, and add them to the sums."""
        self._read()
        flows = self._readings[self._flow_places]
        # Without a flow, a concentration may be NaN, and must not spoil the sum.
        concentrations = np.where(flows == 0, 0.0, self._readings[self._variable_places])
        self._sums[0] += flows
        self._sums[1] += flows * concentrations
        self._looks += 1

    def results(self) -> list[StreamResult]:
        """Return the means of each stream so far. Before the first look there are none."""
        if not self._looks:
            return []
        flow_sums, load_sums = self._sums.tolist()
        results = []
        column = 0
        for stream in self._streams:
            next_column = column + 1 + len(stream.contents)
            results.append(self._result(stream, flow_sums[column], load_sums[column + 1 : next_column]))
            column = next_column
        return results

    def _result(self, stream: Stream, flow_sum: float, load_sums: list[float]) -> StreamResult:
        """Return one stream's means. A stream that never flows has no concentrations."""
        means = {}
        if math.isfinite(flow_sum):
            means[FLOW] = self._mean(abs(flow_sum / self._looks), stream.flow)
        if flow_sum:
            for (key, variable), load_sum in zip(stream.contents.items(), load_sums, strict=True):
                concentration = load_sum / flow_sum
                if math.isfinite(concentration):
                    means[key] = self._mean(concentration, variable)
        if flow_sum < 0:
            return StreamResult(source=stream.target, target=stream.source, means=means)
        return StreamResult(source=stream.source, target=stream.target, means=means)

    def _mean(self, value: float, variable: str) -> MeanValue:
        """Return a mean with the unit of its variable."""
        return MeanValue(value=value, unit=str(self._plant.setup.scalars[variable].unit))

    def save(self) -> list[Any]:
        """Return the state, for a checkpoint."""
        return [self._sums.copy(), self._looks]

    def can_restore(self, state: list[Any]) -> bool:
        """Return whether a saved state has as many columns as these streams need."""
        sums, _ = state
        return bool(sums.shape == self._sums.shape)

    def restore(self, state: list[Any]) -> None:
        """Go on from a state that `save` gave."""
        self._sums, self._looks = state
