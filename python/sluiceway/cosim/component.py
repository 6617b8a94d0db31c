"""The interfaces between the master and all that it runs: `Component`, and its roles such as `Plant`.

A trajectory is a table over time that a port carries whole, such as a plan or a forecast. A system settles by
running before time zero, towards its steady state. A signal's slope is its rate of change over time. A live
plant's moves are the values that controllers set on its inputs.
"""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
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
    """A number or a trajectory that a component reads or gives."""

    name: str
    # Without a unit, the port takes that of the input that it is `like`, or else that of its connection.
    unit: str = ""
    # An input without a default must be connected. An output's default is its value before the first step.
    default: float | None = None
    description: str = ""
    min: float = -math.inf
    max: float = math.inf
    like: str = ""  # the name of an input of the same component, whose unit this port shares
    is_trajectory: bool = False
    is_logged: bool = True
    is_whole: bool = False  # a Boolean or an integer
    determined_by: tuple[str, ...] = ()  # the inputs that give this output without any state


# The members of a structure in runtime/blocks.h, by name. A text is the name of an enum's constant there.
NativeValues = Mapping[str, float | str | Sequence[float] | Floats]


class Native(NamedTuple):
    """A component in its present state, as a block of runtime/blocks.c."""

    block: str  # "pi" stands for the function step_pi, with the structures PiConstants and PiState
    constants: NativeValues
    state: NativeValues = {}
    remark: str = ""  # for the user: how the block differs from the component


class FmuCalls(NamedTuple):
    """What the compiled loop needs in order to advance an FMI 2 co-simulation FMU without Python."""

    # The addresses of fmi2SetReal, fmi2SetRealInputDerivatives, fmi2DoStep and fmi2GetReal.
    functions: Sequence[int]
    handle: int  # the address of the FMU's instance
    # The value references, in the order of the plant's ports.
    inputs: Sequence[int]
    outputs: Sequence[int]


