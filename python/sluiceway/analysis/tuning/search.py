"""The search: points spread over all ranges, and then COBYQA from the best of them.

The problem is to minimise c(x) subject to g_i(x) <= 0, where x is a point of the `Space`, c the cost, and g_i
the excess over a limit. COBYQA needs no slopes: it fits quadratic models of c and g_i in a trust region. It
moves only the keys that have a range, so the keys that have choices are tried between its descents.

The search takes the same steps whatever the number of workers, so a stopped one replays from stored cases.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sluiceway.analysis.sweeping.distributions import spread
from sluiceway.analysis.tuning.goal import Goal
from sluiceway.analysis.tuning.space import Space
from sluiceway.arrays import Floats
from sluiceway.scoring.permit_results import CaseResult

_MARGIN = 5e-4  # of each limit. The search closes in from both sides, and only a point inside counts.
# The radius of COBYQA's trust region, as a share of each range.
_FIRST_STEP = 0.15
_LAST_STEP = 3e-4
# The spread points take this share of the runs, but are at most 8 for each key, and 16 more than the keys.
_SPREAD_SHARE = 0.2
_SPREAD_PER_KEY = 8
_SPREAD_BEYOND_KEYS = 16
_FEW_RUNS_PER_KEY = 6  # With no more than these, linear models get going sooner than quadratic ones.

# Runs the cases at some points, and returns their results in the same order.
RunPoints = Callable[[Sequence[Sequence[float]]], list[CaseResult]]


class Tried(NamedTuple):
    """A point whose case has been run."""

    point: list[float]
    result: CaseResult
    judged: Floats  # c and then each g_i, from `Goal.judge`

    @property
    def is_judged(self) -> bool:
        """Whether the cost and all limits have values, which those of a failed case have not."""
        return not np.isnan(self.judged[0])

    @property
    def excess(self) -> float:
        """The greatest excess over a limit. It is zero if all are kept, and infinite if that is unknown."""
        return float(self.judged[1:].max(initial=0)) if self.is_judged else math.inf

    @property
    def rank(self) -> tuple[float, float]:
        """What sorts points from the best: first the excess, and then the cost."""
        cost = float(self.judged[0]) if self.is_judged else math.inf
        return self.excess, cost


class _Walk(NamedTuple):
    """One local search."""

    tried: list[Tried]  # beginning with the point from which it started
    has_converged: bool


class _Scaling(NamedTuple):
    """What turns a case's c and g_i into the numbers that COBYQA sees."""

    scales: Floats
    failure: Floats  # what stands for a case that cannot be judged

    @classmethod
    def of(cls, spread_points: Sequence[Tried]) -> "_Scaling":
        """Scale the cost by its range over the spread points, which come sorted from the best."""
        judged = np.array([tried.judged for tried in spread_points])
        costs = judged[:, 0]
        scales = np.ones(judged.shape[1])
        scales[0] = np.ptp(costs) or abs(costs[0]) or 1
        # A case that fails counts as somewhat worse than all that were spread, and as breaking each limit.
        worst = judged.max(axis=0)
        worst[1:] = np.maximum(worst[1:], 0)
        return cls(scales, worst + scales)

    def scaled(self, tried: Tried) -> Floats:
        return (tried.judged if tried.is_judged else self.failure) / self.scales


def _best_of(points: Iterable[Tried]) -> Tried:
    return min(points, key=lambda tried: tried.rank)


