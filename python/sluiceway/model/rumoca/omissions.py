"""What rumoca leaves out of equations: bare calls, and asserts and when-clauses under a varying if."""

from collections.abc import Callable, Sequence

from sluiceway.model import syntax as s
from sluiceway.model.outline.constants import number
from sluiceway.model.outline.scopes import Scope
from sluiceway.model.rumoca.staging import Span
from sluiceway.model.rumoca.translate import Json, nodes


def refuse_omissions(flat: Json, instances: Sequence[Scope], span_of: Callable[[Json], Span | None]) -> None:
    def places(*keys: str) -> set[s.Place]:
        trees = [flat.get(key, []) for key in keys]
        spans = [each.get("span") for tree in trees for each in tree] + [
            node.get("span") for _, node in nodes(trees)
        ]
        return {span.file.place(span.start) for span in map(span_of, spans) if span}

    kept = places("assert_equations", "initial_assert_equations", "when_chains")
    settled = places("parameter_branch_selections")

    def check(scope: Scope, body: Sequence[s.Statement], conditions: frozenset[s.Place]) -> None:
        for statement in body:
            match statement:
                case s.Assign(_, s.Call(function), place) if function.split(".")[0] not in (
                    "connect",
                    "Connections",
                ):
                    raise place.error(
                        f"rumoca drops {function}(...) as an equation. "
                        "To stop a run, use assert; to call a function, assign its result."
                    )
                case s.Assert() | s.When() if not conditions <= settled and not kept & {
                    statement.place,
                    *conditions,
                }:
                    raise statement.place.error(
                        "rumoca drops an assert or a when-clause inside an if-equation whose condition can "
                        "change. "
                        "Move it out, as in assert(not condition or check, message)."
                    )
                case s.If(branches, otherwise, place):
                    for condition, each in (*branches, (s.Constant(True), otherwise)):
                        holds = number(condition, scope)
                        check(scope, each if holds is None or holds else (), conditions | {place})
                        if holds:
                            break
                case s.When(branches):
                    for _, each in branches:
                        check(scope, each, frozenset())
                case s.For(body=inner):
                    check(scope, inner, conditions)

    for scope in (scope for each in instances for scope in each.family()):
        for keyword, body in scope.definition.body.sections:
            check(scope, body if keyword.endswith("equation") else (), frozenset())
