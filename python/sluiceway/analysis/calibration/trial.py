"""Running the scenario with trial values, and reading its signals at the measured times.

A tick is a nanosecond of simulated time.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from sluiceway.analysis.calibration.keys import FittedKey
from sluiceway.analysis.calibration.measurements import MeasuredSeries
from sluiceway.arrays import Floats, Indices
from sluiceway.cosim import clock
from sluiceway.cosim.wiring import Wiring
from sluiceway.plants.fmu.plant import FmuPlant, Tape
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.scenario import overrides
from sluiceway.scenario.files import Document
from sluiceway.scenario.system import System

# A small plant is cheap to solve so closely that the solver's error does not show.
_FEW_STATES = 30
_TIGHT_TOLERANCE = 1e-10
_SETTLING_FACTOR = 2  # Other values may settle more slowly than the scenario's own.


class Trial:
    """The scenario as a function from the fitted values to the simulated counterpart of each reading.

    An array of `values` has a number for each key. An array of readings has those of the first series, then
    those of the second, and so on. A run ends with the last reading.

    Attributes:
        keys: What is fitted.
        series: What it is fitted to.
        counts: The number of readings in each series.
        signals: The signals that the series measure, each once.
        ticks: The times at which a run reads the signals.
        tolerance: The loosest relative tolerance of any plant's solver.
        runs: How often the scenario has been run.
        warnings: Those of the last run.
    """

    def __init__(
        self, scenario: Scenario, system: System, keys: Sequence[FittedKey], series: Sequence[MeasuredSeries]
    ) -> None:
        """Prepare the runs. `system` is that of the scenario as it is, and is not run."""
        self.keys = keys
        self.series = series
        self.counts = [len(column.values) for column in series]
        self.signals = list(dict.fromkeys(column.signal for column in series))
        self.runs = 0
        self.warnings: list[str] = []

        self._data = definition_of(scenario).data
        self._settle = _SETTLING_FACTOR * system.settle
        self._document: Document = scenario.resolved() | {"kpis": {}, "plots": {}, "log": self.signals}
        self._document.pop("trade_off", None)
        _lengthen_periods(self._document, system.wiring)
        self.tolerance = _tighten_tolerances(self._document, system.wiring)

        self._reading_ticks = [
            np.round(column.times * clock.PER_SECOND).astype(np.int64) for column in series
        ]
        self.ticks = _ticks_to_read(np.concatenate(self._reading_ticks), system)

    def __call__(self, values: Floats) -> Floats:
        """Run the scenario, and return the simulated counterpart of each reading."""
        return self.at_readings(self.table(values))

    def table(self, values: Floats, taped: tuple[str, Tape] | None = None) -> Floats:
        """Run the scenario, and return a row for each of the `ticks` and a column for each of the `signals`.

        `taped` may name a plant, with the tape on which that plant is to record its inputs.
        """
        system = self.system(values)
        self.runs += 1
        if taped:
            name, tape = taped
            system.wiring.all_of(FmuPlant)[name].tape = tape
        master = system.master
        tap = master.signals.tap([system.wiring.signal(signal) for signal in self.signals])
        table = np.zeros((len(self.ticks), len(self.signals)))
        with contextlib.closing(master):
            master.start()
            for tick, row in zip(self.ticks.tolist(), table, strict=True):
                master.run_until(tick, is_instant=True)
                tap.read(row)
        self.warnings = master.journal.warnings
        return table

    def system(self, values: Floats) -> System:
        """Build the system that has these values."""
        document = overrides.resolve(self._document, self.changes(values))
        return System(document, self._data, settle=self._settle)

    def changes(self, values: Floats) -> dict[str, float | str]:
        """Return the values as --set takes them."""
        return {key.path: key.setting(value) for key, value in zip(self.keys, values.tolist(), strict=True)}

    def at_readings(self, table: Floats) -> Floats:
        """Return what a table like that of `table()` has for each reading, interpolated between its rows."""
        parts = [
            np.interp(ticks, self.ticks, table[:, self.signals.index(column.signal)])
            for column, ticks in zip(self.series, self._reading_ticks, strict=True)
        ]
        return np.concatenate(parts)

    def split(self, rows: Floats) -> list[Floats]:
        """Return each series' part of an array that has a row for each reading."""
        return np.split(rows, np.cumsum(self.counts)[:-1])

    def for_each_reading(self, by_series: Floats | Sequence[float]) -> Floats:
        """Repeat each series' number for all readings of that series."""
        return np.repeat(by_series, self.counts)


def _lengthen_periods(document: Document, wiring: Wiring) -> None:
    """Give the run's duration as a period to our own FMUs that have none, where nothing needs their steps.

    That holds for a plant that no component reads, and that reads no plant. Only the readings then need to
    end its steps.
    """
    coupled = set()
    for target, source in wiring.links.items():
        coupled.add(source.component)
        if source.component in wiring.plants:
            coupled.add(target.component)
    for name, plant in wiring.all_of(FmuPlant).items():
        if plant.setup.interface.is_ours and name not in coupled:
            document["components"][name].setdefault("period", document["duration"])


def _tighten_tolerances(document: Document, wiring: Wiring) -> float:
    """Give a tight tolerance to our own small FMUs that have none, and return the loosest of any FMU."""
    loosest = 0.0
    for name, plant in wiring.all_of(FmuPlant).items():
        interface = plant.setup.interface
        is_small = interface.is_ours and len(interface.states) <= _FEW_STATES
        keys = document["components"][name]
        keys.setdefault("tolerance", _TIGHT_TOLERANCE if is_small else plant.setup.tolerance)
        loosest = max(loosest, keys["tolerance"])
    return loosest


def _ticks_to_read(reading_ticks: Indices, system: System) -> Indices:
    """Return the sorted ticks at which a run must stop and read its signals.

    A plant with a fixed step has no values within a step, so it is read at the steps around each reading.
    """
    plants = system.wiring.plants.values()
    fixed_steps = [plant.period for plant in plants if plant.has_fixed_step and plant.period]
    if not fixed_steps:
        return np.unique(reading_ticks)
    step = max(fixed_steps)
    before = reading_ticks // step * step
    after = np.minimum(before + step, system.top.duration)
    return np.unique(np.append(before, after))
