"""The mean flow and concentrations of a plant's streams, for its flowsheet."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sluiceway.plants.fmu.plant import FmuPlant


class StreamMeans:
    """Each look counts once. Concentrations are weighted by the flow."""

    def __init__(self, plant: FmuPlant) -> None:
        self._plant, known = plant, plant.setup.scalars
        self._streams = [
            each._replace(contents={key: name for key, name in each.contents.items() if name in known})
            for each in plant.streams
            if each.flow in known
        ]
        pairs = [(each.flow, name) for each in self._streams for name in (each.flow, *each.contents.values())]
        self._names = list(dict.fromkeys(name for _, name in pairs))
        places = {name: number for number, name in enumerate(self._names)}
        self._flows, self._own = (
            np.array([[places[a], places[b]] for a, b in pairs], np.intp).reshape(-1, 2).T
        )
        self._values = np.zeros(len(self._names))
        self.sums, self.count = np.zeros((2, len(pairs))), 0

    @cached_property
    def _read(self) -> Callable[[], object]:
        return self._plant.reader(self._names, self._values)

    def look(self) -> None:
        self._read()
        flows = self._values[self._flows]
        self.sums[0] += flows
        self.sums[1] += flows * np.where(flows == 0, 0.0, self._values[self._own])
        self.count += 1

    def results(self) -> list[dict[str, Any]]:
        """A stream that never flows has no concentrations."""
        found, known, columns = [], self._plant.setup.scalars, iter(self.sums.T.tolist())
        for source, target, flow, contents in self._streams if self.count else ():
            total = next(columns)[0]
            means = {"Q": (total / self.count, flow)} | {
                key: (load / total if total else np.nan, name)
                for (key, name), (_, load) in zip(contents.items(), columns, strict=False)
            }
            ends = (target, source) if total < 0 else (source, target)
            values = {
                key: {"value": abs(value) if key == "Q" else value, "unit": str(known[name].unit)}
                for key, (value, name) in means.items()
                if np.isfinite(value)
            }
            found.append({"from": ends[0], "to": ends[1], "means": values})
        return found
