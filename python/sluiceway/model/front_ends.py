"""Choosing who flattens a model: rumoca where it is right, and omc elsewhere."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.model import limits, progress
from sluiceway.model.omc import flattening as omc
from sluiceway.model.omc.program import HOW_TO_GET, find
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.pipes import refuse_doubled_water
from sluiceway.model.rumoca import flattening as rumoca
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import FlatModel

T = TypeVar("T")

_TEMPERATURES = ("K", "degC", "degF")


def flattened(source: ModelSource, use: Callable[[FlatModel], T]) -> T:
    """Flatten a model, and return what `use` makes of it. If `use` refuses rumoca's, it is given omc's."""
    has_omc = source.front_end == "omc" or (source.front_end == "auto" and find() is not None)
    assert source.packages  # Unreadable files are no matter of the front end.
    try:
        progress.stage("reading its classes")
        outline = Outline(source)
        assert outline.used
    except InputError as error:
        if not has_omc:
            raise
        return _by_omc(source, None, use, error)

    limits.check_outline(outline)
    outline.refuse_overridden_fields()
    refuse_doubled_water(outline)
    if source.front_end == "omc":
        return _by_omc(source, outline, use, None)

    progress.stage("flattening with rumoca")
    try:
        flat = rumoca.flatten(source, outline, is_last_resort=not has_omc)
    except InputError as error:
        if not has_omc:
            raise InputError(f"{error} {_way_out(source)}") from error
        return _by_omc(source, outline, use, None)
    try:
        return use(_with_differences(flat, outline))
    except InputError as error:
        if not has_omc:
            raise
        return _by_omc(source, outline, use, error)


def _by_omc(
    source: ModelSource, outline: Outline | None, use: Callable[[FlatModel], T], our_error: InputError | None
) -> T:
    """Flatten with omc.

    If that fails too, an earlier error of our own is raised, as it has the better place.
    """
    progress.stage("flattening with omc")
    try:
        return use(_with_differences(omc.flatten(source, outline), outline))
    except InputError as error:
        if our_error is None:
            raise
        raise our_error from error


def _with_differences(flat: FlatModel, outline: Outline | None) -> FlatModel:
    """Mark the units of the temperatures that are differences, so that no offset is added to them."""
    if outline is None:
        return flat
    declarations = dict(flat.declarations)
    for name, declaration in flat.declarations.items():
        if declaration.unit in _TEMPERATURES and outline.is_difference(name):
            declarations[name] = replace(declaration, unit=units.difference(declaration.unit))
    return replace(flat, declarations=declarations)


def _way_out(source: ModelSource) -> str:
    """Return the advice for a model that rumoca cannot flatten."""
    if source.front_end == "rumoca":
        return 'If this is valid Modelica, the front end "auto" or "omc" takes it.'
    return f"If this is valid Modelica, OpenModelica's omc takes it, but was not found. {HOW_TO_GET}"
