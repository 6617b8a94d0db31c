"""The elements of arrays and the fields of records, by their flat names.

A flat model declares an array of numbers whole, as `tank.c`. It declares a record, or an array of
components, part by part, as `tank[1].V` and `tank[2].V`. An expression may name a whole or a part of either.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from sluiceway.model import syntax
from sluiceway.model.syntax import Declaration
from sluiceway.model.values import Value, array, scalars, shape_of


def element_name(name: str, subscripts: Iterable[Value]) -> str:
    """Return the name of an array's element, such as `c[2,3]`. Subscripts count from 1."""
    return f"{name}[{','.join(map(str, subscripts))}]"


def element_names(name: str, shape: Sequence[int]) -> list[str]:
    """List the names of an array's elements, row by row. A scalar has only its own name."""
    if not shape:
        return [name]
    ranges = [range(1, size + 1) for size in shape]
    return [element_name(name, subscripts) for subscripts in itertools.product(*ranges)]


def array_name(element: str) -> str:
    """Return the name of the array that holds an element: `a[1].c[2,3]` gives `a[1].c`."""
    return element.rpartition("[")[0]


def last_subscripts(element: str) -> tuple[int, ...]:
    """Return the subscripts at the end of an element's name: `a[1].c[2,3]` gives (2, 3)."""
    return tuple(map(int, element.removesuffix("]").rpartition("[")[2].split(",")))


def element_of(whole: Value, element: str) -> Value:
    """Return the part of an array that the last subscripts of an element's name point to."""
    return whole[tuple(subscript - 1 for subscript in last_subscripts(element))]


def spread(value: Value, declaration: Declaration) -> list[Value]:
    """Return one value for each element of a variable. A smaller value repeats, as with `each`."""
    shape = shape_of(value)
    last_sizes = declaration.shape[len(declaration.shape) - len(shape) :]
    if shape != last_sizes:
        raise declaration.place.error(
            f"{declaration.name} has size {list(declaration.shape)}, but its value has size {list(shape)}."
        )
    items = scalars(value)
    if not items:
        return []
    return items * (math.prod(declaration.shape) // len(items))


class Composites:
    """The records, components and arrays of a model that are declared only through their parts."""

    def __init__(self, declared_names: Iterable[str]) -> None:
        # The fields of each record or component. The inner dictionary is a set that keeps its order.
        self._fields: dict[str, dict[str, None]] = defaultdict(dict)
        # The shape of each array, which is the subscripts of its last element.
        self._shapes: dict[str, tuple[int, ...]] = {}
        for name in declared_names:
            parts = syntax.parts(name)
            for depth in range(1, len(parts) + 1):
                prefix = ".".join(parts[:depth])
                if depth < len(parts):
                    field = parts[depth].partition("[")[0]
                    self._fields[prefix][field] = None
                if prefix.endswith("]"):
                    whole = array_name(prefix)
                    self._shapes[whole] = max(last_subscripts(prefix), self._shapes.get(whole, ()))

    def __contains__(self, name: str) -> bool:
        return name in self._fields or name in self._shapes

    def value(self, name: str, lookup: Callable[[str], Value]) -> Value:
        """Put the value of a record or an array together. `lookup` gives that of each part, by name."""
        if name in self._fields:
            return LazyRecord(name, self._fields[name], lookup)
        shape = self._shapes[name]
        return array([lookup(element) for element in element_names(name, shape)], shape)


class LazyRecord(Mapping[str, Value]):
    """A record, connector or component, whose fields are looked up only when they are used."""

    def __init__(self, name: str, fields: Collection[str], lookup: Callable[[str], Value]) -> None:
        self._name = name
        self._fields = fields
        self._lookup = lookup

    def __getitem__(self, field: str) -> Value:
        return self._lookup(f"{self._name}.{field}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)
