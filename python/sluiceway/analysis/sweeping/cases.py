"""The cases of a sweep: a grid times seeded random samples, or Saltelli's design for Sobol indices.

A case is one run's values of the varied keys, and a sample is one Monte Carlo draw of the random keys.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sluiceway.analysis.sweeping.distributions import Distribution, case_at, spread
from sluiceway.errors import InputError

MAX_CASES = 1_000_000

# The keys that one case changes, with their values as --set takes them.
Changes = dict[str, object]


def check_count(count: int, seed: int) -> None:
    """Refuse a number of cases or a seed that is out of range."""
    if seed < 0 or not 0 < count <= MAX_CASES:
        raise InputError(f"A sweep has 1 to {MAX_CASES:,} cases, and a seed that is not negative.")


def make_cases(
    grid: Mapping[str, Sequence[object]], random: Mapping[str, str], samples: int, seed: int
) -> list[Changes]:
    """Return every point of a grid with the first random sample, then with the second, and so on.

    `grid` has the values of each of its keys, and `random` the text of each other key's distribution.
    Without random keys, the grid is listed once, whatever the number of `samples`.
    """
    lacks_values = any(isinstance(values, str) or len(values) == 0 for values in grid.values())
    if not (grid or random) or grid.keys() & random.keys() or lacks_values:
        raise InputError("A sweep needs keys, each with either a list of values or a distribution.")
    sample_count = samples if random else 1
    check_count(sample_count * math.prod(len(values) for values in grid.values()), seed)

    drawn = {key: Distribution.of(key, text).draw(key, sample_count, seed) for key, text in random.items()}
    grid_values = [_without_numpy(values) for values in grid.values()]
    cases = []
    for number in range(sample_count):
        sample = {key: values[number] for key, values in drawn.items()}
        for point in itertools.product(*grid_values):
            cases.append(dict(zip(grid, point, strict=True)) | sample)
    return cases


def _without_numpy(values: Sequence[object]) -> list[object]:
    """Return the values with Python's own numbers in place of NumPy's, as a scenario needs them."""
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def saltelli_cases(random: Mapping[str, str], samples: int, seed: int) -> list[Changes]:
    """Return the cases from which Sobol's indices are estimated, in blocks of `samples` cases.

    The blocks A and B are two independent sets of samples. After them comes a block for each key, which is A
    with that key's values from B.
    """
    is_power_of_two = samples & (samples - 1) == 0
    if not random or samples < 2 or not is_power_of_two:
        raise InputError("--sobol needs --random keys, and --samples that are a power of 2, such as 64.")
    check_count(samples * (len(random) + 2), seed)

    distributions = {key: Distribution.of(key, text) for key, text in random.items()}
    shares_a, shares_b = np.hsplit(spread(samples, 2 * len(random), seed), 2)
    block_a = [case_at(distributions, shares) for shares in shares_a]
    block_b = [case_at(distributions, shares) for shares in shares_b]
    cases = block_a + block_b
    for key in random:
        cases += [case_a | {key: case_b[key]} for case_a, case_b in zip(block_a, block_b, strict=True)]
    return cases
