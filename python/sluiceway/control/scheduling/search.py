"""Finding the best sequence of strategies: by outer approximation, or by trying them all."""

import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from sluiceway.control.scheduling.refinement import refine
from sluiceway.control.scheduling.sequence_milp import SequenceMilp
from sluiceway.control.scheduling.stages import Candidate, Schedule, Stages, Task
from sluiceway.control.scheduling.strategies import Strategy
from sluiceway.optimization.terms import FEASIBLE

Status = Literal["optimal", "time limit, with a plan", "time limit", "infeasible"]


class SearchOptions(NamedTuple):
    method: Literal["outer-approximation", "enumeration"]
    stages: int
    blocks: int
    refinements: int
    patience: int
    seconds: float


class Outcome(NamedTuple):
    """`best` is feasible, if there is one; `closest` is the least infeasible otherwise."""

    status: Status
    best: Candidate | None
    closest: Candidate | None
    subproblems: int
    iterations: int


class SequenceSearch:
    """The problem is not convex, so "optimal" means that the search ended by itself, with a plan."""

    def __init__(self, task: Task, options: SearchOptions, guess: Schedule) -> None:
        self.task, self.options, self._guess = task, options, guess
        self.tried: list[Candidate] = []
        self.subproblems = 0
        self._deadline = time.perf_counter() + options.seconds
        now = task.predict(np.array([0, 1e-9]), guess.moves[:1], None).outputs[0]
        self.openings = [
            strategy
            for strategy in task.strategies
            if all(
                b.sign * (now[column] - b.level) <= FEASIBLE * b.scale
                for column, b, _, at in strategy.limits
                if at == "path"
            )
        ]

    def time_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _best(self) -> Candidate | None:
        return min(
            (each for each in self.tried if each.is_feasible), key=lambda each: each.cost, default=None
        )

    def _try(self, sequence: Sequence[Strategy], guess: Schedule) -> Candidate:
        """A coarse grid can misjudge a sequence, so any that may be the best is refined first."""
        best = self._best()
        found = [Stages.uniform(self.task, sequence, self.options.blocks).solve(guess, self.time_left())]
        self.subproblems += 1
        for finer in (
            refine(found[0], self.options.refinements, self.time_left) if found[0].is_feasible else ()
        ):
            found.append(finer)
            if best and finer.cost - 2 * (found[-2].cost - finer.cost) > best.cost:
                break
        self.tried += found
        return min(found, key=lambda each: each.cost)

    def _evenly(self, count: int) -> Schedule:
        return self._guess._replace(ends=np.arange(1, count + 1) * self.task.horizon / count)

    def sequences(self) -> Iterator[tuple[Strategy, ...]]:
        """A repeated strategy is one longer stage, so shorter sequences stand for those with repeats."""
        for length in range(1, self.options.stages + 1):
            for sequence in itertools.product(self.task.strategies, repeat=length):
                if sequence[0] in self.openings and all(a is not b for a, b in itertools.pairwise(sequence)):
                    yield sequence

    def _enumerate(self) -> None:
        for sequence in itertools.takewhile(lambda _: self.time_left() > 0, self.sequences()):
            self._try(sequence, self._evenly(len(sequence)))

    def _approximate(self) -> None:
        """Stop when `patience` proposals in a row gain nothing."""
        milp = SequenceMilp(self.task, self.options.stages, self.openings)
        milp.linearise(self._guess)
        futile = 0
        while self.time_left() > 0 and futile < self.options.patience * (1 if self._best() else 4):
            proposal = milp.propose(self.time_left())
            if proposal is None:
                break
            before, candidate = self._best(), self._try(*proposal)
            futile = (
                0
                if candidate.is_feasible and (before is None or candidate.cost < before.cost - 1e-2)
                else futile + 1
            )
            milp.exclude(proposal[0])
            milp.linearise(candidate.course)

    def run(self) -> Outcome:
        if self.openings:
            (self._enumerate if self.options.method == "enumeration" else self._approximate)()
        solved = [each for each in self.tried if each.result.terms.is_finite]
        closest = min(solved, key=lambda each: each.result.terms.infeasibility, default=None)
        if closest and not self._best() and self.task.solver == "auto" and self.time_left() > 0:
            self.tried.append(closest.problem.solve(closest.course, self.time_left(), asks_ipopt=True))
        best, is_late = self._best(), self.time_left() <= 0
        status: Status = (
            ("time limit, with a plan" if is_late else "optimal")
            if best
            else "time limit"
            if is_late
            else "infeasible"
        )
        return Outcome(
            status, best, closest, self.subproblems, sum(each.result.iterations for each in self.tried)
        )
