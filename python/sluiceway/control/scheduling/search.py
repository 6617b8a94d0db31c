"""Finding the best sequence of strategies: by outer approximation, or by trying them all."""

import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.scheduling.refinement import refine
from sluiceway.control.scheduling.sequence_milp import SequenceMilp
from sluiceway.control.scheduling.stages import Candidate, Stages
from sluiceway.control.scheduling.strategies import Strategy
from sluiceway.control.scheduling.task import INSTANT, StagedMoves, Task
from sluiceway.optimization.terms import FEASIBLE

SearchMethod = Literal["outer-approximation", "enumeration"]
SearchStatus = Literal["optimal", "time limit, with a plan", "time limit", "infeasible"]

_FURTHER_GAIN = 2  # all further refinements are taken to gain at most this many times what the last did
_PROGRESS = 1e-2  # the least gain that counts for a proposal, in the least urgent strategy's cost
_PATIENCE_WITHOUT_PLAN = 4  # the factor on the patience, until a feasible plan is known


class SearchOptions(NamedTuple):
    """How a search goes. All but the last field are the scheduler's keys of the same names."""

    method: SearchMethod
    stages: int
    blocks: int
    refinements: int
    patience: int
    seconds: float  # on the wall clock, for the whole search


class Outcome(NamedTuple):
    """What a search has found, and what it took."""

    status: SearchStatus
    best: Candidate | None  # the cheapest of the feasible plans
    closest: Candidate | None  # the least infeasible, which tells what is wrong if there is no best
    subproblems: int  # the sequences that were tried
    iterations: int


def _holds_on_path(strategy: Strategy, outputs: Floats) -> bool:
    """Return whether these outputs keep a strategy's limits along the path."""
    return all(
        limit.bound.sign * (outputs[limit.column] - limit.bound.level) <= FEASIBLE * limit.bound.scale
        for limit in strategy.limits
        if limit.at == "path"
    )


class SequenceSearch:
    """One search for the best plan of a task, which starts from the moves of `guess`.

    The problem is not convex, so "optimal" means that the search ended by itself, with a plan.
    """

    def __init__(self, task: Task, options: SearchOptions, guess: StagedMoves) -> None:
        self.task = task
        self.options = options
        self._guess = guess
        self.tried: list[Candidate] = []
        self.subproblems = 0
        self._deadline = time.perf_counter() + options.seconds
        present_outputs = task.predict(np.array([0, INSTANT]), guess.moves[:1], None).outputs[0]
        # The strategies with which a plan can begin.
        self.openings = [
            strategy for strategy in task.strategies if _holds_on_path(strategy, present_outputs)
        ]

    def time_left(self) -> float:
        return self._deadline - time.perf_counter()

    def run(self) -> Outcome:
        """Search by the chosen method. If no plan is feasible, IPOPT gets a try at the closest."""
        if self.openings:
            if self.options.method == "enumeration":
                self._enumerate()
            else:
                self._approximate()
        closest = self._closest()
        if closest and not self._best() and self.task.solver == "auto" and self.time_left() > 0:
            self.tried.append(closest.problem.solve(closest.course, self.time_left(), asks_ipopt=True))
        iterations = sum(candidate.result.iterations for candidate in self.tried)
        return Outcome(self._status(), self._best(), closest, self.subproblems, iterations)

    def _status(self) -> SearchStatus:
        """Return how the search has ended."""
        has_plan = self._best() is not None
        if self.time_left() <= 0:
            return "time limit, with a plan" if has_plan else "time limit"
        return "optimal" if has_plan else "infeasible"

    def _best(self) -> Candidate | None:
        """Return the cheapest feasible candidate so far."""
        feasible = [candidate for candidate in self.tried if candidate.is_feasible]
        return min(feasible, key=lambda candidate: candidate.cost, default=None)

    def _closest(self) -> Candidate | None:
        """Return the candidate so far that breaks its limits least."""
        solved = [candidate for candidate in self.tried if candidate.result.terms.is_finite]
        return min(solved, key=lambda candidate: candidate.result.terms.infeasibility, default=None)

    def _try(self, sequence: Sequence[Strategy], guess: StagedMoves) -> Candidate:
        """Solve the subproblem of a sequence, and return its cheapest candidate.

        A coarse grid can misjudge a sequence, so it is refined while the sequence may still be the best.
        """
        best = self._best()
        coarse = Stages.uniform(self.task, sequence, self.options.blocks).solve(guess, self.time_left())
        self.subproblems += 1
        candidates = [coarse]
        if coarse.is_feasible:
            for finer in refine(coarse, self.options.refinements, self.time_left):
                gain = candidates[-1].cost - finer.cost
                candidates.append(finer)
                if best and finer.cost - _FURTHER_GAIN * gain > best.cost:
                    break
        self.tried += candidates
        return min(candidates, key=lambda candidate: candidate.cost)

    def sequences(self) -> Iterator[tuple[Strategy, ...]]:
        """Yield each sequence that begins with an opening, the shortest first.

        A strategy that follows itself is one longer stage, so shorter sequences stand for those.
        """
        for length in range(1, self.options.stages + 1):
            for sequence in itertools.product(self.task.strategies, repeat=length):
                has_repeat = any(earlier is later for earlier, later in itertools.pairwise(sequence))
                if sequence[0] in self.openings and not has_repeat:
                    yield sequence

    def _enumerate(self) -> None:
        """Try every sequence, each from stages of equal length, while there is time."""
        for sequence in self.sequences():
            if self.time_left() <= 0:
                return
            even_ends = np.arange(1, len(sequence) + 1) * self.task.horizon / len(sequence)
            self._try(sequence, self._guess._replace(ends=even_ends))

    def _approximate(self) -> None:
        """Try the sequences that the MILP proposes, until too many in a row gain nothing."""
        milp = SequenceMilp(self.task, self.options.stages, self.openings)
        milp.linearise(self._guess)
        futile_proposals = 0
        while self.time_left() > 0 and futile_proposals < self._patience():
            proposal = milp.propose(self.time_left())
            if proposal is None:
                return
            best = self._best()
            candidate = self._try(proposal.sequence, proposal.guess)
            if candidate.is_feasible and (best is None or candidate.cost < best.cost - _PROGRESS):
                futile_proposals = 0
            else:
                futile_proposals += 1
            milp.exclude(proposal.sequence)
            milp.linearise(candidate.course)

    def _patience(self) -> int:
        """Return how many proposals in a row may gain nothing."""
        if self._best() is None:
            return self.options.patience * _PATIENCE_WITHOUT_PLAN
        return self.options.patience
