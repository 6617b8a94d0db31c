"""Choosing who flattens a model: our own front end, or omc for what ours does not cover."""

from collections.abc import Callable
from typing import TypeVar

from sluiceway.errors import InputError
from sluiceway.model import limits, progress
from sluiceway.model.flattening.flattener import flatten
from sluiceway.model.omc import flattening as omc
from sluiceway.model.omc.program import HOW_TO_GET, find
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.pipes import refuse_doubled_water
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import FlatModel, IllegalModel, NotCovered

T = TypeVar("T")


def flattened(source: ModelSource, use: Callable[[FlatModel], T]) -> T:
    """Flatten a model, and return what `use` makes of it.

    Under the front end "auto", omc gets a model that we refuse, unless we know that it is illegal.
    """
    assert source.packages  # Unreadable files are no matter of the front end.
    progress.stage("reading its classes")
    if source.front_end == "omc":
        return use(_by_omc(source))
    try:
        outline = Outline(source)
        _check(outline)
        progress.stage("flattening it")
        return use(flatten(source, outline))
    except IllegalModel:
        raise
    except InputError as our_error:
        if source.front_end == "auto" and find() is not None:
            try:
                return use(_by_omc(source))
            except InputError as error:
                raise our_error from error  # Ours has the better place.
        if isinstance(our_error, NotCovered):
            raise InputError(f"{our_error} {_way_out(source)}") from our_error
        raise


def _check(outline: Outline) -> None:
    """Refuse what no front end may be given: a model that is too large, or that tools read differently."""
    limits.check_outline(outline)
    outline.refuse_overridden_fields()
    refuse_doubled_water(outline)


def _by_omc(source: ModelSource) -> FlatModel:
    """Flatten with omc.

    If we can make no outline, it goes on without one, and so without the user's lines.
    """
    try:
        outline = Outline(source)
    except InputError as our_error:
        try:
            return omc.flatten(source, None)
        except InputError as error:
            raise our_error from error
    _check(outline)
    progress.stage("flattening with omc")
    return omc.flatten(source, outline)


def _way_out(source: ModelSource) -> str:
    """Return the advice for a model that our own front end does not cover."""
    if source.front_end == "auto":
        return f"OpenModelica's omc may take it, but was not found. {HOW_TO_GET}"
    return 'The front end "auto" or "omc" may take it.'
