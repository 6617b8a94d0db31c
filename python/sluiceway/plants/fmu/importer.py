"""What a plant needs from a library that loads FMUs, and what the two such libraries have in common."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.codegen import platforms
from sluiceway.cosim.component import FmuCalls
from sluiceway.errors import RunError
from sluiceway.plants.fmu.equations import ExchangeCalls
from sluiceway.plants.fmu.interface import FLOATS, FmiMode, FmuScalar, Interface

Log = Callable[[int, str], None]  # takes an FMI status and a message

# The statuses of FMI.
OK = 0
WARNING = 1
DISCARD = 2
ERROR = 3
FATAL = 4

WHOLE_STEP = 1 - 1e-6  # a step counts as taken if the FMU has covered this share of it

ASKS_TO_END = "the FMU asks to end the simulation. Shorten the duration."
DISCARDS = "the FMU discards the step, as one that it cannot take. Shorten its period."


class AnyInstance(Protocol):
    """One running FMU, whatever the importer and the FMI version.

    Call `enter_initialization` and `exit_initialization`, then advance the FMU by `stepper` or `equations`,
    and at last call `close`. Times are in the FMU's own unit.

    Several methods return a call, so that all looking up is done once and not at each step. Such a call keeps
    its `buffer`, which has an entry for each of the `scalars`, and stays the caller's to fill or read.
    """

    def reader(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Return a call that reads the variables into the buffer."""

    def writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Return a call that sets the variables from the buffer. An array must be given whole."""

    def slope_writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Return a call that sets the inputs' derivatives from the buffer. Only FMI 2 has those."""

    def stepper(self) -> Callable[[float, float], None]:
        """Return a call that takes a co-simulation step, given its start and its length.

        An FMU may end with the run, so a whole step that asks for the end fails only the next one.
        """

    def compiled_calls(self, inputs: Sequence[FmuScalar], outputs: Sequence[FmuScalar]) -> FmuCalls | None:
        """Return what C needs to take co-simulation steps with these Real ports, or None if it cannot."""

    def equations(self) -> ExchangeCalls:
        """Return the calls of Model Exchange."""

    def set_text(self, reference: int, text: str) -> None:
        """Set the String variable that has this value reference."""

    def enter_initialization(self, tolerance: float, time: float, prepare: Callable[[], None]) -> None:
        """Set up the experiment with a relative tolerance and a start time, and begin the initialisation.

        `prepare` sets start values. That comes last, as 20-sim's FMUs reset them with the experiment.
        """

    def exit_initialization(self) -> None:
        """End the initialisation. In Model Exchange, the FMU is then within an event."""

    def serialize(self) -> bytes:
        """Return the FMU's state as its own bytes, which are the same under each importer."""

    def deserialize(self, data: bytes) -> None:
        """Give the FMU a state that `serialize` has returned."""

    def close(self, is_running: bool) -> None:
        """Free the FMU. `is_running` says that it has been initialised, and has not failed."""


def library_of(folder: Path, interface: Interface, mode: FmiMode) -> Path:
    """Return the binary that runs an FMU in this mode on this machine. The FMU is unpacked in `folder`."""
    identifier = interface.modes[mode].modelIdentifier
    if not identifier.isidentifier():
        raise RunError(f"the FMU's model identifier {identifier!r} is not a plain name.")
    name: str = identifier + platforms.native().suffix
    candidates = [Path("binaries", platform, name) for platform in platforms.loadable(interface.version)]
    for candidate in candidates:
        library = folder.absolute() / candidate
        if library.is_file():
            return library
    raise RunError(f"the FMU cannot be loaded: it has no {candidates[0].as_posix()}.")


def typed(scalar: FmuScalar, value: float) -> float | int | bool:
    """Return a value in the type of a variable. A number that does not fit is refused, as C would wrap it."""
    if scalar.type in FLOATS:
        return value
    if math.isfinite(value):
        if scalar.type == "Boolean":
            return bool(value)
        limits = np.iinfo("int32" if scalar.type in ("Integer", "Enumeration") else scalar.type.lower())
        if limits.min <= round(value) <= float(limits.max):  # A float rounds the 64-bit maxima up.
            return min(round(value), limits.max)
    raise RunError(
        f"{scalar.name} is of type {scalar.type}, which cannot hold {value:g}. Look at what sets it."
    )
