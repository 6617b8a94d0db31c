"""Running the scenario with trial values, and reading its signals at the measured times."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from sluiceway.analysis.calibration.keys import Fitted
from sluiceway.analysis.calibration.measurements import MeasuredSeries
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Plant
from sluiceway.plants.fmu.plant import FmuPlant, Tape
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.scenario import overrides
from sluiceway.scenario.system import System

_FEW_STATES, _TIGHT = 30, 1e-10  # A small plant is cheap to solve so closely that its error does not show.


class Trial:
    """`system` is the scenario as given. The run ends with the last reading."""

    def __init__(
        self, scenario: Scenario, system: System, keys: Sequence[Fitted], series: Sequence[MeasuredSeries]
    ) -> None:
        self.keys, self.series, self.runs = keys, series, 0
        self.counts = [len(each.values) for each in series]
        self.signals = list(dict.fromkeys(each.signal for each in series))
        self._data, self._settle = (
            definition_of(scenario).data,
            2 * system.settle,
        )  # Other values may settle more slowly.
        self._document: dict[str, Any] = scenario.resolved() | {"kpis": {}, "plots": {}, "log": self.signals}
        self._document.pop("trade_off", None)
        self.tolerance, links = 0.0, system.wiring.links.items()
        read = {source.component for _, source in links}
        read |= {
            target.component
            for target, source in links
            if isinstance(system.wiring.components[source.component], Plant)
        }
        for name, plant in system.wiring.components.items():
            if isinstance(plant, FmuPlant):
                setup, own = plant.setup, self._document["components"][name]
                if setup.interface.is_ours and name not in read:  # Only the readings need to end its steps.
                    own.setdefault("period", self._document["duration"])
                is_small = setup.interface.is_ours and len(setup.interface.states) <= _FEW_STATES
                self.tolerance = max(
                    self.tolerance, own.setdefault("tolerance", _TIGHT if is_small else setup.tolerance)
                )
        self._wanted = [np.round(each.times * clock.PER_SECOND).astype(np.int64) for each in series]
        self.ticks = np.unique(np.concatenate(self._wanted))
        plants = [each for each in system.wiring.components.values() if isinstance(each, Plant)]
        if fixed := [each.period for each in plants if each.has_fixed_step and each.period]:
            steps = self.ticks // max(fixed) * max(fixed)
            self.ticks = np.unique(np.append(steps, np.minimum(steps + max(fixed), system.top.duration)))
        self.warnings: list[str] = []  # of the last run

    def split(self, rows: Floats) -> list[Floats]:
        """Return each series' part of what has a row for each reading."""
        return np.split(rows, np.cumsum(self.counts)[:-1])

    def changes(self, values: Floats) -> dict[str, float | str]:
        return {key.path: key.setting(value) for key, value in zip(self.keys, values.tolist(), strict=True)}

    def system(self, values: Floats) -> System:
        document = overrides.resolve(self._document, self.changes(values))
        return System(document, self._data, settle=self._settle)

    def table(self, values: Floats, taped: tuple[str, Tape] | None = None) -> Floats:
        """Return a row for each of `ticks`, and a column for each signal."""
        system, table = self.system(values), np.zeros((len(self.ticks), len(self.signals)))
        master, self.runs = system.master, self.runs + 1
        if taped and isinstance(plant := system.wiring.components[taped[0]], FmuPlant):
            plant.tape = taped[1]
        read = master.signals.tap([system.wiring.signal(name) for name in self.signals]).read
        with contextlib.closing(master):
            master.start()
            for tick, row in zip(self.ticks.tolist(), table, strict=True):
                master.run_until(tick, is_instant=True)
                read(row)
        self.warnings = master.journal.warnings
        return table

    def at_readings(self, table: Floats) -> Floats:
        """Return what stands beside each reading, series after series."""
        pairs = zip(self.series, self._wanted, strict=True)
        return np.concatenate(
            [np.interp(ticks, self.ticks, table[:, self.signals.index(each.signal)]) for each, ticks in pairs]
        )

    def __call__(self, values: Floats) -> Floats:
        return self.at_readings(self.table(values))
