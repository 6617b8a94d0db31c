"""How a key is drawn: seeded and independently, or evenly spread by Sobol's sequence."""

import math
import re
import zlib
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.errors import InputError

_TEXT = re.compile(r"\s*(uniform|loguniform|normal|integers)\(([^,()]+),([^,()]+)\)\s*(.*?)\s*")


def setting(value: float, unit: str, width: float = math.inf) -> object:
    """Keep six digits, and more where the `width` of all values is small beside them."""
    digits = 6 + (int(math.log10(abs(value) / width)) if 0 < width < abs(value) else 0)
    short = value if isinstance(value, int) else float(f"{value:.{digits}g}")
    return f"{short} {unit}" if unit else short


def spread(count: int, keys: int, seed: int) -> Floats:
    """Return a row of shares between 0 and 1 for each sample. More samples keep the earlier ones."""
    from scipy.stats import qmc

    if not keys:
        return np.zeros((count, 0))
    points = qmc.Sobol(keys, seed=seed).random_base2(math.ceil(math.log2(max(count, 1))))
    return np.asarray(np.clip(points[:count], 1e-9, 1 - 1e-9))


class Distribution(NamedTuple):
    kind: str
    a: float
    b: float
    unit: str

    @classmethod
    def of(cls, key: str, text: object) -> Self:
        match = _TEXT.fullmatch(str(text))
        if match is None:
            raise InputError(
                f'{key}: write "{text}" as uniform(a, b), loguniform(a, b), normal(mean, sd) or '
                "integers(a, b), then any unit."
            )
        kind, (a, b) = match[1], (units.magnitude(each, "1") for each in (match[2], match[3]))
        if (
            (b < 0 if kind == "normal" else a > b)
            or (kind == "loguniform" and a <= 0)
            or (kind == "integers" and max(abs(a), abs(b)) > 1e15)
        ):
            raise InputError(f'{key}: the numbers of "{text}" are out of order or range.')
        return cls(kind, a, b, match[4])

    def draw(self, key: str, count: int, seed: int) -> list[object]:
        """Each key has a stream of its own, so more samples or more keys keep the earlier values."""
        random, (kind, a, b, unit) = np.random.default_rng([seed, zlib.crc32(key.encode())]), self
        if kind == "integers":
            values = random.integers(round(a), round(b), count, endpoint=True)
        elif kind == "loguniform":
            values = np.exp(random.uniform(np.log(a), np.log(b), count))
        else:
            values = getattr(random, kind)(a, b, count)
        return [setting(each, unit) for each in values.tolist()]

    def at(self, share: float) -> object:
        """Return the value that this share of all values lies below."""
        from scipy.special import ndtri

        kind, a, b, unit = self
        if kind == "integers":
            return setting(min(round(a) + int(share * (round(b) - round(a) + 1)), round(b)), unit)
        if kind == "normal":
            return setting(a + b * float(ndtri(share)), unit, b)
        return setting(a * (b / a) ** share if kind == "loguniform" else a + (b - a) * share, unit, b - a)


def case_at(distributions: Mapping[str, Distribution], shares: Floats) -> dict[str, object]:
    return {
        key: each.at(share) for (key, each), share in zip(distributions.items(), shares.tolist(), strict=True)
    }
