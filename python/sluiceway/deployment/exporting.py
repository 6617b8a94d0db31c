"""`sluiceway export`: some components as one FMU, or the whole system as an SSP package."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from sluiceway.codegen import platforms as known_platforms
from sluiceway.cosim import clock
from sluiceway.cosim.component import LivePlant, Plant, Source
from sluiceway.deployment.assembly import Assembly, identifier
from sluiceway.deployment.hosted import NEEDS, write_hosted
from sluiceway.deployment.native import write_native
from sluiceway.deployment.package import write_package
from sluiceway.errors import InputError, writing
from sluiceway.running.scenario import Scenario, build_system
from sluiceway.running.settling import settle


def export(
    scenario: Scenario, output: Path, components: Sequence[str] | None, platforms: Sequence[str]
) -> list[str]:
    """Return what the user should know. All starts from the state in which the scenario reaches time zero."""
    suffix = output.suffix.lower()
    if suffix not in (".fmu", ".ssp") or (suffix == ".ssp" and components is not None):
        raise InputError(
            "Export components to a file named .fmu, or the whole system, without --components, to .ssp."
        )
    if output.exists() and not (output.is_file() and zipfile.is_zipfile(output)):
        raise InputError(
            f"{output} exists and is no archive, so it is not replaced. Name another file with -o."
        )
    known_platforms.chosen(tuple(platforms))
    system, notes = build_system(scenario), list[str]()
    wiring, duration = system.wiring, system.top.duration / clock.PER_SECOND
    if suffix == ".ssp" and any(isinstance(each, LivePlant) for each in wiring.components.values()):
        raise InputError("A live plant cannot be packed. Export its controllers to a file named .fmu.")
    if components is None:
        components = [
            name for name, each in wiring.components.items() if not isinstance(each, Plant | Source)
        ]
    if suffix == ".fmu" and not components:
        raise InputError(
            "There is nothing to export. Name controllers, estimators or instruments with --components."
        )
    for name in components:
        wiring.component(name)

    def write(assembly: Assembly, archive: Path) -> None:
        natives = {name: wiring.components[name].native(duration) for name in assembly.order}
        if hosted := [name for name, each in natives.items() if each is None]:
            if platforms:
                raise InputError(f"--platform is for native FMUs, and {', '.join(hosted)} need Python.")
            write_hosted(assembly, archive)
            notes.append(f"{assembly.name} needs Python for {', '.join(hosted)}. {NEEDS}")
        else:
            write_native(assembly, {name: each for name, each in natives.items() if each}, platforms, archive)
            notes.extend(f"{name}: {each.remark}" for name, each in natives.items() if each and each.remark)
        if any(wiring.components[name].period for name in assembly.order):
            notes.append(
                f"Step {assembly.name} each {assembly.step:g} s. "
                "After a step, its outputs are the moves for that step."
            )

    with contextlib.closing(system.master), tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        if suffix == ".ssp" or system.settle:
            system.master.start()
        if system.settle:
            settle(system, None)
            system.master.finish_settling()
            notes += ["It starts from the scenario's settled state.", *system.master.journal.warnings]
        archive = Path(scratch, "export.zip")
        if suffix == ".ssp":
            write_package(system, identifier(output.stem), platforms, archive, write, notes)
        else:
            write(Assembly(system, components, output.stem), archive)
        with writing(output):
            shutil.copyfile(archive, output)
    return [*system.notes, *system.context.caveats.warnings, *notes]
