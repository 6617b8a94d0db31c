"""The slopes of the simulated readings by the fitted values: from the equations, or by differences.

Those slopes form a Jacobian, and "by" means "with respect to".
"""

import numpy as np

from sluiceway.analysis.calibration.differences import Differences
from sluiceway.analysis.calibration.exact_slopes import ExactSlopes, Inexact
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.arrays import Floats
from sluiceway.errors import InputError

_BEST_PRECISION = 1e-6  # of slopes, as a share of their size
_TIGHT_SOLVER = 1e-8  # With a solver's error below this, all differences are central.
# An exact slope may differ from a finite difference by this share of the difference,
_DISAGREEMENT = 0.1
# and by this share of the readings' size over the value's size.
_NEGLIGIBLE = 1e-3


class Slopes:
    """Gives the exact slopes for as long as they can be had, and finite differences from then on.

    Attributes:
        why_inexact: Why the slopes are differences, or nothing while they are exact.
    """

    def __init__(self, trial: Trial, values: Floats) -> None:
        """Find out, by a run at `values`, whether the equations can give the slopes."""
        self._trial = trial
        self._differences = Differences(trial)
        self._exact: ExactSlopes | None = None
        self._is_confirmed = False
        self.why_inexact = ""
        try:
            self._exact = ExactSlopes(trial, values)
        except (Inexact, InputError) as cause:
            self._give_up_exact(cause)

    @property
    def precision(self) -> float:
        """The relative error of the final slopes. That of differences is the solver's to the power 2/3."""
        if not self.why_inexact:
            return _BEST_PRECISION
        return float(max(30 * self._differences.solver_error ** (2 / 3), _BEST_PRECISION))

    def __call__(self, values: Floats, simulated: Floats, is_final: bool = False) -> Floats:
        """Return the slopes at `values`, where the trial gives `simulated`, with a column for each value.

        Differences must confirm the first exact slopes, and those that are final: the ones from which the
        standard errors come. Final differences are central.
        """
        if self._exact:
            try:
                slopes = self._exact(values, simulated)
                if is_final or not self._is_confirmed:
                    self._confirm(values, simulated, slopes)
                return slopes
            except (Inexact, InputError) as cause:
                self._give_up_exact(cause)
        is_central = is_final or self._differences.solver_error < _TIGHT_SOLVER
        return self._differences(values, simulated, is_central)

    def _give_up_exact(self, cause: Exception) -> None:
        self._exact = None
        self.why_inexact = str(cause).rstrip(".")

    def _confirm(self, values: Floats, simulated: Floats, slopes: Floats) -> None:
        """Raise `Inexact` unless the exact slopes by each value agree with a finite difference.

        A jump in the rates, as under noEvent, has an effect that the slopes of its branches leave out.
        """
        for index, key in enumerate(self._trial.keys):
            rough = self._differences.column(values, simulated, index, is_central=False)
            size = max(abs(values[index]), key.scale)
            allowed = _DISAGREEMENT * np.linalg.norm(rough) + _NEGLIGIBLE * np.linalg.norm(simulated) / size
            if np.linalg.norm(slopes[:, index] - rough) > allowed:
                raise Inexact(f"the equations are not smooth in {key.key}")
        self._is_confirmed = True
