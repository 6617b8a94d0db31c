"""The search: points spread over all ranges, and then COBYQA from the best of them.

It takes the same steps whatever the number of workers, so a stopped search replays from its stored cases.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sluiceway.analysis.sweeping.distributions import spread
from sluiceway.analysis.sweeping.workers import Result
from sluiceway.analysis.tuning.goal import Goal
from sluiceway.analysis.tuning.space import Space
from sluiceway.arrays import Floats

_MARGIN = 5e-4  # of each limit. The search closes in from both sides, and only a point inside counts.
_FIRST_STEP, _LAST_STEP = 0.15, 3e-4  # of each range
_SPREAD_SHARE = 0.2  # of the runs


class Tried(NamedTuple):
    point: list[float]
    result: Result
    judged: Floats

    @property
    def excess(self) -> float:
        return float(np.nan_to_num(self.judged[1:].max(initial=0) + 0 * self.judged[0], nan=np.inf))

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, float(np.nan_to_num(self.judged[0], nan=np.inf))


class TuningSearch:
    def __init__(
        self, space: Space, goal: Goal, run: Callable[[Sequence[Sequence[float]]], list[Result]]
    ) -> None:
        self._space, self._goal, self._run = space, goal, run
        self.tried: list[Tried] = []
        self.has_converged = False

    @property
    def best(self) -> Tried:
        return min(self.tried, key=lambda each: each.rank)

    def _try(self, points: Sequence[Sequence[float]]) -> list[Tried]:
        results = self._run(points)
        return [Tried(list(a), b, self._goal.judge(b)) for a, b in zip(points, results, strict=True)]

    def go(self, runs: int, starts: int, seed: int) -> None:
        keys = len(self._space.axes)
        count = min(max(int(_SPREAD_SHARE * runs), 1), 8 * keys, 16 + keys)
        self.tried += self._try([self._space.first(), *spread(count, keys, seed).tolist()][:runs])
        usable = sorted((each for each in self.tried if each.excess < np.inf), key=lambda each: each.rank)
        if not usable:
            return
        judged = np.array([each.judged for each in usable])
        self._scales = np.append(np.ptp(judged[:, 0]) or abs(judged[0, 0]) or 1, np.ones(judged.shape[1] - 1))
        # A case that fails counts as somewhat worse than all that were spread.
        self._failure = np.maximum(judged.max(axis=0), [-np.inf, *[0] * (judged.shape[1] - 1)]) + self._scales
        chosen, left = usable[:starts], runs - len(self.tried)
        pool = ThreadPoolExecutor(len(chosen))
        walks = [pool.submit(self._walk, each, (left + n) // len(chosen)) for n, each in enumerate(chosen)]
        pool.shutdown(wait=False)  # After Ctrl-C, a walk ends when its workers are closed.
        found = [each.result() for each in walks]
        for tried, _ in found:
            self.tried += tried[1:]
        self.has_converged = min(found, key=lambda each: min(own.rank for own in each[0]))[1]

    def _walk(self, first: Tried, runs: int) -> tuple[list[Tried], bool]:
        """Move the ranges, and then try each other choice, until none is better."""
        tried = [first]
        while True:
            has_converged = self._descend(tried, runs + 1 - len(tried))
            best = min(tried, key=lambda each: each.rank)
            others, left = self._space.alternatives(best.point), runs + 1 - len(tried)
            tried += self._try(others[: max(left, 0)])
            if min(each.rank for each in tried) == best.rank:
                return tried, has_converged and len(others) <= left

    def _descend(self, tried: list[Tried], runs: int) -> bool:
        from cobyqa import minimize
        from scipy.optimize import Bounds, NonlinearConstraint

        ranges, start = self._space.ranges, min(tried, key=lambda each: each.rank)
        if not ranges or runs < 1:
            return not ranges
        known = {tuple(start.point[n] for n in ranges): start}

        def judge(shares: Floats) -> Floats:
            if (key := tuple(np.clip(shares, 0, 1).tolist())) not in known:
                moved = dict(zip(ranges, key, strict=True))
                tried.extend(self._try([[moved.get(n, each) for n, each in enumerate(start.point)]]))
                known[key] = tried[-1]
            judged = known[key].judged
            return np.asarray((self._failure if np.isnan(judged[0]) else judged) / self._scales)

        limits = [NonlinearConstraint(lambda shares: judge(shares)[1:], -np.inf, -_MARGIN)]
        # With few runs for each key, linear models get going sooner.
        points = 2 * len(ranges) + 1 if runs > 6 * len(ranges) else len(ranges) + 1
        found = minimize(
            lambda shares: judge(shares)[0],
            np.array(next(iter(known))),
            bounds=Bounds(np.zeros(len(ranges)), np.ones(len(ranges))),
            constraints=limits if len(start.judged) > 1 else (),
            options={
                "maxfev": runs,
                "radius_init": _FIRST_STEP,
                "radius_final": _LAST_STEP,
                "nb_points": points,
            },
        )
        return bool(found.status == 0)
