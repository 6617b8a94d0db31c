"""The external functions of the standard library that we have our own code for."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sluiceway.errors import InputError
from sluiceway.model import values as v
from sluiceway.model.interpolation.files import read_matrix
from sluiceway.model.interpolation.pieces import Extrapolation, Smoothness
from sluiceway.model.interpolation.tables import NEVER, InterpolationTable, Surface, TimeTable, polynomial
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.values import Unsupported, Value

_TABLE_CALL = re.compile(r"ModelicaStandardTables_(CombiTimeTable|CombiTable1D|CombiTable2D)_([a-zA-Z]+)\d?")
_ON_STRINGS: dict[str, Any] = {
    "ModelicaStrings_length": len,
    "ModelicaStrings_substring": lambda text, first, last: text[int(first) - 1 : int(last)],
    "ModelicaStrings_compare": lambda a, b, exact: 2 + _order(*((a, b) if exact else (a.lower(), b.lower()))),
    "ModelicaStrings_skipWhiteSpace": lambda text, first: (
        len(text) - len(text[int(first) - 1 :].lstrip()) + 1
    ),
    "ModelicaInternal_fullPathName": str,
    "ModelicaInternal_print": lambda *_: v.Results(),
}


def _order(a: str, b: str) -> int:
    return (a > b) - (a < b)


def call_external(here: Evaluator, name: str, function: str, given: Mapping[str, Value]) -> Value:
    """`given` has the inputs in their order."""
    if found := _TABLE_CALL.fullmatch(function):
        return _open(here, found[1], given) if found[2] == "init" else _ask(here, found[2], *given.values())
    if function == "ModelicaError":
        here.require(False, next(iter(given.values())))
        return v.Results()
    if function in _ON_STRINGS:
        is_text = function != "ModelicaInternal_print"
        return _ON_STRINGS[function](
            *(here.symbols.known(each, "a text") for each in given.values() if is_text)
        )
    raise Unsupported(f"{name} is an external function, which is not supported. Write it in Modelica.")


def _open(here: Evaluator, kind: str, given: Mapping[str, Value]) -> InterpolationTable | Surface:
    """A table's numbers are compiled in, so the parameters behind them become structural."""

    def known(name: str, otherwise: object = None) -> Any:
        value = given.get(name, otherwise)
        items = [here.symbols.known(each, f"a table's {name}") for each in v.scalars(value)]
        return np.array(items, dtype=float).reshape(value.shape) if v.shape_of(value) else items[0]

    if known("fileName") != "NoName" and known("fileName").strip():
        try:
            path = here.symbols.data_file(known("fileName"))
            matrix = read_matrix(path, known("tableName"), known("delimiter", ","), known("nHeaderLines", 0))
        except InputError as error:
            raise Unsupported(str(error)) from error
    else:
        matrix = known("table")
    method, outside = Smoothness(known("smoothness")), Extrapolation(known("extrapolation", 2))
    if kind == "CombiTable2D":
        return Surface(matrix, method, outside)
    columns = [int(each) for each in known("columns")]
    if kind == "CombiTable1D":
        return InterpolationTable(matrix, columns, method, outside)
    start = known("startTime")
    return TimeTable(matrix, columns, method, outside, start, known("shiftTime", start))


def _ask(here: Evaluator, question: str, table: InterpolationTable | Surface, *arguments: Value) -> Value:
    if question in ("minimumTime", "maximumTime", "minimumAbscissa", "maximumAbscissa"):
        ends = [float(axis.points[0 if question.startswith("min") else -1]) for axis in table.axes]
        return v.array(ends) if len(ends) > 1 else ends[0]
    if question == "nextTimeEvent":
        return NEVER  # The held piece makes the events.
    if question == "read":
        return 1.0
    if question != "getValue":
        raise Unsupported(f"a table's {question} is not supported.")
    places = list(arguments if isinstance(table, Surface) else arguments[1:2])
    if isinstance(table, TimeTable):
        inside = v.either(places[0] < table.start, table.axes[0].holds(places[0] - table.shift))
    else:
        inside = v.both(table.axes[0].holds(places[0]), table.axes[-1].holds(places[-1]))
    here.require(inside, "a table without extrapolation is read outside its range")
    if isinstance(table, Surface):
        return table.at(*places)
    column = here.symbols.known(arguments[0], "a table's column")
    if not isinstance(table, TimeTable):
        return table.at(column, places[0])
    _, _, origin, *factors = here.symbols.events.follow(table, places[0], here.place)
    return polynomial(factors[column - 1 :: table.pieces.shape[2]], places[0] - origin)
