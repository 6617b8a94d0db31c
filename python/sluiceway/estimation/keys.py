"""The keys that the filter and the moving-horizon estimator share."""

from pydantic import StrictBool

from sluiceway.cosim.settings import Count, Duration, Period, Positive, Quantity, Section, Settings, Weight
from sluiceway.errors import InputError, suggest
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.tables.names import matches


class Bias(Section):
    """In the reading's unit. By default the first deviation is three times its noise, and a day adds one."""

    initial_deviation: Quantity | None = None
    absolute_noise: Quantity | None = None


class Measurement(Section):
    """The standard deviation is the root sum of squares of `noise` and `relative_noise` times the value."""

    noise: Quantity
    relative_noise: Weight = 0.0
    every: Period | None = None
    new_only: StrictBool = False  # a reading counts only if it differs from the one before
    delay: Duration = 0  # how old a reading is when it arrives
    bias: Bias | None = None


class StateKeys(Section):
    """Deviations are relative to the state's size: its value, or 1 % of its nominal value if that is more."""

    estimate: StrictBool = True
    initial_factor: Positive = 1.0
    initial_deviation: Weight = 0.1
    process_noise: Weight = 0.05  # what a day adds
    absolute_noise: Weight = 0.0  # the same, in the state's unit


class ParameterKeys(Section):
    """Deviations are relative to its size: its value, or a tenth of its first value if that is more."""

    initial: Quantity | None = None
    initial_deviation: Weight = 0.3
    process_noise: Weight = 0.05
    absolute_noise: Weight = 0.0
    min: Quantity | None = None
    max: Quantity | None = None


class EstimatorSettings(Settings, ControllerModel):
    period: Period
    measurements: dict[str, Measurement]
    estimate: StrictBool | dict[str, ParameterKeys] = (
        True  # the parameters; or, as false, no state by default
    )
    initial_factor: Positive = StateKeys().initial_factor
    initial_deviation: Weight = StateKeys().initial_deviation
    process_noise: Weight = StateKeys().process_noise
    absolute_noise: Weight = StateKeys().absolute_noise
    states: dict[str, StateKeys] = {}
    outputs: list[str] = []
    substeps: Count = 2
    ahead: Period | None = None
    settles: StrictBool = False  # whether the first estimate follows the model while the system settles
    test_sensors: StrictBool = True

    @property
    def estimated(self) -> dict[str, ParameterKeys]:
        return self.estimate if isinstance(self.estimate, dict) else {}

    def by_state(self, labels: list[str]) -> list[StateKeys]:
        """Later patterns override earlier ones."""
        common = {name: getattr(self, name) for name in StateKeys.model_fields}
        keys = [common | {"estimate": self.estimate is not False} for _ in labels]
        for pattern, changes in self.states.items():
            chosen = [i for i, label in enumerate(labels) if matches(label, pattern)]
            if not chosen:
                raise InputError(f'states: "{pattern}" matches no state. {suggest(pattern, labels)}')
            for index in chosen:
                keys[index] |= changes.model_dump(exclude_unset=True)
        return [StateKeys(**each) for each in keys]
