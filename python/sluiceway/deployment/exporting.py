"""`sluiceway export`: some components as one FMU, or the whole system as an SSP package."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from sluiceway.codegen import platforms as known_platforms
from sluiceway.cosim.wiring import Wiring
from sluiceway.deployment.assembly import Assembly, identifier
from sluiceway.deployment.assembly_fmu import write_assembly
from sluiceway.deployment.package import write_package
from sluiceway.errors import InputError, writing
from sluiceway.running.scenario import Scenario, build_system
from sluiceway.running.settling import settle
from sluiceway.scenario.system import System


def export(
    scenario: Scenario, output: Path, components: Sequence[str] | None, platforms: Sequence[str]
) -> list[str]:
    """Write a scenario's components as an FMU, or all of it as an SSP package, and return notes for the user.

    The suffix of `output` chooses between the two. `components` names those of an FMU; None stands for all
    but the plants and sources. `platforms` names those to build for, besides this machine. What is exported
    starts from the state in which the scenario reaches time zero.
    """
    _check_output(output, components)
    known_platforms.chosen(tuple(platforms))
    is_package = output.suffix.lower() == ".ssp"
    system = build_system(scenario)
    if is_package and system.wiring.live_plants:
        raise InputError("A live plant cannot be packed. Export its controllers to a file named .fmu.")
    fmu_components = [] if is_package else _chosen_components(system.wiring, components)

    notes = []
    with contextlib.closing(system.master), tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        if is_package or system.settle:
            system.master.start()
        if system.settle:
            notes += _settle(system)
        archive = Path(scratch, "export.zip")
        if is_package:
            notes += write_package(system, identifier(output.stem), platforms, archive)
        else:
            notes += write_assembly(Assembly(system, fmu_components, output.stem), platforms, archive)
        with writing(output):
            shutil.copyfile(archive, output)
    return [*system.notes, *system.context.caveats.warnings, *notes]


def _check_output(output: Path, components: Sequence[str] | None) -> None:
    """Refuse a file whose suffix does not fit what is exported, or that exists and is no archive."""
    suffixes = (".fmu", ".ssp") if components is None else (".fmu",)
    if output.suffix.lower() not in suffixes:
        raise InputError(
            "Export components to a file named .fmu, or the whole system, without --components, to .ssp."
        )
    if output.exists() and not (output.is_file() and zipfile.is_zipfile(output)):
        raise InputError(
            f"{output} exists and is no archive, so it is not replaced. Name another file with -o."
        )


def _chosen_components(wiring: Wiring, names: Sequence[str] | None) -> Sequence[str]:
    """Return the names of an FMU's components: those that the user gave, or all but plants and sources."""
    if names is None:
        names = [name for name in wiring.components if name not in wiring.plants | wiring.sources]
    if not names:
        raise InputError(
            "There is nothing to export. Name controllers, estimators or instruments with --components."
        )
    for name in names:
        wiring.component(name)  # refuses an unknown name
    return names


def _settle(system: System) -> list[str]:
    """Run a started system up to time zero, and return notes for the user."""
    settle(system, None)
    system.master.finish_settling()
    return ["It starts from the scenario's settled state.", *system.master.journal.warnings]
