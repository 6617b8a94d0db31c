"""What an FMU that needs Python holds about its components. hosted.py writes it, and slave.py reads it.

The stored form is released: FMUs that users have exported hold it, and must run under every later Sluiceway.

A tick is a nanosecond of simulated time. A system settles by running before time zero, towards its steady
state. A trajectory is a table over time that a port carries whole, such as a plan or a forecast.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sluiceway.errors import InputError
from sluiceway.results import storage

# The name of the stand-in for all that is outside the FMU. Its outputs are the FMU's inputs and parameters,
# named by their value references.
OUTSIDE = "outside-"

_FILE = "components.jsonl"
_IDENTITY = "components, format 1"

# Each of the four tuples below is stored as a list, so its fields keep their order.


class HostedRun(NamedTuple):
    """The scenario's top-level keys that components are built with."""

    duration: int  # in ticks
    seed: int
    start: str | None  # the date of time zero, as the scenario gives it
    timezone: str | None


class HostedInput(NamedTuple):
    """An input or a parameter of the FMU."""

    target: str  # the component's input that it sets, as "COMPONENT.PORT"
    unit: str
    start: float


class HostedOutput(NamedTuple):
    """An output of the FMU, which is a component's output times the factor, plus the offset."""

    source: str  # as "COMPONENT.PORT"
    unit: str  # of the source
    start: float
    factor: float
    offset: float


class HostedWire(NamedTuple):
    """What a component's input takes: an output times the factor, plus the offset."""

    source: str  # as "COMPONENT.PORT"
    previous: bool  # whether it takes the value from before the present instant
    factor: float  # includes any conversion of the unit, as does the offset
    offset: float


@dataclass(frozen=True)
class HostedContent:
    """The recipe for building the exported components again, in the state that they had at time zero."""

    # The keys of each component, with packed paths. `plant` is among them if a controller borrows from it.
    components: dict[str, dict[str, Any]]
    # The components that run.
    names: list[str]
    top: HostedRun
    # The FMU's variables. The value references run through the first list, and then through the second.
    settable: list[HostedInput]
    outputs: list[HostedOutput]
    # The connections, by the input that each one feeds.
    wires: dict[str, HostedWire]
    # How many of the first settable variables an SSP package connects.
    fed: int
    # What each component saved after settling, and the trajectories that it had published. Both are empty
    # if the scenario does not settle.
    states: dict[str, dict[str, Any]]
    published: dict[str, dict[str, Any]]
    # The value of each component's outputs, by "COMPONENT.PORT".
    signals: dict[str, float]

    def write(self, resources: Path) -> Path:
        """Store the content in an FMU's folder of resources, and return the file."""
        stored = {
            "components": self.components,
            "names": self.names,
            "top": list(self.top),
            "settable": [list(variable) for variable in self.settable],
            "wires": {target: list(wire) for target, wire in self.wires.items()},
            "outputs": [list(variable) for variable in self.outputs],
            "fed": self.fed,
            "states": self.states,
            "signals": self.signals,
            "published": self.published,
        }
        storage.write_state(resources / _FILE, _IDENTITY, stored)
        return resources / _FILE

    @classmethod
    def read(cls, resources: Path) -> "HostedContent":
        """Load the content from an FMU's folder of resources."""
        stored = storage.read_state(resources / _FILE, _IDENTITY)
        if stored is None:
            raise InputError("This FMU is damaged, or from a later Sluiceway. Upgrade, or export it again.")
        return cls(
            components=stored["components"],
            names=stored["names"],
            top=HostedRun(*stored["top"]),
            settable=[HostedInput(*fields) for fields in stored["settable"]],
            outputs=[HostedOutput(*fields) for fields in stored["outputs"]],
            wires={target: HostedWire(*fields) for target, fields in stored["wires"].items()},
            fed=stored["fed"],
            states=stored["states"],
            published=stored["published"],
            signals=stored["signals"],
        )
