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

_LARGE = 1e12  # the bound of an observation, as Gymnasium wants a finite one


class Environment(gymnasium.Env[Floats, Floats]):
    """A scenario in which an agent sets some inputs once a period, and is rewarded for low KPIs.

    An action has a number from -1 to 1 for each input, which spans that input's range. The reward is minus
    the step's part of the cost, so the rewards of an episode add up to minus the run's cost. It is zero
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
        """Check the scenario, and start its simulation.

        Args:
            scenario: A scenario, or the name of its file or of a bundled one.
            actions: The inputs that the agent sets, such as "plant.KLa5". They lose their connections.
                A dict gives each a range in its own unit, in place of the one that the plant declares.
            observations: The signals that the agent sees, each in its own unit.
            cost: The weight of each of the scenario's KPIs in the cost.
            period: The time between actions, in seconds or as a text with a unit.
        """
        if not isinstance(scenario, Scenario):
            scenario = Scenario(scenario)
        self._scenario = scenario.set({"log": list(observations)})
        self._actions = list(actions)
        self._observations = list(observations)
        self._cost = dict(cost)
        self._period = period
        self._spent = 0.0  # the cost of this episode so far

        self._simulation = Simulation(self._scenario, self._actions)
        self._low, self._high = _ranges(actions, self._simulation)
        kpis = self._simulation.kpis()
        for name in cost:
            if name not in kpis:
                raise InputError(f'There is no KPI "{name}". {suggest(name, kpis)}')
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(actions),), np.float64)
        self.observation_space = gymnasium.spaces.Box(-_LARGE, _LARGE, (len(observations),), np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode with new noise, and return the first observation and `info`.

        `options` changes scenario keys for this episode, such as {"influent.weather": "rain"}.
        """
        super().reset(seed=seed)
        self._simulation.close()
        changes = {"seed": int(self.np_random.integers(2**31))} | (options or {})
        self._simulation = Simulation(self._scenario.set(changes), self._actions)
        self._spent = 0.0
        return self._observe(), {"time": 0.0}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Hold an action for one period. Return the observation, reward, terminated, truncated and `info`.

        An episode is never terminated. It is truncated at the end of the scenario's duration.
        """
        simulation = self._simulation
        shares = (np.asarray(action) + 1) / 2
        moves = np.clip(self._low + shares * (self._high - self._low), self._low, self._high)
        simulation.step(self._period, dict(zip(self._actions, moves.tolist(), strict=True)))

        kpis = {name: value for name, value in simulation.kpis().items() if math.isfinite(value)}
        accrued = simulation.accrued()
        spent = sum(weight * accrued[name] for name, weight in self._cost.items())
        reward = self._spent - spent
        self._spent = spent
        is_over = simulation.time >= simulation.duration
        return self._observe(), reward, False, is_over, {"time": simulation.time, "kpis": kpis}

    def close(self) -> None:
        """Release the plant's FMU."""
        self._simulation.close()

    def _observe(self) -> Floats:
        """Return the present values of the observed signals."""
        values = self._simulation.values
        return np.array([values[name] for name in self._observations])


def _ranges(
    actions: Sequence[str] | Mapping[str, tuple[float, float]], simulation: Simulation
) -> tuple[Floats, Floats]:
    """Return the least and the greatest value of each input that the agent sets."""
    ranges = [actions[name] if isinstance(actions, Mapping) else simulation.limits(name) for name in actions]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    if not (np.isfinite(high - low) & (high > low)).all():
        raise InputError('Each action needs a finite range. Give them, as in actions={"plant.u": (0, 10)}.')
    return low, high
