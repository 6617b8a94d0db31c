"""The slopes of the simulated readings by the fitted values: from the equations, or by differences."""

import numpy as np

from sluiceway.analysis.calibration.trial import Trial
from sluiceway.arrays import Floats, Indices
from sluiceway.cosim import clock
from sluiceway.cosim.wiring import Wiring
from sluiceway.errors import InputError, SluicewayError
from sluiceway.model.loading import load
from sluiceway.plants.fmu.plant import FmuPlant, Tape
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.explicit import start_point
from sluiceway.prediction.rollout import Seeds

_CLOSE, _FAIR = 1e-7, 2e-2  # of a signal's size: the rollout's error that is sought, and the most accepted
_MOST_STEPS, _MOST_WORK = (
    20_000,
    1_000_000,
)  # steps, and steps times states, beyond which no finer grid is tried
_FIRST_STEPS = 200
_ATTEMPTS = 14  # at the size of a difference's step
_SETTLING = np.geomspace(1e-6, 1, 120)  # shares of a long constant stretch before time zero
_INSTANT = 1e-9  # seconds


class Inexact(Exception):
    """Why the equations cannot give the slopes."""


class Differences:
    """Each step is sized to move the readings well clear of the solver's error, yet only a little."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self.noise = trial, max(trial.tolerance, 1e-12)
        self._failure = ""
        self._share = self.noise ** (1 / 3) / 5
        self._least = self._share * np.array([each.scale for each in trial.keys]) / 100

    def _shifted(self, values: Floats, index: int, step: float) -> Floats | None:
        moved, key = values.copy(), self._trial.keys[index]
        moved[index] += step
        try:
            found = self._trial(moved) if key.low <= moved[index] <= key.high else None
        except SluicewayError as error:
            self._failure = f" {error}"
            return None
        return found if found is not None and np.isfinite(found).all() else None

    def column(self, values: Floats, base: Floats, index: int, is_central: bool) -> Floats:
        key = self._trial.keys[index]
        parts = self._trial.split(np.abs(base))
        measured = (np.abs(each.values).max() for each in self._trial.series)
        sizes = np.repeat(
            [max(a.max(), b) or 1.0 for a, b in zip(parts, measured, strict=True)], self._trial.counts
        )
        step = min(max(self._share * abs(values[index]), self._least[index]), (key.high - key.low) / 2)
        for attempt in range(_ATTEMPTS + 1):
            if (ahead := self._shifted(values, index, step)) is None:
                step = -step
                if (ahead := self._shifted(values, index, step)) is None:
                    step /= 10
                    continue
            change, room = (
                np.abs((ahead - base) / sizes).max(),
                max(abs(values[index]), key.scale, key.nominal) / 20,
            )
            if attempt < _ATTEMPTS and change > 30 * self._share:
                step *= max(self._share / change, 1e-3)
            elif (
                attempt < _ATTEMPTS
                and change < 100 * self.noise
                and abs(step) * 10 <= min(room, (key.high - key.low) / 2)
            ):
                step *= 10
            else:
                self._least[index] = abs(step) if attempt else self._least[index]
                behind = self._shifted(values, index, -step) if is_central else None
                return (ahead - base) / step if behind is None else (ahead - behind) / (2 * step)
        raise InputError(
            f"the scenario does not run on either side of {key.key} = {values[index]:g}.{self._failure}"
        )

    def __call__(self, values: Floats, base: Floats, is_central: bool) -> Floats:
        return np.column_stack([self.column(values, base, index, is_central) for index in range(len(values))])


def _reads(wiring: Wiring, name: str) -> set[str]:
    """Return all components upstream of this one."""
    found, fresh = set[str](), {name}
    while fresh:
        fresh = {
            source.component for target, source in wiring.links.items() if target.component in fresh
        } - found
        found |= fresh
    return found


class Exact:
    """Differentiates the plant's rollout along the inputs that the FMU got. These must not depend on it."""

    def __init__(self, trial: Trial, values: Floats) -> None:
        system, self._trial = trial.system(values), trial
        owners = {each.partition(".")[0] for each in (*trial.signals, *(key.key for key in trial.keys))}
        plant, keys = system.wiring.components[name := min(owners)], system.top.components[name]
        if len(owners) > 1 or not isinstance(plant, FmuPlant):
            raise Inexact("the fitted and the measured are not all of one plant")
        if keys["kind"] != "modelica" or not plant.setup.interface.is_ours:
            raise Inexact(f"{name} is an FMU without its equations")
        if name in _reads(system.wiring, name):
            raise Inexact(f"{name} is in a closed loop")
        own = ModelKeys.among(keys)
        model = self._model = load(own.locate(system.context))
        if (
            model.events.memory.numel()
            or model.events.jump_places
            or model.delays.places
            or model.modes.held.numel()
        ):
            raise Inexact(f"{name} has events or delays")
        self._names = [key.path.partition(".parameters.")[2] for key in trial.keys]
        self._tape = Tape()
        trial.table(values, (name, self._tape))
        ports = [port.name for port in plant.inputs]
        self._columns = [ports.index(each.name) for each in model.inputs]
        first = self._tape[0][1].tolist() if self._tape else []
        self._settings = dict(plant.setup.parameters) | dict(zip(ports, first, strict=False))
        if not self._tape:
            raise Inexact("all readings are at time zero")
        if not set(self._names) <= {each.name for each in (*model.parameters, *model.states)}:
            raise Inexact("a start value is set through another name")
        self._freed = [
            n for n, each in enumerate(model.parameters) if each.name in self._names or each.start is None
        ]
        self._dynamics = Dynamics(own, system.context)
        self._dynamics.free([model.parameters[n].name for n in self._freed])
        self._watched = self._dynamics.watch_all(each.partition(".")[2] for each in trial.signals)
        self._fineness = 1

    def _start(self, values: Floats) -> Floats:
        x, _, p = start_point(
            self._model, self._settings | dict(zip(self._names, values.tolist(), strict=True))
        )
        return np.append(x, p[self._freed])

    def _grid(self) -> tuple[Floats, Floats, Indices]:
        """Return the spans, the inputs, and the row that ends at each tick. An instant follows each tick."""
        starts, levels, slopes = (np.array(each) for each in zip(*self._tape, strict=True))
        ticks = self._trial.ticks / clock.PER_SECOND
        changes = (
            (np.diff(levels, axis=0) != 0).any(axis=1)
            | (slopes[1:] != 0).any(axis=1)
            | (slopes[:-1] != 0).any(axis=1)
        )
        edges = np.unique(np.concatenate([starts[:1], starts[1:][changes], ticks, [0]]))
        if starts[0] < 0:
            edges = np.union1d(edges, starts[0] * (1 - _SETTLING))
        longest = max(ticks[-1], _INSTANT) / _FIRST_STEPS
        counts = np.where(edges[:-1] < 0, 1, np.ceil(np.diff(edges) / longest)).astype(int) * self._fineness
        spans = np.repeat(np.diff(edges) / counts, counts)
        after = np.append(0, np.cumsum(counts))[np.searchsorted(edges, ticks)]
        middles = np.insert(edges[0] + np.cumsum(spans) - spans / 2, after, ticks)
        rows = np.maximum(np.searchsorted(starts, middles) - 1, 0)
        inputs = levels[rows] + slopes[rows] * (middles - starts[rows])[:, None]
        return np.insert(spans, after, _INSTANT), inputs[:, self._columns], after + np.arange(len(after))

    def __call__(self, values: Floats, base: Floats) -> Floats:
        """The grid is refined until the rollout gives what the FMU gave, or costs too much."""
        trial, count, start = self._trial, len(self._model.states), self._start(values)
        steps = np.diag(1e-5 * np.where(values != 0, np.abs(values), [each.scale for each in trial.keys]))
        directions = np.column_stack(
            [(self._start(values + each) - self._start(values - each)) / (2 * each.max()) for each in steps]
        )
        sizes = np.repeat([part.max() or 1.0 for part in trial.split(np.abs(base))], trial.counts)
        while True:
            spans, inputs, rows = self._grid()
            inputs = np.hstack([inputs, np.tile(start[count:], (len(spans), 1))])
            seeds = Seeds.steady(
                inputs.shape,
                range(len(self._columns), inputs.shape[1]),
                directions[count:],
                directions[:count],
            )
            course = self._dynamics.rollout.predict(self._tape[0][0], start[:count], spans, 1, inputs, seeds)
            error = np.sqrt(
                np.mean(((trial.at_readings(course.outputs[rows][:, self._watched]) - base) / sizes) ** 2)
            )
            if error <= max(_CLOSE, 100 * trial.tolerance) or 2 * len(spans) > min(
                _MOST_STEPS, _MOST_WORK / max(count, 1)
            ):
                break
            self._fineness *= 2
        slopes = course.output_slopes[rows][:, self._watched]
        if not (error <= _FAIR and np.isfinite(slopes).all()):
            raise Inexact("the model's rollout does not follow its FMU closely enough")
        return np.column_stack([trial.at_readings(slopes[..., index]) for index in range(len(values))])


