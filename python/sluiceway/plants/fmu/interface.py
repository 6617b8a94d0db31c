"""What an FMU says about itself, as scalars, whatever its FMI version."""

import io
import itertools
import math
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal
from xml.etree import ElementTree

import fmpy

from sluiceway import units
from sluiceway.codegen import NO_START
from sluiceway.errors import InputError

Mode = Literal["co-simulation", "model-exchange"]
Definition = tuple[str, units.Conversion] | None

FLOATS = ("Real", "Float32", "Float64")
OUTPUT_ALIAS = "_D_outputAlias_"  # omc gives this prefix to a state that is an output
_NOT_NUMBERS = ("String", "Binary", "Clock")


@dataclass(frozen=True)
class FmuScalar:
    """A variable, or element `element` of an FMI 3 array with `size` elements."""

    name: str
    reference: int
    type: str
    causality: str
    unit: str
    description: str
    start: float | None
    min: float
    max: float
    is_continuous: bool
    is_settable: bool  # before the start
    nominal: float | None = None
    element: int = 0
    size: int = 1

    @property
    def place(self) -> tuple[str, int, int]:
        """Aliases share it."""
        return "Integer" if self.type == "Enumeration" else self.type, self.reference, self.element


class Interface:
    def __init__(self, xml: bytes, origin: object) -> None:
        if b"<!ENTITY" in xml.replace(b"\0", b""):
            raise InputError(f"{origin}: its modelDescription.xml declares entities, which FMI does not use.")
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.writestr("modelDescription.xml", xml)
        try:
            self.description: Any = fmpy.read_model_description(packed, validate=False)
            marks = _Marks(xml)
            definitions = {each.name: _definition(each) for each in self.description.unitDefinitions}
            self.scalars = {
                each.name: each
                for variable in self.description.modelVariables
                for each in _scalars(variable, marks, definitions)
            }
        except Exception as error:  # FMPy raises bare Exceptions, and lxml its own.
            raise InputError(f"{origin}: its modelDescription.xml cannot be read: {error}") from error
        self.version = int(self.description.fmiVersion[0])
        if self.version < 2:
            raise InputError(f"{origin}: this is an FMI 1 FMU. Export it as FMI 2 or 3.")
        offered: dict[Mode, Any] = {
            "co-simulation": self.description.coSimulation,
            "model-exchange": self.description.modelExchange,
        }
        self.modes = {mode: details for mode, details in offered.items() if details is not None}

    @property
    def strings(self) -> dict[str, int]:
        """The references of the texts that can be set before the start."""
        return {
            each.name: each.valueReference
            for each in self.description.modelVariables
            if each.type == "String" and each.causality in ("parameter", "input") and not each.shape
        }

    @property
    def input_clocks(self) -> list[str]:
        return [
            each.name
            for each in self.description.modelVariables
            if each.type == "Clock" and each.causality == "input"
        ]

    @property
    def is_ours(self) -> bool:
        return (self.description.generationTool or "").startswith("Sluiceway")

    @property
    def start_time(self) -> float:
        return float(getattr(self.description.defaultExperiment, "startTime", None) or 0)

    def holder(self, scalar: FmuScalar) -> FmuScalar:
        """Return what holds its start value: itself, an alias, or the state that omc renamed."""
        alike = (self.scalars.get(OUTPUT_ALIAS + scalar.name), self._settable.get(scalar.place))
        return (
            scalar
            if scalar.is_settable
            else next((each for each in alike if each and each.is_settable), scalar)
        )

    @cached_property
    def _settable(self) -> dict[tuple[str, int, int], FmuScalar]:
        return {each.place: each for each in self.scalars.values() if each.is_settable}

    def having(self, causality: str) -> list[FmuScalar]:
        return [each for each in self.scalars.values() if each.causality == causality]

    def can(self, mode: Mode, *flags: str) -> bool:
        """Whether the FMU sets a capability flag, under any of its spellings."""
        return any(getattr(self.modes[mode], flag, False) for flag in flags)

    @property
    def _is_from_openmodelica(self) -> bool:
        return "OpenModelica" in (self.description.generationTool or "")

    @property
    def interpolates_inputs(self) -> bool:
        """OpenModelica's FMUs set the flag, but hold their inputs while they integrate."""
        claims = self.version == 2 and self.can("co-simulation", "canInterpolateInputs")
        return claims and not self._is_from_openmodelica

    @property
    def default_mode(self) -> Mode:
        """In co-simulation, OpenModelica's FMUs notice a state event only at the end of the step."""
        is_late = self._is_from_openmodelica and self.description.numberOfEventIndicators
        if is_late and "model-exchange" in self.modes:
            return "model-exchange"
        return next(iter(self.modes), "co-simulation")

    @property
    def states(self) -> list[FmuScalar]:
        references = {
            each.variable.derivative.valueReference
            for each in self.description.derivatives
            if each.variable.derivative
        }
        named = {
            each.variable.derivative.name for each in self.description.derivatives if each.variable.derivative
        }
        return [
            s for s in self.scalars.values() if s.reference in references and (s.name in named or s.size > 1)
        ]

    def memoryless_outputs(self) -> dict[str, tuple[str, ...]]:
        """The outputs that depend on inputs alone, with those inputs."""
        states = {each.name for each in self.states}
        return {
            each.variable.name: tuple(known.name for known in each.dependencies)
            for each in self.description.outputs
            if each.dependencies
            and each.variable.name not in states
            and all(known.causality == "input" and known.name in self.scalars for known in each.dependencies)
        }


