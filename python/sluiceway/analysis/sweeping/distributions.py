"""How a key is drawn: seeded and independently, or evenly spread by Sobol's sequence.

A "share" is a number between 0 and 1. It stands for the value below which that share of a distribution lies.
"""

import math
import re
import zlib
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.errors import InputError

_TEXT = re.compile(
    r"\s*(?P<kind>uniform|loguniform|normal|integers)\((?P<a>[^,()]+),(?P<b>[^,()]+)\)\s*(?P<unit>.*?)\s*"
)
_DIGITS = 6
_LARGEST_INTEGER = 1e15
_LEAST_SHARE = 1e-9  # A normal distribution is infinite at the shares 0 and 1.


def setting(value: float, unit: str, width: float = math.inf) -> object:
    """Return a value as a scenario gives it: a number, or a text if it has a unit.

    A float is rounded to six digits. It keeps more where the `width` of all values is small beside it.
    """
    if not isinstance(value, int):
        digits = _DIGITS
        if 0 < width < abs(value):
            digits += int(math.log10(abs(value) / width))
        value = float(f"{value:.{digits}g}")
    return f"{value} {unit}" if unit else value


def spread(count: int, keys: int, seed: int) -> Floats:
    """Return evenly spread shares, with a row for each of `count` samples and a column for each of the keys.

    The rows are the first points of a scrambled Sobol sequence, so more samples keep the earlier ones.
    """
    from scipy.stats import qmc

    if not keys:
        return np.zeros((count, 0))
    exponent = math.ceil(math.log2(max(count, 1)))
    points = qmc.Sobol(keys, seed=seed).random_base2(exponent)
    return np.asarray(np.clip(points[:count], _LEAST_SHARE, 1 - _LEAST_SHARE))


class Distribution(NamedTuple):
    """The distribution of one key, which a user writes as "KIND(a, b) UNIT".

    For "normal", a is the mean and b the standard deviation. For "uniform", "loguniform" and "integers",
    a is the least value and b the greatest.
    """

    kind: str
    a: float
    b: float
    unit: str

    @classmethod
    def of(cls, key: str, text: object) -> Self:
        """Read a distribution from its text. Errors name the `key`."""
        match = _TEXT.fullmatch(str(text))
        if match is None:
            raise InputError(
                f'{key}: write "{text}" as uniform(a, b), loguniform(a, b), normal(mean, sd) or '
                "integers(a, b), then any unit."
            )
        a = units.magnitude(match["a"], "1")
        b = units.magnitude(match["b"], "1")
        distribution = cls(match["kind"], a, b, match["unit"])
        if not distribution._is_valid():
            raise InputError(f'{key}: the numbers of "{text}" are out of order or range.')
        return distribution

    def _is_valid(self) -> bool:
        """Return whether a and b are in the order and the range that the kind needs."""
        if self.kind == "normal":
            return self.b >= 0
        if self.kind == "loguniform":
            return 0 < self.a <= self.b
        if self.kind == "integers":
            return -_LARGEST_INTEGER <= self.a <= self.b <= _LARGEST_INTEGER
        return self.a <= self.b

    def draw(self, key: str, count: int, seed: int) -> list[object]:
        """Return `count` independent values, as settings.

        Each key has a random stream of its own, so more samples or more keys keep the earlier values.
        """
        generator = np.random.default_rng([seed, zlib.crc32(key.encode())])
        kind, a, b, unit = self
        values: list[float]
        if kind == "integers":
            values = generator.integers(round(a), round(b), count, endpoint=True).tolist()
        elif kind == "loguniform":
            values = np.exp(generator.uniform(np.log(a), np.log(b), count)).tolist()
        elif kind == "normal":
            values = generator.normal(a, b, count).tolist()
        else:
            values = generator.uniform(a, b, count).tolist()
        return [setting(value, unit) for value in values]

    def at(self, share: float) -> object:
        """Return the value below which this share of all values lies, as a setting."""
        from scipy.special import ndtri

        kind, a, b, unit = self
        if kind == "integers":
            count = round(b) - round(a) + 1
            return setting(min(round(a) + int(share * count), round(b)), unit)
        if kind == "normal":
            return setting(a + b * float(ndtri(share)), unit, width=b)
        if kind == "loguniform":
            return setting(a * (b / a) ** share, unit, width=b - a)
        return setting(a + (b - a) * share, unit, width=b - a)


def case_at(distributions: Mapping[str, Distribution], shares: Floats) -> dict[str, object]:
    """Return the value of each key, given a share for each in the same order."""
    return {
        key: distributions[key].at(share) for key, share in zip(distributions, shares.tolist(), strict=True)
    }
