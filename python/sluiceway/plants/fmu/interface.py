"""What an FMU says about itself, as scalars, whatever its FMI version."""

import io
import itertools
import math
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import fmpy

from sluiceway import units
from sluiceway.codegen import CAN_END
from sluiceway.errors import InputError
from sluiceway.plants.fmu.base_units import UnitDefinition, read_base_unit
from sluiceway.plants.fmu.marks import VariableMarks

FmiMode = Literal["co-simulation", "model-exchange"]
ScalarPlace = tuple[str, int, int]  # see `FmuScalar.place`

FLOATS = ("Real", "Float32", "Float64")
OUTPUT_ALIAS = "_D_outputAlias_"  # omc gives this prefix to a state that is an output
_NOT_NUMBERS = ("String", "Binary", "Clock")
_BOOLEANS = {"true": "1", "false": "0"}
_MAX_ELEMENTS = 1_000_000  # of one array


@dataclass(frozen=True)
class FmuScalar:
    """One number of an FMU: a variable, or an element of an FMI 3 array."""

    name: str
    reference: int  # FMI's value reference, which an array's elements share
    type: str  # as FMI names it, such as "Real" or "Int32"
    causality: str
    unit: str
    description: str
    start: float | None
    min: float
    max: float
    is_continuous: bool
    is_settable: bool  # before the start
    nominal: float | None = None
    element: int = 0  # its index in the flattened array
    size: int = 1  # the number of elements in the array

    @property
    def place(self) -> ScalarPlace:
        """Where the FMU stores the value: the type, the reference and the element. Aliases share a place."""
        stored_type = "Integer" if self.type == "Enumeration" else self.type
        return stored_type, self.reference, self.element


class Interface:
    """An FMU's variables and capabilities, read from its modelDescription.xml.

    Args:
        xml: The content of that file.
        origin: What an error calls the FMU, such as its path.

    Attributes:
        description: FMPy's `ModelDescription`.
        scalars: All numbers of the FMU, by its own names.
        version: That of FMI, which is 2 or 3.
        modes: FMPy's details of each mode that the FMU offers.
    """

    def __init__(self, xml: bytes, origin: object) -> None:
        if b"<!ENTITY" in xml.replace(b"\0", b""):  # The zeros are those of UTF-16 and UTF-32.
            raise InputError(f"{origin}: its modelDescription.xml declares entities, which FMI does not use.")
        try:
            self.description: Any = fmpy.read_model_description(_as_archive(xml), validate=False)
            self.scalars = _all_scalars(self.description, VariableMarks(xml))
        except Exception as error:  # FMPy raises bare Exceptions, and lxml its own.
            raise InputError(f"{origin}: its modelDescription.xml cannot be read: {error}") from error
        self.is_marked_to_end = CAN_END.encode() in xml  # Our own FMUs say so if they may ask for the end.
        self.version = int(self.description.fmiVersion[0])
        if self.version < 2:
            raise InputError(f"{origin}: this is an FMI 1 FMU. Export it as FMI 2 or 3.")
        self.modes: dict[FmiMode, Any] = {}
        if self.description.coSimulation is not None:
            self.modes["co-simulation"] = self.description.coSimulation
        if self.description.modelExchange is not None:
            self.modes["model-exchange"] = self.description.modelExchange

    def having(self, causality: str) -> list[FmuScalar]:
        """Return the scalars of one causality, such as "input"."""
        return [scalar for scalar in self.scalars.values() if scalar.causality == causality]

    @property
    def strings(self) -> dict[str, int]:
        """The references of the texts that can be set before the start, by name."""
        references = {}
        for variable in self.description.modelVariables:
            is_text = variable.type == "String" and not variable.shape
            if is_text and variable.causality in ("parameter", "input"):
                references[variable.name] = variable.valueReference
        return references

    @property
    def input_clocks(self) -> list[str]:
        """The names of the FMI 3 clocks that an importer is expected to make tick."""
        return [
            variable.name
            for variable in self.description.modelVariables
            if variable.type == "Clock" and variable.causality == "input"
        ]

    @property
    def states(self) -> list[FmuScalar]:
        """The continuous states, without their aliases."""
        # FMPy's `derivative` of a variable is the state whose derivative that variable is.
        rates = [unknown.variable for unknown in self.description.derivatives]
        variables = [rate.derivative for rate in rates if rate.derivative]
        references = {variable.valueReference for variable in variables}
        names = {variable.name for variable in variables}
        # The elements of an array have other names than their variable.
        return [
            scalar
            for scalar in self.scalars.values()
            if scalar.reference in references and (scalar.name in names or scalar.size > 1)
        ]

    def memoryless_outputs(self) -> dict[str, tuple[str, ...]]:
        """Return the names of the outputs that depend on inputs alone, each with those of its inputs."""
        states = {state.name for state in self.states}
        inputs_of = {}
        for output in self.description.outputs:
            causes = output.dependencies
            if not causes or output.variable.name in states:
                continue
            if all(cause.causality == "input" and cause.name in self.scalars for cause in causes):
                inputs_of[output.variable.name] = tuple(cause.name for cause in causes)
        return inputs_of

    def holder(self, scalar: FmuScalar) -> FmuScalar:
        """Return the scalar by which the start value of `scalar` is set.

        That is the scalar itself, the state that omc renamed, or an alias. If none of them can be set, it is
        the scalar itself.
        """
        if scalar.is_settable:
            return scalar
        renamed_state = self.scalars.get(OUTPUT_ALIAS + scalar.name)
        if renamed_state is not None and renamed_state.is_settable:
            return renamed_state
        return self._settable_by_place.get(scalar.place, scalar)

    @cached_property
    def _settable_by_place(self) -> dict[ScalarPlace, FmuScalar]:
        return {scalar.place: scalar for scalar in self.scalars.values() if scalar.is_settable}

    @property
    def is_ours(self) -> bool:
        """Whether the builtin compiler made the FMU."""
        return (self.description.generationTool or "").startswith("Sluiceway")

    @property
    def _is_from_openmodelica(self) -> bool:
        return "OpenModelica" in (self.description.generationTool or "")

    @property
    def start_time(self) -> float:
        """The start of the default experiment, in the FMU's unit of time, or else 0."""
        return _stated_time(self.description.defaultExperiment, "startTime")

    @property
    def default_step(self) -> float:
        """The step of the default experiment, in the FMU's unit of time, or else 0."""
        return _stated_time(self.description.defaultExperiment, "stepSize")

    def inner_step(self, mode: FmiMode) -> float:
        """Return the fixed step that the FMU takes within, in its unit of time, or else 0."""
        return _stated_time(self.modes[mode], "fixedInternalStepSize")

    def can(self, mode: FmiMode, *flags: str) -> bool:
        """Return whether the FMU sets a capability flag in this mode. `flags` are the flag's spellings."""
        return any(getattr(self.modes[mode], flag, False) for flag in flags)

    @property
    def interpolates_inputs(self) -> bool:
        """Whether the FMU follows its inputs' slopes over a co-simulation step.

        OpenModelica's FMUs set the flag, but hold their inputs while they integrate.
        """
        claims = self.version == 2 and self.can("co-simulation", "canInterpolateInputs")
        return claims and not self._is_from_openmodelica

    @property
    def default_mode(self) -> FmiMode:
        """The mode in which FMPy runs the FMU unless the scenario chooses. That is mostly co-simulation.

        In co-simulation, however, OpenModelica's FMUs notice a state event only at the end of the step.
        """
        has_late_events = self._is_from_openmodelica and self.description.numberOfEventIndicators
        if "model-exchange" in self.modes and (has_late_events or "co-simulation" not in self.modes):
            return "model-exchange"
        return "co-simulation"


