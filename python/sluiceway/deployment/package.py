"""A whole system as an SSP package: an FMU for each plant and each source, and one for all else."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sluiceway.codegen import fmu
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.deployment.assembly import Assembly
from sluiceway.deployment.assembly_fmu import write_assembly
from sluiceway.deployment.package_description import (
    MemberConnector,
    MemberParameter,
    PackageEnd,
    PackageLink,
    PackageMember,
    describe_package,
)
from sluiceway.deployment.package_plants import write_plant
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.scenario.ssp import STRUCTURE
from sluiceway.scenario.system import System
from sluiceway.units import Conversion


def write_package(system: System, name: str, platforms: Sequence[str], archive: Path) -> list[str]:
    """Write a started system as the package `name`, and return what the user should know about it.

    `platforms` names those to build for, besides this machine. The file `archive` lies in a scratch folder.
    """
    tree = archive.with_suffix("")
    (tree / "resources").mkdir(parents=True)
    assemblies = {
        member_name: Assembly(system, component_names, member_name, fits_in=True)
        for member_name, component_names in _groups(system.wiring).items()
    }

    members = {}
    notes = []
    for number, member_name in enumerate([*assemblies, *system.wiring.plants]):
        member_archive = archive.with_name(f"member{number}") / "member.fmu"
        member_archive.parent.mkdir()
        if member_name in assemblies:
            member_notes = write_assembly(assemblies[member_name], platforms, member_archive)
            member = _member_of(assemblies[member_name])
        else:
            member, member_notes = write_plant(system, member_name, platforms, member_archive)
        member_archive.rename(tree / "resources" / f"{member_name}.fmu")
        members[member_name] = member
        notes += member_notes

    links, link_notes = _links(system.wiring, assemblies)
    (tree / STRUCTURE).write_bytes(describe_package(system, name, members, links))
    fmu.pack(tree, archive)
    return notes + link_notes


def _groups(wiring: Wiring) -> dict[str, list[str]]:
    """Share out the components that are no plants among FMUs, and return their names by the FMU's name."""
    # A source whose future a controller reads goes with that controller.
    foreseen = {source.component for source in wiring.links.values() if wiring.port(source).is_trajectory}
    groups = {name: [name] for name in wiring.order if name in wiring.sources and name not in foreseen}
    others = [name for name in wiring.order if name not in groups]
    if others:
        group_name = "control"
        while group_name in wiring.components:
            group_name += "_"
        groups[group_name] = others
    return groups


def _member_of(assembly: Assembly) -> PackageMember:
    """Return how the package describes an assembly's FMU."""
    connectors = {}
    for kind in ("input", "output"):
        for terminal in assembly.variables[kind]:
            connectors[terminal.port.name] = MemberConnector(kind, "Real", terminal.port.unit)
    parameters = {
        terminal.port.name: MemberParameter("Real", terminal.start) for terminal in assembly.parameters
    }
    return PackageMember(connectors, parameters)


def _links(wiring: Wiring, assemblies: Mapping[str, Assembly]) -> tuple[list[PackageLink], list[str]]:
    """Return the connections that lie outside the assemblies, and notes for the user.

    An assembly converts units itself, so only a connection between plants can need a conversion.
    """
    plants = wiring.all_of(FmuPlant)
    homes = {name: member_name for member_name, assembly in assemblies.items() for name in assembly.order}

    def package_end(end: End) -> PackageEnd:
        """Return the member and the connector that stand for a component's port."""
        if end.component in plants:
            return PackageEnd(end.component, plants[end.component].setup.scalars[end.port].name)
        return PackageEnd(homes[end.component], str(end))

    links = []
    notes = []
    for target, source in wiring.links.items():
        start = package_end(source)
        end = package_end(target)
        if source.component in plants and target.component in plants:
            conversion = wiring.conversions.get(target, Conversion())
            if conversion != Conversion():
                notes.append(f"{target} takes {source} through a linear transformation, which FMPy ignores.")
            links.append(PackageLink(start, end, conversion))
        elif target.component in plants:
            output_name = assemblies[start.member].feeding[target]
            links.append(PackageLink(PackageEnd(start.member, output_name), end))
        elif start.member != end.member:
            links.append(PackageLink(start, end))
    return links, notes
