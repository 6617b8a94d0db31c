"""Running a master in slices, with a progress bar."""

import time
from collections.abc import Iterator

from tqdm import tqdm

from sluiceway.cosim.master import Master

_SLICE_SECONDS = 0.1
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def slices(master: Master, first: int, last: int, label: str | None) -> Iterator[None]:
    """Run up to `last`, and yield between slices. The bar shows if there is a label and a terminal."""
    reached, span = max(master.now, first), last - first
    stride = max(span // 10_000, 1)
    with tqdm(
        desc=label,
        total=span,
        initial=reached - first,
        bar_format=_LAYOUT,
        leave=False,
        disable=None if label else True,
    ) as bar:
        while True:
            began, reached = time.perf_counter(), min(reached + stride, last)
            master.run_until(reached)
            if reached == last:
                return
            growth = min(_SLICE_SECONDS / (time.perf_counter() - began + 1e-9), 2)
            stride = max(min(int(stride * growth), span // 50), 1)
            bar.update(reached - first - bar.n)
            yield