def _as_archive(xml: bytes) -> io.BytesIO:
    """Pack a description into an archive in memory, from which FMPy can read it."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("modelDescription.xml", xml)
    return packed


def _stated_time(element: object, attribute: str) -> float:
    """Return a time that an element of the description states, or 0 if element or attribute is absent."""
    return float(getattr(element, attribute, None) or 0)


def _all_scalars(description: Any, marks: VariableMarks) -> dict[str, FmuScalar]:
    """Return all numbers of FMPy's `ModelDescription`, by name."""
    definitions = {unit.name: read_base_unit(unit) for unit in description.unitDefinitions}
    scalars = {}
    for variable in description.modelVariables:
        if variable.type not in _NOT_NUMBERS:
            for scalar in _scalars_of(variable, marks, definitions):
                scalars[scalar.name] = scalar
    return scalars


def _scalars_of(
    variable: Any, marks: VariableMarks, definitions: Mapping[str, UnitDefinition | None]
) -> Iterator[FmuScalar]:
    """Yield one of FMPy's variables as a scalar, or each of its elements if it is an array."""
    unit = _unit_of(variable, marks, definitions)
    shape = variable.shape or ()
    size = math.prod(shape)
    if size > _MAX_ELEMENTS:
        raise ValueError(f"{variable.name} has over a million elements.")
    # An array may state one start value for all its elements.
    starts = [] if variable.name in marks.unstarted else (variable.start or "").split()
    is_settable = (
        variable.start is not None
        and variable.variability != "constant"
        and variable.causality != "structuralParameter"  # It would change which scalars there are.
    )
    for element, name in enumerate(_element_names(variable.name, shape)):
        yield FmuScalar(
            name=name,
            reference=variable.valueReference,
            type=variable.type,
            causality=variable.causality,
            unit=unit,
            description=variable.description or "",
            start=_number(starts[element % len(starts)], 0) if starts else None,
            min=_number(_attribute(variable, "min"), -math.inf),
            max=_number(_attribute(variable, "max"), math.inf),
            is_continuous=variable.variability == "continuous" and variable.type in FLOATS,
            is_settable=is_settable,
            nominal=_number(_attribute(variable, "nominal"), 0) or None,
            element=element,
            size=size,
        )


def _element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """Return the names of a variable's scalars, such as K[1,1] and K[1,2], in the order of their storage."""
    if not shape:
        return [name]
    indices = itertools.product(*(range(1, length + 1) for length in shape))
    return [f"{name}[{','.join(map(str, index))}]" for index in indices]


def _unit_of(variable: Any, marks: VariableMarks, definitions: Mapping[str, UnitDefinition | None]) -> str:
    """Return a variable's unit, with what the FMU says beyond the unit's name."""
    unit: str = _attribute(variable, "unit") or ""
    is_difference = variable.name in marks.relative
    definition = definitions.get(unit)
    if unit and (is_difference or definition):
        return units.Declared(unit, is_difference, definition)
    return unit


def _attribute(variable: Any, name: str) -> Any:
    """Return an attribute of a variable, or else that of its declared type, or else None."""
    return getattr(variable, name) or getattr(variable.declaredType, name, None)


def _number(text: str | None, otherwise: float) -> float:
    """Return the number or the Boolean in an attribute's text, or `otherwise` if there is no text."""
    if text is None:
        return otherwise
    return float(_BOOLEANS.get(text, text))
