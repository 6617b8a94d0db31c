"""Loops in place of straight code give the same numbers."""

import ctypes
from unittest.mock import patch

import casadi as ca
import numpy as np
import pytest
from scipy.stats import poisson

from helpers import fmu_of, simulate, slow_except
from sluiceway.codegen import c_text, toolchain


@pytest.mark.parametrize("seed", slow_except(range(4), 0))
def test_rolled_code_agrees_with_straight_code_to_the_last_bit(tmp_path, seed):
    random = np.random.default_rng(seed)
    x = ca.SX.sym("x", 120)
    forms = [
        lambda a, b: a - b * 3,
        lambda a, b: (a < b) / ((a > 0) + (b == b) + 1),
        lambda a, b: ca.if_else(ca.logic_or(a > b, ca.logic_not(b)), ca.sin(a), -b),
        lambda a, b: ca.fmin(a, -2.5) * ca.sign(b) + a**2 / (1 + b**2),
        lambda a, b: ca.floor(a) - (-1) ** 3 * ca.sqrt(ca.fabs(b)),
    ]
    layers = [x]
    for choice in random.integers(len(forms), size=14):
        layers.append(
            forms[choice](layers[-1], layers[random.integers(len(layers))][random.permutation(120).tolist()])
        )
    result = ca.vertcat(layers[-1], ca.sum1(layers[5]), 7, x[3], layers[8])
    outputs = []
    values = random.normal(size=120)
    for threshold in (10**9, 1):
        with patch.object(c_text, "_LONG", threshold):
            code = c_text.functions(x, {"f": result}, "EXPORT")
        assert ("f_loops" in code) == (threshold == 1)
        (tmp_path / "f.c").write_text(code)
        path = tmp_path / f"f{threshold}{toolchain.SUFFIX}"
        toolchain.compile_library(tmp_path / "f.c", path)
        outputs.append(np.zeros(result.numel()))
        ctypes.CDLL(str(path)).f(values.ctypes, outputs[-1].ctypes)
    straight, rolled = outputs
    assert straight.tobytes() == rolled.tobytes()
    assert straight == pytest.approx(ca.Function("f", [x], [result])(values).full().ravel())


@pytest.mark.slow
def test_a_chain_of_450_tanks_follows_poissons_distribution(tmp_path):
    text = """model M Real x[450](each start=0, each fixed=true);
    equation der(x[1]) = 1 - x[1]; for i in 2:450 loop der(x[i]) = x[i - 1] - x[i]; end for; end M;"""
    last = simulate(fmu_of(tmp_path, text), 440, 440)[-1]
    assert [last[f"x[{n}]"] for n in (400, 450)] == pytest.approx(poisson.sf([399, 449], 440), rel=1e-5)
