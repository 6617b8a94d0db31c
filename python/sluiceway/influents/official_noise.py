"""A sensor with the noise of the benchmark's own file, where --data has it."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import Field

from sluiceway import cache
from sluiceway.blocks.instruments import Sensor, SensorSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count
from sluiceway.errors import InputError
from sluiceway.influents.iwa_files import find_file, read_file
from sluiceway.influents.weather import FORTNIGHT
from sluiceway.tables.table import Table
from sluiceway.units import MINUTE

_FILE_NAME = r"(bsm1)?(sensor)?noise"  # matches sensor_noise.csv, without case and punctuation


def _numbered_headings(width: int) -> list[str]:
    """Name the columns of a file of noise that has no header: the time, and then 1, 2, ..."""
    return ["t", *map(str, range(1, width))]


@lru_cache(maxsize=1)
def _read(path: Path, _digest: str) -> Table:
    """Read the file of noise once for all sensors. The digest makes a changed file be read again."""
    return read_file(path, _numbered_headings)


class Bsm1SensorSettings(SensorSettings):
    """The keys of the kind `bsm1-sensor`. The file's noise repeats after a fortnight."""

    noise_column: Count = Field(
        description="Which column of the IWA's sensor_noise.csv under --data gives the noise, counted from 1 "
        "after the time. Without that file, the noise comes from the run's seed."
    )

    def build(self, context: Context) -> Component:
        path = find_file(context.data, _FILE_NAME) if context.data else None
        if path is None:
            context.caveats.notes.append(
                "The sensors' noise is seeded, as a stand-in for the IWA's sensor_noise.csv."
            )
            return super().build(context)
        table = _read(path, cache.file_digest(path))
        context.depends_on(path)
        if self.noise_column > len(table.names):
            raise InputError(f"{path} has only {len(table.names)} columns of noise.")
        minutes = np.arange(0, FORTNIGHT + MINUTE + 1, MINUTE)  # in seconds, to one past the fortnight
        samples = np.interp(minutes, table.times, table.values[:, self.noise_column - 1]).tolist()

        def noise(time: float) -> float:
            """Return the noise at a time in seconds, interpolated between the minutes."""
            minute, share = divmod(time % FORTNIGHT / MINUTE, 1)
            row = int(minute)
            return float(samples[row] * (1 - share) + samples[row + 1] * share)

        return Sensor(self, noise)
