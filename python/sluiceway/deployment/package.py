"""A whole system as an SSP package: an FMU for each plant and each source, and one for all else."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from sluiceway import units
from sluiceway.codegen import fmu
from sluiceway.codegen.description import add, serialised
from sluiceway.cosim import clock
from sluiceway.cosim.component import Plant, Port, Source
from sluiceway.cosim.wiring import End
from sluiceway.deployment.assembly import Assembly
from sluiceway.errors import InputError
from sluiceway.model.loading import load
from sluiceway.plants.fmu.interface import FLOATS
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.scenario.ssp import NAMESPACES, STRUCTURE
from sluiceway.scenario.system import System
from sluiceway.version import __version__


class _Member(NamedTuple):
    connectors: dict[str, tuple[str, str, str]]  # the kind, type and unit of each
    values: dict[str, tuple[str, object]]  # the type and value of each parameter


def _type(kind: str) -> str:
    return "Real" if kind in FLOATS else kind if kind in ("Boolean", "String") else "Integer"


def _write_plant(
    system: System, name: str, platforms: Sequence[str], file: Path, notes: list[str]
) -> _Member:
    """Some importers ignore a package's parameters, so our own plants also start from theirs."""
    wiring, plant, keys = system.wiring, system.wiring.components[name], system.top.components[name]
    if not isinstance(plant, FmuPlant) or plant.setup.time_unit != 1:
        raise InputError(f"{name}: a package takes only Modelica plants, and FMUs whose time is in seconds.")
    setup, scalars = plant.setup, plant.setup.scalars
    values = dict(setup.parameters) | {
        scalars[end.port].name: value for end, value in wiring.constants.items() if end.component == name
    }
    if keys["kind"] == "modelica" and setup.interface.is_ours:
        source = ModelKeys.among(keys).locate(system.context)
        model, starts = load(source), dict(values)
        starts |= {
            port.name: value
            for port in plant.inputs
            if np.isfinite(value := system.master.signals.value(End(name, port.name, True)))
        }
        if system.settle:
            names, found, _ = plant.slow_values()
            starts |= dict(zip(names[: len(model.states)], found.tolist(), strict=False))
            values = {key: starts[key] for key in values}
            model = replace(model, initial=model.initial._replace(states=model.x))
            if model.events.memory.numel() or model.delays.places:
                notes.append(
                    f"{name}: it starts from its settled states, but for its discrete values and delays."
                )
        parameters, inputs, states = (
            [replace(each, start=starts.get(each.name, each.start)) for each in group]
            for group in (model.parameters, model.inputs, model.states)
        )
        fed = [n for n, each in enumerate(inputs) if End(name, each.name, True) in wiring.links]
        model = replace(model, parameters=parameters, inputs=inputs, states=states)
        fmu.assemble_member(source, model, fed, fmu.Target(platforms=tuple(platforms)), file)
    else:
        shutil.copyfile(setup.file(), file)
        notes += [f"{name}: it starts from its own start values, and not from the settled state."] * bool(
            system.settle
        )
        notes += [f"{name}: its parameters and constant inputs are bindings, which FMPy ignores."] * bool(
            values
        )
    ends = [End(name, port.name, False) for port in plant.outputs] + [
        end for end in wiring.links if end.component == name
    ]
    own = setup.interface.scalars
    return _Member(
        {
            scalars[end.port].name: (
                "input" if end.is_input else "output",
                _type(scalars[end.port].type),
                scalars[end.port].unit,
            )
            for end in ends
        },
        {key: (_type(own[key].type), value) for key, value in values.items()}
        | {key: ("String", text) for key, text in setup.texts.items()},
    )


def _member(assembly: Assembly) -> _Member:
    ports: list[tuple[str, Port]] = [
        (kind, each.port) for kind in ("input", "output") for each in assembly.variables[kind]
    ]
    return _Member(
        {port.name: (kind, "Real", port.unit) for kind, port in ports},
        {each.port.name: ("Real", each.port.default) for each in assembly.parameters},
    )


def _add_member(parent: Element, name: str, member: _Member) -> None:
    component = add(
        parent,
        "ssd:Component",
        name=name,
        source=f"resources/{name}.fmu",
        type="application/x-fmu-sharedlibrary",
    )
    connectors = add(component, "ssd:Connectors")
    for port, (kind, type_, unit) in member.connectors.items():
        add(
            add(connectors, "ssd:Connector", name=port, kind=kind),
            f"ssc:{type_}",
            unit=unit if type_ == "Real" and units.in_si(unit) else None,
        )
    if member.values:
        binding = add(
            add(add(component, "ssd:ParameterBindings"), "ssd:ParameterBinding"), "ssd:ParameterValues"
        )
        listed = add(add(binding, "ssv:ParameterSet", version="1.0", name="scenario"), "ssv:Parameters")
        for key, (type_, value) in member.values.items():
            cast: dict[str, Callable[..., object]] = {"Boolean": bool, "Integer": int}
            add(
                add(listed, "ssv:Parameter", name=key), f"ssv:{type_}", value=cast.get(type_, str)(value)
            ).attrib.setdefault("value", "")


