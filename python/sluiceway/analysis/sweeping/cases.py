"""The cases of a sweep: a grid, times seeded random samples."""

import itertools
import math
import re
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from sluiceway import units
from sluiceway.errors import InputError

MAX_CASES = 1_000_000
_DISTRIBUTION = re.compile(r"\s*(uniform|loguniform|normal|integers)\(([^,()]+),([^,()]+)\)\s*(.*?)\s*")


def _draw(key: str, text: str, count: int, seed: int) -> list[object]:
    """Each key has a stream of its own, so more samples or more keys keep the earlier values."""
    match = _DISTRIBUTION.fullmatch(text)
    if match is None:
        raise InputError(
            f'{key}: write "{text}" as uniform(a, b), loguniform(a, b), normal(mean, sd) or integers(a, b), '
            "then any unit."
        )
    kind, (a, b), unit = match[1], (units.magnitude(each, "1") for each in (match[2], match[3])), match[4]
    if (
        (b < 0 if kind == "normal" else a > b)
        or (kind == "loguniform" and a <= 0)
        or (kind == "integers" and max(abs(a), abs(b)) > 1e15)
    ):
        raise InputError(f'{key}: the numbers of "{text}" are out of order or range.')
    random = np.random.default_rng([seed, zlib.crc32(key.encode())])
    if kind == "integers":
        values = random.integers(round(a), round(b), count, endpoint=True).tolist()
    else:
        drawn = (
            np.exp(random.uniform(np.log(a), np.log(b), count))
            if kind == "loguniform"
            else getattr(random, kind)(a, b, count)
        )
        values = [float(f"{each:.6g}") for each in drawn]
    return [f"{each} {unit}" if unit else each for each in values]


def make_cases(
    grid: Mapping[str, Sequence[object]], random: Mapping[str, str], samples: int, seed: int
) -> list[dict[str, object]]:
    if (
        not (grid or random)
        or grid.keys() & random.keys()
        or any(isinstance(each, str) or not len(each) for each in grid.values())
    ):
        raise InputError("A sweep needs keys, each with either a list of values or a distribution.")
    count = samples if random else 1
    if seed < 0 or not 0 < count * math.prod(map(len, grid.values())) <= MAX_CASES:
        raise InputError(f"A sweep has 1 to {MAX_CASES:,} cases, and a seed that is not negative.")
    drawn = {key: _draw(key, text, count, seed) for key, text in random.items()}
    columns = [
        [each.item() if isinstance(each, np.generic) else each for each in values] for values in grid.values()
    ]
    return [
        dict(zip(grid, values, strict=True)) | {key: each[number] for key, each in drawn.items()}
        for number in range(count)
        for values in itertools.product(*columns)
    ]
