"""Telling what a long build is doing. A short one says nothing."""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sluiceway.text import printable

INTERVAL = 10.0  # seconds between lines

_current = threading.local()


def stage(doing: str) -> None:
    if stages := getattr(_current, "stages", None):
        stages.append(doing)


@contextmanager
def building(model: str, doing: str) -> Iterator[None]:
    if getattr(_current, "stages", None):
        stage(doing)
        yield
        return
    stages, ended, began = [doing], threading.Event(), time.monotonic()

    def tell() -> None:
        while not ended.wait(INTERVAL):
            line = f"Building {model}: {stages[-1]}, after {time.monotonic() - began:.0f} s"
            print(printable(line), file=sys.stderr, flush=True)

    _current.stages = stages
    threading.Thread(target=tell, daemon=True).start()
    # A build makes millions of objects that live to its end, and the collector would go through them often.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        ended.set()
        _current.stages = None
