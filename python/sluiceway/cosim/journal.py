"""What components tell the run beside their outputs: warnings, and how their optimisers fare."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from sluiceway.cosim.trajectory import Trajectory

MAX_WARNINGS = 20  # for each component
RARE = 0.02  # the share of a component's steps that may fall back without a warning


class Solve(NamedTuple):
    """The outcome of one call of an optimiser."""

    status: str
    iterations: int
    seconds: float
    fallback: str = ""  # what acted in the optimiser's place, if its result was not used
    detail: str = ""  # such as the limit that is broken, and " by " how much
    solver: str = ""
    residual: float = math.nan  # of the optimality conditions, scaled


@dataclass
class Health:
    """A component's solves in total."""

    steps: int = 0
    failures: int = 0  # the steps at which no solve gave a usable result
    iterations: int = 0
    seconds: float = 0.0
    slowest: float = 0.0  # the seconds of the slowest step
    # How often each status, fallback and cause occurred. A cause is that of a step's first fallback.
    statuses: dict[str, int] = field(default_factory=dict)
    fallbacks: dict[str, int] = field(default_factory=dict)
    causes: dict[str, int] = field(default_factory=dict)


class Journal:
    """The warnings and solves of a run, which all its components share."""

    def __init__(self) -> None:
        self.health: dict[str, Health] = {}  # by the component's name
        self.warnings: list[str] = []
        # A run sets these two in order to record solves and plans. Each gets the component's name first.
        self.on_solve: Callable[[str, float, Solve], None] = lambda *_: None
        self.on_plan: Callable[[str, Trajectory], None] = lambda *_: None
        self.is_late = False  # whether a live run has fallen behind the wall clock
        self._warned: Counter[str] = Counter()

    def warn(self, component: str, text: str) -> None:
        """Add a warning under a component's name, unless it is a repeat or the component has had too many."""
        message = f"{component}: {text}"
        if message not in self.warnings:
            self._warned[component] += 1
            if self._warned[component] <= MAX_WARNINGS:
                self.warnings.append(message)

    def solved(self, component: str, time: float, *attempts: Solve) -> None:
        """Record the solves of the named component's step at `time` seconds.

        The step has failed if its last attempt has a fallback.
        """
        health = self.health.setdefault(component, Health())
        health.steps += 1
        if attempts[-1].fallback:
            health.failures += 1
        health.slowest = max(health.slowest, sum(attempt.seconds for attempt in attempts))
        if attempts[0].fallback:
            _count(health.causes, _cause_of(attempts[0]))
        for attempt in attempts:
            health.iterations += attempt.iterations
            health.seconds += attempt.seconds
            _count(health.statuses, attempt.status)
            if attempt.fallback:
                _count(health.fallbacks, attempt.fallback)
            self.on_solve(component, time, attempt)

    def report_fallbacks(self) -> None:
        """Add a warning for each component that fell back more than rarely."""
        for component, health in self.health.items():
            count = max(sum(health.causes.values()), health.failures)
            if count > RARE * health.steps:
                self.warnings.append(
                    f"{component}: {count} of {health.steps} steps fell back, "
                    f'most often to "{_commonest(health.fallbacks)}". '
                    f"The commonest cause: {_commonest(health.causes)}. See solves.csv."
                )

    def save(self) -> dict[str, Any]:
        """Return a copy of all that has been recorded, for a checkpoint."""
        totals = {name: asdict(health) for name, health in self.health.items()}
        return {"health": totals, "warnings": list(self.warnings), "warned": dict(self._warned)}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a state that `save` has returned."""
        self.health = {name: Health(**totals) for name, totals in state["health"].items()}
        self.warnings = list(state["warnings"])
        self._warned = Counter(state["warned"])


def _cause_of(solve: Solve) -> str:
    """Return a solve's status and detail without the amount, so that like causes are counted together."""
    detail = solve.detail.partition(" by ")[0]
    return ": ".join(part for part in (solve.status, detail) if part)


def _count(counts: dict[str, int], name: str) -> None:
    counts[name] = counts.get(name, 0) + 1


def _commonest(counts: Mapping[str, int]) -> str:
    return max(counts, key=lambda name: counts[name], default="unknown")
