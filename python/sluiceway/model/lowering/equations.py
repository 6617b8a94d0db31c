"""Evaluating a flat model's bindings, equations and algorithms into scalar rows (Modelica §8.3)."""

import re
from collections.abc import Sequence

import casadi as ca

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import algorithms, functions, when_clauses
from sluiceway.model.lowering.elements import element_name, spread
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.rows import Row
from sluiceway.model.lowering.symbols import Symbols, is_free_at_start
from sluiceway.model.values import Unsupported, Value

_ANY_SUBSCRIPTS = r"\[[\d,]+\]"


def evaluate(symbols: Symbols, expression: s.Expression, place: s.Place) -> Value:
    """Evaluate an expression that stands outside any equation, such as a binding or an attribute."""
    return Evaluator(symbols, place, call=functions.call).value(expression)


def attribute(symbols: Symbols, declaration: s.Declaration, name: str) -> list[Value]:
    """Return an attribute for each element of a variable, or None for each if it is not given."""
    expression = declaration.attributes.get(name)
    value = None if expression is None else evaluate(symbols, expression, declaration.place)
    return spread(value, declaration)


def dynamic_rows(symbols: Symbols) -> list[Row]:
    """Return the equations that always hold: the bindings of the unknowns, and the model's sections."""
    rows = []
    for declaration in symbols.flat.declarations.values():
        if declaration.kind == "unknown" and declaration.type != "String":
            rows += _binding_rows(symbols, declaration)
    return rows + _section_rows(symbols, symbols.flat.dynamic, makes_events=True)


def initial_rows(symbols: Symbols) -> list[Row]:
    """Return the equations that the model states for its start (Modelica §8.6).

    They are its initial sections, what stands under `if initial()`, and the bindings of the parameters with
    `fixed = false`. The dynamic rows must have been evaluated before.
    """
    rows = _section_rows(symbols, symbols.flat.initial, makes_events=False)
    rows += symbols.events.start_rows
    for declaration in symbols.flat.declarations.values():
        if declaration.kind == "parameter" and declaration.type != "String" and is_free_at_start(declaration):
            rows += _binding_rows(symbols, declaration)
    return rows


def _binding_rows(symbols: Symbols, declaration: s.Declaration) -> list[Row]:
    """Return the equations of a declaration's binding, if it has one."""
    if declaration.binding is None:
        return []
    values = spread(evaluate(symbols, declaration.binding, declaration.place), declaration)
    variables = v.scalars(symbols.lookup(declaration.name))
    return _scalar_rows(v.array(variables), v.array(values), declaration.place)


def _section_rows(symbols: Symbols, section: s.Equations, makes_events: bool) -> list[Row]:
    """Return the rows of a section's equations and algorithms, and add its asserts to the symbol table."""
    top = Evaluator(symbols, symbols.flat.place, call=functions.call, makes_events=makes_events)
    asserts = [statement for statement in section.equations if isinstance(statement, s.Assert)]
    equations = [statement for statement in section.equations if not isinstance(statement, s.Assert)]
    rows = _block_rows(top, equations)
    for algorithm in section.algorithms:
        rows += _algorithm_rows(top.where(place=algorithm.place), algorithm)
    return rows + _block_rows(top, asserts)


def _block_rows(here: Evaluator, body: Sequence[s.Statement]) -> list[Row]:
    """Return the rows of a list of equations. An error gets the line of the equation that it is in."""
    rows: list[Row] = []
    for statement in body:
        try:
            rows += _statement_rows(here.where(place=statement.place), statement)
        except Unsupported as error:
            raise statement.place.error(str(error)) from error
    return rows


def _statement_rows(here: Evaluator, statement: s.Statement) -> list[Row]:
    """Return the rows of one equation of any kind. An assert or a reinit() is recorded, and gives none."""
    rows: list[Row] = []
    match statement:
        case s.Equation(s.Outputs(targets), right) | s.Assign(s.Outputs(targets), right):
            for target, output in zip(targets, v.outputs(here.results(right)), strict=False):
                if target is not None:
                    rows += _scalar_rows(here.value(target), output, here.place)
        case s.Equation(left, right, place):
            rows = _scalar_rows(here.value(left), here.value(right), place)
        case s.Assert():
            here.add_assert(statement)
        case s.Reinit():
            when_clauses.reinit(here, statement)
        case s.For(iterator, values, body):
            for value in here.loop_values(values):
                rows += _block_rows(here.with_variable(iterator, value), body)
        case s.If(branches, otherwise):
            rows = _if_rows(here, branches, otherwise)
        case s.When():
            rows = _when_rows(here, statement)
        case _:
            raise Unsupported("this statement cannot stand among equations.")
    return rows


def _scalar_rows(left: Value, right: Value, place: s.Place) -> list[Row]:
    """Split an equation between scalars, arrays or records into one row for each scalar."""
    lefts = v.scalars(left)
    rights = v.scalars(right)
    if not lefts and not rights:
        return []
    if len(lefts) != len(rights) or v.shape_of(left) != v.shape_of(right):
        raise place.error(
            f"the two sides differ in size: {list(v.shape_of(left))} and {list(v.shape_of(right))}."
        )
    return [Row(ca.SX(first), ca.SX(second), place) for first, second in zip(lefts, rights, strict=True)]


