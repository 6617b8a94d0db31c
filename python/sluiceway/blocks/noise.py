"""Seeded noise that needs no state: a sample depends only on the seed, the name and its number."""

import zlib

import numpy as np

_BLOCK = 4096


class Noise:
    def __init__(self, seed: int, name: str) -> None:
        self._key = seed, zlib.crc32(name.encode())
        self._block, self._samples = -1, [0.0]

    def sample(self, number: int) -> float:
        """Return a standard normal number."""
        block, index = divmod(number, _BLOCK)
        if block != self._block:
            self._block, self._samples = (
                block,
                np.random.default_rng([*self._key, block]).standard_normal(_BLOCK).tolist(),
            )
        return self._samples[index]
