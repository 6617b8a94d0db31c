"""Running a master in slices, with a progress bar.

A tick is a nanosecond of simulated time.
"""

import time
from collections.abc import Iterator

from tqdm import tqdm

from sluiceway.cosim.master import Master

_SLICE_SECONDS = 0.1  # of the wall clock: how long a slice should take
_FIRST_SLICES = 10_000  # The first slice is this small a part of the whole.
_LEAST_SLICES = 50
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def slices(master: Master, first: int, last: int, label: str | None) -> Iterator[None]:
    """Run a master up to the tick `last`, and yield between slices, so that the caller can save or stop.

    The bar spans the ticks from `first` to `last`. It shows if there is a label and a terminal.
    """
    span = last - first
    reached = max(master.now, first)
    stride = max(span // _FIRST_SLICES, 1)
    with tqdm(
        desc=label,
        total=span,
        initial=reached - first,
        bar_format=_LAYOUT,
        leave=False,
        disable=None if label else True,
    ) as bar:
        while True:
            began = time.perf_counter()
            reached = min(reached + stride, last)
            master.run_until(reached)
            if reached == last:
                return
            stride = _next_stride(stride, time.perf_counter() - began, span)
            bar.update(reached - first - bar.n)
            yield


def _next_stride(stride: int, seconds: float, span: int) -> int:
    """Return the ticks of the next slice, given how many seconds the last one took. It at most doubles."""
    growth = min(_SLICE_SECONDS / (seconds + 1e-9), 2)
    return max(min(int(stride * growth), span // _LEAST_SLICES), 1)
