"""Some components of a system, cut out with their ports to the outside.

A tick is a nanosecond of simulated time. A trajectory is a table over time that a port carries whole, such as
a plan or a forecast.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sluiceway.cosim import clock
from sluiceway.cosim.component import Port
from sluiceway.cosim.wiring import End
from sluiceway.errors import InputError
from sluiceway.scenario.system import System
from sluiceway.units import Conversion

# An instant within this share of a step's end belongs to the next step, whatever the importer's rounding.
SLACK = 1e-6
_HUGE = 1e300  # stands for no limit, as a start value must be finite


class Terminal(NamedTuple):
    """A variable of the FMU, and the port of a component that it stands for."""

    port: Port  # with the variable's name, and its start as the default
    end: End
    conversion: Conversion = Conversion()  # from an input inwards, or outwards to an output

    @property
    def start(self) -> float:
        """The variable's value before the first step."""
        assert self.port.default is not None
        return self.port.default


def identifier(text: str) -> str:
    """Turn any text into a name that C and FMI accept."""
    name = re.sub(r"\W", "_", text, flags=re.ASCII)
    return name if name[:1].isalpha() else f"m{name}"


class Assembly:
    """The components that become one FMU, and the variables that this FMU has.

    The FMU's `inputs` are those that other components feed, and its `parameters` are the constant inputs.
    Every output of a component is among its `outputs`, unless it is a trajectory.
    """

    def __init__(self, system: System, names: Sequence[str], name: str, fits_in: bool = False) -> None:
        """Cut the named components out of a system that stands just before time zero.

        `name` is the FMU's. If it `fits_in`, as in an SSP package, no connection outside needs a conversion:
        an input has its source's unit, and each reader that needs another unit has an output of its own.
        """
        for component_name in names:
            if component_name in system.wiring.plants:
                raise InputError(
                    f"{component_name} is a plant, so leave it out. "
                    "A Modelica plant is exported by sluiceway build."
                )
        self.system = system
        self.name = identifier(name)
        self.fits_in = fits_in
        self.order = [component_name for component_name in system.wiring.order if component_name in names]
        self.inputs: list[Terminal] = []
        self.parameters: list[Terminal] = []
        self.outputs: list[Terminal] = []
        self.feeding: dict[End, str] = {}  # the output's name for each reader outside, if the FMU fits in
        self._output_names: dict[End, str] = {}

        for component_name in self.order:
            for port in system.wiring.components[component_name].inputs:
                self._add_input(End(component_name, port.name, True), port)
            self._add_outputs(component_name)
        if fits_in:
            for target, source in system.wiring.links.items():
                if source.component in names and target.component not in names:
                    self._feed(target, source)
        self.step = self._common_period() / clock.PER_SECOND  # that an importer should take, in s

    @property
    def variables(self) -> Mapping[str, Sequence[Terminal]]:
        """The FMU's variables by causality, in the order of their value references."""
        return {"input": self.inputs, "parameter": self.parameters, "output": self.outputs}

    @property
    def settable(self) -> list[Terminal]:
        """The variables that an importer can set. Each one's index is its value reference."""
        return [*self.inputs, *self.parameters]

    @property
    def fed_count(self) -> int:
        """The number of inputs that a package connects: all if the FMU fits in, and otherwise none."""
        return len(self.inputs) if self.fits_in else 0

    def value(self, end: End) -> float:
        """Return the present value of a port."""
        return self.system.master.signals.value(end)

    def numeric_outputs(self, component_name: str) -> list[End]:
        """Return those outputs of a component that are no trajectories."""
        ports = self.system.wiring.components[component_name].outputs
        return [End(component_name, port.name, False) for port in ports if not port.is_trajectory]

    def _port_like(self, end: End, name: str) -> Port:
        """Return a variable of this name, with the unit, description and present value of a port."""
        port = self.system.wiring.port(end)
        start = self.value(end)
        if not math.isfinite(start):
            start = min(port.default or 0.0, _HUGE)
        return Port(name, port.unit, start, port.description)

    def _add_input(self, end: End, port: Port) -> None:
        """Make a component's input an input or a parameter of the FMU, unless it is fed from inside."""
        wiring = self.system.wiring
        source = wiring.links.get(end)
        if source is None:
            if math.isfinite(wiring.constants[end]):
                self.parameters.append(Terminal(self._port_like(end, str(end)), end))
            return
        if source.component in self.order:
            return
        if port.is_trajectory:
            raise InputError(
                f"{end} takes a trajectory, which no FMU's port carries. Export {source.component} too."
            )
        if self.fits_in:
            self.inputs.append(Terminal(self._port_like(source, str(end)), end, wiring.conversions[end]))
        else:
            self.inputs.append(Terminal(self._port_like(end, str(end)), end))

    def _add_outputs(self, component_name: str) -> None:
        """Make a component's outputs those of the FMU."""
        taken_names = {terminal.port.name for terminal in self.settable}
        for end in self.numeric_outputs(component_name):
            name = str(end)
            if name in taken_names:  # An average's outputs have the names of its inputs.
                name = f"{component_name}.output.{end.port}"
            self._output_names[end] = name
            self.outputs.append(Terminal(self._port_like(end, name), end))

    def _feed(self, target: End, source: End) -> None:
        """Choose the output that a reader outside takes. One that needs a conversion gets a new output."""
        conversion = self.system.wiring.conversions[target]
        name = self._output_names[source]
        if conversion != Conversion():
            name = f"{source}.for_{identifier(str(target))}"
            self.outputs.append(Terminal(self._port_like(target, name), source, conversion))
        self.feeding[target] = name

    def _common_period(self) -> int:
        """Return the longest step that meets every component's instants, in ticks."""
        components = [self.system.wiring.components[name] for name in self.order]
        periods = [component.period for component in components if component.period]
        if not periods:
            return clock.default_step(self.system.top.duration)
        return math.gcd(*periods)
