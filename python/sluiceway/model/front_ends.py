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


def flattened(source: ModelSource, use: Callable[[FlatModel], T]) -> T:
    """Return what `use` makes of the flat model. If it refuses rumoca's, it is given that of omc."""
    has_omc = source.front_end == "omc" or (source.front_end == "auto" and find() is not None)
    assert source.packages  # Unreadable files are no matter of the front end.
    outline, first_error = None, None
    try:
        progress.stage("reading its classes")
        outline = Outline(source)
        assert outline.used
    except InputError as error:
        if not has_omc:
            raise
        outline, first_error = None, error
    if outline is not None:
        limits.check_outline(outline)
        outline.refuse_overridden_fields()
        refuse_doubled_water(outline)
    if outline is not None and source.front_end != "omc":
        progress.stage("flattening with rumoca")
        try:
            flat = rumoca.flatten(source, outline, is_last_resort=not has_omc)
        except InputError as error:
            if not has_omc:
                raise InputError(f"{error} {_way_out(source)}") from error
        else:
            try:
                return use(_with_differences(flat, outline))
            except InputError as error:
                if not has_omc:
                    raise
                first_error = error
    progress.stage("flattening with omc")
    try:
        return use(_with_differences(omc.flatten(source, outline), outline))
    except InputError as error:
        if first_error is None:
            raise
        raise first_error from error


def _with_differences(flat: FlatModel, outline: Outline | None) -> FlatModel:
    marked = {
        name: replace(each, unit=units.difference(each.unit))
        for name, each in flat.declarations.items()
        if outline and each.unit in ("K", "degC", "degF") and outline.is_difference(name)
    }
    return replace(flat, declarations={**flat.declarations, **marked}) if marked else flat


def _way_out(source: ModelSource) -> str:
    if source.front_end == "rumoca":
        return 'If this is valid Modelica, the front end "auto" or "omc" takes it.'
    return f"If this is valid Modelica, OpenModelica's omc takes it, but was not found. {HOW_TO_GET}"
