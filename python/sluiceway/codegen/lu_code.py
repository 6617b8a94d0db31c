"""Writing the C with which an FMU's integrator solves its linear systems.

That code is the table lu_diagonal, with the slot of each row's diagonal entry, and two functions:

- lu_factor(a) replaces the matrix a by its factors, and keeps the pivots as reciprocals.
- lu_solve(a, b) replaces b by the solution of the factored system.
"""

from collections.abc import Iterator

from sluiceway.codegen import c_text
from sluiceway.codegen.sparse_lu import Plan

_MOST_UNROLLED = 400  # states. Beyond them, loops solve as fast, and compile at once.

_CALLS_OF_LOOPS = """\
static void lu_factor(double *a) { sparse_factor(&lu_pattern, a); }
static void lu_solve(const double *restrict a, double *restrict b) { sparse_solve(&lu_pattern, a, b, 1, 1); }
"""


def lu_source(plan: Plan) -> str:
    """Return the C for a plan: straight code for a small matrix, and calls of runtime/lu.c for a large."""
    if len(plan.order) > _MOST_UNROLLED:
        return _with_loops(plan)
    return (
        c_text.table("int lu_diagonal", plan.diagonal())
        + c_text.procedure("lu_factor", {"a": "double *"}, _factor_statements(plan))
        + c_text.procedure("lu_solve", {"a": "const double *", "b": "double *"}, _solve_statements(plan))
    )


def _with_loops(plan: Plan) -> str:
    """Return the plan as the tables of a LuPattern, and the functions that pass those to runtime/lu.c."""
    tables = plan.tables()
    arrays = "".join(c_text.table(f"int lu_{name}", items) for name, items in tables.items())
    fields = ", ".join(f".{name} = lu_{name}" for name in tables)
    pattern = f"static const LuPattern lu_pattern = {{.size = {len(plan.order)}, {fields}}};\n"
    return '#include "lu.c"\n' + arrays + pattern + _CALLS_OF_LOOPS


def _factor_statements(plan: Plan) -> Iterator[str]:
    """Yield the statements of the elimination, row by row."""
    for row in plan.order:
        for entry, pivot, targets, sources in plan.eliminations(row):
            yield f"a[{entry}] *= a[{pivot}];"
            for target, source in zip(targets, sources, strict=True):
                yield f"a[{target}] -= a[{entry}] * a[{source}];"
        diagonal = plan.slots[row, row]
        yield f"a[{diagonal}] = 1 / a[{diagonal}];"


def _solve_statements(plan: Plan) -> Iterator[str]:
    """Yield the statements of the substitution forwards through L, and then backwards through U."""

    def remainder(row: int, columns: list[int]) -> str:
        products = "".join(f" - a[{plan.slots[row, column]}] * b[{column}]" for column in columns)
        return f"b[{row}]{products}"

    for row in plan.order:
        if plan.lower[row]:
            yield f"b[{row}] = {remainder(row, plan.lower[row])};"
    for row in reversed(plan.order):
        yield f"b[{row}] = ({remainder(row, plan.upper[row])}) * a[{plan.slots[row, row]}];"