class Component:
    """A part of a system that runs at each multiple of its period, reading `u` and writing `y`.

    The methods are called in this order:

    1. The component's settings build it. That is quick: nothing is compiled or opened.
    2. The wiring connects it, through `offer_input`, `offer_group` and `find_output`. The wiring then gives
       units to the ports that lack one, sets `connected`, and calls `resolve`.
    3. The master sets `name`, `journal`, `u` and `y`, and calls `start`. If the run is resumed, `restore`
       follows.
    4. Whenever the component is due, the master fills `u` and `received`, and calls `step` and then
       `due_after`. `save` may be called between instants.
    5. The master calls `close`.

    The master owns the arrays `u` and `y`, which have an entry for each port, in the ports' order. The
    component writes into `y` and never replaces it; the outputs hold until the next step. The component owns
    its ports until `resolve` returns, and the ports are fixed from then on.

    A `time` is in seconds, and `now` and `period` are in ticks (see `clock`). Time is negative while the
    system settles before the run.
    """

    layer: ClassVar[str] = "controller"  # its role, as reports show it
    is_foreign: ClassVar[bool] = False  # whether it runs code that the scenario's hash does not cover
    remembered: ClassVar[tuple[str, ...]] = ()  # the attributes that carry from one step to the next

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
        self.inputs = list(inputs)
        self.outputs = list(outputs)
        self.period = period
        # The trajectories, by port. The master fills `received`, with None until the source has published.
        self.received: dict[str, Trajectory | None] = {}
        self.published: dict[str, Trajectory] = {}

    def find_output(self, name: str) -> str | None:
        """Return the output that `name` means, or None. A component may add the port on this request."""
        if any(port.name == name for port in self.outputs):
            return name
        return None

    def offer_input(self, name: str) -> None:
        """Let the component add an input that a connection names, if it has that input only on demand."""

    def offer_group(self, name: str, outputs: Sequence[str]) -> None:
        """Let the component add inputs to its group `name`, given the outputs of the component it reads."""

    def known_outputs(self) -> list[str]:
        """Return the names that a connection could ask for, from which a wrong name gets its suggestion."""
        return [port.name for port in self.outputs]

    def resolve(self) -> None:
        """Convert the settings that depend on the ports' units, which are final by this call."""

    def start(self, time: float) -> None:
        """Do the slow preparations, such as compiling. The whole scenario has been checked before."""

    def step(self, time: float) -> None:
        """Compute the outputs `y` from the inputs `u`."""
        raise NotImplementedError

    def due_after(self, now: int) -> int:
        """Return the tick of the next step, after a step at `now`."""
        if self.period:
            return clock.next_multiple(now, self.period)
        return clock.NEVER

    def save(self) -> dict[str, Any]:
        """Return a copy of the state, as numbers, texts, bytes, arrays, trajectories, lists and dicts.

        The master saves `y` and `published` itself. Raise `NotSavable` if the state cannot be stored.
        """
        return {name: copy.deepcopy(getattr(self, name)) for name in self.remembered}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a state that `save` has returned, perhaps in another process."""
        for name in self.remembered:
            setattr(self, name, copy.deepcopy(state[name]))

    def native(self, duration: float) -> Native | None:
        """Return the component as a block in C, for export, or None if the component needs Python.

        The block must give the same outputs for at least `duration` seconds from time zero.
        """
        return None

    def close(self) -> None:
        """Release what `start` took. This is called even if `start` failed or never ran."""


class CompiledBlock(Component):
    """A component whose native form the compiled loop runs in place of `step`.

    The loop takes the constants from `native_from`, and the state from `native_state`. It owns that state
    from then on, and gives it back through `adopt` before `save` and before any `step` in Python. Such a step
    happens where a reading is missing, because only Python can warn.

    The block must be due at each multiple of its period, and runtime/loop.c must list it.
    """

    def native(self, duration: float) -> Native:
        raise NotImplementedError

    def native_from(self, now: int) -> tuple[Native, int]:
        """Return a native form whose constants are right from `now` on, and the later tick when they expire.

        Only a block whose constants change, as a sensor's noise does, overrides this.
        """
        return self.native(0), clock.NEVER

    def native_state(self) -> NativeValues:
        """Return the present state of the native form. A block that remembers nothing has none."""
        return {}

    def adopt(self, state: Mapping[str, Any]) -> None:
        """Take back the state of the native form, with a float or an array for each member."""


class Source(Component):
    """A component without inputs, whose outputs are a function of time.

    Between its steps the master moves the outputs along `slopes`. The master owns that array, and `step`
    writes into it as into `y`.

    The wiring may call `hold` before `resolve`, and the system calls `settle` after it. Unlike other
    components, a source also steps before the plants are initialised, and at the run's last instant.
    """

    layer = "source"
    ramps = False  # whether any slope is ever other than zero
    is_frozen = False  # whether it keeps its settling values at time zero too, as for a steady state
    slopes: Floats  # of each output, per second

    def settle(self, choice: str | None, read: Collection[str], context: Context) -> None:
        """Choose what the source gives before time zero.

        `choice` is the scenario's `settle_on`, and `read` names the outputs that something reads.
        """

    def hold(self, output: str) -> bool:
        """Make an output keep each value until the next, and return whether it would have ramped."""
        return False


class Plant(Component):
    """A component that is continuous in time. Its outputs are those at the end of its last step.

    The master never calls a plant's `step` or `due_after`. After `start` it calls `initialize`, then `begin`,
    and then `advance` for each step, once the step's end has come. `u` and `input_slopes`, which the master
    owns, then still hold the inputs of the step's start.

    A step ends at each multiple of the period. It also ends wherever an input changes, unless the plant
    `has_fixed_step`. A plant without a period ends a step at every instant of the run.

    The compiled loop can advance a plant without Python. A plant that allows this overrides
    `compiled_calls`, `reached` and `failure`; others need none of the three.
    """

    layer = "plant"
    has_fixed_step = False
    fmu_file: Path | None = None  # the FMU that it runs, once it has started
    input_slopes: Floats | None  # of each input, per second; None where no input ramps

    def initialize(self) -> None:
        """Write the outputs at the start, given the inputs. Coupled plants are asked more than once."""

    def begin(self) -> None:
        """End the initialisation."""

    def slow_values(self) -> tuple[list[str], Floats, Floats]:
        """Return the names, values and typical sizes of all that must stand still in a steady state."""
        return [port.name for port in self.outputs], self.y.copy(), np.ones(len(self.y))

    def advance(self, start: float, end: float) -> None:
        """Simulate from `start` to `end`, both in seconds, and write the outputs at the end into `y`."""
        raise NotImplementedError

    def compiled_calls(self) -> FmuCalls | None:
        """Return the FMU's calls that do all of `advance`, or None if the loop must call `advance`.

        This is asked after `begin`, and the addresses must stay valid until `close`.
        """
        return None

    def reached(self, time: float) -> None:
        """Learn the time, in seconds, to which the compiled loop has advanced the plant when it stops."""

    def failure(self, error: Exception) -> RunError:
        """Return the error that tells the user why a step has failed, such as one by `compiled_calls`."""
        return RunError(str(error))


class LivePlant(Plant):
    """A real plant. It runs only on the wall clock, whose runner calls the two further methods."""

    def permit(self, factor: float, may_write: bool) -> str:
        """Decide, before `start`, whether moves are written. Return a note for the user if they are not.

        `factor` is the run's speed as a multiple of the wall clock's, and `may_write` is the user's consent.
        """
        raise NotImplementedError

    def send(self, time: float) -> None:
        """Send the moves in `u` to the plant, after all components have run at the instant `time`."""
        raise NotImplementedError
