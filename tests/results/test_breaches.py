"""A logged signal that leaves its declared range gets one warning, with its extreme and its first time."""

import numpy as np

from sluiceway.cosim.component import Port
from sluiceway.cosim.journal import Journal
from sluiceway.cosim.wiring import End
from sluiceway.results.breaches import RangeWatch


def test_a_breach_is_followed_across_batches_and_a_checkpoint():
    names = ["falling", "rising", "rounded"]
    ends = [End("plant", name, False) for name in names]
    ports = [Port(name, unit="g/m3", min=0, max=10) for name in names]
    before = RangeWatch(ends, ports)
    before.check(np.array([0.0, 3600.0]), np.array([[1, 1, 1], [-3, 1, -1e-9]]))
    after = RangeWatch(ends, ports)
    after.restore(before.save())
    after.check(np.array([7200.0, 10800.0]), np.array([[-1, 11, 1], [1, 12, 1]]))

    journal = Journal()
    after.report(journal)
    assert journal.warnings == [
        "plant: falling falls to -3, below its least value 0 g/m3; first at 1 h.",
        "plant: rising rises to 12, above its greatest value 10 g/m3; first at 2 h.",
    ]