def _structure(
    system: System,
    name: str,
    members: Mapping[str, _Member],
    wires: Sequence[tuple[tuple[str, str], tuple[str, str], units.Conversion]],
) -> bytes:
    root = add(
        None,
        "ssd:SystemStructureDescription",
        version="1.0",
        name=name,
        generationTool=f"Sluiceway {__version__}",
        description=system.top.title,
    )
    root.attrib |= {f"xmlns:{prefix}": uri for prefix, uri in NAMESPACES.items()}
    whole = add(root, "ssd:System", name=name)
    elements = add(whole, "ssd:Elements")
    for each, member in members.items():
        _add_member(elements, each, member)
    connections = add(whole, "ssd:Connections") if wires else None
    for start, end, conversion in wires:
        ends = dict(
            zip(("startElement", "startConnector", "endElement", "endConnector"), (*start, *end), strict=True)
        )
        connection = add(connections, "ssd:Connection", **ends, suppressUnitConversion=True)
        if conversion != units.Conversion():
            add(connection, "ssc:LinearTransformation", factor=conversion.factor, offset=conversion.offset)
    stated = {
        unit: si
        for member in members.values()
        for _, _, unit in member.connectors.values()
        if unit and (si := units.in_si(unit))
    }
    listed = add(root, "ssd:Units") if stated else None
    for unit, (exponents, to_si) in sorted(stated.items()):
        add(
            add(listed, "ssc:Unit", name=unit),
            "ssc:BaseUnit",
            **exponents,
            factor=to_si.factor,
            offset=to_si.offset or None,
        )
    add(root, "ssd:DefaultExperiment", startTime=0, stopTime=system.top.duration / clock.PER_SECOND)
    return serialised(root)


def write_package(
    system: System,
    name: str,
    platforms: Sequence[str],
    archive: Path,
    write: Callable[[Assembly, Path], None],
    notes: list[str],
) -> None:
    """`archive` lies in a scratch folder, and `write` makes an assembly's FMU there."""
    wiring, tree, members = system.wiring, archive.with_suffix(""), dict[str, _Member]()
    (tree / "resources").mkdir(parents=True)
    # A source whose future a controller reads goes with that controller.
    foreseen = {source.component for source in wiring.links.values() if wiring.port(source).is_trajectory}
    groups = {
        each: [each]
        for each in wiring.order
        if isinstance(wiring.components[each], Source) and each not in foreseen
    }
    if rest := [each for each in wiring.order if each not in groups]:
        groups[
            next(each for each in ("control" + "_" * n for n in range(2000)) if each not in wiring.components)
        ] = rest
    assemblies = {label: Assembly(system, names, label, fits_in=True) for label, names in groups.items()}
    homes = {each: label for label, names in groups.items() for each in names}
    for label in (
        *assemblies,
        *(each for each, component in wiring.components.items() if isinstance(component, Plant)),
    ):
        (scratch := archive.with_name(f"member{len(members)}")).mkdir()
        if label in assemblies:
            write(assemblies[label], scratch / "member.fmu")
        members[label] = (
            _member(assemblies[label])
            if label in assemblies
            else _write_plant(system, label, platforms, scratch / "member.fmu", notes)
        )
        (scratch / "member.fmu").rename(tree / "resources" / f"{label}.fmu")

    def place(end: End) -> tuple[str, str]:
        plant = wiring.components[end.component]
        return (
            (end.component, plant.setup.scalars[end.port].name)
            if isinstance(plant, FmuPlant)
            else (homes[end.component], str(end))
        )

    wires = []
    for target, source in wiring.links.items():
        start, end, conversion = (
            place(source),
            place(target),
            wiring.conversions.get(target, units.Conversion()),
        )
        if start[0] == end[0] and start[0] in assemblies:
            continue
        if start[0] in assemblies and end[0] not in assemblies:
            start = start[0], assemblies[start[0]].feeding[target]
        is_direct = (
            start[0] not in assemblies and end[0] not in assemblies and conversion != units.Conversion()
        )
        notes += [f"{target} takes {source} through a linear transformation, which FMPy ignores."] * is_direct
        wires.append((start, end, conversion if is_direct else units.Conversion()))
    (tree / STRUCTURE).write_bytes(_structure(system, name, members, wires))
    fmu.pack(tree, archive)
