"""Calls of functions, and constructors of records, enumerations and external objects (Modelica §12.4)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sluiceway.errors import suggest
from sluiceway.model import syntax as s
from sluiceway.model.flattening import lookup
from sluiceway.model.flattening.builtin_calls import typed_builtin
from sluiceway.model.flattening.instances import ClassInstance
from sluiceway.model.flattening.site import Formal, Signature, Site
from sluiceway.model.flattening.types import (
    INTEGER,
    FlatType,
    Sizes,
    Typed,
    Variability,
    check_assignable,
    common_sizes,
    declared_type,
    highest_variability,
    is_assignable,
    scalar_type,
)
from sluiceway.model.outline.scopes import BUILT_IN_TYPES, Element, Scope


class FlatCall(NamedTuple):
    """A flattened call, with the types of all its results."""

    expression: s.Expression
    results: Sequence[FlatType]
    variability: Variability


class _Callee(NamedTuple):
    """The class that a call names, and the instance from which that class is seen."""

    element: Element
    context: ClassInstance


def first_result(site: Site, call: s.Call) -> Typed:
    """Flatten a call within an expression, where only its first result counts."""
    flat = flat_call(site, call)
    if not flat.results:
        raise site.place.illegal(f"{call.function} has no output, so it cannot stand in an expression.")
    return Typed(flat.expression, flat.results[0], flat.variability)


def flat_call(site: Site, call: s.Call) -> FlatCall:
    """Flatten a call of any kind."""
    callee = _callee(site, call.function)
    if callee is None:
        value = typed_builtin(site, call)
        return FlatCall(value.expression, [value.type], value.variability)
    scope = callee.element.contents
    if scalar_type(scope).base == "enumeration":
        return _to_enumeration(site, call, scalar_type(scope))

    signature = _signature(site, callee)
    arguments = _arguments(site, call, signature.inputs)
    for formal in signature.inputs:
        if formal.name not in arguments and not formal.has_default:
            raise site.place.illegal(
                f"the call of {call.function} gives no value for its input {formal.name}."
            )
    extra_sizes = _check_arguments(site, call.function, signature.inputs, arguments)
    results = [output.type.sized(*extra_sizes, *output.type.sizes) for output in signature.outputs]
    expression = s.Call(signature.name, [], {name: value.expression for name, value in arguments.items()})
    return FlatCall(expression, results, highest_variability(arguments.values()))


def bound_function(site: Site, call: s.Call) -> Typed:
    """Flatten `function f(k=2)`: a function that is passed on with some inputs bound (Modelica §12.4.2.1)."""
    callee = _callee(site, call.function)
    if callee is None:
        raise site.place.not_covered("built-in functions as arguments")
    signature = _signature(site, callee)
    arguments = _arguments(site, call, signature.inputs)
    _check_arguments(site, call.function, signature.inputs, arguments)
    bound = s.Call(signature.name, [], {name: value.expression for name, value in arguments.items()})
    function_type = FlatType("function", scope=callee.element.contents)
    return Typed(s.Builtin("function", [bound]), function_type, highest_variability(arguments.values()))


def _callee(site: Site, name: str) -> _Callee | None:
    """Find the class or the functional input that a call names. Return None for a built-in function."""
    reference = lookup.as_reference(s.Name(name))
    assert reference is not None
    first = lookup.first_element(site, reference)
    if first is None or (first.name in BUILT_IN_TYPES and first.name != "StateSelect"):
        return None
    element, steps = lookup.through_classes(site, reference)
    if not element.is_component:
        if len(steps) > 1:
            known = element.contents.definition.body.elements
            raise site.place.error(f"there is no function {name}. {suggest(steps[1].name, known)}".strip())
        if "outer" in element.prefixes:
            raise site.place.not_covered("outer classes")
        return _Callee(element, site.instance)
    if len(steps) == 1:
        # A variable may have the name of a built-in function, and hides that only as a variable.
        return _Callee(element, site.instance) if element.contents.definition.kind == "function" else None
    return _through_components(site, element, steps)


def _through_components(site: Site, element: Element, steps: Sequence[lookup.Step]) -> _Callee:
    """Find a function that is reached through scalar components, as in `world.gravity(r)`."""
    component = lookup.component_of(site, element)
    while True:
        if component.rank or component.is_variable or component.element.original_condition is not None:
            raise site.place.illegal(f"a function cannot be called through {component.name}.")
        instance = component.instance()
        steps = steps[1:]
        if len(steps) == 1 or instance.member(steps[0].name) is None:
            break
        component = lookup.member_of(site, instance, steps[0].name)

    owner = instance.scope
    for step in steps:
        member = owner.member(step.name)
        if member is None or member.is_component:
            raise site.place.illegal(
                f"{component.name} has no function {'.'.join(step.name for step in steps)}."
            )
        if owner.is_protected(step.name):
            raise site.place.illegal(f"{step.name} is protected, so it cannot be reached from outside.")
        owner = member.contents
    assert member is not None
    if owner.definition.kind != "function":
        raise site.place.illegal(f"only a function can be reached through the component {component.name}.")
    return _Callee(member, instance)


def _signature(site: Site, callee: _Callee) -> Signature:
    """Return the signature of a function, of a constructor, or of a function's functional input."""
    element = callee.element
    scope = element.contents
    if element.is_component:
        return Signature(element.name, formals(scope, "input"), formals(scope, "output"))
    if scope.definition.kind not in ("function", "record") and scalar_type(scope).base != "object":
        raise site.place.illegal(f"{element.name} is a {scope.kind}, and cannot be called.")
    if "operator" in scope.class_prefixes and scope.member("'constructor'"):
        raise site.place.not_covered("overloaded constructors")
    if scope.kind == "class" and scope.definition.kind == "function":
        raise site.place.illegal(f"{element.name} is a class, and cannot be called.")
    return site.model.signature(scope, callee.context)


