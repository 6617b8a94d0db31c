"""What an FMU offers, without loading its code."""

from pathlib import Path

import attrs

from sluiceway.plants.fmu import archive
from sluiceway.plants.fmu.interface import FmuScalar, Interface


class Inspection:
    """Printing it gives the lists."""

    def __init__(self, path: Path) -> None:
        interface = Interface(archive.description(path), path)
        self._description = interface.description
        self.platforms = archive.platforms(path)
        self.capabilities = {
            mode: [name for name, value in attrs.asdict(details, recurse=False).items() if value is True]
            for mode, details in interface.modes.items()
        }
        self.inputs, self.outputs, self.parameters = map(interface.having, ("input", "output", "parameter"))

    def __str__(self) -> str:
        about = self._description
        lines = [
            f"{about.modelName}: FMI {about.fmiVersion}, from {about.generationTool or 'an unnamed tool'}",
            *([about.description] if about.description else []),
            f"{about.numberOfContinuousStates} states, {about.numberOfEventIndicators} event indicators",
            f"Binaries: {', '.join(self.platforms) or 'none'}",
            *(
                f"{mode.capitalize()}: {', '.join(flags) or 'no optional capability'}"
                for mode, flags in self.capabilities.items()
            ),
        ]
        for title, scalars in (
            ("Inputs", self.inputs),
            ("Outputs", self.outputs),
            ("Parameters", self.parameters),
        ):
            width = max((len(each.name) for each in scalars), default=0)
            lines += ["", f"{title} ({len(scalars)})", *(_line(each, width) for each in scalars)]
        return "\n".join(lines)


def _line(scalar: FmuScalar, width: int) -> str:
    start = "" if scalar.start is None else f"{scalar.start:g}"
    return (
        f"  {scalar.name:{width}}  {scalar.type:8} {scalar.unit:9} {start:>10}  {scalar.description}".rstrip()
    )
