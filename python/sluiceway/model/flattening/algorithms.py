"""Flattening the statements of algorithms and functions (Modelica chapter 11). Their loops stay rolled."""

from collections.abc import Sequence

from sluiceway.model import syntax as s
from sluiceway.model.flattening import calls, iterators, lookup
from sluiceway.model.flattening.expressions import condition
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import (
    BUILT_IN_LITERALS,
    STRING,
    Typed,
    Variability,
    check_assignable,
)

_READ_ONLY = {"input", "constant", "parameter"}  # in a function
_LOOP = "a loop"  # among the clauses around a statement


def flat_statements(site: Site, body: Sequence[s.Statement], around: Sequence[str] = ()) -> list[s.Statement]:
    """Flatten a list of statements. `around` names the clauses that hold it, from the outermost on."""
    return [_statement(site.where(place=statement.place), statement, around) for statement in body]


def _statement(site: Site, statement: s.Statement, around: Sequence[str]) -> s.Statement:
    """Flatten one statement of any kind."""
    place = site.place
    match statement:
        case s.Assign(s.Outputs(targets), call):
            return flat_outputs(site, targets, call, is_assignment=True)
        case s.Assign(written_target, written_value):
            target = _target(site, written_target)
            value = site.typed(written_value)
            check_assignable(s.stem(written_target), target.type, value.type, place)
            return s.Assign(target.expression, value.expression, place)
        case s.Assert():
            return flat_assert(site, statement)
        case s.Reinit():
            return flat_reinit(site, statement)
        case s.If(branches, otherwise):
            inside = [*around, "an if-statement"]
            flat_branches = [
                (condition(site, test).expression, flat_statements(site, body, inside))
                for test, body in branches
            ]
            return s.If(flat_branches, flat_statements(site, otherwise, inside), place)
        case s.For(name, values, body):
            vector = iterators.typed_range(site, name, values, body)
            inside_site, flat_name = iterators.rolled(site, name, vector)
            return s.For(
                flat_name, vector.expression, flat_statements(inside_site, body, [*around, _LOOP]), place
            )
        case s.While(test, body):
            return s.While(
                condition(site, test).expression, flat_statements(site, body, [*around, _LOOP]), place
            )
        case s.When():
            return _when(site, statement, around)
        case s.Jump("break") if _LOOP not in around:
            raise place.illegal("break must stand in a loop.")
        case s.Jump("return") if not site.function:
            raise place.illegal("return must stand in a function.")
        case s.Jump():
            return statement
    raise place.illegal("an algorithm assigns with := and has no equations.")


def _when(site: Site, clause: s.When, around: Sequence[str]) -> s.When:
    """Flatten a when-statement, which must stand directly in the algorithm of a model."""
    if site.function or around:
        raise site.place.illegal(
            f"a when-statement cannot stand in {around[-1] if around else 'a function'}."
        )
    inside = site.where(is_in_when=True)
    branches = [
        (when_condition(site, test), flat_statements(inside, body, ["a when-statement"]))
        for test, body in clause.branches
    ]
    return s.When(branches, site.place)


def when_condition(site: Site, written: s.Expression) -> s.Expression:
    """Flatten the condition of a when-clause: a Boolean or a vector of them, which changes only at events."""
    test = site.typed(written)
    if test.type.base != "Boolean" or test.type.rank > 1:
        raise site.place.illegal(f"the condition of a when-clause must be Boolean, and not {test.type}.")
    if isinstance(test.expression, s.Builtin) and test.expression.name == "noEvent":
        raise site.place.illegal(
            "the condition of a when-clause must make events, so it cannot use noEvent()."
        )
    return test.expression


def _target(site: Site, written: s.Expression) -> Typed:
    """Flatten the left side of an assignment, which must be a variable that can change."""
    reference = lookup.as_reference(written)
    if reference is None or reference.steps[0].name in site.iterators:
        raise site.place.illegal("the left side of := must be a variable.")
    target = site.typed(written)
    element = lookup.first_element(site, reference)
    if site.function:
        is_fixed = (
            element is None or element.owner not in site.function or bool(element.prefixes & _READ_ONLY)
        )
    else:
        is_fixed = element is None or target.variability == Variability.CONSTANT
    if is_fixed:
        raise site.place.illegal(
            f"{reference} cannot be assigned: it is an input, a constant or a parameter."
        )
    if not s.stem(target.expression):
        raise site.place.not_covered("assignments to a member of a whole array of components")
    return target


def flat_outputs(
    site: Site, targets: Sequence[s.Expression | None], value: s.Expression, is_assignment: bool
) -> s.Statement:
    """Flatten `(a, , b) = f(x)`, or a call that stands alone and has no targets."""
    if not isinstance(value, s.Call):
        raise site.place.illegal("a list in brackets may only stand on the left of a function call.")
    if value.function == "terminate" and len(value.arguments) == 1 and not site.function:
        message = site.typed(value.arguments[0])
        check_assignable("the message of terminate()", STRING, message.type, site.place)
        return s.Assign(s.Outputs(()), s.Builtin("terminate", [message.expression]), site.place)
    call = calls.flat_call(site, value)
    if len(targets) > len(call.results):
        raise site.place.illegal(f"{value.function} has {len(call.results)} outputs, and not {len(targets)}.")
    flat_targets: list[s.Expression | None] = []
    for written, result in zip(targets, call.results, strict=False):
        if written is None:
            flat_targets.append(None)
            continue
        if lookup.as_reference(written) is None:
            raise site.place.illegal("the list on the left of a function call may only have variables.")
        target = _target(site, written) if is_assignment else site.typed(written)
        check_assignable(s.stem(written), target.type, result, site.place)
        flat_targets.append(target.expression)
    return s.Assign(s.Outputs(flat_targets), call.expression, site.place)


def flat_assert(site: Site, statement: s.Assert) -> s.Assert:
    """Flatten an assert (Modelica §8.3.7)."""
    test = condition(site, statement.condition)
    message = site.typed(statement.message)
    check_assignable("the message of an assert", STRING, message.type, site.place)
    level = None if statement.level is None else site.typed(statement.level)
    if level is not None and (
        tuple(level.type.literals) != BUILT_IN_LITERALS["AssertionLevel"] or level.type.rank
    ):
        raise site.place.illegal(f"the level of an assert must be an AssertionLevel, and not {level.type}.")
    return s.Assert(test.expression, message.expression, level and level.expression, site.place)


def flat_reinit(site: Site, statement: s.Reinit) -> s.Reinit:
    """Flatten a reinit(), which makes a Real state jump within a when-clause (Modelica §8.3.6)."""
    if not site.is_in_when:
        raise site.place.illegal("reinit() must stand in a when-clause.")
    target = site.typed(statement.target)
    is_variable = lookup.as_reference(statement.target) and target.variability == Variability.CONTINUOUS
    if target.type.base != "Real" or not is_variable:
        raise site.place.illegal("reinit() takes a state, which is a Real variable.")
    value = site.typed(statement.value)
    check_assignable(s.stem(statement.target), target.type, value.type, site.place)
    return s.Reinit(target.expression, value.expression, site.place)