def formals(function: Scope, direction: str) -> list[Formal]:
    """Return the inputs or the outputs of a function."""
    return [
        Formal(element.name, declared_type(element), element.binding is not None)
        for element in function.arguments
        if direction in element.prefixes | element.contents.class_prefixes
    ]


def _arguments(site: Site, call: s.Call, inputs: Sequence[Formal]) -> dict[str, Typed]:
    """Flatten a call's arguments, and return them by the names of the inputs that they fill."""
    names = [formal.name for formal in inputs]
    if len(call.arguments) > len(names):
        raise site.place.illegal(
            f"{call.function} takes at most {len(names)} arguments, not {len(call.arguments)}."
        )
    written = dict(zip(names, call.arguments, strict=False))
    for name, argument in call.named.items():
        if name not in names:
            raise site.place.illegal(f"{call.function} has no input {name}. {suggest(name, names)}".strip())
        if name in written:
            raise site.place.illegal(f"the input {name} of {call.function} is given twice.")
        written[name] = argument
    return {name: site.typed(argument) for name, argument in written.items()}


def _check_arguments(
    site: Site, function: str, inputs: Sequence[Formal], arguments: Mapping[str, Typed]
) -> Sizes:
    """Check the arguments' types.

    Where arrays stand for scalars, return the sizes over which the call repeats.
    """
    repeats: Sizes = ()
    for formal in inputs:
        if formal.name not in arguments:
            continue
        given = arguments[formal.name].type
        extra_sizes = given.sizes[: max(given.rank - formal.type.rank, 0)]
        if given.base == formal.type.base == "function":
            continue
        element = given.sized(*given.sizes[len(extra_sizes) :])
        check_assignable(f"the input {formal.name} of {function}", formal.type, element, site.place)
        if extra_sizes:
            common = common_sizes(repeats or extra_sizes, extra_sizes)
            if common is None:
                raise site.place.misfit(f"the arrays over which {function} is repeated differ in size.")
            repeats = common
    return repeats


def _to_enumeration(site: Site, call: s.Call, enumeration: FlatType) -> FlatCall:
    """Flatten `E(i)`, which gives the literal of that number."""
    number = site.typed(call.arguments[0]) if len(call.arguments) == 1 else None
    if number is None or not is_assignable(INTEGER, number.type):
        raise site.place.illegal(f"{call.function}() takes one Integer.")
    literals = s.Builtin(":", [s.Constant(1), s.Constant(1), s.Constant(len(enumeration.literals))])
    checked = s.Index(literals, [number.expression])  # The subscript's check refuses a number outside.
    return FlatCall(checked, [enumeration.sized(*number.type.sizes)], number.variability)
