"""What components tell the run beside their outputs."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from sluiceway.cosim.trajectory import Trajectory

MAX_WARNINGS = 20  # for each component
RARE = 0.02  # the share of a component's steps that may fall back without a warning


class Solve(NamedTuple):
    """One call of an optimiser. `fallback` says what acted in its place, if its result was not used."""

    status: str
    iterations: int
    seconds: float
    fallback: str = ""
    detail: str = ""
    solver: str = ""
    residual: float = math.nan  # of the optimality conditions, scaled


@dataclass
class Health:
    """A component's solves in total. A failure is a step at which no solve gave a usable result."""

    steps: int = 0
    failures: int = 0
    iterations: int = 0
    seconds: float = 0.0
    slowest: float = 0.0
    statuses: dict[str, int] = field(default_factory=dict)
    fallbacks: dict[str, int] = field(default_factory=dict)
    causes: dict[str, int] = field(default_factory=dict)  # of the first fallback in each step


class Journal:
    def __init__(self) -> None:
        self.health: dict[str, Health] = {}
        self.warnings: list[str] = []
        self.on_solve: Callable[[str, float, Solve], None] = lambda *_: None
        self.on_plan: Callable[[str, Trajectory], None] = lambda *_: None
        self.is_late = False  # whether a live run has fallen behind the wall clock
        self._warned: Counter[str] = Counter()

    def warn(self, component: str, text: str) -> None:
        message = f"{component}: {text}"
        if message not in self.warnings:
            self._warned[component] += 1
            if self._warned[component] <= MAX_WARNINGS:
                self.warnings.append(message)

    def solved(self, component: str, time: float, *attempts: Solve) -> None:
        """Record one step of an optimiser. It has failed if its last attempt has a fallback."""
        health = self.health.setdefault(component, Health())
        health.steps += 1
        health.failures += bool(attempts[-1].fallback)
        health.slowest = max(health.slowest, sum(each.seconds for each in attempts))
        if (first := attempts[0]).fallback:
            cause = ": ".join(filter(None, (first.status, first.detail.partition(" by ")[0])))
            health.causes[cause] = health.causes.get(cause, 0) + 1
        for each in attempts:
            health.iterations += each.iterations
            health.seconds += each.seconds
            health.statuses[each.status] = health.statuses.get(each.status, 0) + 1
            if each.fallback:
                health.fallbacks[each.fallback] = health.fallbacks.get(each.fallback, 0) + 1
            self.on_solve(component, time, each)

    def report_fallbacks(self) -> None:
        for component, health in self.health.items():
            if (count := max(sum(health.causes.values()), health.failures)) > RARE * health.steps:
                action, cause = (
                    max(each, key=each.__getitem__, default="unknown")
                    for each in (health.fallbacks, health.causes)
                )
                self.warnings.append(
                    f'{component}: {count} of {health.steps} steps fell back, most often to "{action}". '
                    f"The commonest cause: {cause}. See solves.csv."
                )

    def save(self) -> dict[str, Any]:
        health = {name: asdict(each) for name, each in self.health.items()}
        return {"health": health, "warnings": list(self.warnings), "warned": dict(self._warned)}

    def restore(self, state: dict[str, Any]) -> None:
        self.health = {name: Health(**each) for name, each in state["health"].items()}
        self.warnings, self._warned = list(state["warnings"]), Counter(state["warned"])
