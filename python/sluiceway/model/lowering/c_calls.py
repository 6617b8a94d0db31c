"""Calls of the user's own C functions.

CasADi cannot run them. So each call is one of a stand-in: a CasADi function that gives NaN, and depends on
all its arguments. `codegen/external_c.py` replaces its body with the real call.
"""

import math
import re
from collections.abc import Mapping, Sequence

import casadi as ca

from sluiceway import cache
from sluiceway.errors import InputError
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.model import CRoutine, CSlot, c_routine_name
from sluiceway.model.values import Value

_GUARD_DIGITS = 16
_INCLUDE_LINE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<](?P<file>[^">]+)[">].*$', re.MULTILINE)


def run(inside: Evaluator, call: s.IncludedCall, library: str) -> Mapping[str, Value]:
    """Return the variables of an external function after its call. `library` is the top package's name."""
    symbols = inside.symbols
    described = [*([call.result] if call.result else []), *call.arguments]
    values = [inside.value(argument.expression) for argument in described]
    slots = [_slot(symbols, argument, value) for argument, value in zip(described, values, strict=True)]
    folders = [*call.folders, f"modelica://{library}/Resources/Include", "."]
    source = _with_files(symbols, call.source, folders, ())
    routine = CRoutine(call.name, call.result is not None, tuple(slots), source, call.place)
    if routine not in symbols.c_routines:
        symbols.c_routines.append(routine)

    numbers = [inside.guard]
    for slot, value in zip(slots, values, strict=True):
        if slot.c_type != "text":
            numbers += v.scalars(value)
    name = c_routine_name(symbols.c_routines.index(routine))
    results = ca.vertsplit(_stand_in(name, routine)(v.column(numbers)))

    variables = dict(inside.scope)
    for argument, slot, value in zip(described, slots, values, strict=True):
        if slot.is_written:
            variables[s.stem(argument.expression)] = v.array(results[: slot.size], v.shape_of(value))
            results = results[slot.size :]
    return variables


def _slot(symbols: Symbols, argument: s.CArgument, value: Value) -> CSlot:
    if argument.c_type == "text":
        return CSlot("text", 0, text=symbols.known(value, "a text for an external function"))
    return CSlot(argument.c_type, len(v.scalars(value)), bool(v.shape_of(value)), argument.is_written)


def _stand_in(name: str, routine: CRoutine) -> ca.Function:
    """Return a function of the routine's sizes. The sine keeps CasADi from taking it for linear."""
    numbers = ca.SX.sym("numbers", routine.input_count)
    result = ca.repmat(math.nan * ca.sin(ca.sum1(numbers)), routine.output_count)
    return ca.Function(name, [numbers], [result], {"never_inline": True})


def _with_files(symbols: Symbols, source: str, folders: Sequence[str], within: Sequence[str]) -> str:
    """Put the user's files into C source in place of their #include lines, so that the FMU is complete.

    Each gets a guard, as several functions may include it. A file that is in none of the folders is left to
    the compiler. `within` has the files that are being read.
    """

    def contents(line: re.Match[str]) -> str:
        if line["file"] in within:
            return ""
        for folder in folders:
            try:
                path = symbols.data_file(f"{folder}/{line['file']}")
            except InputError:
                continue
            text = path.read_text(encoding="utf-8", errors="replace")
            guard = f"SLUICEWAY_FILE_{cache.digest(text)[:_GUARD_DIGITS]}"
            whole = _with_files(symbols, text, folders, [*within, line["file"]])
            return f'#ifndef {guard}\n#define {guard}\n#line 1 "{_plain(path.name)}"\n{whole}\n#endif'
        return line[0]

    return _INCLUDE_LINE.sub(contents, source)


def _plain(file_name: str) -> str:
    """Return a file's name with only such characters as are safe in a C string."""
    return re.sub(r"[^\w.-]", "_", file_name, flags=re.ASCII)
