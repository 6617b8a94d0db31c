"""Calling Sluiceway's own C code, with structures that Python and C read from one header.

Declare the structures, enums and exported functions in a header, and include that header in the C file:

    typedef struct { int count; const double *values; } Series;
    EXPORT double total(const Series *series);

cffi reads the same header, so a wrong name or a wrong type of array is an error:

    library = load_library(Path(__file__).with_name("total.c"))
    series = library.new("Series", count=len(values), values=library.pointer(values))
    result = library.functions.total(series)

A structure does not keep alive what it points to. The caller keeps the arrays and the other structures.

cffi has no preprocessor. It does not see a header's lines that start with `#`, nor the word EXPORT. So give
constants that Python needs as enums, and keep functions' bodies and other macros in the C file.
"""

import ctypes
import re
import runpy
from collections.abc import Sequence
from functools import cache as once
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sluiceway import cache
from sluiceway.codegen import toolchain

_C_TYPES = {np.float64: "double", np.intc: "int", np.uintc: "unsigned", np.int64: "int64_t"}
_LOCAL_INCLUDE = re.compile(r'^#include "(.+)"', re.MULTILINE)
_HIDDEN_FROM_CFFI = re.compile(r"^#.*|\bEXPORT\b", re.MULTILINE)


class CLibrary:
    """A loaded C file of ours, with the types that its headers declare.

    Attributes:
        functions: The exported functions and the enums' constants, as attributes.
        ffi: cffi's own interface, for `NULL`, `cast`, `callback` and arrays of structures.
    """

    def __init__(self, ffi: Any, binary: Path) -> None:
        self.ffi = ffi
        self.functions = ffi.dlopen(str(binary))
        self._array_types = {np.dtype(kind): ffi.typeof(f"{name}[]") for kind, name in _C_TYPES.items()}

    def new(self, type_name: str, /, **fields: object) -> Any:
        """Return a pointer to a new structure, whose other fields are zero or NULL.

        A nested structure is given as a dict. The memory lives as long as the pointer does.
        """
        return self.ffi.new(f"{type_name} *", fields)

    def pointer(self, array: NDArray[Any]) -> Any:
        """Return a pointer to the elements of a C-contiguous array, typed as the array is."""
        return self.ffi.from_buffer(self._array_types[array.dtype], array)

    def function_at(self, type_name: str, function: Any) -> Any:
        """Return a function that ctypes has loaded as a pointer of the header's type `type_name`."""
        return self.ffi.cast(type_name, ctypes.cast(function, ctypes.c_void_p).value or 0)


@once
def load_library(source: Path) -> CLibrary:
    """Load a C file that is part of Sluiceway, with the declarations in the headers that it includes.

    Both the binary and the parsed declarations are kept in the build cache.

    Raises:
        RunError: There is no C compiler, or the cache cannot be used.
    """
    files = _with_includes(source)
    key = cache.digest(*(file.read_bytes() for file in files), toolchain.signature())

    def build(binary: Path) -> None:
        toolchain.compile_library(source, binary, ["-O3"])

    binary = cache.entry(key, source.stem + toolchain.SUFFIX, build)
    return CLibrary(_declared_in([file for file in files if file.suffix == ".h"]), binary)


@once
def read_header(header: Path) -> Any:
    """Return a cffi interface that knows a header's types and enums. This needs no C compiler."""
    return _declared_in(_with_includes(header))


def _with_includes(source: Path) -> list[Path]:
    """List a C file and all that it includes in quotes, each file after those that it needs."""
    files = []
    for name in _LOCAL_INCLUDE.findall(source.read_text("utf-8")):
        files += _with_includes(source.parent / name)
    return list(dict.fromkeys([*files, source]))


def _declared_in(headers: Sequence[Path]) -> Any:
    """Return a cffi interface that knows the declarations in the headers.

    Parsing C takes 20 ms or more, and loading the module that cffi writes from it about 1 ms.
    """
    import cffi

    declarations = _HIDDEN_FROM_CFFI.sub("", "\n".join(header.read_text("utf-8") for header in headers))

    def write_module(path: Path) -> None:
        from cffi.recompiler import make_py_source  # FFI.emit_python_code does the same, but prints a line.

        parser = cffi.FFI()
        parser.cdef(declarations)
        make_py_source(parser, path.stem, str(path))

    module = cache.entry(cache.digest(declarations, cffi.__version__), "declarations.py", write_module)
    return runpy.run_path(str(module))["ffi"]
