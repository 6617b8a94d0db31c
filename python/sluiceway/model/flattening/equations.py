"""Flattening equations (Modelica chapter 8). For-equations are unrolled, and connections are left out."""

from collections.abc import Iterator, Sequence

from sluiceway.errors import InputError
from sluiceway.model import syntax as s
from sluiceway.model.flattening import algorithms, iterators, lookup
from sluiceway.model.flattening.expressions import condition
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import Variability, common_type

Branches = Sequence[tuple[s.Expression, Sequence[s.Statement]]]


def connect_call(statement: object) -> s.Call | None:
    """Return the call of a statement that is a connect(), or else None."""
    match statement:
        case s.Assign(s.Outputs([]), s.Call("connect") as call):
            return call
    return None


def has_connection(body: object) -> bool:
    return any(connect_call(node) for node in s.walk(body))


def connections_in(site: Site, body: Sequence[s.Statement]) -> Iterator[tuple[Site, s.Call]]:
    """Yield each connect() that holds, with its site. The loops and branches around them are evaluated."""
    for statement in body:
        if not has_connection(statement):
            continue
        here = site.where(place=statement.place)
        match statement:
            case s.For(name, values, inner):
                for inside in iterators.unrolled(
                    here, name, iterators.typed_range(here, name, values, inner)
                ):
                    yield from connections_in(inside, inner)
            case s.If(branches, otherwise):
                yield from connections_in(here, _chosen_branch(here, branches, otherwise))
            case _ if call := connect_call(statement):
                yield here, call
            case _:
                raise here.place.illegal("connect() cannot stand in a when-clause.")


def _chosen_branch(site: Site, branches: Branches, otherwise: Sequence[s.Statement]) -> Sequence[s.Statement]:
    """Return the body that an if-equation with connections takes."""
    for test, body in branches:
        if site.known(condition(site, test), "a condition around connect()"):
            return body
    return otherwise


def flat_equations(site: Site, body: Sequence[s.Statement]) -> list[s.Statement]:
    """Flatten a list of equations, but for its connections."""
    flat = []
    for statement in body:
        flat += _equation(site.where(place=statement.place), statement)
    return flat


def _equation(site: Site, statement: s.Statement) -> list[s.Statement]:
    """Flatten one equation of any kind."""
    if connect_call(statement):
        return []
    match statement:
        case s.Equation(s.Outputs(targets), value) | s.Assign(s.Outputs([] as targets), value):
            return [algorithms.flat_outputs(site, targets, value, is_assignment=False)]
        case s.Equation():
            return [_equality(site, statement)]
        case s.Assert():
            return [algorithms.flat_assert(site, statement)]
        case s.Reinit():
            return [algorithms.flat_reinit(site, statement)]
        case s.For(name, values, body):
            sites = iterators.unrolled(site, name, iterators.typed_range(site, name, values, body))
            return [equation for inside in sites for equation in flat_equations(inside, body)]
        case s.If(branches, otherwise) if has_connection(statement):
            return flat_equations(site, _chosen_branch(site, branches, otherwise))
        case s.If(branches, otherwise):
            return _if(site, branches, otherwise)
        case s.When():
            return [_when(site, statement)]
    raise site.place.illegal("this statement belongs in an algorithm. Among equations, write = and not :=.")


def _equality(site: Site, equation: s.Equation) -> s.Equation:
    """Flatten `left = right`. In a when-clause, the left side is the variable that is set."""
    left = site.typed(equation.left)
    right = site.typed(equation.right)
    common_type(left.type, right.type, "the two sides", site.place)
    if site.is_in_when and (
        not lookup.as_reference(equation.left) or left.variability < Variability.DISCRETE
    ):
        raise site.place.illegal("in a when-clause, the left side of an equation must be a variable.")
    return s.Equation(left.expression, right.expression, site.place)


def _if(site: Site, branches: Branches, otherwise: Sequence[s.Statement]) -> list[s.Statement]:
    """Flatten an if-equation (Modelica §8.3.4).

    Where parameters decide it and its branches are alike, all are kept, so that those parameters can still be
    set. Otherwise only the branch that is taken is flattened.
    """
    if not branches:
        return flat_equations(site, otherwise)
    (written_test, body), *later_branches = branches
    test = condition(site, written_test)

    def both_sides() -> s.If:
        taken = flat_equations(site, body)
        return s.If([(test.expression, taken)], _if(site, later_branches, otherwise), site.place)

    if not site.can_evaluate(test):
        kept = both_sides()
        if any(isinstance(node, s.When) for node in s.walk(kept)):
            raise site.place.illegal("a when-clause cannot stand under a condition that changes.")
        return [kept]
    if test.variability == Variability.PARAMETER:
        try:
            kept = both_sides()
            if _can_be_merged(kept):
                return [kept]
        except (s.Misfit, s.NotCovered):
            pass
    try:
        is_taken = site.known(test, "a condition")
    except s.IllegalModel:
        raise
    except InputError:  # A parameter with fixed = false gets its value only at the start.
        return [both_sides()]
    return flat_equations(site, body) if is_taken else _if(site, later_branches, otherwise)


def _can_be_merged(equation: s.If) -> bool:
    """Tell whether one structure of equations serves both sides: the same states, and no events."""
    if any(isinstance(node, s.When) for node in s.walk(equation)):
        return False
    return _derivatives(equation.branches) == _derivatives(equation.otherwise)


def _derivatives(body: object) -> set[str]:
    return {repr(node) for node in s.walk(body) if isinstance(node, s.Builtin) and node.name == "der"}


def _when(site: Site, clause: s.When) -> s.When:
    """Flatten a when-equation. Its branches must set the same variables (Modelica §8.3.5)."""
    if site.is_in_when:
        raise site.place.illegal("a when-clause cannot stand in another.")
    inside = site.where(is_in_when=True)
    branches = [
        (algorithms.when_condition(site, test), flat_equations(inside, body))
        for test, body in clause.branches
    ]
    if len({_set_variables(body) for _, body in branches}) > 1:
        raise site.place.illegal("the branches of a when-equation must set the same variables.")
    return s.When(branches, site.place)


def _set_variables(body: Sequence[s.Statement]) -> frozenset[str]:
    """Return the names on the left sides of some equations."""
    sides: list[s.Expression | None] = []
    for node in s.walk(body):
        if isinstance(node, s.Equation):
            sides.append(node.left)
        elif isinstance(node, s.Outputs):
            sides += node.targets
    return frozenset(s.stem(side) for side in sides if side is not None)
