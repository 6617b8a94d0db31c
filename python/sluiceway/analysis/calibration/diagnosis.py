"""What the user is told of the fitted values: their errors, what is in doubt, and how they were found.

The slopes are the Jacobian of the simulated readings with respect to the fitted values.
"""

from collections.abc import Sequence

from sluiceway.analysis.calibration.fitting import Fit, SearchEnd
from sluiceway.analysis.calibration.keys import FittedKey
from sluiceway.analysis.calibration.summary import FittedParameter
from sluiceway.analysis.calibration.uncertainty import Uncertainty

_AT_BOUND = 1e-4  # of the least of a key's scale, its range, and a hundred standard errors
_NOTABLE_WIDENING = 1.1
# A start has reached the best fit if its cost is within this factor of the least, and then within 1.
_SAME_COST = 1.01


def fitted_parameters(
    keys: Sequence[FittedKey], best: SearchEnd, uncertainty: Uncertainty
) -> dict[str, FittedParameter]:
    """Return each fitted value with its error, from the one that the data tell best."""
    parameters = {}
    for rank, index in enumerate(uncertainty.order, 1):
        key = keys[index]
        value = float(best.values[index])
        error = float(uncertainty.errors[index])
        half_interval = uncertainty.quantile * error
        correlations = uncertainty.correlations[index]
        parameters[key.key] = FittedParameter(
            value=value,
            standard_error=error,
            interval=[max(value - half_interval, key.low), min(value + half_interval, key.high)],
            unit=key.unit,
            start=key.start,
            bounds=[key.low, key.high],
            rank=rank,
            correlations={keys[other].key: float(correlations[other]) for other in uncertainty.order},
        )
    return parameters


def doubts(keys: Sequence[FittedKey], best: SearchEnd, uncertainty: Uncertainty) -> list[str]:
    """Return a warning if the search has not converged, and one for each value that the data do not fix."""
    warnings = []
    if not best.has_converged:
        warnings.append("The search did not converge, so these values are no optimum.")
    for index in uncertainty.idle:
        warnings.append(
            f"{keys[index].key} has no effect on the measured signals here, so the data do not fix it."
        )
    already_named = set(uncertainty.idle)
    for group in uncertainty.inseparable:
        *others, last = [keys[index].key for index in group]
        warnings.append(
            f"{', '.join(others)} and {last} cannot be told apart by these data. Fix one, or measure more."
        )
        already_named.update(group)

    for index, key in enumerate(keys):
        value = best.values[index]
        error = uncertainty.errors[index]
        distance_to_bound = min(value - key.low, key.high - value)
        if distance_to_bound <= _AT_BOUND * min(key.scale, key.width, error * 100):
            warnings.append(f"{key.key} ends at its bound, so its standard error means little.")
        elif index not in already_named and uncertainty.quantile * error > abs(value):
            warnings.append(f"{key.key} is poorly fixed: its 95 % interval is wider than its value.")
    return warnings


def method_notes(fit: Fit, uncertainty: Uncertainty) -> list[str]:
    """Say where the slopes, the weights and the errors come from, and how many starts agree."""
    if fit.slopes.why_inexact:
        notes = [f"The slopes are finite differences, as {fit.slopes.why_inexact}."]
    else:
        notes = ["The slopes come from the model's equations."]
    columns = fit.trial.series
    if len(columns) > 1 and not all(column.has_stated_noise for column in columns):
        notes.append("Columns without --noise are weighted by their residuals, and those of one unit alike.")
    if uncertainty.widening > _NOTABLE_WIDENING:
        notes.append(
            "The residuals are correlated, "
            f"so the standard errors are up to {uncertainty.widening:.2g} times wider."
        )
    if len(fit.ends) > 1:
        costs = [fit.cost(end.simulated) for end in fit.ends]
        good_cost = min(costs) * _SAME_COST + 1
        good_starts = sum(cost <= good_cost for cost in costs)
        notes.append(f"{good_starts} of {len(costs)} starts reached the best fit.")
    return notes
