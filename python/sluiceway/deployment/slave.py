"""What runs inside an FMU that hosted.py has written. Exported FMUs import `Behaviour`, so its name stays."""

import atexit
import contextlib
import ctypes
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.master import Master
from sluiceway.cosim.wiring import Connection, End, Wiring
from sluiceway.dates import Calendar
from sluiceway.deployment.assembly import SLACK
from sluiceway.deployment.hosted import CONTENT, IDENTITY, OUTSIDE
from sluiceway.errors import InputError
from sluiceway.results import storage
from sluiceway.scenario.kinds import settings_class
from sluiceway.scenario.packing import DATA, unpacked
from sluiceway.scenario.schema import parse

_WARNING = 1  # fmi2Warning


class _Outside(Component):
    def step(self, time: float) -> None:
        pass


def _master(content: dict[str, Any], home: Path) -> Master:
    keys, (duration, seed, start, zone) = unpacked(content["components"], home), content["top"]
    data = home / DATA if (home / DATA).is_dir() else None
    context = Context("", duration, seed, data, keys.get("plant", {}), calendar=Calendar.of(start, zone))
    components: dict[str, Component] = {}
    for name in content["names"]:
        settings = parse(
            settings_class(keys[name]["kind"]), {k: v for k, v in keys[name].items() if k != "kind"}
        )
        components[name] = settings.build(context.for_component(name))
    # The reader gives outputs the units that they took from their partners in the whole system.
    components[OUTSIDE] = _Outside(
        [], [Port(str(n), *each[1:]) for n, each in enumerate(content["settable"])], None
    )
    components[f"{OUTSIDE}reader"] = _Outside(
        [Port(str(n), each[1]) for n, each in enumerate(content["outputs"])], [], None
    )
    wires = [Connection(target, *each)._replace(converts=False) for target, each in content["wires"].items()]
    wires += [
        Connection(f"{OUTSIDE}reader.{n}", each[0], converts=False)
        for n, each in enumerate(content["outputs"])
    ]
    master = Master(Wiring(components, wires), 0, clock.LONGEST)
    master.start()
    for name, state in content["states"].items():
        components[name].restore(state)
        components[name].published |= content["published"].get(name, {})
    for name, value in content["signals"].items():
        master.signals.set(master.wiring.output(name), value)
    return master


def _unload_in_time(home: Path) -> None:
    """On Linux, pythonfmu's library frees its state twice at the exit, unless that is done before."""
    for library in home.glob("binaries/linux64/*.so") if sys.platform == "linux" else ():
        with contextlib.suppress(OSError, AttributeError):
            atexit.register(ctypes.CDLL(str(library), os.RTLD_NOLOAD).finalizePythonInterpreter)


class Behaviour:
    """The methods of pythonfmu's Fmi2Slave. Models compile when the initialisation ends."""

    resources: str
    log: Any

    def __init__(self, **keys: object) -> None:
        super().__init__(**keys)
        _unload_in_time(Path(self.resources).parent)
        self._content = storage.read_state(Path(self.resources, CONTENT), IDENTITY)
        if self._content is None:
            raise InputError("This FMU is damaged, or from a later Sluiceway. Upgrade, or export it again.")
        self._values: list[float] = [
            each[2] for each in (*self._content["settable"], *self._content["outputs"])
        ]
        self._count, self._origin, self._told = len(self._content["settable"]), 0.0, 0
        self._master: Master | None = None

    def setup_experiment(self, start_time: float, *_: object) -> None:
        self._origin = start_time

    def exit_initialization_mode(self) -> None:
        self._master = _master(self._content, Path(self.resources))

    def get_real(self, references: Sequence[int]) -> list[float]:
        return [float(self._values[each]) for each in references]

    def set_real(self, references: Sequence[int], values: Sequence[float]) -> None:
        for reference, value in zip(references, values, strict=True):
            if reference >= self._count:
                raise InputError("Only inputs and parameters can be set.")
            self._values[reference] = value

    def do_step(self, current_time: float, step_size: float) -> bool:
        master = self._master
        assert master is not None
        fed = self._content["fed"]
        if current_time == self._origin and not any(self._values[:fed]):  # as in the native FMU
            self._values[:fed] = [each[2] for each in self._content["settable"][:fed]]
        for number, ((name, *_), value) in enumerate(
            zip(self._content["settable"], self._values, strict=False)
        ):
            owner, _, port = name.partition(".")
            is_wired = name in self._content["wires"]
            master.signals.set(
                End(OUTSIDE, str(number), False) if is_wired else End(owner, port, True), value
            )
        end = current_time - self._origin + (1 - SLACK) * step_size
        master.run_until(round(end * clock.PER_SECOND) - 1)
        for number, (*_, factor, offset) in enumerate(self._content["outputs"]):
            self._values[self._count + number] = (
                master.signals.value(End(f"{OUTSIDE}reader", str(number), True)) * factor + offset
            )
        for warning in master.journal.warnings[self._told :]:
            self.log(warning, _WARNING, "logStatusWarning")
        self._told = len(master.journal.warnings)
        return True

    def terminate(self) -> None:
        if self._master:
            self._master.close()
