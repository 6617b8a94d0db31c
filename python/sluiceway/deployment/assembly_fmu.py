"""Writing components as one FMU: in C if all of them have a native form, and otherwise hosted by Python."""

from collections.abc import Sequence
from pathlib import Path

from sluiceway.cosim import clock
from sluiceway.deployment.assembly import Assembly
from sluiceway.deployment.hosted import NEEDS, write_hosted
from sluiceway.deployment.native import write_native
from sluiceway.errors import InputError


def write_assembly(assembly: Assembly, platforms: Sequence[str], archive: Path) -> list[str]:
    """Write an assembly's FMU, and return what the user should know about it.

    `platforms` names those to build for, besides this machine. The file `archive` lies in a scratch folder.
    """
    components = {name: assembly.system.wiring.components[name] for name in assembly.order}
    duration = assembly.system.top.duration / clock.PER_SECOND
    natives = {}
    for name, component in components.items():
        native = component.native(duration)
        if native is not None:
            natives[name] = native
    needing_python = ", ".join(name for name in components if name not in natives)

    if needing_python:
        if platforms:
            raise InputError(f"--platform is for native FMUs, and {needing_python} need Python.")
        write_hosted(assembly, archive)
        notes = [f"{assembly.name} needs Python for {needing_python}. {NEEDS}"]
    else:
        write_native(assembly, natives, platforms, archive)
        notes = [f"{name}: {native.remark}" for name, native in natives.items() if native.remark]

    if any(component.period for component in components.values()):
        notes.append(
            f"Step {assembly.name} each {assembly.step:g} s. "
            "After a step, its outputs are the moves for that step."
        )
    return notes