class _Marks:
    """What FMPy does not read: annotations, and whether a variable is a difference."""

    def __init__(self, xml: bytes) -> None:
        has_any = NO_START.encode() in xml or b"relativeQuantity" in xml
        root = ElementTree.fromstring(xml if has_any else "<none/>")

        def is_relative(element: ElementTree.Element, otherwise: bool) -> bool:
            stated = (each.get("relativeQuantity") for each in (element, *element))
            return next((each in ("true", "1") for each in stated if each), otherwise)

        types = {each.get("name") for each in root.findall("TypeDefinitions/*") if is_relative(each, False)}
        self.unstarted: set[str | None] = set()
        self.relative: set[str | None] = set()
        for each in root.findall("ModelVariables/*"):
            if any(NO_START in mark.attrib.values() for mark in each.iter()):
                self.unstarted.add(each.get("name"))
            if is_relative(each, any(part.get("declaredType") in types for part in (each, *each))):
                self.relative |= {part.get("name") for part in (each, *each)}


def _number(text: str | None, otherwise: float) -> float:
    return otherwise if text is None else float({"true": "1", "false": "0"}.get(text, text))


def _definition(unit: Any) -> Definition:
    """Return a unit's BaseUnit, unless it says nothing, or only what the name does."""
    base = unit.baseUnit
    exponents = {
        name: int(getattr(base, name, 0) or 0) for name in ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
    }
    if base is None or not float(base.factor) or (not any(exponents.values()) and float(base.factor) == 1):
        return None
    stated = units.Conversion(float(base.factor), float(base.offset))
    if units.is_unit(unit.name):
        ours = units.in_si(unit.name)
        # Tools differ on whether a turn is 1 or 2 pi, and have no base unit for a normal volume or for money.
        if ours is None or "rad" in ours[0] or exponents["rad"]:
            return None
        is_alike = ours[0] == {name: power for name, power in exponents.items() if power}
        if is_alike and all(math.isclose(a, b, rel_tol=1e-4) for a, b in zip(ours[1], stated, strict=True)):
            return None
    return units.product(exponents), stated


def _scalars(variable: Any, marks: _Marks, definitions: Mapping[str, Definition]) -> Iterator[FmuScalar]:
    if variable.type in _NOT_NUMBERS:
        return
    declared = variable.declaredType

    def attribute(name: str) -> Any:
        return getattr(variable, name) or getattr(declared, name, None)

    unit, is_difference = attribute("unit") or "", variable.name in marks.relative
    if unit and (is_difference or definitions.get(unit)):
        unit = units.Declared(unit, is_difference, definitions.get(unit))
    shape = variable.shape or ()
    size = math.prod(shape)
    if size > 1_000_000:
        raise ValueError(f"{variable.name} has over a million elements.")
    starts = [] if variable.name in marks.unstarted else (variable.start or "").split()
    for element, index in enumerate(itertools.product(*(range(1, length + 1) for length in shape))):
        yield FmuScalar(
            name=f"{variable.name}[{','.join(map(str, index))}]" if shape else variable.name,
            reference=variable.valueReference,
            type=variable.type,
            causality=variable.causality,
            unit=unit,
            description=variable.description or "",
            start=_number(starts[element % len(starts)], 0) if starts else None,
            min=_number(attribute("min"), -math.inf),
            max=_number(attribute("max"), math.inf),
            is_continuous=variable.variability == "continuous" and variable.type in FLOATS,
            is_settable=variable.start is not None
            and variable.variability != "constant"
            and variable.causality != "structuralParameter",  # It would change which scalars there are.
            nominal=_number(attribute("nominal"), 0) or None,
            element=element,
            size=size,
        )