def _if_rows(
    here: Evaluator,
    branches: Sequence[tuple[s.Expression, Sequence[s.Statement]]],
    otherwise: Sequence[s.Statement],
) -> list[Row]:
    """Return the rows of an if-equation (Modelica §8.3.4).

    Branches with equally many rows are merged, so that the run chooses between them. If their numbers
    differ, the condition must be known before the run.
    """
    if not branches:
        return _block_rows(here, otherwise)
    (test, body), *later_branches = branches
    condition = here.value(test)
    where_true, where_false = here.split(condition)
    then_rows = _block_rows(where_true, body) if where_true else []
    else_rows = _if_rows(where_false, later_branches, otherwise) if where_false else []

    events = here.symbols.events
    if v.is_symbolic(condition) and ca.is_equal(condition, events.initial) and not else_rows:
        events.start_rows += then_rows  # as written before the language had initial equations
        return []
    if v.is_symbolic(condition) and len(then_rows) == len(else_rows):
        return _merged_rows(condition, then_rows, else_rows)
    is_true = here.symbols.known(condition, "a condition whose branches differ in their number of equations")
    return then_rows if is_true else else_rows


def _merged_rows(condition: ca.SX, then_rows: list[Row], else_rows: list[Row]) -> list[Row]:
    """Merge the rows of two branches in pairs, each into one row that switches with the condition.

    Rows are paired by their left sides where that is possible, so that most stay explicit.
    """
    else_rows_by_left: dict[int, list[Row]] = {}
    for row in else_rows:
        else_rows_by_left.setdefault(row.left.element_hash(), []).append(row)
    partners: list[Row | None] = []
    for row in then_rows:
        with_same_left = else_rows_by_left.get(row.left.element_hash())
        partners.append(with_same_left.pop() if with_same_left else None)
    unpaired = (row for rows in else_rows_by_left.values() for row in rows)

    merged = []
    for row, partner in zip(then_rows, partners, strict=True):
        left = row.left
        if partner is None:
            partner = next(unpaired)
            left = ca.if_else(condition, row.left, partner.left)
        merged.append(Row(left, ca.if_else(condition, row.right, partner.right), row.place))
    return merged


def _when_rows(here: Evaluator, clause: s.When) -> list[Row]:
    """Return the rows of a when-equation (Modelica §8.3.5), and mark its variables as discrete.

    Each variable v gets the row `v = if rises1 then value1 elseif rises2 then value2 else pre(v)`, which is
    built from the last branch to the first.
    """
    symbols = here.symbols
    rows: dict[str, Row] = {}
    for branch in reversed(when_clauses.when_branches(here, clause)):
        for variable, value, place in _block_rows(branch.inside, branch.body):
            if not variable.is_symbolic() or variable.name() not in symbols.unknowns:
                raise place.error("in a when-clause, the left side of an equation must be a variable.")
            name = variable.name()
            otherwise = rows[name].right if name in rows else symbols.events.pre(variable, place)
            rows[name] = Row(variable, ca.SX(v.select(branch.rises, value, otherwise)), place)
    symbols.events.set_in_when.update(rows)
    return list(rows.values())


def _algorithm_rows(here: Evaluator, algorithm: s.Algorithm) -> list[Row]:
    """Run an algorithm section, and return a row for each scalar that it assigns (Modelica §11.1.2).

    A discrete variable enters the algorithm with its previous value, and any other with its start value.
    """
    symbols = here.symbols
    clauses = [node for node in s.walk(algorithm.body) if isinstance(node, s.When)]
    set_in_when = set(_assigned_names(symbols, clauses))
    scope = {}
    for name in _assigned_names(symbols, algorithm.body):
        declaration = symbols.flat.declarations[name]
        variables = v.scalars(symbols.lookup(name))
        values = [0 if start is None else start for start in attribute(symbols, declaration, "start")]
        is_discrete = name in set_in_when or declaration.type != "Real" or declaration.is_discrete
        if declaration.kind == "unknown" and is_discrete:
            values = [symbols.events.pre(variable, here.place) for variable in variables]
            if name in set_in_when:
                symbols.events.set_in_when.update(variable.name() for variable in variables)
        scope[name] = v.array(values, declaration.shape)

    results = algorithms.run(here.where(scope=scope), algorithm.body)
    rows = []
    for name in scope:
        rows += _scalar_rows(symbols.lookup(name), results[name], algorithm.place)
    return rows


def _assigned_names(symbols: Symbols, body: Sequence[s.Statement]) -> list[str]:
    """List the declarations that statements assign to, each once, in the order of the text."""
    names = []
    for node in s.walk(body):
        if not isinstance(node, s.Assign):
            continue
        targets = node.target.targets if isinstance(node.target, s.Outputs) else [node.target]
        for target in targets:
            if target is not None:
                names += _covered_names(symbols, target)
    return list(dict.fromkeys(names))


def _covered_names(symbols: Symbols, target: s.Expression) -> list[str]:
    """List the declarations that one target covers. To assign an element is to assign its whole array."""
    while isinstance(target, s.Index):
        target = target.base
    if isinstance(target, s.Name):
        target = s.Name(re.sub(rf"{_ANY_SUBSCRIPTS}$", "", target.name))
    target_or_its_part = re.compile(_name_pattern(target) + r"(?:[.\[].*)?")
    return [name for name in symbols.flat.declarations if target_or_its_part.fullmatch(name)]


def _name_pattern(reference: s.Expression) -> str:
    """Return a regular expression for the flat names that a reference can mean.

    A subscript that is no literal, as in `tank[i].V`, may mean any element.
    """
    match reference:
        case s.Name(name):
            return re.escape(name)
        case s.Member(base, field):
            return rf"{_name_pattern(base)}\.{re.escape(field)}"
        case s.Index(base, subscripts):
            literals = [subscript.value for subscript in subscripts if isinstance(subscript, s.Constant)]
            if len(literals) < len(subscripts):
                return _name_pattern(base) + _ANY_SUBSCRIPTS
            return _name_pattern(base) + re.escape(element_name("", literals))
    return ""
