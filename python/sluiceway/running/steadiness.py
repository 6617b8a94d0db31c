"""Finding how long a system takes to reach its steady state."""

import contextlib
import math
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sluiceway import cache
from sluiceway.cosim import clock
from sluiceway.cosim.component import Plant
from sluiceway.errors import RunError
from sluiceway.running.settling import identity_of
from sluiceway.scenario.system import System

LONGEST = 3650 * clock.PER_DAY
TOLERANCE = 1e-5  # of a value, over the last fifth of the time

_FLOOR = 1e-2  # of its nominal value: the size of a value that is near zero
_LEAST_STEPS = 1000  # or a day. Before that, a slow drift could pass for rest.
_MOST_STEPS = 2_000_000


def settling_time(probe: System) -> int:
    """`probe` settles for the LONGEST time, and is stopped as soon as it is steady. The answer is cached."""
    with contextlib.closing(probe.master):
        probe.master.start()
        if any(each.is_foreign for each in probe.wiring.components.values()):
            return _search(probe)

        def write(path: Path) -> None:
            path.write_text(str(_search(probe)))

        return int(cache.entry(identity_of(probe), "settling-time.txt", write).read_text())


def _search(probe: System) -> int:
    components = probe.wiring.components.values()
    plants = [each for each in components if isinstance(each, Plant)]
    periods = [each.period for each in components if each.period] or [
        100 * clock.default_step(probe.top.duration)
    ]
    # Each look is at the same point of every component's cycle.
    cycle = math.lcm(*periods) if math.lcm(*periods) <= 100 * max(periods) else max(periods)
    least, most = (
        min(clock.PER_DAY, _LEAST_STEPS * min(periods)),
        min(LONGEST - cycle, _MOST_STEPS * min(periods)),
    )
    time, before, last, worst = 0, None, 0.0, ""
    with tqdm(
        desc="Seeking the steady state", bar_format="{desc}{postfix}", leave=False, disable=None
    ) as bar:
        while (time := -(-max(time * 5 // 4, least // 2) // cycle) * cycle) <= most:
            probe.master.run_until(time - LONGEST)
            found = [each.slow_values() for each in plants]
            names = [
                f"{plant.name}.{name}" for plant, each in zip(plants, found, strict=True) for name in each[0]
            ]
            values, sizes = (np.concatenate([[], *(each[k] for each in found)]) for k in (1, 2))
            if before is not None:
                changes = np.abs(values - before) / (np.abs(values) + _FLOOR * sizes)
                change = float(changes.max(initial=0))
                # A change that does not shrink is a drift, however small.
                if change < TOLERANCE and time >= least and (change < 0.9 * last or change < TOLERANCE**2):
                    return time
                last, worst = change, f"{names[int(changes.argmax())]} still moves by {100 * change:.2g} %"
                bar.set_postfix_str(f"after {clock.describe(time)}, {worst}")
            before = values
    raise RunError(
        f"There is no steady state within {clock.describe(most)}: {worst or 'the periods are too long'}. "
        'A system that adds up has none: is sludge wasted? For one that cycles, give "settle" a duration.'
    )
