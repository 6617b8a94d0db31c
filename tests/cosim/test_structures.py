"""Python and C read their shared structures from one header."""

import numpy as np
import pytest

from sluiceway.codegen.structures import load_library

HEADER = """#include <stdint.h>
enum { SCALE = %d };
typedef struct { int count; const double *values; } Series; /* a comment */
EXPORT double total(const Series *series);
"""
SOURCE = """#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#include "total.h"
EXPORT double total(const Series *series) {
    double sum = 0;
    for (int i = 0; i < series->count; i++) sum += series->values[i];
    return SCALE * sum;
}
"""


def library_in(folder, scale=1):
    folder.mkdir(exist_ok=True)
    (folder / "total.h").write_text(HEADER % scale)
    (folder / "total.c").write_text(SOURCE)
    return load_library(folder / "total.c")


def test_a_changed_header_is_built_again_and_nothing_is_printed(tmp_path, capsys):
    values = np.array([1.0, 2.0])
    for scale in (1, 2):
        library = library_in(tmp_path / str(scale), scale)
        series = library.new("Series", count=2, values=library.pointer(values))
        assert library.functions.total(series) == 3 * scale
        assert scale == library.functions.SCALE
    assert capsys.readouterr().out == ""


def test_a_wrong_name_or_array_is_an_error(tmp_path):
    library = library_in(tmp_path)
    with pytest.raises(KeyError, match="length"):
        library.new("Series", length=2)
    with pytest.raises(TypeError, match="double"):
        library.new("Series", values=library.pointer(np.zeros(2, np.intc)))
    with pytest.raises(ValueError, match="contiguous"):
        library.pointer(np.zeros(4)[::2])
