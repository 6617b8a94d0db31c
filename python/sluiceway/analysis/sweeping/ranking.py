"""Which keys matter: each one's share of a KPI's variance over the cases."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats

_CASES_A_TERM = 4
_RESAMPLES = 200


class Share(NamedTuple):
    """Sobol's indices. The errors are standard errors, and NaN stands for what is not known."""

    first: float  # alone
    total: float = math.nan  # with all its interactions
    first_error: float = math.nan
    total_error: float = math.nan


def _ranked(shares: Mapping[str, Share]) -> dict[str, Share]:
    return dict(sorted(shares.items(), key=lambda item: -np.nanmax(item[1][:2])))


def varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def sobol_shares(keys: Sequence[str], values: Floats) -> dict[str, Share]:
    """`values` follow Saltelli's design. With a gap in them there are no indices."""
    from scipy.stats import sobol_indices

    blocks = values.reshape(len(keys) + 2, -1)
    if not np.isfinite(blocks).all() or not varies(blocks[:2].ravel()):
        return {}

    def indices(chosen: Floats) -> Floats:
        # SciPy centres its arguments in place, and cannot take a single key.
        mixed = np.stack([*chosen[2:], chosen[0]])[:, None]
        parts = {"f_A": chosen[:1].copy(), "f_B": chosen[1:2].copy(), "f_AB": mixed}
        with np.errstate(all="ignore"):
            found = sobol_indices(func=parts, n=blocks.shape[1])
        return np.array([found.first_order, found.total_order])[:, :-1]

    draws = np.random.default_rng(0).integers(blocks.shape[1], size=(_RESAMPLES, blocks.shape[1]))
    errors = np.std([indices(blocks[:, each]) for each in draws], axis=0)
    columns = np.vstack([np.clip(indices(blocks), 0, 1), errors]).T.tolist()
    return _ranked({key: Share(*each) for key, each in zip(keys, columns, strict=True)})


def numeric(value: object) -> float:
    return float(units.split_quantity(value)[0] if isinstance(value, str) else value)  # type: ignore[arg-type]


def fitted_shares(
    cases: Sequence[Mapping[str, object]], grid: Sequence[str], values: Floats
) -> dict[str, Share]:
    """Fit a sum with a term for each key: a level for each value of a grid, or else a cubic at most.

    On a whole grid these are the exact first-order indices.
    """
    cases = [case for case, value in zip(cases, values, strict=True) if math.isfinite(value)]
    values = values[np.isfinite(values)]
    if not varies(values):
        return {}
    drawn = [key for key in cases[0] if key not in grid]
    terms: dict[str, Floats] = {}
    for key in grid:
        levels = np.unique([repr(case[key]) for case in cases], return_inverse=True)[1]
        terms[key] = np.eye(levels.max() + 1)[levels][:, 1:]
    spare = len(cases) / _CASES_A_TERM - sum(each.shape[1] for each in terms.values())
    degree = min(int(spare // len(drawn)), 3) if drawn else 1
    if degree < 1:
        return {}
    for key in drawn:
        own = np.array([numeric(case[key]) for case in cases])
        terms[key] = np.vander((own - own.mean()) / (own.std() or 1), degree + 1)[:, :-1]
    centred = {key: each - each.mean(axis=0) for key, each in terms.items()}
    weights = np.linalg.lstsq(np.hstack(list(centred.values())), values - values.mean())[0]
    own_weights = np.split(weights, np.cumsum([each.shape[1] for each in centred.values()])[:-1])
    parts = [each @ own for each, own in zip(centred.values(), own_weights, strict=True)]
    # Samples correlate by chance, so the parts' variances are added up as if they did not.
    whole = sum(np.var(each) for each in parts) + np.var(values - sum(parts))
    return _ranked(
        {key: Share(float(np.var(each) / whole)) for key, each in zip(centred, parts, strict=True)}
    )
