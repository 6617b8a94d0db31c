"""The two kinds of plant in a scenario: a Modelica model, and an FMU file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.fmu import archive, pyfmi_instance
from sluiceway.cosim.fmu.interface import Interface, Mode, Scalar
from sluiceway.cosim.fmu.plant import FmuPlant, Setup
from sluiceway.cosim.fmu.ports import Alias, renamed
from sluiceway.cosim.modelica import ModelKeys, Parameters, note_model, parameter_values
from sluiceway.cosim.settings import Context, Number, Period, Section, Settings
from sluiceway.errors import InputError
from sluiceway.export import fmu as export
from sluiceway.export.platforms import native
from sluiceway.units import SECONDS_PER


def settable(scalars: Mapping[str, Scalar]) -> dict[str, Scalar]:
    return {name: each for name, each in scalars.items() if each.is_settable and each.causality != "input"}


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
        scalars: Mapping[str, Scalar],
        file: Callable[[], Path],
        time_unit: str = "s",
    ) -> Component:
        needs_own_solver = self.importer == "pyfmi" and "co-simulation" in interface.modes
        mode = self.mode or ("co-simulation" if needs_own_solver else interface.default_mode)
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
        values = parameter_values(self.parameters, settable(scalars), scalars)
        seconds = float(SECONDS_PER[time_unit])
        plant = FmuPlant(
            Setup(interface, scalars, file, mode, values, self.tolerance, seconds, self.importer), self.period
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
            context.warnings += source.warnings
            description = archive.description(export.cached_fmu(source, target))
        else:
            note_model(source, context)
            description = export.description_file(source).read_bytes()
        interface = Interface(description, source.path)
        return self.plant(context, interface, interface.scalars, lambda: export.cached_fmu(source, target))


class FmuSettings(PlantSettings, ForeignKeys):
    file: Path

    def build(self, context: Context) -> Component:
        interface, built = Interface(archive.description(self.file), self.file), archive.platforms(self.file)
        if (needed := native().folders[interface.version]) not in built:
            raise InputError(
                f"{self.file}: the FMU has no binary for {needed}, only for: {', '.join(built) or 'none'}. "
                "Export it for this platform."
            )
        context.depends_on(self.file)
        return self.plant(
            context, interface, renamed(interface.scalars, self.ports), lambda: self.file, self.time_unit
        )
