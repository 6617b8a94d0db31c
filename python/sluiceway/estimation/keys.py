"""The keys that the filter and the moving-horizon estimator share."""

from pydantic import Field, StrictBool

from sluiceway.cosim.settings import Count, Duration, Period, Positive, Quantity, Section, Settings, Weight
from sluiceway.errors import InputError, suggest
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.tables.names import matches

MEASUREMENTS = (
    "The sensors, each under the name of the model's variable that it measures. Each reading comes through "
    "the input measured.NAME."
)


class Bias(Section):
    """The keys of a sensor's offset, which is estimated and starts at zero."""

    initial_deviation: Quantity | None = Field(
        default=None,
        description="The standard deviation of the bias at the start, in the reading's unit. "
        "By default it is three times the sensor's noise.",
    )
    absolute_noise: Quantity | None = Field(
        default=None,
        description="The standard deviation of the bias's change over a day, in the reading's unit. "
        "By default it is the sensor's noise.",
    )


class Measurement(Section):
    """The keys of one sensor."""

    noise: Quantity = Field(
        description="The standard deviation of a reading, in the variable's unit. It must be above zero."
    )
    relative_noise: Weight = Field(
        default=0.0,
        description="A further standard deviation, as a share of the variable's estimated value. "
        "It combines with noise as the root of the sum of their squares.",
    )
    every: Period | None = Field(
        default=None,
        description="The time between the readings that are used, as a multiple of the period. "
        "By default one is used each period.",
    )
    new_only: StrictBool = Field(
        default=False,
        description="Use a reading only if it differs from the one before, as for a result that is held "
        "until the next. Such a sensor is not tested for being dead or stuck.",
    )
    bias: Bias | None = Field(
        default=None,
        description="Estimate an offset of this sensor, as the output bias.NAME; an empty table is enough. "
        "By default the sensor is taken to have none.",
    )

    @property
    def is_late(self) -> bool:
        """Whether a reading is of an earlier time than that of its arrival."""
        return False


class LateMeasurement(Measurement):
    """The keys of one sensor of an estimator that can use late readings."""

    delay: Duration = Field(
        default=0,
        description="How old a reading is when it arrives, as for a laboratory's result. "
        "It must be a whole number of periods, within the horizon.",
    )

    @property
    def is_late(self) -> bool:
        return self.delay > 0


class StateKeys(Section):
    """The keys of one state. Its size is its value, or 1 % of its nominal value if that is more."""

    estimate: StrictBool = Field(
        default=True,
        description="Whether the readings correct these states; if not, they only follow the model. "
        "Left out, it is true unless the component's own estimate is false.",
    )
    initial_factor: Positive = Field(
        default=1.0,
        description="The first estimate of these states, as a multiple of the model's start values. "
        "Left out, it is the component's own initial_factor.",
    )
    initial_deviation: Weight = Field(
        default=0.1,
        description="The standard deviation of the first estimate, as a share of the state's size. "
        "Left out, it is the component's own initial_deviation.",
    )
    process_noise: Weight = Field(
        default=0.05,
        description="The standard deviation that the model's error adds in a day, as a share of the state's "
        "size. Left out, it is the component's own process_noise.",
    )
    absolute_noise: Weight = Field(
        default=0.0,
        description="A further standard deviation that a day adds, in the state's unit. "
        "Left out, it is the component's own absolute_noise.",
    )


class ParameterKeys(Section):
    """The keys of one estimated parameter."""

    initial: Quantity | None = Field(
        default=None,
        description="The first estimate, in the parameter's unit. By default it is the value in the model.",
    )
    initial_deviation: Weight = Field(
        default=0.3,
        description="The standard deviation of the first estimate, as a share of that estimate, "
        "or of the nominal value if the estimate is zero.",
    )
    process_noise: Weight = Field(
        default=0.05,
        description="The standard deviation of the parameter's change over a day, as a share of its size. "
        "The size is its value, but at least a tenth of the first estimate.",
    )
    absolute_noise: Weight = Field(
        default=0.0,
        description="A further standard deviation of the change over a day, in the parameter's unit.",
    )
    min: Quantity | None = Field(
        default=None,
        description="The least estimate, in the parameter's unit. The model's own minimum holds in any case.",
    )
    max: Quantity | None = Field(
        default=None,
        description="The greatest estimate, in the parameter's unit. "
        "The model's own maximum holds in any case.",
    )


class EstimatorSettings(Settings, ControllerModel):
    """The keys of an estimator of a model's states."""

    period: Period = Field(description="The time between estimates.")
    measurements: dict[str, Measurement] = Field(description=MEASUREMENTS)
    estimate: StrictBool | dict[str, ParameterKeys] = Field(
        default=True,
        description="A table of the parameters and unmeasured inputs to estimate beside the states, each as "
        'the output parameter.NAME. With false, only the states that "states" turns on are estimated.',
    )
    initial_factor: Positive = Field(
        default=StateKeys().initial_factor,
        description="The first estimate of the states, as a multiple of the model's start values.",
    )
    initial_deviation: Weight = Field(
        default=StateKeys().initial_deviation,
        description="The standard deviation of each state's first estimate, as a share of its size. "
        "The size is the state's value, but at least 1 % of its nominal value.",
    )
    process_noise: Weight = Field(
        default=StateKeys().process_noise,
        description="The standard deviation that the model's error adds to each state in a day, as a share "
        "of its size. A larger one trusts the sensors more.",
    )
    absolute_noise: Weight = Field(
        default=StateKeys().absolute_noise,
        description="A further standard deviation that a day adds to each state, in the state's own unit.",
    )
    states: dict[str, StateKeys] = Field(
        default={},
        description="Other settings for some states, under a name or a pattern with * and ?. "
        "A later entry overrides an earlier one.",
    )
    outputs: list[str] = Field(
        default=[], description="The model's variables to give as outputs, beside its states."
    )
    substeps: Count = Field(default=2, description="The number of integration steps in each period.")
    ahead: Period | None = Field(
        default=None,
        description="Predict each measured variable and each of the outputs this far, as the output "
        "ahead.NAME. It must be a whole number of periods; by default nothing is predicted.",
    )
    settles: StrictBool = Field(
        default=False,
        description="Let the first estimate follow the model while the system settles before time zero. "
        "No sensor is read in that time.",
    )
    test_sensors: StrictBool = Field(
        default=True,
        description="Warn of a sensor that is dead, stuck or drifting, and leave it out until it recovers.",
    )

    @property
    def estimated(self) -> dict[str, ParameterKeys]:
        """The keys of the parameters and inputs that are estimated, by name."""
        return self.estimate if isinstance(self.estimate, dict) else {}

    def by_state(self, labels: list[str]) -> list[StateKeys]:
        """Return the keys of each named state: the component's own, changed by each pattern that matches."""
        common = {name: getattr(self, name) for name in StateKeys.model_fields}
        common["estimate"] = self.estimate is not False
        tables = [dict(common) for _ in labels]
        for pattern, changes in self.states.items():
            matched = [index for index, label in enumerate(labels) if matches(label, pattern)]
            if not matched:
                raise InputError(f'states: "{pattern}" matches no state. {suggest(pattern, labels)}')
            for index in matched:
                tables[index] |= changes.model_dump(exclude_unset=True)
        return [StateKeys(**table) for table in tables]
