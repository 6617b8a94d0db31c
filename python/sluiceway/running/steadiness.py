"""Finding how long a system takes to reach its steady state.

A system settles by running before time zero, towards its steady state. A tick is a nanosecond of simulated
time.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sluiceway import cache
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.errors import RunError
from sluiceway.running.settling import identity_of, is_cacheable
from sluiceway.scenario.system import System

LONGEST = 3650 * clock.PER_DAY
TOLERANCE = 1e-5  # of a value, over the last fifth of the time

_FLOOR = 1e-2  # of its nominal value: the size of a value that is near zero
_LEAST_STEPS = 1000  # or a day. Before that, a slow drift could pass for rest.
_MOST_STEPS = 2_000_000


class _Looks(NamedTuple):
    """When the search looks at the system, in ticks from the beginning of the settling."""

    cycle: int  # Each look is at a multiple of this, and so at the same point of every component's period.
    earliest: int  # at which the system may be called steady
    latest: int

    def times(self) -> Iterator[int]:
        """Yield the times of the looks, each about a quarter later than the last."""
        time = 0
        while True:
            wanted = max(time * 5 // 4, self.earliest // 2)
            time = -(-wanted // self.cycle) * self.cycle  # rounded up
            if time > self.latest:
                return
            yield time


class _SlowValues(NamedTuple):
    """All that must stand still in a steady state, over all plants."""

    names: list[str]
    values: Floats
    sizes: Floats


def settling_time(probe: System) -> int:
    """Return the ticks that a system needs to become steady. The answer is cached.

    `probe` is that system, built to settle for the LONGEST time. It is used up by the search.
    """
    with contextlib.closing(probe.master):
        probe.master.start()
        if not is_cacheable(probe):
            return _search(probe)

        def write(path: Path) -> None:
            path.write_text(str(_search(probe)))

        return int(cache.entry(identity_of(probe), "settling-time.txt", write).read_text())


def _search(probe: System) -> int:
    """Run until nothing has moved between two looks, and return the time of the second."""
    looks = _looks_for(probe)
    earlier: _SlowValues | None = None
    last_change = 0.0
    obstacle = "the periods are too long"
    with tqdm(
        desc="Seeking the steady state", bar_format="{desc}{postfix}", leave=False, disable=None
    ) as bar:
        for time in looks.times():
            probe.master.run_until(time - LONGEST)
            present = _slow_values(probe)
            if earlier is not None:
                scales = np.abs(present.values) + _FLOOR * present.sizes
                changes = np.abs(present.values - earlier.values) / scales
                change = float(changes.max(initial=0))
                # A change that does not shrink is a drift, however small.
                is_dying_out = change < 0.9 * last_change or change < TOLERANCE**2
                if change < TOLERANCE and is_dying_out and time >= looks.earliest:
                    return time
                last_change = change
                obstacle = f"{present.names[int(changes.argmax())]} still moves by {100 * change:.2g} %"
                bar.set_postfix_str(f"after {clock.describe(time)}, {obstacle}")
            earlier = present
    raise RunError(
        f"There is no steady state within {clock.describe(looks.latest)}: {obstacle}. "
        'A system that adds up has none: is sludge wasted? For one that cycles, give "settle" a duration.'
    )


def _looks_for(probe: System) -> _Looks:
    """Choose the times of the looks from the components' periods."""
    periods = [component.period for component in probe.wiring.components.values() if component.period]
    if not periods:
        periods = [100 * clock.default_step(probe.top.duration)]  # the master's step while it settles
    cycle = math.lcm(*periods)
    if cycle > 100 * max(periods):
        cycle = max(periods)
    earliest = min(clock.PER_DAY, _LEAST_STEPS * min(periods))
    latest = min(LONGEST - cycle, _MOST_STEPS * min(periods))
    return _Looks(cycle, earliest, latest)


def _slow_values(probe: System) -> _SlowValues:
    """Gather the plants' present states and outputs."""
    names: list[str] = []
    values: list[float] = []
    sizes: list[float] = []
    for plant in probe.wiring.plants.values():
        plant_names, plant_values, plant_sizes = plant.slow_values()
        names += [f"{plant.name}.{name}" for name in plant_names]
        values += list(plant_values)
        sizes += list(plant_sizes)
    return _SlowValues(names, np.array(values), np.array(sizes))
