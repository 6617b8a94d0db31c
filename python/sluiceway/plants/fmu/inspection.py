"""What an FMU offers, without loading its code."""

from collections.abc import Sequence
from pathlib import Path

import attrs

from sluiceway.plants.fmu import archive
from sluiceway.plants.fmu.interface import FmuScalar, Interface


class Inspection:
    """The ports, parameters and capabilities of the FMU at `path`. Printing it lists them.

    Attributes:
        platforms: The platforms for which the FMU has binaries.
        capabilities: For each mode that the FMU offers, the names of the capability flags that it sets.
        inputs: Its inputs, each with a name, a type, a unit, a start value and a description.
        outputs: Its outputs, likewise.
        parameters: Its parameters, likewise.
    """

    def __init__(self, path: Path) -> None:
        interface = Interface(archive.description(path), path)
        self._description = interface.description
        self.platforms = archive.platforms(path)
        self.capabilities = {
            mode: [flag for flag, value in attrs.asdict(details, recurse=False).items() if value is True]
            for mode, details in interface.modes.items()
        }
        self.inputs = interface.having("input")
        self.outputs = interface.having("output")
        self.parameters = interface.having("parameter")

    def __str__(self) -> str:
        lines = [
            *self._heading(),
            *_listing("Inputs", self.inputs),
            *_listing("Outputs", self.outputs),
            *_listing("Parameters", self.parameters),
        ]
        return "\n".join(lines)

    def _heading(self) -> list[str]:
        """Return the lines about the FMU as a whole."""
        model = self._description
        lines = [
            f"{model.modelName}: FMI {model.fmiVersion}, from {model.generationTool or 'an unnamed tool'}"
        ]
        if model.description:
            lines.append(model.description)
        lines.append(
            f"{model.numberOfContinuousStates} states, {model.numberOfEventIndicators} event indicators"
        )
        lines.append(f"Binaries: {', '.join(self.platforms) or 'none'}")
        for mode, flags in self.capabilities.items():
            lines.append(f"{mode.capitalize()}: {', '.join(flags) or 'no optional capability'}")
        return lines


def _listing(title: str, scalars: Sequence[FmuScalar]) -> list[str]:
    """Return an empty line, a title, and a row for each scalar."""
    width = max((len(scalar.name) for scalar in scalars), default=0)
    lines = ["", f"{title} ({len(scalars)})"]
    for scalar in scalars:
        start = "" if scalar.start is None else f"{scalar.start:g}"
        row = f"  {scalar.name:{width}}  {scalar.type:8} {scalar.unit:9} {start:>10}  {scalar.description}"
        lines.append(row.rstrip())
    return lines
