"""A sensor with the noise of the benchmark's own file, where --data has it."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from sluiceway import cache
from sluiceway.blocks.instruments import Sensor, SensorSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count
from sluiceway.errors import InputError
from sluiceway.influents.iwa_files import find_file
from sluiceway.influents.weather import FORTNIGHT
from sluiceway.tables.reading import read_table
from sluiceway.tables.table import Hints, Table


@lru_cache(maxsize=1)
def _read(path: Path, _digest: str) -> Table:
    return read_table(
        path, Hints(usual_time_unit="d", spelling="none"), lambda width: ["t", *map(str, range(1, width))]
    )


class Bsm1SensorSettings(SensorSettings):
    noise_column: Count

    def build(self, context: Context) -> Component:
        path = context.data and find_file(context.data, r"(bsm1)?(sensor)?noise")
        if not path:
            context.caveats.notes.append(
                "The sensors' noise is seeded, as a stand-in for the IWA's sensor_noise.csv."
            )
            return super().build(context)
        table = _read(path, cache.file_digest(path))
        context.depends_on(path)
        if self.noise_column > len(table.names):
            raise InputError(f"{path} has only {len(table.names)} columns of noise.")
        minutes = np.interp(
            np.arange(0, FORTNIGHT + 61, 60), table.times, table.values[:, self.noise_column - 1]
        ).tolist()

        def noise(time: float) -> float:
            row, share = divmod(time % FORTNIGHT / 60, 1)
            return float(minutes[int(row)] * (1 - share) + minutes[int(row) + 1] * share)

        return Sensor(self, noise)
