"""Some components of a system, cut out with their ports to the outside."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sluiceway.cosim import clock
from sluiceway.cosim.component import Plant, Port
from sluiceway.cosim.wiring import End
from sluiceway.errors import InputError
from sluiceway.scenario.system import System
from sluiceway.units import Conversion

# Of a step: an instant this close to its end belongs to the next one, whatever the importer's rounding.
SLACK = 1e-6
_HUGE = 1e300  # for no limit, as a start value must be finite


class Terminal(NamedTuple):
    """A variable of the FMU. `conversion` leads from an input inwards, or outwards to an output."""

    port: Port  # with the variable's name, and its start as the default
    end: End
    conversion: Conversion = Conversion()


def identifier(text: str) -> str:
    name = re.sub(r"\W", "_", text, flags=re.ASCII)
    return name if name[:1].isalpha() else f"m{name}"


class Assembly:
    """The system stands just before time zero. Constant inputs become `parameters`.

    If it `fits_in`, no connection needs a conversion: an input has its source's unit, and each reader
    outside that needs another has an output of its own. `feeding` names the output for each such reader.
    """

    def __init__(self, system: System, names: Sequence[str], name: str, fits_in: bool = False) -> None:
        self.system, self.name, wiring = system, identifier(name), system.wiring
        for each in (each for each in names if isinstance(wiring.component(each), Plant)):
            raise InputError(
                f"{each} is a plant, so leave it out. A Modelica plant is exported by sluiceway build."
            )
        self.order = [each for each in wiring.order if each in names]
        self.inputs, self.parameters, self.outputs = list[Terminal](), list[Terminal](), list[Terminal]()
        self.fits_in, self.names = fits_in, dict[End, str]()
        for owner in self.order:
            component = wiring.components[owner]
            for port in component.inputs:
                self._add_input(End(owner, port.name, True), port, fits_in)
            ends = [End(owner, port.name, False) for port in component.outputs if not port.is_trajectory]
            taken = {each.port.name for each in (*self.inputs, *self.parameters)}
            for end in ends:  # An average's outputs have the names of its inputs.
                self.names[end] = f"{owner}.output.{end.port}" if str(end) in taken else str(end)
                self.outputs.append(self._terminal(end, end, self.names[end]))
        self.feeding: dict[End, str] = {}
        for target, source in wiring.links.items() if fits_in else ():
            if source.component in names and target.component not in names:
                self._feed(target, source)
        periods = [wiring.components[each].period for each in self.order]
        self.step = (
            math.gcd(*filter(None, periods)) or clock.default_step(system.top.duration)
        ) / clock.PER_SECOND

    def value(self, end: End) -> float:
        return self.system.master.signals.value(end)

    def _terminal(
        self, end: End, like: End, name: str = "", conversion: Conversion | None = None
    ) -> Terminal:
        port, value = self.system.wiring.port(like), self.value(like)
        start = value if math.isfinite(value) else min(port.default or 0.0, _HUGE)
        return Terminal(
            Port(name or str(end), port.unit, start, port.description), end, conversion or Conversion()
        )

    def _add_input(self, end: End, port: Port, fits_in: bool) -> None:
        wiring = self.system.wiring
        source = wiring.links.get(end)
        if source is None:
            self.parameters += [self._terminal(end, end)] if math.isfinite(wiring.constants[end]) else []
        elif source.component not in self.order:
            if port.is_trajectory:
                raise InputError(
                    f"{end} takes a trajectory, which no FMU's port carries. Export {source.component} too."
                )
            self.inputs.append(
                self._terminal(end, source, "", wiring.conversions[end])
                if fits_in
                else self._terminal(end, end)
            )

    def _feed(self, target: End, source: End) -> None:
        conversion, self.feeding[target] = self.system.wiring.conversions[target], self.names[source]
        if conversion != Conversion():
            self.feeding[target] = f"{source}.for_{identifier(str(target))}"
            self.outputs.append(self._terminal(source, target, self.feeding[target], conversion))

    @property
    def variables(self) -> Mapping[str, Sequence[Terminal]]:
        """By causality, in the order of their value references."""
        return {"input": self.inputs, "parameter": self.parameters, "output": self.outputs}
