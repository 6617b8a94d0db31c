"""What each side of a race hands in: its time and its answer."""

from typing import NamedTuple

import sluiceway
from sluiceway.arrays import Floats
from sluiceway.results.summary import summary_of


class Lap(NamedTuple):
    """One side's result in one round of a race."""

    seconds: float
    answer: Floats  # shows that both sides did the same work; several signals stand in columns


def wall_seconds(run: sluiceway.Run) -> float:
    """Return the wall time that a finished run took, without the reading of its scenario."""
    seconds = summary_of(run).provenance.wall_seconds
    assert seconds is not None
    return seconds
