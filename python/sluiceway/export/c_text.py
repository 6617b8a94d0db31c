"""Writing C."""

import itertools
import re
from collections.abc import Iterable, Mapping

import casadi as ca

_STATEMENTS_PER_FUNCTION = 200  # Compile time grows much faster than a function's length.


def string(text: str) -> str:
    """Return a literal in which no character of the text can act as code."""
    safe = {*b" !#$%&'()+,-.:;<=>@[]^_`{|}~", *range(48, 58), *range(65, 91), *range(97, 123)}
    return '"' + "".join(chr(byte) if byte in safe else f"\\{byte:03o}" for byte in text.encode()) + '"'


def table(declaration: str, items: Iterable[object], filler: str = "0") -> str:
    """Return a constant array. C has no empty ones, so an empty table holds the filler."""
    return f"static const {declaration}[] = {{{', '.join(map(str, items)) or filler}}};\n"


def procedure(name: str, parameters: Mapping[str, str], statements: Iterable[str]) -> str:
    """Return a function that runs the statements, split into parts that compile quickly."""
    declared = ", ".join(f"{kind} restrict {parameter}" for parameter, kind in parameters.items())
    remaining = iter(statements)
    parts = list(iter(lambda: "\n".join(itertools.islice(remaining, _STATEMENTS_PER_FUNCTION)), ""))
    text = "".join(
        f"NOINLINE static void {name}_{k}({declared}) {{\n{part}\n}}\n" for k, part in enumerate(parts)
    )
    calls = "".join(f"{name}_{k}({', '.join(parameters)}); " for k in range(len(parts)))
    return f"{text}static void {name}({declared}) {{ {calls}}}\n"


def functions(
    argument: ca.SX, results: Mapping[str, ca.SX], linkage: str = "static", rare: Iterable[str] = ()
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
    for name in rare:
        code = re.sub(rf"(/\* casadi_{name}:.*\n)(?=static int)", r"\1RARE ", code)
    # Nothing of CasADi's may be global, or two FMUs could not be linked into one program.
    code = re.sub(
        r"(?m)^(?=(?:const )?(?:void|int|char|casadi_int|casadi_real)\*? \w+\(.*\) ?\{)", "static ", code
    )
    return _PREAMBLE + code + "".join(wrappers)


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
