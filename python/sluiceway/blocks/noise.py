"""Seeded noise that needs no state: a sample depends only on the seed, the name and its number."""

import zlib

import numpy as np

_BATCH = 4096  # samples that are drawn together; another size would give other noise


class Noise:
    """The endless series of standard normal numbers for one seed and one component's name."""

    def __init__(self, seed: int, name: str) -> None:
        self._key = (seed, zlib.crc32(name.encode()))
        # The batch that was drawn last, and its samples.
        self._batch = -1
        self._samples = [0.0]

    def sample(self, number: int) -> float:
        """Return the sample with this number, which counts from zero."""
        batch, index = divmod(number, _BATCH)
        if batch != self._batch:
            generator = np.random.default_rng([*self._key, batch])
            self._samples = generator.standard_normal(_BATCH).tolist()
            self._batch = batch
        return self._samples[index]
