"""The generated influent, against the mean flow and ammonium of the IWA's BSM1 influent."""

import numpy as np
import pytest

from sluiceway.influents import weather


def test_the_generator_has_the_benchmarks_mean_load_and_rain_only_dilutes_it():
    dry = weather.generate("dry")
    rain = weather.generate("rain")
    flow = dry.column("Q")
    assert (flow.mean(), flow @ dry.column("S_NH") / flow.sum()) == pytest.approx((18446, 31.56))
    np.testing.assert_allclose(rain.column("Q") * rain.column("S_S"), flow * dry.column("S_S"))
    assert rain.column("Q").max() > 48000
