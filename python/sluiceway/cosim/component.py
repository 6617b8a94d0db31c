"""The one protocol of all components: ports, period, step, save and restore."""

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Journal
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import RunError


class NotSavable(Exception):
    """A component's state cannot be stored. The run goes on, without checkpoints."""


@dataclass(frozen=True)
class Port:
    """A number or a trajectory that a component reads or gives.

    An input without a `default` must be connected; an output's is its value before the first step.
    A port without a unit takes that of the port it is `like`, or else that of its connection.
    """

    name: str
    unit: str = ""
    default: float | None = None
    description: str = ""
    min: float = -math.inf
    max: float = math.inf
    like: str = ""
    is_trajectory: bool = False
    is_logged: bool = True
    is_whole: bool = False  # a Boolean or an integer
    determined_by: tuple[str, ...] = ()  # the inputs that give this output without any state


class Native(NamedTuple):
    """A component as the function step_BLOCK of runtime/blocks.c, in its present state."""

    block: str
    constants: Sequence[float]
    state: Sequence[float] = ()
    remark: str = ""  # how it differs from the component


class FmuCalls(NamedTuple):
    """The addresses of fmi2SetReal, fmi2SetRealInputDerivatives, fmi2DoStep and fmi2GetReal."""

    functions: Sequence[int]
    handle: int
    inputs: Sequence[int]  # their value references
    outputs: Sequence[int]


class Component:
    """Runs at each multiple of its period, reading `u` and writing `y`, which holds until the next step.

    `u` and `y` have an entry for each port, in the ports' order. Trajectories arrive in `received` and
    leave through `published`. Time is negative while the system settles before the run.
    """

    layer: ClassVar[str] = "controller"
    is_foreign: ClassVar[bool] = False  # whether it runs code that the scenario's hash does not cover
    remembered: ClassVar[tuple[str, ...]] = ()  # the attributes that carry from one step to the next
    runs_compiled: ClassVar[bool] = False  # whether the master may run its `native` form in its place

    inputs: list[Port]
    outputs: list[Port]
    period: int | None

    connected: frozenset[str]  # the inputs that have a connection; set before `resolve`

    # Set by the master before `start`.
    name: str
    journal: Journal
    u: Floats
    y: Floats

    def __init__(self, inputs: Sequence[Port], outputs: Sequence[Port], period: int | None) -> None:
        self.inputs, self.outputs, self.period = list(inputs), list(outputs), period
        self.received: dict[str, Trajectory | None] = {}
        self.published: dict[str, Trajectory] = {}

    def find_output(self, name: str) -> str | None:
        """Return the output that `name` means. A component may add the port on this request."""
        return name if any(port.name == name for port in self.outputs) else None

    def offer_input(self, name: str) -> None:
        """A connection names this input. A component may add the port on this request."""

    def offer_group(self, name: str, outputs: Sequence[str]) -> None:
        """A connection links this group to a component with these outputs. Ports may be added for them."""

    def known_outputs(self) -> list[str]:
        return [port.name for port in self.outputs]

    def resolve(self) -> None:
        """Convert the settings that depend on the ports' units, which are now final."""

    def start(self, time: float) -> None:
        """Do what is slow, such as compiling. The whole scenario has been checked by now."""

    def step(self, time: float) -> None:
        raise NotImplementedError

    def due_after(self, now: int) -> int:
        return clock.next_multiple(now, self.period) if self.period else clock.NEVER

    def save(self) -> dict[str, Any]:
        """Return the state as numbers, texts, bytes, arrays, trajectories, lists and dicts."""
        return {name: copy.deepcopy(getattr(self, name)) for name in self.remembered}

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.remembered:
            setattr(self, name, copy.deepcopy(state[name]))

    def native(self, duration: float) -> Native | None:
        """Return None if it needs Python. It must give the same outputs for at least the duration."""
        return None

    def constants_from(self, now: int) -> tuple[Sequence[float], int]:
        """Return the constants of its native form for the master, and the time until which they hold."""
        native = self.native(0)
        assert native
        return native.constants, clock.NEVER

    def adopt(self, state: Sequence[float]) -> None:
        """Take back the state of its native form."""

    def close(self) -> None:
        """Release what `start` took. It is called even if `start` failed or never ran."""


class Source(Component):
    """A function of time. Between its steps its outputs move along `slopes`, per second."""

    layer = "source"
    ramps = False  # whether any slope is ever other than zero
    is_frozen = False  # whether it keeps its settling values at time zero too, as for a steady state
    slopes: Floats

    def settle(self, choice: str | None, read: Collection[str], context: Context) -> None:
        """Choose what the source gives before time zero.

        `choice` is the scenario's `settle_on`, and `read` names the outputs that something reads.
        """

    def hold(self, output: str) -> bool:
        """Make this output keep each value until the next. Return whether it would have ramped."""
        return False


class Plant(Component):
    """Continuous in time. Its outputs are those at the end of its last step.

    A step also ends wherever an input changes, unless the plant `has_fixed_step`. A plant without a
    period ends one at every instant of the run.
    """

    layer = "plant"
    has_fixed_step = False
    fmu_file: Path | None = None  # the FMU that it runs, once it has started
    input_slopes: Floats | None  # None where no input ramps

    def initialize(self) -> None:
        """Write the outputs at the start, given the inputs. Coupled plants are asked more than once."""

    def begin(self) -> None:
        """End the initialisation."""

    def slow_values(self) -> tuple[list[str], Floats, Floats]:
        """Return the name, value and size of all that must stand still in a steady state."""
        return [port.name for port in self.outputs], self.y.copy(), np.ones(len(self.y))

    def advance(self, start: float, end: float) -> None:
        raise NotImplementedError

    def compiled_calls(self) -> FmuCalls | None:
        """Return the calls that do all of `advance`, if there are such."""
        return None

    def reached(self, time: float) -> None:
        """Those calls have taken it to this time."""

    def failure(self, error: Exception) -> RunError:
        """Explain why a step has failed."""
        return RunError(str(error))


class LivePlant(Plant):
    """A real one. It runs only on the wall clock, which calls these two."""

    def permit(self, factor: float, may_write: bool) -> str:
        """Called before `start`. Return a note, if it will not write."""
        raise NotImplementedError

    def send(self, time: float) -> None:
        """The instant is over, and `u` has the moves."""
        raise NotImplementedError
