"""Giving a running FMU its start values, and checking that it has kept them."""

import math
from collections.abc import Mapping

import numpy as np

from sluiceway.plants.fmu.importer import AnyInstance
from sluiceway.plants.fmu.interface import FLOATS, Interface

_SAME_VALUE = 1e-6  # relative, which allows for a parameter of single precision


def set_parameters(
    instance: AnyInstance, interface: Interface, numbers: Mapping[str, float], texts: Mapping[str, str]
) -> None:
    """Set an FMU's start values before its initialisation. `numbers` and `texts` are by the FMU's names.

    An array is set whole, so its other elements get the start values of the description.
    """
    for name, text in texts.items():
        instance.set_text(interface.strings[name], text)

    named = [scalar for scalar in interface.scalars.values() if scalar.name in numbers]
    arrays = {(scalar.type, scalar.reference) for scalar in named if scalar.size > 1}
    elements = [scalar for scalar in interface.scalars.values() if (scalar.type, scalar.reference) in arrays]
    # Of the aliases at one place, a named one comes last, and so counts.
    by_place = {scalar.place: scalar for scalar in (*elements, *named)}
    scalars = list(by_place.values())
    values = np.array([numbers.get(scalar.name, scalar.start) for scalar in scalars], dtype=float)
    write = instance.writer(scalars, values)
    write()


def overridden_parameters(
    instance: AnyInstance, interface: Interface, numbers: Mapping[str, float]
) -> dict[str, float]:
    """Return the real parameters among `numbers` that an initialised FMU has changed, with its values."""
    named = [interface.scalars[name] for name in numbers]
    parameters = [scalar for scalar in named if scalar.causality == "parameter" and scalar.type in FLOATS]
    values = np.zeros(len(parameters))
    read = instance.reader(parameters, values)
    read()
    return {
        parameter.name: value
        for parameter, value in zip(parameters, values.tolist(), strict=True)
        if not math.isclose(value, numbers[parameter.name], rel_tol=_SAME_VALUE)
    }
