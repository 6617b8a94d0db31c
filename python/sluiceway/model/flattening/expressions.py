"""Flattening an expression of any kind, and finding its type."""

import functools
from collections.abc import Sequence

from sluiceway.model import syntax as s
from sluiceway.model.flattening import calls, iterators
from sluiceway.model.flattening.lookup import as_reference
from sluiceway.model.flattening.operators import typed_operation
from sluiceway.model.flattening.references import typed_reference
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.subscripts import field_of, subscripted, typed_subscripts
from sluiceway.model.flattening.types import (
    BOOLEAN,
    FlatType,
    Typed,
    common_base,
    common_sizes,
    constant,
    highest_variability,
)

_NEED_KNOWN_SUBSCRIPTS = ("inStream", "actualStream", "cardinality")


def typed(site: Site, expression: s.Expression) -> Typed:
    """Return the flat form of an expression as it is written at a site, with its type."""
    if reference := as_reference(expression):
        return typed_reference(site, reference)
    match expression:
        case s.Constant(value):
            return constant(value)
        case s.Builtin("identical", [inner]):
            array = typed(site, inner)
            return array._replace(expression=s.Builtin("identical", [array.expression]))
        case s.Builtin("function", [s.Call() as call]):
            return calls.bound_function(site, call)
        case s.Builtin(name, arguments):
            return typed_operation(site, name, [typed(site, argument) for argument in arguments])
        case s.Call():
            return calls.first_result(site, expression)
        case s.Conditional(branches, otherwise):
            return _conditional(site, branches, otherwise)
        case s.Comprehension(element, ranges):
            return _comprehension(site, element, ranges)
        case s.Index(base, subscripts):
            array = typed(site, base)
            return subscripted(site, array, typed_subscripts(site, array, subscripts))
        case s.Member(base, name):
            return field_of(site, typed(site, base), name)
    raise site.place.illegal("a list in brackets may only stand on the left of a function call.")


def condition(site: Site, expression: s.Expression) -> Typed:
    """Flatten the condition of an `if`, a `while` or an assert, which is one Boolean."""
    value = typed(site, expression)
    if value.type != BOOLEAN:
        raise site.place.illegal(f"a condition must be one Boolean, and not {value.type}.")
    return value


def _conditional(
    site: Site, branches: Sequence[tuple[s.Expression, s.Expression]], otherwise: s.Expression
) -> Typed:
    """Flatten an if-expression (Modelica §3.6.5).

    Both sides are kept where they can be, so that the condition's parameters can still be set. A side that
    does not fit the model's sizes is allowed if parameters decide against it.
    """
    if not branches:
        return typed(site, otherwise)
    (written_test, written_value), *later_branches = branches
    test = condition(site, written_test)
    try:
        yes = typed(site, written_value)
        no = _conditional(site, later_branches, otherwise)
        result = _type_of_either(site, yes.type, no.type, is_decided_early=site.can_evaluate(test))
    except (s.Misfit, s.NotCovered):
        if not site.can_evaluate(test):
            raise
        if site.known(test, "a condition"):
            return typed(site, written_value)
        return _conditional(site, later_branches, otherwise)
    expression = s.Conditional([(test.expression, yes.expression)], no.expression)
    return Typed(expression, result, highest_variability([test, yes, no]))


def _type_of_either(site: Site, yes: FlatType, no: FlatType, is_decided_early: bool) -> FlatType:
    """Return the type of an if-expression. A size that only one side is known to have is not known."""
    base = common_base(yes, no)
    if base is None or yes.rank != no.rank:
        raise site.place.illegal(f"the branches of this if-expression differ in type: {yes} and {no}.")
    if is_decided_early and common_sizes(yes.sizes, no.sizes) is None:
        raise site.place.misfit(f"the branches of this if-expression differ in size: {yes} and {no}.")
    return base.sized(
        *(size if size == other else None for size, other in zip(yes.sizes, no.sizes, strict=True))
    )


def _comprehension(site: Site, element: s.Expression, ranges: Sequence[tuple[str, s.Expression]]) -> Typed:
    """Flatten `element for i in ...`. The last iterator is the first dimension (Modelica §10.4.1)."""
    if _needs_known_subscripts(element):
        return _unrolled_comprehension(site, element, ranges)
    flat_ranges = []
    vectors = []
    for name, values in reversed(ranges):
        vector = iterators.typed_range(site, name, values, element)
        site, flat_name = iterators.rolled(site, name, vector)
        flat_ranges.append((flat_name, vector.expression))
        vectors.append(vector)
    value = typed(site, element)
    sizes = [vector.type.sizes[0] for vector in vectors]
    expression = s.Comprehension(value.expression, flat_ranges[::-1])
    return Typed(
        expression, value.type.sized(*sizes, *value.type.sizes), highest_variability([value, *vectors])
    )


def _needs_known_subscripts(element: s.Expression) -> bool:
    """Tell whether an expression asks about connections, which differ between an array's elements."""
    return any(
        isinstance(node, s.Call) and node.function in _NEED_KNOWN_SUBSCRIPTS for node in s.walk(element)
    )


def _unrolled_comprehension(
    site: Site, element: s.Expression, ranges: Sequence[tuple[str, s.Expression]]
) -> Typed:
    """Write out each element of an array constructor."""
    if not ranges:
        return typed(site, element)
    *inner_ranges, (name, values) = ranges
    sites = iterators.unrolled(site, name, iterators.typed_range(site, name, values, element))
    if not sites:
        return typed(site, s.Call("zeros", [s.Constant(0)] * len(ranges), {}))
    row_of = functools.partial(_unrolled_comprehension, element=element, ranges=inner_ranges)
    return typed_operation(site, "{}", [row_of(inside) for inside in sites])
