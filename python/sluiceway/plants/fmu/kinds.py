"""The two kinds of plant in a scenario: a Modelica model, and an FMU file."""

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
from sluiceway.plants.fmu import archive, pyfmi_instance
from sluiceway.plants.fmu.interface import FmuScalar, Interface, Mode
from sluiceway.plants.fmu.plant import FmuPlant, Setup
from sluiceway.plants.fmu.ports import Alias, is_readable, renamed
from sluiceway.plants.fmu.solvers import has_cvode
from sluiceway.plants.model_keys import ModelKeys, Parameters, note_model, parameter_values
from sluiceway.units import SECONDS_PER, is_unit


def start_values(
    given: Mapping[str, float | str], interface: Interface, scalars: Mapping[str, FmuScalar]
) -> dict[str, float]:
    """Check parameters, and return them in the FMU's units and by its own names for what holds them."""
    holders = {name: interface.holder(each) for name, each in scalars.items()}
    settable = {
        name: scalars[name]
        for name, each in holders.items()
        if each.is_settable and each.causality != "input"
    }
    return {holders[name].name: value for name, value in parameter_values(given, settable, scalars).items()}


def _remark(interface: Interface, mode: Mode, context: Context) -> None:
    """Say what is special about a foreign FMU."""
    name, stated = (
        context.name,
        {each.unit for each in interface.scalars.values() if each.causality in ("input", "output")},
    )
    for unit in sorted(stated):
        if (definition := getattr(unit, "definition", None)) and is_unit(unit):
            context.caveats.notes.append(
                f"{name}: the FMU defines {unit} as {definition[1].factor:g} {definition[0]}, which counts."
            )
    if unknown := sorted(each for each in stated if not is_readable(each)):
        context.caveats.warnings.append(
            f"{name}: the units {', '.join(unknown)} are not known, "
            'so values pass as they are. State them under "ports".'
        )
    if clocks := interface.input_clocks:
        if mode == "model-exchange":
            raise InputError(f"the FMU waits for the clock {clocks[0]}, and clocks are not supported.")
        context.caveats.warnings.append(f"{name}: nothing makes the FMU's clock {clocks[0]} tick.")
    if mode == "model-exchange" and not has_cvode():
        context.caveats.notes.append(
            f"{name}: FMPy has no CVODE for this machine, so SciPy's slower BDF solves the FMU."
        )
    if mode == "model-exchange" and interface.description.numberOfEventIndicators and not interface.is_ours:
        context.caveats.notes.append(
            f"{name}: a condition that lasts under a minute may be missed. "
            'A shorter "period" looks more often.'
        )


class ForeignKeys(Section):
    ports: dict[str, str | Alias] = {}
    time_unit: Literal["s", "min", "h", "d"] = "s"


class ControllerModel(ModelKeys, ForeignKeys):
    fmu: Path | None = None


class PlantSettings(Settings):
    period: Period | None = None
    parameters: Parameters = {}
    tolerance: Annotated[Number, Field(ge=1e-13, le=0.1)] = 1e-6
    mode: Mode | None = None
    importer: Literal["fmpy", "pyfmi"] = "fmpy"

    def plant(
        self,
        context: Context,
        interface: Interface,
        scalars: Mapping[str, FmuScalar],
        file: Callable[[], Path],
        time_unit: str = "s",
        has_own_clock: bool = False,
    ) -> FmuPlant:
        mode = self.mode or (
            pyfmi_instance.default_mode(interface) if self.importer == "pyfmi" else interface.default_mode
        )
        if mode not in interface.modes:
            raise InputError(
                f"the FMU has no {mode}. It has: {', '.join(interface.modes) or 'only scheduled execution'}."
            )
        if self.importer == "pyfmi":
            pyfmi_instance.check(interface, mode)
        for name in self.parameters:
            if name in scalars and scalars[name].causality == "structuralParameter":
                raise InputError(
                    f"parameters: {name} is structural. Export the FMU again with the new value."
                )
        texts = {name: each for name, each in self.parameters.items() if name in interface.strings}
        for name in (each for each in texts if not isinstance(texts[each], str) or "\0" in str(texts[each])):
            raise InputError(f"parameters: {name} takes a text, in quotes.")
        numbers = {name: each for name, each in self.parameters.items() if name not in texts}
        values, strings = (
            start_values(numbers, interface, scalars),
            {name: str(each) for name, each in texts.items()},
        )
        _remark(interface, mode, context)
        if has_own_clock and (context.settle or interface.start_time):
            reads = interface.start_time + context.settle / clock.PER_SECOND / SECONDS_PER[time_unit]
            context.caveats.notes.append(
                f"{context.name}: the FMU's own clock reads {reads:g} {time_unit} at time zero."
            )
        seconds = float(SECONDS_PER[time_unit])
        plant = FmuPlant(
            Setup(
                interface,
                scalars,
                file,
                mode,
                values,
                self.tolerance,
                seconds,
                self.importer,
                strings,
                has_own_clock,
            ),
            self.period,
        )
        # An FMU with a fixed inner step is right only at multiples of it.
        inner = float(getattr(interface.modes[mode], "fixedInternalStepSize", None) or 0) * seconds
        if plant.has_fixed_step or inner:
            stated = (
                float(getattr(interface.description.defaultExperiment, "stepSize", None) or 0) * seconds
                or inner
            )
            plant.period = (
                self.period or round(stated * clock.PER_SECOND) or clock.default_step(context.duration)
            )
        if plant.has_fixed_step and context.duration % (plant.period or 1):
            raise InputError("this FMU takes steps of one size only. Set a period that divides the duration.")
        return plant


class ModelicaSettings(PlantSettings, ModelKeys):
    compiler: Literal["builtin", "omc"] = "builtin"

    def build(self, context: Context) -> Component:
        source, target = self.locate(context), export.Target(compiler=self.compiler)
        if self.compiler == "omc":  # Only omc can say which ports its FMU has.
            context.caveats.warnings += source.warnings
            description = archive.description(export.cached_fmu(source, target))
        else:
            note_model(source, context)
            description = export.description_file(source).read_bytes()
        interface = Interface(description, source.path)
        # The model keeps the run's time where it can, but omc's sample() stands still before zero.
        texts = source.packages[source.root].values() if self.compiler == "omc" else ()
        samples = any(re.search(r"\bsample\s*\(", each) for each in texts)
        plant = self.plant(
            context, interface, interface.scalars, lambda: export.cached_fmu(source, target), "s", samples
        )
        plant.streams = facts(source).streams if self.compiler == "builtin" else ()
        return plant


class FmuSettings(PlantSettings, ForeignKeys):
    file: Path

    def build(self, context: Context) -> Component:
        interface, built = Interface(archive.description(self.file), self.file), archive.platforms(self.file)
        if set(built).isdisjoint(folders := loadable(interface.version)):
            raise InputError(
                f"{self.file}: the FMU has no binary for {folders[0]}, "
                f"only for: {', '.join(built) or 'none'}. "
                "Export it for this platform."
            )
        context.depends_on(self.file)
        return self.plant(
            context,
            interface,
            renamed(interface.scalars, self.ports),
            lambda: self.file,
            self.time_unit,
            not interface.is_ours,
        )
