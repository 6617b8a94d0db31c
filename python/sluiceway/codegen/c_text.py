"""Writing C."""

import itertools
import re
from collections.abc import Collection, Iterable, Mapping

import casadi as ca

from sluiceway.codegen import rolling

_STATEMENTS_PER_FUNCTION = 200  # Compile time grows much faster than a function's length.
_LONG, _LONG_IF_RARE = 4000, 500  # statements


def string(text: str) -> str:
    """Return a literal in which no character of the text can act as code."""
    safe = {*b" !#$%&'()+,-.:;<=>@[]^_`{|}~", *range(48, 58), *range(65, 91), *range(97, 123)}
    return '"' + "".join(chr(byte) if byte in safe else f"\\{byte:03o}" for byte in text.encode()) + '"'


def table(declaration: str, items: Iterable[object], filler: str = "0") -> str:
    """Return a constant array. C has no empty ones, so an empty table holds the filler."""
    return f"static const {declaration}[] = {{{', '.join(map(str, items)) or filler}}};\n"


def procedure(
    name: str, parameters: Mapping[str, str], statements: Iterable[str], is_rare: bool = False
) -> str:
    """Return a function that runs the statements, split into parts that compile quickly."""
    declared = ", ".join(f"{kind} restrict {parameter}" for parameter, kind in parameters.items())
    remaining = iter(statements)
    parts = list(iter(lambda: "\n".join(itertools.islice(remaining, _STATEMENTS_PER_FUNCTION)), ""))
    text = "".join(
        f"{'RARE' if is_rare else 'NOINLINE'} static void {name}_{k}({declared}) {{\n{part}\n}}\n"
        for k, part in enumerate(parts)
    )
    calls = "".join(f"{name}_{k}({', '.join(parameters)}); " for k in range(len(parts)))
    return f"{text}static void {name}({declared}) {{ {calls}}}\n"


def functions(
    argument: ca.SX, results: Mapping[str, ca.SX], linkage: str = "static", rare: Collection[str] = ()
) -> str:
    """Return `void name(const double *in, double *out)` for each result.

    The `rare` ones are not optimised, as that would take longer than it ever saves.
    """
    generator = ca.CodeGenerator("model", {"with_export": False, "casadi_int": "int"})
    wrappers = []
    for name, result in results.items():
        body = ""
        if not result.is_empty():
            function = ca.Function(f"casadi_{name}", [argument], [ca.densify(ca.vec(result))], {"cse": True})
            generator.add(function)
            body = (
                f"const double *arguments[{function.sz_arg()}] = {{in}}; "
                f"double *results[{function.sz_res()}] = {{out}}; "
                f"int indices[{function.sz_iw() + 1}]; double work[{function.sz_w() + 1}]; "
                f"casadi_{name}(arguments, results, indices, work, 0);"
            )
        wrappers.append(f"{linkage} void {name}(const double *in, double *out) {{ {body} }}\n")
    code = str(generator.dump())
    for name in results:
        code = _with_loops(code, name, name in rare)
    for name in rare:
        code = re.sub(rf"(/\* casadi_{name}:.*\n)(?=static int)", r"\1RARE ", code)
    # Nothing of CasADi's may be global, or two FMUs could not be linked into one program.
    code = re.sub(
        r"(?m)^(?=(?:const )?(?:void|int|char|casadi_int|casadi_real)\*? \w+\(.*\) ?\{)", "static ", code
    )
    return _PREAMBLE + code + "".join(wrappers)


def _with_loops(code: str, name: str, is_rare: bool) -> str:
    """Loops run a little slower than straight code, so only a long function that shrinks much gets them."""
    found = re.search(rf"/\* casadi_{name}:.*\n(static int .*\n)(?:  casadi_real a.*\n)*", code)
    if found is None:
        return code
    end = code.index("  return 0;\n", found.end())
    lines = code[found.end() : end].splitlines()
    if len(lines) < (_LONG_IF_RARE if is_rare else _LONG):
        return code
    try:
        loops = rolling.rolled(lines)
    except ValueError:
        return code
    if loops.size > len(lines) / (2 if is_rare else 5):
        return code
    arrays = {"in": "const double *", "out": "double *", "w": "double *"}
    body = f"  double room[{loops.room + 1}];\n  {name}_loops(arg[0], res[0], room);\n"
    rolled = procedure(f"{name}_loops", arrays, loops.statements, is_rare)
    return code[: found.start()] + rolled + found[1] + body + code[end:]


# The library's fmin and fmax are calls, and would hide a NaN.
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
