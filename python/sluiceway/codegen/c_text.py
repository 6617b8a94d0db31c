"""Writing C: literals, tables, and functions from CasADi's expressions."""

import re
from collections.abc import Collection, Iterable, Mapping
from string import ascii_letters, digits

import casadi as ca

from sluiceway.codegen import rolling

_STATEMENTS_PER_FUNCTION = 200  # Compile time grows much faster than a function's length.

# Loops run a little slower than straight code. So a function gets them only if it has this many statements,
# and they make it this many times shorter. For a function that rarely runs, less is asked.
_LONG = 4000
_SHRINKAGE = 5
_LONG_IF_RARE = 500
_SHRINKAGE_IF_RARE = 2

# The bytes that stand for themselves in a literal.
_SAFE_BYTES = frozenset((ascii_letters + digits + " !#$%&'()+,-.:;<=>@[]^_`{|}~").encode())

# The start of a line on which CasADi begins to define a function that is not static.
_GLOBAL_DEFINITION = re.compile(
    r"^(?=(?:const )?(?:void|int|char|casadi_int|casadi_real)\*? \w+\(.*\) ?\{)", re.MULTILINE
)

# The macros that generated code needs. The C library's fmin and fmax are calls, and would hide a NaN.
_PREAMBLE = """\
#include <math.h>
#define fmin(a, b) ((a) < (b) || (a) != (a) ? (a) : (b))
#define fmax(a, b) ((a) > (b) || (a) != (a) ? (a) : (b))
#if defined(__GNUC__)
#define NOINLINE __attribute__((noinline))
#else
#define NOINLINE
#endif
#if defined(__clang__)
#define RARE __attribute__((noinline, optnone))
#elif defined(__GNUC__)
#define RARE __attribute__((noinline, optimize("O0")))
#else
#define RARE
#endif
#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
"""


def string(text: str) -> str:
    """Return a string literal in which no character of the text can act as code."""
    characters = (chr(byte) if byte in _SAFE_BYTES else f"\\{byte:03o}" for byte in text.encode())
    return '"' + "".join(characters) + '"'


def table(declaration: str, items: Iterable[object], filler: str = "0") -> str:
    """Return the definition of a constant array.

    Args:
        declaration: The type of an item and the array's name, as in "double starts".
        items: Each is written as `str` gives it.
        filler: The only item of a table that would be empty, as C has no empty arrays.
    """
    listed = ", ".join(map(str, items)) or filler
    return f"static const {declaration}[] = {{{listed}}};\n"


def procedure(
    name: str, parameters: Mapping[str, str], statements: Iterable[str], is_rare: bool = False
) -> str:
    """Return a static function that runs the statements, split into parts that compile quickly.

    Args:
        name: The function's name.
        parameters: The C type of each parameter, by name. All are pointers to arrays that do not overlap.
        statements: They may share nothing but the parameters.
        is_rare: Whether the function runs too seldom to be worth optimising.
    """
    declared = ", ".join(f"{c_type} restrict {parameter}" for parameter, c_type in parameters.items())
    attribute = "RARE" if is_rare else "NOINLINE"
    lines = list(statements)
    parts = []
    calls = []
    for number, first in enumerate(range(0, len(lines), _STATEMENTS_PER_FUNCTION)):
        body = "\n".join(lines[first : first + _STATEMENTS_PER_FUNCTION])
        parts.append(f"{attribute} static void {name}_{number}({declared}) {{\n{body}\n}}\n")
        calls.append(f"{name}_{number}({', '.join(parameters)}); ")
    return f"{''.join(parts)}static void {name}({declared}) {{ {''.join(calls)}}}\n"


def functions(
    argument: ca.SX, results: Mapping[str, ca.SX], linkage: str = "static", rare: Collection[str] = ()
) -> str:
    """Return C that defines `void name(const double *in, double *out)` for each result.

    Args:
        argument: The symbols that `in` holds.
        results: The expressions that `out` gets, by the function's name. A matrix is dense, by columns.
        linkage: "static", or "EXPORT" for the functions of a shared library.
        rare: The names of the functions that are not optimised, as that would take longer than it saves.
    """
    generator = ca.CodeGenerator("model", {"with_export": False, "casadi_int": "int"})
    wrappers = []
    for name, result in results.items():
        body = ""
        if not result.is_empty():
            function = ca.Function(f"casadi_{name}", [argument], [ca.densify(ca.vec(result))], {"cse": True})
            generator.add(function)
            body = _call_of(function)
        wrappers.append(f"{linkage} void {name}(const double *in, double *out) {{ {body} }}\n")

    code = str(generator.dump())
    for name in results:
        code = _with_loops(code, name, name in rare)
    for name in rare:
        # CasADi numbers its functions, and names each in a comment on the line before.
        code = re.sub(rf"(/\* casadi_{name}:.*\n)(?=static int)", r"\1RARE ", code)
    # Nothing of CasADi's may be global, or two FMUs could not be linked into one program.
    code = _GLOBAL_DEFINITION.sub("static ", code)
    return _PREAMBLE + code + "".join(wrappers)


def _call_of(function: ca.Function) -> str:
    """Return the statements that call a function of CasADi's on `in` and `out`, with its working memory."""
    return (
        f"const double *arguments[{function.sz_arg()}] = {{in}}; "
        f"double *results[{function.sz_res()}] = {{out}}; "
        f"int indices[{function.sz_iw() + 1}]; double work[{function.sz_w() + 1}]; "
        f"{function.name()}(arguments, results, indices, work, 0);"
    )


def _with_loops(code: str, name: str, is_rare: bool) -> str:
    """Roll the body of the named function in CasADi's code into loops, where that can be done and pays."""
    # The head is CasADi's comment, the signature, and the declarations of the variables.
    head = re.search(rf"/\* casadi_{name}:.*\n(?P<signature>static int .*\n)(?:  casadi_real a.*\n)*", code)
    if head is None:
        return code
    end = code.index("  return 0;\n", head.end())
    lines = code[head.end() : end].splitlines()
    if len(lines) < (_LONG_IF_RARE if is_rare else _LONG):
        return code
    try:
        loops = rolling.rolled(lines)
    except ValueError:
        return code
    if loops.size > len(lines) / (_SHRINKAGE_IF_RARE if is_rare else _SHRINKAGE):
        return code
    arrays = {"in": "const double *", "out": "double *", "w": "double *"}
    rolled = procedure(f"{name}_loops", arrays, loops.statements, is_rare)
    body = f"  double room[{loops.room + 1}];\n  {name}_loops(arg[0], res[0], room);\n"
    return code[: head.start()] + rolled + head["signature"] + body + code[end:]
