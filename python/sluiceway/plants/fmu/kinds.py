"""The keys of the two kinds of simulated plant, `modelica` and `fmu`, and those of a controller's model."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from sluiceway.codegen import fmu as export
from sluiceway.codegen.platforms import loadable
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Section, Settings
from sluiceway.errors import InputError
from sluiceway.model.loading import facts
from sluiceway.model.sources import ModelSource
from sluiceway.plants.fmu import archive, pyfmi_instance
from sluiceway.plants.fmu.base_units import stated_definition
from sluiceway.plants.fmu.interface import FmiMode, FmuScalar, Interface
from sluiceway.plants.fmu.plant import FmuPlant, Setup
from sluiceway.plants.fmu.ports import Alias, is_readable, renamed
from sluiceway.plants.fmu.solvers import has_cvode
from sluiceway.plants.model_keys import ModelKeys, Parameters, note_model, parameter_values
from sluiceway.units import SECONDS_PER, is_unit


class ForeignKeys(Section):
    """The keys that fit an FMU file into a scenario."""

    ports: dict[str, str | Alias] = Field(
        default={},
        description="Other names for the variables of an FMU file. Each key is the scenario's name, and its "
        "value is the FMU's name or a table.",
    )
    time_unit: Literal["s", "min", "h", "d"] = Field(
        default="s", description="The unit in which an FMU file counts its time."
    )


class ControllerModel(ModelKeys, ForeignKeys):
    """The keys that name the model of a controller or a filter: a Modelica model, or an FMU."""

    fmu: Path | None = Field(
        default=None,
        description='An FMU file that serves as the model, in place of "model". It needs Model Exchange, and '
        "must be free of events.",
    )


class PlantSettings(Settings):
    """The keys that say how a plant's FMU is run, wherever that FMU comes from."""

    period: Period | None = Field(
        default=None,
        description="The longest step; a step also ends where an input changes. Without it, the plant steps "
        "at every instant of the run, unless its FMU needs a fixed step.",
    )
    parameters: Parameters = Field(
        default={},
        description="Values for the model's parameters and for the start of its states, by name. A plain "
        "number is in the model's unit, and a list sets an array.",
    )
    tolerance: Annotated[Number, Field(ge=1e-13, le=0.1)] = Field(
        default=1e-6, description="The relative tolerance of the plant's solver, from 1e-13 to 0.1."
    )
    mode: FmiMode | None = Field(
        default=None,
        description="Whether the FMU's own solver integrates it (co-simulation), or Sluiceway's. Without it, "
        "co-simulation is used where possible, but FMPy runs OpenModelica's FMUs with state events in Model "
        "Exchange.",
    )
    importer: Literal["fmpy", "pyfmi"] = Field(
        default="fmpy",
        description="The library that loads the FMU. PyFMI must be installed apart, and runs FMI 3 "
        "only in Model Exchange and without arrays.",
    )

    def plant(
        self,
        context: Context,
        interface: Interface,
        scalars: Mapping[str, FmuScalar],
        file: Callable[[], Path],
        time_unit: str = "s",
        has_own_clock: bool = False,
    ) -> FmuPlant:
        """Check these keys against an FMU, and make the plant that runs it.

        Args:
            context: That of the plant, which is told what is special about the FMU.
            interface: What the FMU says about itself.
            scalars: Its variables, under the names and units that the scenario uses.
            file: Returns the FMU's path. It is called only when the plant starts, so it may compile.
            time_unit: The unit of the FMU's time.
            has_own_clock: Whether the FMU's clock starts at its own start time, and not at the run's.
        """
        mode = self._checked_mode(interface)
        self._refuse_structural_parameters(scalars)
        texts = self._text_parameters(interface)
        numbers = {name: value for name, value in self.parameters.items() if name not in texts}
        setup = Setup(
            interface,
            scalars,
            file,
            mode=mode,
            parameters=start_values(numbers, interface, scalars),
            tolerance=self.tolerance,
            time_unit=float(SECONDS_PER[time_unit]),
            importer=self.importer,
            texts=texts,
            has_own_clock=has_own_clock,
        )
        _remark_on_units(interface, context)
        _remark_on_mode(interface, mode, context)
        if has_own_clock:
            _remark_on_clock(interface, time_unit, context)
        plant = FmuPlant(setup, self.period)
        _fit_period(plant, context.duration)
        return plant

    def _checked_mode(self, interface: Interface) -> FmiMode:
        """Return the mode in which to run the FMU. Both the FMU and the importer must offer it."""
        if self.mode:
            mode = self.mode
        elif self.importer == "pyfmi":
            mode = pyfmi_instance.default_mode(interface)
        else:
            mode = interface.default_mode
        if mode not in interface.modes:
            raise InputError(
                f"the FMU has no {mode}. It has: {', '.join(interface.modes) or 'only scheduled execution'}."
            )
        if self.importer == "pyfmi":
            pyfmi_instance.check(interface, mode)
        return mode

    def _refuse_structural_parameters(self, scalars: Mapping[str, FmuScalar]) -> None:
        """Refuse a value for a parameter that would change which variables the FMU has."""
        for name in self.parameters:
            if name in scalars and scalars[name].causality == "structuralParameter":
                raise InputError(
                    f"parameters: {name} is structural. Export the FMU again with the new value."
                )

    def _text_parameters(self, interface: Interface) -> dict[str, str]:
        """Check and return the entries of `parameters` that set the FMU's Strings."""
        strings = interface.strings
        texts = {}
        for name, value in self.parameters.items():
            if name not in strings:
                continue
            if not isinstance(value, str) or "\0" in value:
                raise InputError(f"parameters: {name} takes a text, in quotes.")
            texts[name] = value
        return texts


