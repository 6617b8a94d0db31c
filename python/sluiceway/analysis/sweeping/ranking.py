"""Which keys matter: each one's share of a KPI's variance over the cases.

For a KPI Y and a key X, Sobol's first-order index is Var(E[Y | X]) / Var(Y), the share that X explains alone.
The total index is 1 - Var(E[Y | all other keys]) / Var(Y), which also counts the interactions of X.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats

_CASES_PER_COEFFICIENT = 4  # the fewest from which a sum is fitted
_HIGHEST_DEGREE = 3
_RESAMPLES = 200
_ROUNDING = 1e-9  # of the greatest value


class Share(NamedTuple):
    """Sobol's indices of one key. The errors are standard errors, and NaN stands for what is not known."""

    first: float  # alone
    total: float = math.nan  # with all its interactions
    first_error: float = math.nan
    total_error: float = math.nan


def varies(values: Floats) -> bool:
    """Return whether the values differ by more than rounding."""
    return len(values) > 1 and bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def sobol_shares(keys: Sequence[str], values: Floats) -> dict[str, Share]:
    """Return each key's indices, from the greatest, given a KPI's `values` in the cases of Saltelli's design.

    The errors come from resampling the samples (a bootstrap). There are no indices if a value is missing, or
    if the KPI does not vary.
    """
    blocks = values.reshape(len(keys) + 2, -1)
    if not np.isfinite(blocks).all() or not varies(blocks[:2].ravel()):
        return {}
    sample_count = blocks.shape[1]
    resamples = np.random.default_rng(0).integers(sample_count, size=(_RESAMPLES, sample_count))
    errors = np.std([_sobol_indices(blocks[:, samples]) for samples in resamples], axis=0)
    indices = np.clip(_sobol_indices(blocks), 0, 1)
    rows = np.vstack([indices, errors]).T.tolist()
    return _ranked({key: Share(*row) for key, row in zip(keys, rows, strict=True)})


def _sobol_indices(blocks: Floats) -> Floats:
    """Return a row of first-order indices and a row of total ones, with a column for each key.

    `blocks` has a row of values for A, one for B, and one for each key.
    """
    from scipy.stats import sobol_indices

    # SciPy cannot take a single key, so A is added as the block of a further key without any effect.
    mixed = np.stack([*blocks[2:], blocks[0]])[:, None]
    # It also centres its arguments in place.
    values = {"f_A": blocks[:1].copy(), "f_B": blocks[1:2].copy(), "f_AB": mixed}
    with np.errstate(all="ignore"):
        indices = sobol_indices(func=values, n=blocks.shape[1])
    return np.array([indices.first_order, indices.total_order])[:, :-1]


def fitted_shares(
    cases: Sequence[Mapping[str, object]], grid: Sequence[str], values: Floats
) -> dict[str, Share]:
    """Return each key's first-order index, from the greatest, given a KPI's `values` in any cases.

    Least squares fit the sum Y = c + f_1(X_1) + f_2(X_2) + ... + r, with a term f_i for each key and the
    residual r. A key's share is Var(f_i) / (Var(f_1) + Var(f_2) + ... + Var(r)). On a whole grid, that is the
    exact index. `grid` names the keys that are not drawn.

    Cases without a value are left out. There are no shares if too few are left, or if the KPI does not vary.
    """
    cases = [case for case, value in zip(cases, values, strict=True) if math.isfinite(value)]
    values = values[np.isfinite(values)]
    if not varies(values):
        return {}
    bases = _bases(cases, grid)
    if bases is None:
        return {}

    centred = [basis - basis.mean(axis=0) for basis in bases.values()]
    coefficients, *_ = np.linalg.lstsq(np.hstack(centred), values - values.mean())
    cuts = np.cumsum([basis.shape[1] for basis in centred])[:-1]
    terms = [basis @ part for basis, part in zip(centred, np.split(coefficients, cuts), strict=True)]
    # Samples correlate by chance, so the terms' variances are added up as if they did not.
    variance = sum(np.var(term) for term in terms) + np.var(values - sum(terms))
    return _ranked(
        {key: Share(float(np.var(term) / variance)) for key, term in zip(bases, terms, strict=True)}
    )


def _bases(cases: Sequence[Mapping[str, object]], grid: Sequence[str]) -> dict[str, Floats] | None:
    """Return the columns of which each key's term is made, or None if the cases are too few.

    A key of the grid has a level for each of its values. A drawn key has a polynomial, of the highest degree
    that the number of cases allows.
    """
    bases = {key: _level_columns([case[key] for case in cases]) for key in grid}
    drawn = [key for key in cases[0] if key not in grid]
    if not drawn:
        return bases
    spare_coefficients = len(cases) / _CASES_PER_COEFFICIENT - sum(basis.shape[1] for basis in bases.values())
    degree = min(int(spare_coefficients // len(drawn)), _HIGHEST_DEGREE)
    if degree < 1:
        return None
    for key in drawn:
        bases[key] = _power_columns([case[key] for case in cases], degree)
    return bases


def _level_columns(settings: Sequence[object]) -> Floats:
    """Return a column for each distinct setting but one, which is 1 in the cases that have the setting."""
    _, levels = np.unique([repr(setting) for setting in settings], return_inverse=True)
    return np.asarray(np.eye(levels.max() + 1)[levels][:, 1:])


def _power_columns(settings: Sequence[object], degree: int) -> Floats:
    """Return a column for each power of the standardised settings, from `degree` down to 1."""
    numbers = np.array([_number(setting) for setting in settings])
    standardised = (numbers - numbers.mean()) / (numbers.std() or 1)
    return np.vander(standardised, degree + 1)[:, :-1]


def _number(setting: object) -> float:
    """Return the number of a drawn setting, without any unit."""
    if isinstance(setting, str):
        number, _ = units.split_quantity(setting)
        return float(number)
    assert isinstance(setting, int | float)
    return float(setting)


def _ranked(shares: Mapping[str, Share]) -> dict[str, Share]:
    """Sort the keys by the greater of their two indices, from the greatest."""
    order = sorted(shares, key=lambda key: -np.nanmax([shares[key].first, shares[key].total]))
    return {key: shares[key] for key in order}
