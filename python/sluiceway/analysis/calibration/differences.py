"""The slopes of the simulated readings by the fitted values, as finite differences of whole runs.

With a step h in one value p, the slope of a reading y is (y(p + h) - y(p)) / h, or, as a central difference,
(y(p + h) - y(p - h)) / (2 h). For a solver with the relative error e, the errors of a central difference are
least at a relative step of about e^(1/3).

Those slopes form a Jacobian, and "by" means "with respect to".
"""

import numpy as np

from sluiceway.analysis.calibration.keys import FittedKey
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.arrays import Floats
from sluiceway.errors import InputError, SluicewayError

_ROUNDING = 1e-12  # the least e
_RESIZINGS = 14  # of one step, at most
_TOO_MUCH = 30  # A step that moves a reading by this many times the aim is shortened,
_MOST_SHORTENING = 1e-3  # though by no more than this factor at once.
_TOO_LITTLE = 100  # A step that moves no reading by this many times e is lengthened,
_LEAST_STEPS_PER_SIZE = 20  # as long as this many steps fit into the value's size.


class Differences:
    """Takes finite differences, with steps that move the readings little, yet far more than e does.

    Attributes:
        solver_error: e, as a share of a signal's size.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self.solver_error = max(trial.tolerance, _ROUNDING)
        # The share of its size by which a value is moved at first, and by which the readings should move.
        self._aim = self.solver_error ** (1 / 3) / 5
        # A value near zero needs a floor for its step. A step that had to be resized becomes that floor.
        self._least_steps = self._aim * np.array([key.scale for key in trial.keys]) / 100
        self._last_failure = ""

    def __call__(self, values: Floats, simulated: Floats, is_central: bool) -> Floats:
        """Return the slopes at `values`, where the trial gives `simulated`, with a column for each value."""
        columns = [self.column(values, simulated, index, is_central) for index in range(len(values))]
        return np.column_stack(columns)

    def column(self, values: Floats, simulated: Floats, index: int, is_central: bool) -> Floats:
        """Return the slopes by one value. They are one-sided wherever only one side can be run."""
        step, ahead = self._step_ahead(values, simulated, index)
        behind = self._shifted(values, index, -step) if is_central else None
        if behind is None:
            return (ahead - simulated) / step
        return (ahead - behind) / (2 * step)

    def _step_ahead(self, values: Floats, simulated: Floats, index: int) -> tuple[float, Floats]:
        """Return a step of a fitting size in one value, and the simulated readings after that step.

        The step is backwards if the scenario cannot be run forwards.
        """
        key = self._trial.keys[index]
        value = values[index]
        sizes = self._signal_sizes(simulated)
        step = min(max(self._aim * abs(value), self._least_steps[index]), key.width / 2)
        for resizings in range(_RESIZINGS + 1):
            ahead = self._shifted(values, index, step)
            if ahead is None:
                step = -step
                ahead = self._shifted(values, index, step)
            if ahead is None:
                step /= 10
                continue
            change = np.abs((ahead - simulated) / sizes).max()
            factor = self._resizing(step, change, key, value)
            if factor is None or resizings == _RESIZINGS:
                if resizings:
                    self._least_steps[index] = abs(step)
                return step, ahead
            step *= factor
        raise InputError(
            f"the scenario does not run on either side of {key.key} = {value:g}.{self._last_failure}"
        )

    def _resizing(self, step: float, change: float, key: FittedKey, value: float) -> float | None:
        """Return the factor by which to resize a step, or None if the step will do.

        `change` is the most that the step has moved a reading, as a share of that signal's size.
        """
        if change > _TOO_MUCH * self._aim:
            return float(max(self._aim / change, _MOST_SHORTENING))
        size = max(abs(value), key.scale, key.nominal)
        longest_step = min(size / _LEAST_STEPS_PER_SIZE, key.width / 2)
        if change < _TOO_LITTLE * self.solver_error and abs(step) * 10 <= longest_step:
            return 10
        return None

    def _signal_sizes(self, simulated: Floats) -> Floats:
        """Return, for each reading, the greatest size that its series has, simulated or measured."""
        trial = self._trial
        sizes = [
            max(np.abs(part).max(), np.abs(series.values).max()) or 1.0
            for part, series in zip(trial.split(simulated), trial.series, strict=True)
        ]
        return trial.for_each_reading(sizes)

    def _shifted(self, values: Floats, index: int, step: float) -> Floats | None:
        """Return the simulated readings after a step in one value, or None if that cannot be run."""
        key = self._trial.keys[index]
        shifted = values.copy()
        shifted[index] += step
        if not key.low <= shifted[index] <= key.high:
            return None
        try:
            simulated = self._trial(shifted)
        except SluicewayError as error:
            self._last_failure = f" {error}"
            return None
        return simulated if np.isfinite(simulated).all() else None
