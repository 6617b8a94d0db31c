"""Flattening the `external` clause of a function whose C source stands in its Include (Modelica §12.9)."""

from sluiceway.model import syntax as s
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import FlatType, declared_type
from sluiceway.model.outline.scopes import Scope
from sluiceway.model.parsing.classes import ExternalClause

# What C's math.h and Modelica both have under one name.
_MATH = frozenset(
    {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log", "log10"}
)
_C_TYPES: dict[str, s.CType] = {
    "Real": "double",
    "Integer": "int",
    "Boolean": "flag",
    "enumeration": "int",
    "String": "text",
}


def as_built_in(clause: ExternalClause, name: str) -> s.Statement | None:
    """Return an external call of a mathematical function as an assignment. For any other, return None."""
    if name not in _MATH or clause.includes or clause.result is None or clause.arguments is None:
        return None
    return s.Assign(clause.result, s.Call(f".{name}", clause.arguments, {}), clause.place)


def included_call(site: Site, function: Scope, clause: ExternalClause, name: str) -> s.IncludedCall | None:
    """Return the call that an external clause describes, or None if it is of no kind that we can compile.

    That kind is a pure C function of numbers and texts, which needs nothing but its Include.
    """
    is_pure = "impure" not in function.class_prefixes and not clause.is_marked_impure
    if not clause.includes or clause.libraries or clause.language != "C" or not is_pure:
        return None
    result = clause.result
    written = clause.arguments
    if written is None:
        result, written = _default_call(function)
    passed = [*([] if result is None else [result]), *written]
    if any(site.typed(expression).type.base not in _C_TYPES for expression in passed):
        return None
    _refuse_unset_outputs(site, function, passed)
    outputs = {variable.name for variable in function.arguments if "input" not in variable.prefixes}

    def argument(expression: s.Expression) -> s.CArgument:
        typed = site.typed(expression)
        is_written = isinstance(expression, s.Name) and expression.name in outputs
        return s.CArgument(typed.expression, _c_type(site, typed.type, is_written), is_written)

    return s.IncludedCall(
        name=name,
        result=None if result is None else argument(result),
        arguments=[argument(expression) for expression in written],
        source="\n".join(clause.includes),
        folders=clause.include_folders,
        place=clause.place,
    )


def _refuse_unset_outputs(site: Site, function: Scope, passed: list[s.Expression]) -> None:
    for variable in function.arguments:
        is_set = variable.binding is not None or s.Name(variable.name) in passed
        if "output" in variable.prefixes and not is_set:
            raise site.place.illegal(
                f"the external call never sets the output {variable.name}. Write {variable.name} = before "
                "the call, or pass it as an argument."
            )


def _c_type(site: Site, flat_type: FlatType, is_written: bool) -> s.CType:
    c_type = _C_TYPES[flat_type.base]
    if c_type == "text" and (is_written or flat_type.rank):
        raise site.place.error("an external function may take single Strings, but no arrays, and give none.")
    return c_type


def _default_call(function: Scope) -> tuple[s.Expression | None, list[s.Expression]]:
    """Return the result and the arguments of a clause that writes no call (Modelica §12.9.1).

    A single scalar output is the result. All other variables are passed in their order, each array with
    its sizes after it.
    """
    passed = [variable for variable in function.arguments if {"input", "output"} & variable.prefixes]
    outputs = [variable for variable in passed if "output" in variable.prefixes]
    result = None
    if len(outputs) == 1 and declared_type(outputs[0]).rank == 0:
        passed.remove(outputs[0])
        result = s.Name(outputs[0].name)
    arguments: list[s.Expression] = []
    for variable in passed:
        arguments.append(s.Name(variable.name))
        for axis in range(declared_type(variable).rank):
            arguments.append(s.Call("size", [s.Name(variable.name), s.Constant(axis + 1)], {}))
    return result, arguments
