"""The SystemStructure.ssd of an exported SSP package: its FMUs, their parameters and their connections."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from sluiceway import units
from sluiceway.codegen.elements import add, add_unit, element, serialised
from sluiceway.cosim import clock
from sluiceway.scenario.ssp import NAMESPACES
from sluiceway.scenario.system import System
from sluiceway.units import Conversion
from sluiceway.version import __version__


class MemberConnector(NamedTuple):
    """An input or an output of an FMU in a package."""

    kind: str  # "input" or "output"
    type: str  # "Real", "Integer", "Boolean" or "String"
    unit: str


class MemberParameter(NamedTuple):
    """A value that a package gives one of its FMUs."""

    type: str  # as for a connector
    value: Any


class PackageMember(NamedTuple):
    """An FMU in a package, with its connectors and parameters by their names."""

    connectors: dict[str, MemberConnector]
    parameters: dict[str, MemberParameter]


class PackageEnd(NamedTuple):
    """One end of a connection in a package."""

    member: str
    connector: str


class PackageLink(NamedTuple):
    """A connection from an output of one member to an input of another, or of the same."""

    start: PackageEnd
    end: PackageEnd
    conversion: Conversion = Conversion()  # that the importer must apply


def describe_package(
    system: System, name: str, members: Mapping[str, PackageMember], links: Sequence[PackageLink]
) -> bytes:
    """Return the description of the package `name`, into which a system is exported."""
    root = element(
        "ssd:SystemStructureDescription",
        version="1.0",
        name=name,
        generationTool=f"Sluiceway {__version__}",
        description=system.top.title,
    )
    for prefix, uri in NAMESPACES.items():
        root.set(f"xmlns:{prefix}", uri)

    system_element = add(root, "ssd:System", name=name)
    listing = add(system_element, "ssd:Elements")
    for member_name, member in members.items():
        _add_member(listing, member_name, member)
    if links:
        connections = add(system_element, "ssd:Connections")
        for link in links:
            _add_link(connections, link)

    _add_units(root, members)
    add(root, "ssd:DefaultExperiment", startTime=0, stopTime=system.top.duration / clock.PER_SECOND)
    return serialised(root)


def _add_member(listing: Element, name: str, member: PackageMember) -> None:
    """Declare an FMU with its connectors and parameters. A unit is stated only if SSP can define it."""
    component = add(
        listing,
        "ssd:Component",
        name=name,
        source=f"resources/{name}.fmu",
        type="application/x-fmu-sharedlibrary",
    )
    connectors = add(component, "ssd:Connectors")
    for connector_name, connector in member.connectors.items():
        has_unit = connector.type == "Real" and units.in_si(connector.unit)
        declaration = add(connectors, "ssd:Connector", name=connector_name, kind=connector.kind)
        add(declaration, f"ssc:{connector.type}", unit=connector.unit if has_unit else None)
    if member.parameters:
        _add_parameters(component, member.parameters)


def _add_parameters(component: Element, parameters: Mapping[str, MemberParameter]) -> None:
    """Bind an FMU's parameters to their values."""
    bindings = add(component, "ssd:ParameterBindings")
    binding = add(bindings, "ssd:ParameterBinding")
    values = add(binding, "ssd:ParameterValues")
    parameter_set = add(values, "ssv:ParameterSet", version="1.0", name="scenario")
    listing = add(parameter_set, "ssv:Parameters")
    for name, parameter in parameters.items():
        declaration = add(listing, "ssv:Parameter", name=name)
        value = add(declaration, f"ssv:{parameter.type}", value=_typed_value(parameter))
        value.attrib.setdefault("value", "")  # `add` leaves an empty text out, but SSP demands a value.


def _typed_value(parameter: MemberParameter) -> bool | int | str:
    """Return a parameter's value in its own type. A real one becomes a text, which keeps infinity."""
    if parameter.type == "Boolean":
        return bool(parameter.value)
    if parameter.type == "Integer":
        return int(parameter.value)
    return str(parameter.value)


def _add_link(connections: Element, link: PackageLink) -> None:
    """Declare a connection. Its conversion is written out, so the importer must not convert the unit too."""
    connection = add(
        connections,
        "ssd:Connection",
        startElement=link.start.member,
        startConnector=link.start.connector,
        endElement=link.end.member,
        endConnector=link.end.connector,
        suppressUnitConversion=True,
    )
    conversion = link.conversion
    if conversion != Conversion():
        add(connection, "ssc:LinearTransformation", factor=conversion.factor, offset=conversion.offset)


def _add_units(root: Element, members: Mapping[str, PackageMember]) -> None:
    """Define those units of the connectors that have a form in SI base units."""
    names = {connector.unit for member in members.values() for connector in member.connectors.values()}
    definable_names = sorted(name for name in names if name and units.in_si(name))
    if not definable_names:
        return
    definitions = add(root, "ssd:Units")
    for name in definable_names:
        add_unit(definitions, name, prefix="ssc:")
