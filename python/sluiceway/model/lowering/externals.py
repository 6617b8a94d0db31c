"""Our own code for the external C functions of the standard library: its tables, strings and errors.

An external function (Modelica §12.9) is recognised by the name of its C function. Any other that
`c_calls` cannot take is refused.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.model import values as v
from sluiceway.model.interpolation.files import read_matrix
from sluiceway.model.interpolation.pieces import Extrapolation, Smoothness
from sluiceway.model.interpolation.tables import NEVER, InterpolationTable, Surface, TimeTable
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.values import Unsupported, Value

# A digit at the end is the version of the C function, as in ModelicaStandardTables_CombiTable1D_init3.
_TABLE_FUNCTION = re.compile(
    r"ModelicaStandardTables_(?P<kind>CombiTimeTable|CombiTable1D|CombiTable2D)_(?P<method>[a-zA-Z]+)\d?"
)
_NO_FILE = "NoName"  # the library's file name for a table that is written in the model

# The literals of Modelica.Utilities.Types.Compare.
_LESS = 1
_EQUAL = 2
_GREATER = 3


def call_external(here: Evaluator, name: str, c_name: str, inputs: Mapping[str, Value]) -> Value:
    """Return the result of the Modelica function `name`, which calls the C function `c_name`.

    `inputs` has the Modelica function's arguments by name, in the order in which they are declared.
    """
    arguments = list(inputs.values())
    table_function = _TABLE_FUNCTION.fullmatch(c_name)
    if table_function:
        if table_function["method"] == "init":
            return _new_table(here.symbols, table_function["kind"], inputs)
        return _table_method(here, table_function["method"], *arguments)
    if c_name == "ModelicaError":
        here.require(False, message=arguments[0])
        return v.Results()
    if c_name == "ModelicaInternal_print":
        return v.Results()
    if c_name in _STRING_FUNCTIONS:
        known_arguments = [here.symbols.known(argument, "a text") for argument in arguments]
        return _STRING_FUNCTIONS[c_name](*known_arguments)
    raise Unsupported(
        f"{name} is an external function of a kind that is not supported. The builtin front end takes pure C "
        "functions with their source in an Include, and with no Library, records or external objects."
    )


def _substring(text: str, first: float, last: float) -> str:
    """Return the characters from `first` to `last`, both included and counted from 1."""
    return text[int(first) - 1 : int(last)]


def _compare(first: str, second: str, is_case_sensitive: bool) -> int:
    """Say whether the first string sorts before the second, with it, or after it."""
    if not is_case_sensitive:
        first = first.lower()
        second = second.lower()
    if first == second:
        return _EQUAL
    return _LESS if first < second else _GREATER


def _skip_white_space(text: str, first: float) -> int:
    """Return the position of the next character that is no white space, from `first` on, counted from 1."""
    rest = text[int(first) - 1 :].lstrip()
    return len(text) - len(rest) + 1


_STRING_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "ModelicaStrings_length": len,
    "ModelicaStrings_substring": _substring,
    "ModelicaStrings_compare": _compare,
    "ModelicaStrings_skipWhiteSpace": _skip_white_space,
    "ModelicaInternal_fullPathName": str,
}


def _new_table(symbols: Symbols, kind: str, inputs: Mapping[str, Value]) -> InterpolationTable | Surface:
    """Carry out the constructor of a table's external object.

    A table's numbers are compiled in, so the parameters behind them become structural.
    """

    def known(name: str, default: object = None) -> Any:
        """Return one of the constructor's inputs as a number, a string or an array of floats."""
        value = inputs.get(name, default)
        items = [symbols.known(scalar, f"a table's {name}") for scalar in v.scalars(value)]
        return np.array(items, dtype=float).reshape(value.shape) if v.shape_of(value) else items[0]

    matrix: Floats
    file_name = known("fileName")
    if file_name != _NO_FILE and file_name.strip():
        try:
            path = symbols.data_file(file_name)
            matrix = read_matrix(path, known("tableName"), known("delimiter", ","), known("nHeaderLines", 0))
        except InputError as error:
            raise Unsupported(str(error)) from error
    else:
        matrix = known("table")
    method = Smoothness(known("smoothness"))
    outside = Extrapolation(known("extrapolation", Extrapolation.LINEAR))
    if kind == "CombiTable2D":
        return Surface(matrix, method, outside)
    columns = [int(column) for column in known("columns")]
    if kind == "CombiTable1D":
        return InterpolationTable(matrix, columns, method, outside)
    start = known("startTime")
    return TimeTable(matrix, columns, method, outside, start, shift=known("shiftTime", start))


def _table_method(
    here: Evaluator, method: str, table: InterpolationTable | Surface, *arguments: Value
) -> Value:
    """Carry out one of the C functions that take a table, by the last part of its name."""
    if method in ("minimumTime", "maximumTime", "minimumAbscissa", "maximumAbscissa"):
        end = 0 if method.startswith("min") else -1
        ends = [float(axis.points[end]) for axis in table.axes]
        return v.array(ends) if len(ends) > 1 else ends[0]
    if method == "nextTimeEvent":
        return NEVER  # The held piece makes the events.
    if method == "read":
        return 1.0  # Success: the constructor has read the file.
    if method == "getValue":
        return _table_value(here, table, arguments)
    raise Unsupported(f"a table's {method} is not supported.")


def _table_value(here: Evaluator, table: InterpolationTable | Surface, arguments: Sequence[Value]) -> Value:
    """Look a value up. The arguments are a surface's two abscissae, or a column and an abscissa."""
    if isinstance(table, Surface):
        _require_in_range(here, table, arguments)
        return table.at(*arguments)
    column, abscissa, *_ = arguments
    _require_in_range(here, table, [abscissa])
    column = here.symbols.known(column, "a table's column")
    if isinstance(table, TimeTable):
        piece = here.symbols.events.hold_piece(table, abscissa, here.place)
        return table.value_in(piece, column, abscissa)
    return table.at(column, abscissa)


def _require_in_range(
    here: Evaluator, table: InterpolationTable | Surface, abscissae: Sequence[Value]
) -> None:
    """Add the check that a table without extrapolation is read within its points."""
    if isinstance(table, TimeTable):
        time = abscissae[0]
        is_allowed = v.either(time < table.start, table.axes[0].allows(time - table.shift))
    else:
        is_allowed = v.both(table.axes[0].allows(abscissae[0]), table.axes[-1].allows(abscissae[-1]))
    here.require(is_allowed, "a table without extrapolation is read outside its range")
