"""The cases of a sweep: a grid times seeded random samples, or Saltelli's design for Sobol indices."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sluiceway.analysis.sweeping.distributions import Distribution, case_at, spread
from sluiceway.errors import InputError

MAX_CASES = 1_000_000
Case = dict[str, object]


def check_count(count: int, seed: int) -> None:
    if seed < 0 or not 0 < count <= MAX_CASES:
        raise InputError(f"A sweep has 1 to {MAX_CASES:,} cases, and a seed that is not negative.")


def make_cases(
    grid: Mapping[str, Sequence[object]], random: Mapping[str, str], samples: int, seed: int
) -> list[Case]:
    if (
        not (grid or random)
        or grid.keys() & random.keys()
        or any(isinstance(each, str) or not len(each) for each in grid.values())
    ):
        raise InputError("A sweep needs keys, each with either a list of values or a distribution.")
    count = samples if random else 1
    check_count(count * math.prod(map(len, grid.values())), seed)
    drawn = {key: Distribution.of(key, text).draw(key, count, seed) for key, text in random.items()}
    columns = [
        [each.item() if isinstance(each, np.generic) else each for each in values] for values in grid.values()
    ]
    return [
        dict(zip(grid, values, strict=True)) | {key: each[number] for key, each in drawn.items()}
        for number in range(count)
        for values in itertools.product(*columns)
    ]


def saltelli_cases(random: Mapping[str, str], samples: int, seed: int) -> list[Case]:
    """Return blocks of `samples` cases: A, B, and then for each key A with that key's values from B."""
    if not random or samples < 2 or samples & (samples - 1):
        raise InputError("--sobol needs --random keys, and --samples that are a power of 2, such as 64.")
    check_count(samples * (len(random) + 2), seed)
    distributions = {key: Distribution.of(key, text) for key, text in random.items()}
    halves = np.hsplit(spread(samples, 2 * len(random), seed), 2)
    first, second = ([case_at(distributions, row) for row in half] for half in halves)
    return [
        *first,
        *second,
        *(a | {key: b[key]} for key in random for a, b in zip(first, second, strict=True)),
    ]