class TuningSearch:
    """Searches a space for the point that best meets a goal.

    Attributes:
        tried: All points that were run: the spread ones, and then those of each local search.
        has_converged: Whether the local search with the best point came to rest within its runs.
    """

    def __init__(self, space: Space, goal: Goal, run: RunPoints) -> None:
        """Prepare the search. Several threads will call `run` at once."""
        self._space = space
        self._goal = goal
        self._run = run
        self.tried: list[Tried] = []
        self.has_converged = False

    @property
    def best(self) -> Tried:
        """The cheapest point that keeps all limits, or else the one that comes closest to keeping them."""
        return _best_of(self.tried)

    def go(self, runs: int, starts: int, seed: int) -> None:
        """Try at most `runs` points: some that the `seed` spreads, and then `starts` local searches."""
        self.tried += self._try(self._first_points(runs, seed))
        usable = sorted((tried for tried in self.tried if tried.is_judged), key=lambda tried: tried.rank)
        if not usable:
            return
        walks = self._walk_side_by_side(usable[:starts], runs - len(self.tried), _Scaling.of(usable))
        for walk in walks:
            self.tried += walk.tried[1:]
        best_walk = min(walks, key=lambda walk: _best_of(walk.tried).rank)
        self.has_converged = best_walk.has_converged

    def _first_points(self, runs: int, seed: int) -> list[list[float]]:
        """Return the scenario's own point, followed by points that are spread evenly over the space."""
        key_count = len(self._space.axes)
        most = min(_SPREAD_PER_KEY * key_count, _SPREAD_BEYOND_KEYS + key_count)
        count = min(max(int(_SPREAD_SHARE * runs), 1), most)
        points = [self._space.first(), *spread(count, key_count, seed).tolist()]
        return points[:runs]

    def _try(self, points: Sequence[Sequence[float]]) -> list[Tried]:
        """Run the cases at some points, and judge them."""
        results = self._run(points)
        return [
            Tried(list(point), result, self._goal.judge(result))
            for point, result in zip(points, results, strict=True)
        ]

    def _walk_side_by_side(self, starts: Sequence[Tried], runs: int, scaling: _Scaling) -> list[_Walk]:
        """Search from each start in a thread of its own. The searches share the `runs` evenly."""
        threads = ThreadPoolExecutor(len(starts))
        futures = [
            threads.submit(self._walk, start, (runs + index) // len(starts), scaling)
            for index, start in enumerate(starts)
        ]
        threads.shutdown(wait=False)  # After Ctrl-C, a walk ends when its workers are closed.
        return [future.result() for future in futures]

    def _walk(self, start: Tried, runs: int, scaling: _Scaling) -> _Walk:
        """Move the ranges and then try each other choice, again and again, until no choice is better."""
        tried = [start]
        most_points = runs + 1  # The start costs no run.
        while True:
            descent = self._descend(_best_of(tried), most_points - len(tried), scaling)
            tried += descent.tried[1:]
            best = _best_of(tried)
            alternatives = self._space.alternatives(best.point)
            runs_left = most_points - len(tried)
            tried += self._try(alternatives[: max(runs_left, 0)])
            if _best_of(tried).rank == best.rank:
                return _Walk(tried, descent.has_converged and len(alternatives) <= runs_left)

    def _descend(self, start: Tried, runs: int, scaling: _Scaling) -> _Walk:
        """Let COBYQA move the keys that have a range, while the others keep their choices."""
        from cobyqa import minimize
        from scipy.optimize import Bounds, NonlinearConstraint

        ranges = self._space.ranges
        if not ranges:
            return _Walk([start], has_converged=True)
        if runs < 1:
            return _Walk([start], has_converged=False)
        first_shares = tuple(start.point[index] for index in ranges)
        # COBYQA asks for the cost and for the limits apart, and one run answers both.
        tried_at = {first_shares: start}

        def scaled_at(trial_shares: Floats) -> Floats:
            shares = tuple(np.clip(trial_shares, 0, 1).tolist())
            if shares not in tried_at:
                point = list(start.point)
                for index, share in zip(ranges, shares, strict=True):
                    point[index] = share
                (tried_at[shares],) = self._try([point])
            return scaling.scaled(tried_at[shares])

        count = len(ranges)
        has_limits = len(start.judged) > 1
        limits = NonlinearConstraint(lambda shares: scaled_at(shares)[1:], -np.inf, -_MARGIN)
        model_points = 2 * count + 1 if runs > _FEW_RUNS_PER_KEY * count else count + 1
        outcome = minimize(
            lambda shares: scaled_at(shares)[0],
            np.array(first_shares),
            bounds=Bounds(np.zeros(count), np.ones(count)),
            constraints=[limits] if has_limits else (),
            options={
                "maxfev": runs,
                "radius_init": _FIRST_STEP,
                "radius_final": _LAST_STEP,
                "nb_points": model_points,
            },
        )
        return _Walk(list(tried_at.values()), has_converged=bool(outcome.status == 0))
