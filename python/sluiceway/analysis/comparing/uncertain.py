"""The samples over which scenarios are compared: seeds, uncertain keys, and a calibration's errors."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sluiceway.analysis.calibration.keys import Fitted, key_of
from sluiceway.analysis.calibration.summary import FILE, CalibrationSummary, not_a_calibration
from sluiceway.analysis.sweeping.cases import Case, check_count
from sluiceway.analysis.sweeping.distributions import Distribution, case_at, spread
from sluiceway.arrays import Floats
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.plants.fmu.kinds import ModelicaSettings
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.scenario.kinds import settings_class
from sluiceway.scenario.overrides import lookup
from sluiceway.scenario.system import System

_PLANT = "plant.parameters."


class Calibrated(NamedTuple):
    """The fitted keys as a normal distribution, cut off at their bounds."""

    keys: list[str]
    values: Floats
    root: Floats  # of the covariance
    bounds: Floats

    @classmethod
    def read(cls, path: Path) -> "Calibrated":
        file = path / FILE if path.is_dir() else path
        fitted = CalibrationSummary.read(file).parameters
        for key, parameter in fitted.items():
            if parameter.standard_error is None:
                raise InputError(
                    f"{file}: the data do not bound {key}. Fit without it, and give it a range with --random."
                )
        values = np.array([parameter.value for parameter in fitted.values()], float)
        errors = np.array([parameter.standard_error for parameter in fitted.values()], float)
        correlations = []
        for key, parameter in fitted.items():
            correlations.append([parameter.correlations.get(other, other == key) for other in fitted])
        try:
            sizes, axes = np.linalg.eigh(np.array(correlations, float))
            bounds = np.array([parameter.bounds for parameter in fitted.values()], float).T
        except ValueError as error:
            raise not_a_calibration(file, error) from error
        root = errors[:, None] * (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
        return cls(list(fitted), values, root, np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds))

    def at(self, shares: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(np.clip(self.values + self.root @ ndtri(shares), *self.bounds))


NOTHING = Calibrated([], np.zeros(0), np.zeros((0, 0)), np.zeros((2, 0)))


def draw(random: Mapping[str, object], calibrated: Calibrated, count: int, seed: int) -> list[Case]:
    """Each sample also has its own seed for the noise."""
    check_count(count, seed)
    for key in random.keys() & calibrated.keys:
        raise InputError(f"{key} is both calibrated and drawn at random. Choose one.")
    distributions = {key: Distribution.of(key, text) for key, text in random.items()}
    return [
        {"seed": 1 + number + seed * 1_000_000}
        | dict(zip(calibrated.keys, calibrated.at(row[: len(calibrated.keys)]).tolist(), strict=True))
        | case_at(distributions, row[len(calibrated.keys) :])
        for number, row in enumerate(spread(count, len(calibrated.keys) + len(random), seed))
    ]


class Subject:
    """A scenario that is run over samples. Its controllers keep the model that they had."""

    def __init__(self, scenario: Scenario, calibrated: Calibrated) -> None:
        self._fitted: dict[str, Fitted] = {}
        if calibrated.keys:
            document = scenario.resolved()
            system = System(document, definition_of(scenario).data)
            for key in calibrated.keys:
                with about(f"{scenario.name}: the calibrated {key}"):
                    self._fitted[key] = key_of(key, system, document)
        self.scenario = scenario.set(
            self._settings(dict(zip(calibrated.keys, calibrated.values.tolist(), strict=True)))
        )
        self._document = self.scenario.resolved()

    def _settings(self, sample: Mapping[str, Any]) -> Case:
        return dict(
            (self._fitted[key].path, self._fitted[key].setting(value))
            if key in self._fitted
            else (key, value)
            for key, value in sample.items()
        )

    def has(self, key: str) -> bool:
        return key.removeprefix("components.").partition(".")[0] in self._document["components"]

    def value_of(self, key: str) -> object:
        if key.startswith(_PLANT):
            return ModelKeys.among(self._document["components"]["plant"]).parameters.get(
                key.removeprefix(_PLANT)
            )
        return lookup(self._document, key)

    def cases(self, samples: Sequence[Case], foreign: Sequence[str]) -> list[Case]:
        """The `foreign` keys are those of components that only other scenarios have."""
        cases = [
            self._settings({key: value for key, value in each.items() if key not in foreign})
            for each in samples
        ]
        pinned = self._pinned([key.removeprefix("components.") for key in cases[0]])
        return [pinned | each for each in cases]

    def _pinned(self, keys: Sequence[str]) -> Case:
        """A controller that takes the plant's model would otherwise know each sample's parameters."""
        heirs = {
            name: ModelKeys.among(own).parameters
            for name, own in self._document["components"].items()
            if issubclass(kind := settings_class(own.get("kind")), ModelKeys)
            and not issubclass(kind, ModelicaSettings)
            and not {"model", "fmu"} & own.keys()
        }
        changed = [key for key in keys if key.startswith(_PLANT) and heirs]
        system = System(self._document, definition_of(self.scenario).data) if changed else None
        pinned: Case = {}
        for key in changed:
            assert system
            with about(key):
                name, usual = key.removeprefix(_PLANT), key_of(key, system, self._document).start
            pinned |= {f"{heir}.parameters.{name}": usual for heir, own in heirs.items() if name not in own}
        return pinned
