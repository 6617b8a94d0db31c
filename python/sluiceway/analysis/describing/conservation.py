"""Whether the processes of a biology conserve COD, nitrogen, phosphorus and charge.

A biology is a reaction model, such as ASM1.
"""

import re
from pathlib import Path

import casadi as ca
import numpy as np

from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import start_point

# The columns of `imbalance` in Generic.Processes, each with the greatest size that counts as zero.
_TOLERANCES = {"COD": 1e-2, "nitrogen": 1e-3, "phosphorus": 1e-3, "charge": 1e-4}
_IMBALANCE = re.compile(r"processes\.imbalance\[(?P<process>\d+),(?P<column>\d+)\]")


def conservation_lines(source: Path, biology: str) -> list[str]:
    """Return a sentence on each conserved quantity, with the processes that make or lose any of it."""
    imbalances = _imbalances(source, biology)
    lines = []
    for column, (quantity, tolerance) in enumerate(_TOLERANCES.items(), 1):
        faults = [
            f"process {process} makes {value:.4g}"
            for (process, own_column), value in imbalances.items()
            if own_column == column and not abs(value) < tolerance  # NaN is a fault too.
        ]
        if faults:
            lines.append(f"It does NOT conserve {quantity}: {', '.join(faults)}.")
        else:
            lines.append(f"It conserves {quantity}.")
    return lines


def _imbalances(source: Path, biology: str) -> dict[tuple[int, int], float]:
    """Return what each process makes of each quantity at the default parameters, by process and column."""
    model = load(ModelSource(source, biology))
    if model.c_routines:
        raise model.c_routines[0].place.error("the balances of a biology that calls C cannot be checked.")
    matches = [match for name in model.variables if (match := _IMBALANCE.fullmatch(name))]
    expressions = ca.vertcat(*(model.expressions[match[0]] for match in matches))
    parameters = start_point(model, {})[2]
    values = ca.Function("imbalance", [model.p], [expressions]).call([parameters])[0].full()
    return {
        (int(match["process"]), int(match["column"])): value
        for match, value in zip(matches, np.ravel(values), strict=True)
    }
