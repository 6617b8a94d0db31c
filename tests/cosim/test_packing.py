"""A block's constants and state reach C by their names in blocks.h."""

import pytest

from sluiceway.cosim.component import Native
from sluiceway.cosim.packing import pack_constants, pack_state, state_structure


def test_the_header_decides_the_order_and_arrays_follow_the_head():
    native = Native("sum", {"weights": [7, 8], "high": 3, "low": 2, "offset": 1})
    assert pack_constants(native).tolist() == [1, 2, 3, 5, 2, 7, 8]


def test_a_state_comes_back_by_name():
    packed = pack_state(Native("sensor", {}, {"line": [4, 5], "lags": [], "count": 9}))
    state = state_structure("sensor").unpack(packed)
    assert (state["count"], state["lags"].tolist(), state["line"].tolist()) == (9, [], [4, 5])


@pytest.mark.parametrize(
    "constants",
    [
        {"sign": 1, "on": 2},
        {"sign": 1, "on": 2, "of": 3},
        {"sign": 1, "on": 2, "off": 3, "delay": 4},
        {"sign": 1, "on": 2, "off": [3, 4]},
    ],
)
def test_a_missing_misspelt_further_or_misshapen_constant_is_an_error(constants):
    with pytest.raises(TypeError):
        pack_constants(Native("hysteresis", constants))


def test_a_state_that_the_header_lacks_is_an_error():
    with pytest.raises(TypeError, match="SumState"):
        pack_state(Native("sum", {}, {"total": 0}))
