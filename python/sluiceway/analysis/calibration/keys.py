"""What is fitted: a plant's parameters and start values, or a number among any component's keys."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sluiceway import units
from sluiceway.cosim.settings import about, amount, quantity
from sluiceway.errors import InputError, suggest
from sluiceway.plants.fmu.interface import FLOATS
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.scenario.files import Document
from sluiceway.scenario.overrides import lookup
from sluiceway.scenario.system import System

# The least and the greatest value as the user states them. Each is a number, a text with a unit, or None.
StatedBounds = tuple[float | str | None, float | str | None]
# The keys to fit, each with its bounds or None; or else texts as for --fit.
Wanted = Mapping[str, StatedBounds | None] | Sequence[str]


class FittedKey(NamedTuple):
    """One number of the scenario that a fit may change. All values are in its `unit`."""

    key: str  # as the user names it
    path: str  # as --set names it
    unit: str
    start: float
    low: float
    high: float
    nominal: float = 1.0  # its typical size, if the model states one
    is_text: bool = False  # whether the scenario gives it with its unit

    @property
    def width(self) -> float:
        """The distance between the bounds, which is infinite if one is missing."""
        return self.high - self.low

    @property
    def scale(self) -> float:
        """The size that the value is expected to have: the start's, unless that is zero."""
        if self.start:
            return abs(self.start)
        return self.width / 10 if math.isfinite(self.width) else self.nominal

    def setting(self, value: float) -> float | str:
        """Return a value as the scenario gives it."""
        if not self.is_text:
            return float(value)
        # A duration must be a whole number of nanoseconds, to a millionth.
        return f"{value:.12g} {self.unit}"


def fitted_keys(wanted: Wanted, system: System, document: Document, notes: list[str]) -> list[FittedKey]:
    """Return the keys to fit, each within both the user's bounds and the model's own range.

    `document` is the resolved scenario of the `system`. A start that has to be moved gets a line in `notes`.
    """
    bounds_by_key = dict(wanted) if isinstance(wanted, Mapping) else dict(map(_parse_fit, wanted))
    if not bounds_by_key:
        raise InputError("Name what to fit, as in --fit plant.k=0.1:10.")
    keys: list[FittedKey] = []
    for name, bounds in bounds_by_key.items():
        with about(f"--fit {name}"):
            key = _narrowed(key_of(name, system, document), bounds or (None, None))
            if any(other.path == key.path for other in keys):
                raise InputError("this is fitted already.")
        if not key.low <= key.start <= key.high:
            start = _start_within_bounds(key)
            notes.append(f"{name} is {key.start:g}, outside its bounds, so the fit starts from {start:g}.")
            key = key._replace(start=start)
        keys.append(key)
    return keys


def _parse_fit(text: str) -> tuple[str, StatedBounds | None]:
    """Read KEY or KEY=LOW:HIGH. Either bound may be left out."""
    key, equals, bounds = text.partition("=")
    if not equals:
        return key.strip(), None
    if bounds.count(":") != 1:
        raise InputError(
            f"--fit {text}: write the bounds as LOW:HIGH. The start is the scenario's, or --set's."
        )
    low, high = bounds.split(":")
    return key.strip(), (low.strip() or None, high.strip() or None)


def _narrowed(key: FittedKey, bounds: StatedBounds) -> FittedKey:
    """Return a key with its range cut to the user's bounds."""
    stated_low, stated_high = bounds
    low = max(_bound(stated_low, key.unit, -math.inf), key.low)
    high = min(_bound(stated_high, key.unit, math.inf), key.high)
    if not low < high:
        raise InputError(
            f"with the model's own range, the bounds are {low:g} to {high:g}, and leave no room."
        )
    return key._replace(low=low, high=high)


def _bound(stated: float | str | None, unit: str, unbounded: float) -> float:
    """Return a stated bound as a number of `unit`. `unbounded` is the infinity on the bound's side."""
    if stated is None or stated == unbounded:
        return unbounded
    return amount("a bound", quantity(stated), unit)


def _start_within_bounds(key: FittedKey) -> float:
    """Return a start for a key whose own is out of bounds: the middle, or else the one bound that it has."""
    if math.isfinite(key.width):
        return (key.low + key.high) / 2
    return min(max(key.start, key.low), key.high)


def key_of(key: str, system: System, document: Document) -> FittedKey:
    """Find the number that "COMPONENT.NAME" means, with the value and the range that it has in a scenario."""
    if "." not in key:
        raise InputError(f"write it as COMPONENT.PARAMETER, as in plant.{key}.")
    owner, _, _ = key.partition(".")
    system.wiring.component(owner)  # This refuses an unknown name, with a suggestion.
    plants = system.wiring.all_of(FmuPlant)
    if owner in plants:
        return _plant_parameter(key, plants[owner])
    return _number_among_keys(key, document)


def _plant_parameter(key: str, plant: FmuPlant) -> FittedKey:
    """Return a parameter or a start value of a plant, whether or not the scenario sets it."""
    owner, _, name = key.partition(".")
    name = name.removeprefix("parameters.")
    setup = plant.setup
    # Among a variable's aliases, the holder is the one through which the value is set.
    holders = {variable: setup.interface.holder(scalar) for variable, scalar in setup.scalars.items()}
    if name not in holders:
        settable = [
            variable
            for variable, holder in holders.items()
            if holder.is_settable and holder.causality != "input"
        ]
        raise InputError(f'{owner} has no parameter "{name}". {suggest(name, settable)}')
    scalar = setup.scalars[name]
    holder = holders[name]
    if holder.causality == "input":
        raise InputError(f"{name} is an input; make it a parameter.")
    if not holder.is_settable:
        raise InputError(f"{name} is computed; fit what it comes from.")
    if scalar.type not in FLOATS:
        raise InputError(f"{name} takes only whole values. Try each with sluiceway sweep.")
    return FittedKey(
        key=key,
        path=f"{owner}.parameters.{name}",
        unit=scalar.unit,
        start=setup.parameters.get(holder.name, holder.start or 0.0),
        low=scalar.min,
        high=scalar.max,
        nominal=scalar.nominal or 1.0,
    )


def _number_among_keys(key: str, document: Document) -> FittedKey:
    """Return a number or a quantity that the scenario gives a component which is no FMU."""
    value = lookup(document, key)
    if isinstance(value, str) and value[:1] in "+-.0123456789":
        number, unit = units.split_quantity(value)
        return FittedKey(key, key, unit, float(number), -math.inf, math.inf, is_text=bool(unit))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError("the scenario gives it no number to start from. Give one with --set.")
    return FittedKey(key, key, "", float(value), -math.inf, math.inf)
