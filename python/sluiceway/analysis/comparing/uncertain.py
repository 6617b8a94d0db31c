"""The Monte Carlo samples of a comparison: seeds, uncertain keys, and a calibration's errors."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from sluiceway.analysis.calibration.keys import FittedKey, key_of
from sluiceway.analysis.calibration.summary import FILE, CalibrationSummary, not_a_calibration
from sluiceway.analysis.sweeping.cases import Changes, check_count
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

_PLANT_PARAMETERS = "plant.parameters."
_NOISE_SEEDS_PER_SEED = 1_000_000  # so that comparisons with different seeds share no noise


class Calibrated(NamedTuple):
    """The fitted keys of a calibration as a normal distribution, cut off at their bounds.

    A sample is m + R z, where m are the fitted values, z are independent standard normal numbers, and R R^T
    is the covariance. R is S C^(1/2), with the standard errors on the diagonal of S and the correlations C.
    """

    keys: list[str]
    values: Floats  # m
    root: Floats  # R
    low: Floats
    high: Floats

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a calibration.json, given the file or its folder."""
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
            eigenvalues, axes = np.linalg.eigh(np.array(correlations, float))
            low, high = np.array([parameter.bounds for parameter in fitted.values()], float).T
        except ValueError as error:
            raise not_a_calibration(file, error) from error
        root = errors[:, None] * (axes * np.sqrt(np.maximum(eigenvalues, 0))) @ axes.T
        # A bound that is null in the file is NaN here.
        low = np.where(np.isnan(low), -np.inf, low)
        high = np.where(np.isnan(high), np.inf, high)
        return cls(list(fitted), values, root, low, high)

    def at(self, shares: Floats) -> Changes:
        """Return one sample of the keys, given the share of the normal distribution below each z."""
        from scipy.special import ndtri

        values = np.clip(self.values + self.root @ ndtri(shares), self.low, self.high)
        return dict(zip(self.keys, values.tolist(), strict=True))


# What stands for the calibration of a comparison that has none.
NOTHING = Calibrated([], np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros(0))


def draw(random: Mapping[str, object], calibrated: Calibrated, count: int, seed: int) -> list[Changes]:
    """Return `count` evenly spread samples of the calibrated and the random keys.

    `random` has the text of each key's distribution. Each sample also has its own seed for the noise.
    """
    check_count(count, seed)
    for key in random:
        if key in calibrated.keys:
            raise InputError(f"{key} is both calibrated and drawn at random. Choose one.")
    distributions = {key: Distribution.of(key, text) for key, text in random.items()}
    samples = []
    for number, shares in enumerate(spread(count, len(calibrated.keys) + len(random), seed), 1):
        calibrated_shares, random_shares = np.split(shares, [len(calibrated.keys)])
        noise: Changes = {"seed": number + seed * _NOISE_SEEDS_PER_SEED}
        samples.append(noise | calibrated.at(calibrated_shares) | case_at(distributions, random_shares))
    return samples


class Subject:
    """A scenario that is run over samples. Its controllers keep the model that they had.

    Attributes:
        scenario: The scenario, with the calibration's fitted values.
    """

    def __init__(self, scenario: Scenario, calibrated: Calibrated) -> None:
        self._fitted = _fitted_keys(scenario, calibrated.keys)
        fitted_values = dict(zip(calibrated.keys, calibrated.values.tolist(), strict=True))
        self.scenario = scenario.set(self._changes(fitted_values))
        self._document = self.scenario.resolved()

    def has(self, key: str) -> bool:
        """Return whether the scenario has the component that a key belongs to."""
        component, _, _ = key.removeprefix("components.").partition(".")
        return component in self._document["components"]

    def value_of(self, key: str) -> object:
        """Return the value that the scenario gives a key, or None if it gives none."""
        if key.startswith(_PLANT_PARAMETERS):
            parameters = ModelKeys.among(self._document["components"]["plant"]).parameters
            return parameters.get(key.removeprefix(_PLANT_PARAMETERS))
        return lookup(self._document, key)

    def cases(self, samples: Sequence[Changes], foreign: Sequence[str]) -> list[Changes]:
        """Return what each sample changes in this scenario.

        The `foreign` keys are left out. They belong to components that only other scenarios have.
        """
        cases = []
        for sample in samples:
            cases.append(self._changes({key: value for key, value in sample.items() if key not in foreign}))
        pinned = self._pinned_parameters([key.removeprefix("components.") for key in cases[0]])
        return [pinned | case for case in cases]

    def _changes(self, sample: Mapping[str, Any]) -> Changes:
        """Return a sample with its calibrated keys and their values written as --set takes them."""
        changes: Changes = {}
        for key, value in sample.items():
            if key in self._fitted:
                changes[self._fitted[key].path] = self._fitted[key].setting(value)
            else:
                changes[key] = value
        return changes

    def _pinned_parameters(self, changed_keys: Sequence[str]) -> Changes:
        """Return the changes that keep the plant's usual parameters in the models of the controllers.

        A controller that takes the plant's model would otherwise know each sample's parameters.
        """
        heirs = {
            name: ModelKeys.among(keys).parameters
            for name, keys in self._document["components"].items()
            if _takes_plants_model(keys)
        }
        plant_keys = [key for key in changed_keys if key.startswith(_PLANT_PARAMETERS)]
        if not heirs or not plant_keys:
            return {}
        system = System(self._document, definition_of(self.scenario).data)
        pinned: Changes = {}
        for key in plant_keys:
            parameter = key.removeprefix(_PLANT_PARAMETERS)
            with about(key):
                usual_value = key_of(key, system, self._document).start
            for heir, stated_parameters in heirs.items():
                if parameter not in stated_parameters:
                    pinned[f"{heir}.parameters.{parameter}"] = usual_value
        return pinned


def _fitted_keys(scenario: Scenario, keys: Sequence[str]) -> dict[str, FittedKey]:
    """Find where a scenario has each of a calibration's keys."""
    if not keys:
        return {}
    document = scenario.resolved()
    system = System(document, definition_of(scenario).data)
    fitted = {}
    for key in keys:
        with about(f"{scenario.name}: the calibrated {key}"):
            fitted[key] = key_of(key, system, document)
    return fitted


def _takes_plants_model(keys: Mapping[str, Any]) -> bool:
    """Return whether a component with these keys needs a model, names none, and is no plant itself."""
    settings = settings_class(keys.get("kind"))
    needs_model = issubclass(settings, ModelKeys) and not issubclass(settings, ModelicaSettings)
    return needs_model and "model" not in keys and "fmu" not in keys
