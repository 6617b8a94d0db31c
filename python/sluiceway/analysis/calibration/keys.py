"""What is fitted: a plant's parameters and start values, or a number among any component's keys."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sluiceway import units
from sluiceway.cosim.settings import about, amount, quantity
from sluiceway.errors import InputError, suggest
from sluiceway.plants.fmu.interface import FLOATS
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.scenario.overrides import lookup
from sluiceway.scenario.system import System

Range = tuple[float | str | None, float | str | None]
Wanted = Mapping[str, Range | None] | Sequence[str]


class Fitted(NamedTuple):
    key: str
    path: str  # as --set names it
    unit: str
    start: float
    low: float
    high: float
    nominal: float = 1.0
    is_text: bool = False  # whether the scenario gives it with its unit

    @property
    def scale(self) -> float:
        width = self.high - self.low
        return abs(self.start) or (width / 10 if math.isfinite(width) else self.nominal)

    def setting(self, value: float) -> float | str:
        if not self.is_text:
            return float(value)
        # A duration must be a whole number of nanoseconds, to a millionth.
        return f"{value:.12g} {self.unit}"


def parse_fit(text: str) -> tuple[str, Range | None]:
    """Read KEY or KEY=LOW:HIGH. Either bound may be left out."""
    key, equals, bounds = (each.strip() for each in text.partition("="))
    if not equals:
        return key, None
    if bounds.count(":") != 1:
        raise InputError(
            f"--fit {text}: write the bounds as LOW:HIGH. The start is the scenario's, or --set's."
        )
    low, high = (each.strip() or None for each in bounds.split(":"))
    return key, (low, high)


def _of_plant(key: str, plant: FmuPlant) -> Fitted:
    owner, _, name = key.partition(".")
    setup, name = plant.setup, name.removeprefix("parameters.")
    holders = {each: setup.interface.holder(scalar) for each, scalar in setup.scalars.items()}
    settable = [
        each for each, holder in holders.items() if holder.is_settable and holder.causality != "input"
    ]
    if name not in settable:
        if name in holders:
            what = (
                "an input; make it a parameter"
                if holders[name].causality == "input"
                else "computed; fit what it comes from"
            )
            raise InputError(f"{name} is {what}.")
        raise InputError(f'{owner} has no parameter "{name}". {suggest(name, settable)}')
    scalar, holder = setup.scalars[name], holders[name]
    if scalar.type not in FLOATS:
        raise InputError(f"{name} takes only whole values. Try each with sluiceway sweep.")
    start = setup.parameters.get(holder.name, holder.start or 0.0)
    return Fitted(
        key, f"{owner}.parameters.{name}", scalar.unit, start, scalar.min, scalar.max, scalar.nominal or 1.0
    )


def _of_keys(key: str, document: dict[str, Any]) -> Fitted:
    value = lookup(document, key)
    if isinstance(value, str) and value[:1] in "+-.0123456789":
        number, unit = units.split_quantity(value)
        return Fitted(key, key, unit, float(number), -math.inf, math.inf, is_text=bool(unit))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError("the scenario gives it no number to start from. Give one with --set.")
    return Fitted(key, key, "", float(value), -math.inf, math.inf)


def key_of(key: str, system: System, document: dict[str, Any]) -> Fitted:
    if "." not in key:
        raise InputError(f"write it as COMPONENT.PARAMETER, as in plant.{key}.")
    component = system.wiring.component(key.partition(".")[0])
    return _of_plant(key, component) if isinstance(component, FmuPlant) else _of_keys(key, document)


def fitted(wanted: Wanted, system: System, document: dict[str, Any], notes: list[str]) -> list[Fitted]:
    ranges = dict(wanted) if isinstance(wanted, Mapping) else dict(map(parse_fit, wanted))
    if not ranges:
        raise InputError("Name what to fit, as in --fit plant.k=0.1:10.")
    found: list[Fitted] = []
    for key, bounds in ranges.items():
        with about(f"--fit {key}"):
            each = key_of(key, system, document)
            low, high = (
                otherwise
                if given is None or given == otherwise
                else amount("a bound", quantity(given), each.unit)
                for given, otherwise in zip(bounds or (None, None), (-math.inf, math.inf), strict=True)
            )
            low, high = max(low, each.low), min(high, each.high)
            if not low < high:
                raise InputError(
                    f"with the model's own range, the bounds are {low:g} to {high:g}, and leave no room."
                )
            if any(other.path == each.path for other in found):
                raise InputError("this is fitted already.")
        start = each.start
        if not low <= start <= high:
            start = (low + high) / 2 if math.isfinite(high - low) else min(max(start, low), high)
            notes.append(f"{key} is {each.start:g}, outside its bounds, so the fit starts from {start:g}.")
        found.append(each._replace(start=start, low=low, high=high))
    return found
