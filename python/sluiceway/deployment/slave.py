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
from sluiceway.deployment.content import OUTSIDE, HostedContent
from sluiceway.errors import InputError
from sluiceway.scenario.components import build_components
from sluiceway.scenario.packing import DATA, unpacked

# The name of the stand-in that reads the FMU's outputs. Its inputs are named by their numbers.
_READER = f"{OUTSIDE}reader"
_FMI_WARNING = 1  # the status fmi2Warning


class _Outside(Component):
    """A stand-in for the importer, which has ports and does nothing."""

    def step(self, time: float) -> None:
        pass


class Behaviour:
    """The methods of pythonfmu's Fmi2Slave that make it run our components.

    An FMU's script derives a class from both. pythonfmu calls each method for the FMI function of that name.
    """

    # These two come from Fmi2Slave.
    resources: str  # the folder
    log: Any

    def __init__(self, **keys: object) -> None:
        super().__init__(**keys)
        _unload_in_time(Path(self.resources).parent)
        self._content = HostedContent.read(Path(self.resources))
        # The FMU's variables, by value reference.
        self._values: list[float] = [variable.start for variable in self._content.settable]
        self._values += [variable.start for variable in self._content.outputs]
        self._start_time = 0.0  # the importer's time at our time zero, in s
        self._logged_warnings = 0
        self._master: Master | None = None

    def setup_experiment(self, start_time: float, *_: object) -> None:
        """Take the importer's start time, in s. The stop time and the tolerance play no part."""
        self._start_time = start_time

    def exit_initialization_mode(self) -> None:
        """Build and start the components. This is when their models compile."""
        self._master = _started_master(self._content, Path(self.resources))

    def get_real(self, references: Sequence[int]) -> list[float]:
        """Return the variables with these value references."""
        return [float(self._values[reference]) for reference in references]

    def set_real(self, references: Sequence[int], values: Sequence[float]) -> None:
        """Set the inputs and parameters with these value references, for the next step."""
        for reference, value in zip(references, values, strict=True):
            if reference >= len(self._content.settable):
                raise InputError("Only inputs and parameters can be set.")
            self._values[reference] = value

    def do_step(self, current_time: float, step_size: float) -> bool:
        """Run the instants from the step's start to just before its end. Both arguments are in s."""
        master = self._master
        assert master is not None
        if current_time == self._start_time:
            self._replace_blank_inputs()
        self._pass_inputs(master)
        end = current_time - self._start_time + (1 - SLACK) * step_size
        master.run_until(round(end * clock.PER_SECOND) - 1)
        self._fetch_outputs(master)
        self._log_new_warnings(master)
        return True

    def terminate(self) -> None:
        """Release what the components hold."""
        if self._master:
            self._master.close()

    def _replace_blank_inputs(self) -> None:
        """Give the inputs that a package connects their start values if all of them are zero.

        This is the rule of codegen/runtime/blank_inputs.h, which gives the reason.
        """
        fed_inputs = range(self._content.fed)
        if all(self._values[reference] == 0 for reference in fed_inputs):
            for reference in fed_inputs:
                self._values[reference] = self._content.settable[reference].start

    def _pass_inputs(self, master: Master) -> None:
        """Hand the FMU's inputs and parameters to the components."""
        for reference, variable in enumerate(self._content.settable):
            if variable.target in self._content.wires:
                end = End(OUTSIDE, str(reference), False)
            else:  # The scenario leaves this input unconnected, so it is set directly.
                component, _, port = variable.target.partition(".")
                end = End(component, port, True)
            master.signals.set(end, self._values[reference])

    def _fetch_outputs(self, master: Master) -> None:
        """Take the FMU's outputs from the components."""
        first_reference = len(self._content.settable)
        for number, output in enumerate(self._content.outputs):
            value = master.signals.value(End(_READER, str(number), True))
            self._values[first_reference + number] = value * output.factor + output.offset

    def _log_new_warnings(self, master: Master) -> None:
        """Send the importer the warnings that it has not had yet."""
        for warning in master.journal.warnings[self._logged_warnings :]:
            self.log(warning, _FMI_WARNING, "logStatusWarning")
        self._logged_warnings = len(master.journal.warnings)


def _started_master(content: HostedContent, resources: Path) -> Master:
    """Return a master that runs the exported components, from the state that they had at time zero."""
    components = _exported_components(content, resources) | _stand_ins(content)
    master = Master(Wiring(components, _connections(content)), 0, clock.LONGEST)
    master.start()
    for name, state in content.states.items():
        components[name].restore(state)
        components[name].published |= content.published.get(name, {})
    for name, value in content.signals.items():
        master.signals.set(master.wiring.output(name), value)
    return master


def _exported_components(content: HostedContent, resources: Path) -> dict[str, Component]:
    """Build the exported components, which read their files from the FMU's resources."""
    keys_by_name = unpacked(content.components, resources)
    data = resources / DATA
    context = Context(
        name="",
        duration=content.top.duration,
        seed=content.top.seed,
        data=data if data.is_dir() else None,
        plant=keys_by_name.get("plant", {}),
        calendar=Calendar.of(content.top.start, content.top.timezone),
    )
    return build_components({name: keys_by_name[name] for name in content.names}, context)


def _stand_ins(content: HostedContent) -> dict[str, Component]:
    """Return the two components that stand for the importer: one gives the inputs, and one reads the outputs.

    The reader gives outputs the units that they took from their partners in the whole system.
    """
    given_ports = [
        Port(str(reference), variable.unit, variable.start)
        for reference, variable in enumerate(content.settable)
    ]
    read_ports = [Port(str(number), output.unit) for number, output in enumerate(content.outputs)]
    return {
        OUTSIDE: _Outside(inputs=[], outputs=given_ports, period=None),
        _READER: _Outside(inputs=read_ports, outputs=[], period=None),
    }


def _connections(content: HostedContent) -> list[Connection]:
    """Return all connections inside the FMU. Their factors and offsets already convert the units."""
    connections = [
        Connection(target, wire.source, wire.previous, wire.factor, wire.offset, converts=False)
        for target, wire in content.wires.items()
    ]
    for number, output in enumerate(content.outputs):
        connections.append(Connection(f"{_READER}.{number}", output.source, converts=False))
    return connections


def _unload_in_time(fmu_folder: Path) -> None:
    """Make pythonfmu's library release its state before the process exits.

    On Linux, the library would otherwise free that state twice at the exit.
    """
    if sys.platform != "linux":
        return
    for library in fmu_folder.glob("binaries/linux64/*.so"):
        with contextlib.suppress(OSError, AttributeError):
            atexit.register(ctypes.CDLL(str(library), os.RTLD_NOLOAD).finalizePythonInterpreter)
