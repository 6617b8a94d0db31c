"""Assigning to a variable, an element, a slice or a field in an algorithm (Modelica §11.2.1).

Several paths may share a value, so none is changed in place. To assign a part is to assign the whole a
copy in which that part is new.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering.elements import array_name, element_name, last_subscripts
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.values import Unsupported, Value


def assign(here: Evaluator, target: s.Expression, value: Value) -> Evaluator:
    """Return the spot after `target := value`.

    The scope may hold the target itself, a whole of which the target is a part, or the target's parts.
    """
    name = _flat_name(here, target)
    if name in here.scope:
        return here.with_variable(name, value)

    match target:
        case s.Name() if name.endswith("]"):
            subscripts = [s.Constant(subscript) for subscript in last_subscripts(name)]
            return assign(here, s.Index(s.Name(array_name(name)), subscripts), value)
        case s.Name() if s.parts(name)[0] in here.scope:
            *record, field = s.parts(name)
            return assign(here, s.Member(s.Name(".".join(record)), field), value)
        case s.Index():
            whole = _replaced(here, here.value(target.base), here.subscripts(target.subscripts), value)
            return assign(here, target.base, whole)
        case s.Member(base, field):
            return assign(here, base, {**here.value(base), field: value})

    parts = dict(_named_parts(name, value))
    if parts.keys().isdisjoint(here.scope):
        raise Unsupported(f"{name} cannot be assigned here.")
    return here.where(scope={key: parts.get(key, old) for key, old in here.scope.items()})


def _flat_name(here: Evaluator, target: s.Expression) -> str:
    """Return the name that a target would have in the flat model, with its subscripts evaluated."""
    match target:
        case s.Name(name):
            return name
        case s.Member(base, field):
            return f"{_flat_name(here, base)}.{field}"
        case s.Index(base, subscripts):
            return element_name(_flat_name(here, base), here.subscripts(subscripts))
    return ""


def _named_parts(name: str, value: Value) -> Iterator[tuple[str, Value]]:
    """Yield a value and all its fields and elements, at any depth, each with its flat name.

    The fields of a model's record are variables of their own, and so may be the elements of an array.
    """
    yield name, value
    if isinstance(value, Mapping):
        for field, part in value.items():
            yield from _named_parts(f"{name}.{field}", part)
    elif v.shape_of(value):
        for position in np.ndindex(value.shape):
            yield from _named_parts(element_name(name, [index + 1 for index in position]), value[position])


def _replaced(here: Evaluator, old: Value, subscripts: Sequence[Value], new: Value) -> Value:
    """Return a copy of an array with the subscripted part replaced.

    With an index that depends on the run, every element becomes a choice between its old and its new value.
    """
    if not subscripts:
        return new
    index, *rest = subscripts
    items = list(old)
    all_positions = range(1, len(old) + 1)
    if index is None or v.shape_of(index):
        positions = all_positions if index is None else index
        for position, part in zip(positions, new, strict=True):
            items = list(_replaced(here, v.array(items), [position, *rest], part))
    elif here.check_index(index, len(old)):
        positions = all_positions if v.is_symbolic(index) else [index]
        for position in positions:
            changed = _replaced(here, old[position - 1], rest, new)
            items[position - 1] = v.select(index == position, changed, old[position - 1])
    return v.array(items)
