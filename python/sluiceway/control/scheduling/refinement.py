"""Refining the control grid where the solution needs it.

A block is a run of intervals over which one move holds. At a solution, the Lagrangian's gradient by the move
in each interval sums to zero over a block that is not at a bound. The running sum of that gradient tells what
letting the two sides of a point differ would gain, and so where to split the block.

A move is a manipulated variable, or a value chosen for it. A point here is an instant of the grid. Slopes are
first derivatives (a gradient or a Jacobian), and "by" means "with respect to".
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sluiceway.control.scheduling.stages import Candidate, Stages

_SHARE = 0.9  # of the promised gain that a round's splits cover
_ENOUGH = 1e-3  # a gain, in the least urgent strategy's cost
_AT_BOUND = 1e-9  # a scaled move this close to a bound lies on it


class _MoveBlock(NamedTuple):
    """The intervals from `first` up to `end`, over which one move holds."""

    move: int
    first: int
    end: int


class _BlockSplit(NamedTuple):
    """A further change of a move at the start of an interval, and the gain that it promises."""

    gain: float
    interval: int
    move: int


def refine(candidate: Candidate, rounds: int, time_left: Callable[[], float]) -> Iterator[Candidate]:
    """Yield a candidate's solution on each finer grid, for at most so many rounds.

    It ends sooner when a grid gains too little, or when `time_left` gives no more seconds.
    """
    for _ in range(rounds):
        if time_left() <= 0:
            return
        finer_problem = _finer_problem(candidate)
        if finer_problem is None:
            return
        finer = finer_problem.solve(candidate.course, time_left())
        yield finer
        if finer.cost > candidate.cost - _ENOUGH:
            return
        candidate = finer


def _finer_problem(candidate: Candidate) -> Stages | None:
    """Return a candidate's problem with its most promising blocks split, or None if no split is worth it."""
    splits = _promising_splits(candidate)
    if not splits:
        return None
    problem = candidate.problem
    changes = problem.changes.copy()
    wanted_gain = _SHARE * sum(split.gain for split in splits)
    for split in sorted(splits, reverse=True):
        if wanted_gain <= 0:
            break
        changes[split.interval, split.move] = True
        wanted_gain -= split.gain
    return Stages(problem.task, problem.sequence, changes)


def _promising_splits(candidate: Candidate) -> list[_BlockSplit]:
    """Return the best split of each block that promises enough, by the gradient on the finest grid."""
    problem = candidate.problem
    finest = Stages.uniform(problem.task, problem.sequence, problem.task.intervals)
    point = np.concatenate([candidate.result.point[: problem.length_count], candidate.course.moves.ravel()])
    # A new change of a move adds smoothing that the gradient does not show yet, so this promises too much.
    gradient = finest.evaluate(point).lagrangian_slope(candidate.result.multipliers)[finest.index]
    is_at_lower = (np.abs(point - finest.lower) < _AT_BOUND)[finest.index]
    is_at_upper = (np.abs(point - finest.upper) < _AT_BOUND)[finest.index]
    splits = []
    for move, first, end in _blocks(problem):
        # For each point within the block, the slopes by its move before that point and after it.
        slopes_before = np.cumsum(gradient[first:end, move])[:-1]
        slopes = np.array([slopes_before, gradient[first:end, move].sum() - slopes_before])
        # A move at a bound can only give way inwards.
        if is_at_lower[first, move]:
            slopes = np.minimum(slopes, 0)
        elif is_at_upper[first, move]:
            slopes = np.maximum(slopes, 0)
        gains = np.abs(slopes).sum(axis=0)
        if gains.max(initial=0) > _ENOUGH:
            splits.append(_BlockSplit(float(gains.max()), first + 1 + int(gains.argmax()), move))
    return splits


def _blocks(problem: Stages) -> Iterator[_MoveBlock]:
    """Yield the blocks of a problem's control grid, move by move."""
    for move, changes in enumerate(problem.changes.T):
        starts = np.flatnonzero(changes).tolist()
        ends = [*starts[1:], len(changes)]
        for first, end in zip(starts, ends, strict=True):
            yield _MoveBlock(move, first, end)
