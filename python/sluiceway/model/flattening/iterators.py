"""The iterators of loops and of array constructors (Modelica §8.3.2 and §11.2.2)."""

from collections.abc import Iterator

from sluiceway.model import limits
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.flattening.references import static_selection
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.subscripts import size_of
from sluiceway.model.flattening.types import (
    INTEGER,
    FlatType,
    Typed,
    Variability,
    applied,
    constant,
    index_type,
)
from sluiceway.model.parsing.expressions import LEFT_OUT


def typed_range(site: Site, name: str, values: s.Expression, body: object) -> Typed:
    """Flatten the vector that the iterator `name` runs over.

    If it is left out, the body's subscripts tell it.
    """
    if values == LEFT_OUT:
        return _implicit_range(site, name, body)
    if named := index_type(values, site.scope):
        return _all_values(named)
    vector = site.typed(values)
    if vector.type.rank != 1:
        raise site.place.illegal(f"{name} must run over a vector, and not over {vector.type}.")
    limits.check_count(vector.type.sizes[0] or 0, limits.MAX_ROUNDS, "rounds in this loop", site.place)
    return vector


def _all_values(named: FlatType) -> Typed:
    """Return the vector of all values of Boolean or of an enumeration."""
    count = len(named.literals)
    values = [False, True] if named.base == "Boolean" else range(1, count + 1)
    expression = s.Builtin("{}", [s.Constant(value) for value in values])
    return Typed(expression, named.sized(count), Variability.CONSTANT)


def _implicit_range(site: Site, name: str, body: object) -> Typed:
    """Return the range of the dimensions in which an iterator stands as a subscript. They must agree."""
    ranges = []
    for array, axis in _subscripted_by(name, body):
        selection = static_selection(site, array)
        if selection is None:
            whole = site.typed(array)
            ranges.append(applied(":", [constant(1), constant(1), size_of(whole, axis)], INTEGER.sized(None)))
            continue
        dimension = site.model.dimension(selection.sample, axis)
        if dimension.index_type.literals:
            ranges.append(_all_values(dimension.index_type))
        else:
            bounds = [constant(1), constant(1), constant(dimension.size)]
            ranges.append(applied(":", bounds, INTEGER.sized(dimension.size)))
    if not ranges:
        raise site.place.illegal(f"{name} has no range, and is no subscript from which one could be told.")
    if len({vector.type.sizes for vector in ranges} - {(None,)}) > 1:
        raise site.place.illegal(f"{name} has no range, and the arrays that it subscripts differ in size.")
    return ranges[0]


def _subscripted_by(name: str, body: object) -> Iterator[tuple[s.Expression, int]]:
    """Yield each array that has the plain name as a subscript, with that axis."""
    for node in s.walk(body):
        if isinstance(node, s.Index):
            for axis, subscript in enumerate(node.subscripts):
                if subscript == s.Name(name):
                    yield node.base, axis


def unrolled(site: Site, name: str, vector: Typed) -> list[Site]:
    """Return a site for each value of an iterator, whose range must be known before the run."""
    element = vector.type.sized()
    if element.base == "record":
        raise site.place.not_covered("loops over records among equations")
    if element.base == "Real" and vector.variability == Variability.PARAMETER:
        # Only the number of the values shapes the model, so their parameters can still be set.
        count = site.model.shape_of(vector.expression, site.place)[0]
        items: list[s.Expression] = [s.Index(vector.expression, [s.Constant(n + 1)]) for n in range(count)]
        return [site.with_iterator(name, Typed(item, element, vector.variability)) for item in items]
    values = v.scalars(site.known(vector, "the range of a for-equation"))
    limits.check_count(len(values), limits.MAX_ROUNDS, "rounds in this loop", site.place)
    if element.base == "Boolean":
        values = [bool(value) for value in values]
    return [
        site.with_iterator(name, Typed(s.Constant(value), element, Variability.CONSTANT)) for value in values
    ]


def rolled(site: Site, name: str, vector: Typed) -> tuple[Site, str]:
    """Return the site within a loop that is left to the lowering, and the iterator's flat name.

    That name is no legal one, so it hides no variable of the flat model.
    """
    flat_name = f"{name}#{len(site.iterators)}"
    iterator = Typed(s.Name(flat_name), vector.type.sized(), vector.variability)
    return site.with_iterator(name, iterator), flat_name