class Slopes:
    """The exact slopes, for as long as they can be had. At first, one difference must confirm them."""

    def __init__(self, trial: Trial, values: Floats) -> None:
        self._trial, self.differences, self.why_inexact = trial, Differences(trial), ""
        self._is_confirmed, self._exact = False, None
        try:
            self._exact = Exact(trial, values)
        except (Inexact, InputError) as cause:
            self.why_inexact = str(cause).rstrip(".")

    def __call__(self, values: Floats, base: Floats, is_final: bool = False) -> Floats:
        if self._exact:
            try:
                slopes = self._exact(values, base)
                if is_final or not self._is_confirmed:
                    self._confirm(values, base, slopes)
                return slopes
            except (Inexact, InputError) as cause:
                self._exact, self.why_inexact = None, str(cause).rstrip(".")
        return self.differences(values, base, is_final or self.differences.noise < 1e-8)

    def _confirm(self, values: Floats, base: Floats, slopes: Floats) -> None:
        """A jump in the rates, as under noEvent, has an effect that its branches' slopes leave out."""
        for index, exact in enumerate(slopes.T):
            rough = self.differences.column(values, base, index, False)
            size = max(abs(values[index]), self._trial.keys[index].scale)
            allowed = 0.1 * np.linalg.norm(rough) + 1e-3 * np.linalg.norm(base) / size
            if np.linalg.norm(exact - rough) > allowed:
                raise Inexact(f"the equations are not smooth in {self._trial.keys[index].key}")
        self._is_confirmed = True