class ModelicaSettings(PlantSettings, ModelKeys):
    """The kind `modelica`: a plant whose model is exported to an FMU, which is cached."""

    compiler: Literal["builtin", "omc"] = Field(
        default="builtin",
        description="What compiles the model: Sluiceway itself, or OpenModelica, which must be installed.",
    )

    def build(self, context: Context) -> Component:
        source = self.locate(context)
        target = export.Target(compiler=self.compiler)

        def fmu_file() -> Path:
            return export.cached_fmu(source, target)

        if self.compiler == "omc":
            context.caveats.warnings.extend(source.warnings)
            # Only omc can say which ports its FMU has, so the FMU is compiled at once.
            interface = Interface(archive.description(fmu_file()), source.path)
            # The model keeps the run's time where it can, but omc's sample() stands still before zero.
            has_own_clock = _uses_sample(source)
            return self.plant(context, interface, interface.scalars, fmu_file, has_own_clock=has_own_clock)

        note_model(source, context)
        interface = Interface(export.description_file(source).read_bytes(), source.path)
        plant = self.plant(context, interface, interface.scalars, fmu_file)
        plant.streams = facts(source).streams
        return plant


class FmuSettings(PlantSettings, ForeignKeys):
    """The kind `fmu`: a plant from an FMU file."""

    file: Path = Field(description="The FMU, of FMI 2 or 3. It needs a binary for this machine.")

    def build(self, context: Context) -> Component:
        interface = Interface(archive.description(self.file), self.file)
        self._check_platform(interface)
        context.depends_on(self.file)
        return self.plant(
            context,
            interface,
            renamed(interface.scalars, self.ports),
            lambda: self.file,
            time_unit=self.time_unit,
            has_own_clock=not interface.is_ours,
        )

    def _check_platform(self, interface: Interface) -> None:
        """Refuse an FMU that has no binary for this machine."""
        offered = archive.platforms(self.file)
        usable = loadable(interface.version)
        if set(offered).isdisjoint(usable):
            raise InputError(
                f"{self.file}: the FMU has no binary for {usable[0]}, "
                f"only for: {', '.join(offered) or 'none'}. "
                "Export it for this platform."
            )


def start_values(
    parameters: Mapping[str, float | str], interface: Interface, scalars: Mapping[str, FmuScalar]
) -> dict[str, float]:
    """Check a scenario's parameters, and return them in the FMU's units, by its names for what holds them.

    Args:
        parameters: Numbers, or texts with a unit, by the scenario's names.
        interface: What the FMU says about itself.
        scalars: Its variables, under the names and units that the scenario uses.
    """
    holders = {name: interface.holder(scalar) for name, scalar in scalars.items()}
    settable = {
        name: scalars[name]
        for name, holder in holders.items()
        if holder.is_settable and holder.causality != "input"
    }
    values = parameter_values(parameters, settable, scalars)
    return {holders[name].name: value for name, value in values.items()}


def _uses_sample(source: ModelSource) -> bool:
    """Return whether any file of the model's own package calls sample()."""
    return any(re.search(r"\bsample\s*\(", text) for text in source.packages[source.root].values())


def _fit_period(plant: FmuPlant, duration: int) -> None:
    """Give a plant a period if its FMU needs one, and check it against the run's duration, in ticks."""
    setup = plant.setup
    # An FMU with a fixed inner step is right only at multiples of that step.
    inner_seconds = setup.interface.inner_step(setup.mode) * setup.time_unit
    if plant.has_fixed_step or inner_seconds:
        stated_seconds = setup.interface.default_step * setup.time_unit or inner_seconds
        plant.period = (
            plant.period or round(stated_seconds * clock.PER_SECOND) or clock.default_step(duration)
        )
        if plant.has_fixed_step and duration % plant.period:
            raise InputError("this FMU takes steps of one size only. Set a period that divides the duration.")


def _remark_on_units(interface: Interface, context: Context) -> None:
    """Tell the user of the ports' units that the FMU defines in its own way, and of unknown ones."""
    ports = [scalar for scalar in interface.scalars.values() if scalar.causality in ("input", "output")]
    port_units = sorted({port.unit for port in ports})
    for unit in port_units:
        definition = stated_definition(unit)
        if definition and is_unit(unit):
            si_unit, conversion = definition
            context.note(f"the FMU defines {unit} as {conversion.factor:g} {si_unit}, which counts.")
    unknown = [unit for unit in port_units if not is_readable(unit)]
    if unknown:
        context.warn(
            f"the units {', '.join(unknown)} are not known, "
            'so values pass as they are. State them under "ports".'
        )


def _remark_on_mode(interface: Interface, mode: FmiMode, context: Context) -> None:
    """Tell the user what the FMU cannot do in this mode. An input clock is refused in Model Exchange."""
    clocks = interface.input_clocks
    if mode == "co-simulation":
        if clocks:
            context.warn(f"nothing makes the FMU's clock {clocks[0]} tick.")
        return
    if clocks:
        raise InputError(f"the FMU waits for the clock {clocks[0]}, and clocks are not supported.")
    if not has_cvode():
        context.note("FMPy has no CVODE for this machine, so SciPy's slower BDF solves the FMU.")
    if interface.description.numberOfEventIndicators and not interface.is_ours:
        context.note(
            'a condition that lasts under a minute may be missed. A shorter "period" looks more often.'
        )


def _remark_on_clock(interface: Interface, time_unit: str, context: Context) -> None:
    """Tell the user what an FMU's own clock reads at time zero, if it is not the run's."""
    if context.settle or interface.start_time:
        reading = interface.start_time + context.settle / clock.PER_SECOND / SECONDS_PER[time_unit]
        context.note(f"the FMU's own clock reads {reading:g} {time_unit} at time zero.")
