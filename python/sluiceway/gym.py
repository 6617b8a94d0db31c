"""Any scenario as a Gymnasium environment. It needs the extra `gym`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, suggest
from sluiceway.running.scenario import Scenario
from sluiceway.running.simulation import Simulation

try:
    import gymnasium
except ImportError as error:
    raise ImportError('The environment needs Gymnasium: pip install "sluiceway[gym]".') from error

_LARGE = 1e12


class Environment(gymnasium.Env[Floats, Floats]):
    """An action has a number from -1 to 1 for each of `actions`, which spans that input's range.

    `actions` lists inputs, or gives a range for each. `cost` weighs KPIs of the scenario. The reward is minus
    the step's part of that sum, so the rewards of an episode add up to minus the run's cost. It is zero
    outside the scored time; set `score_last` to score more. `info["kpis"]` has the KPIs so far.
    """

    def __init__(
        self,
        scenario: Scenario | str,
        actions: Sequence[str] | Mapping[str, tuple[float, float]],
        observations: Sequence[str],
        cost: Mapping[str, float],
        period: float | str = "15 min",
    ) -> None:
        scenario = scenario if isinstance(scenario, Scenario) else Scenario(scenario)
        self._scenario = scenario.set({"log": list(observations)})
        self._actions, self._observations, self._cost, self._period = (
            list(actions),
            list(observations),
            dict(cost),
            period,
        )
        self._simulation = Simulation(self._scenario, self._actions)
        ranges = [
            actions[name] if isinstance(actions, Mapping) else self._simulation.limits(name)
            for name in actions
        ]
        self._low, self._high = np.array(ranges, dtype=float).reshape(-1, 2).T
        if not (np.isfinite(self._high - self._low) & (self._high > self._low)).all():
            raise InputError(
                'Each action needs a finite range. Give them, as in actions={"plant.u": (0, 10)}.'
            )
        for name in (each for each in cost if each not in self._simulation.kpis()):
            raise InputError(f'There is no KPI "{name}". {suggest(name, self._simulation.kpis())}')
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(ranges),), np.float64)
        self.observation_space = gymnasium.spaces.Box(-_LARGE, _LARGE, (len(observations),), np.float64)
        self._spent = 0.0

    def _observe(self) -> Floats:
        values = self._simulation.values
        return np.array([values[name] for name in self._observations])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """`options` changes scenario keys for this episode, such as {"influent.weather": "rain"}."""
        super().reset(seed=seed)
        self._simulation.close()
        changes = {"seed": int(self.np_random.integers(2**31))} | (options or {})
        self._simulation, self._spent = Simulation(self._scenario.set(changes), self._actions), 0.0
        return self._observe(), {"time": 0.0}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        simulation = self._simulation
        moves = np.clip(
            self._low + (np.asarray(action) + 1) / 2 * (self._high - self._low), self._low, self._high
        )
        simulation.step(self._period, dict(zip(self._actions, moves.tolist(), strict=True)))
        kpis = {name: value for name, value in simulation.kpis().items() if math.isfinite(value)}
        accrued, before = simulation.accrued(), self._spent
        self._spent = sum(weight * accrued[name] for name, weight in self._cost.items())
        return (
            self._observe(),
            before - self._spent,
            False,
            simulation.time >= simulation.duration,
            {"time": simulation.time, "kpis": kpis},
        )

    def close(self) -> None:
        self._simulation.close()
