"""Telling the user what a long build is doing. A short build says nothing."""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sluiceway.text import printable

INTERVAL = 10.0  # seconds between lines

_OBJECTS_PER_COLLECTION = 100_000  # new objects between two runs of the garbage collector

# While a thread builds a model, its `stages` list what the build has done. The last is what it does now.
_current = threading.local()


def stage(doing: str) -> None:
    """Say what this thread's build, if it has one, does next: such as "sorting its equations"."""
    stages = getattr(_current, "stages", None)
    if stages:
        stages.append(doing)


@contextmanager
def building(model: str, doing: str) -> Iterator[None]:
    """Print the present stage of a build at every INTERVAL, for as long as the block runs.

    `model` is the name to print, and `doing` the first stage. A build within a build only adds its stage.
    """
    if getattr(_current, "stages", None):
        stage(doing)
        yield
        return
    stages = [doing]
    ended = threading.Event()
    began = time.monotonic()

    def print_stages() -> None:
        """Print a line at every interval, until the build ends."""
        while not ended.wait(INTERVAL):
            line = f"Building {model}: {stages[-1]}, after {time.monotonic() - began:.0f} s"
            print(printable(line), file=sys.stderr, flush=True)

    _current.stages = stages
    threading.Thread(target=print_stages, daemon=True).start()
    # A build makes millions of objects that live to its end, and the collector would go through them often.
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        ended.set()
        _current.stages = None
