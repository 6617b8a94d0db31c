"""What a plant measures, turned into the components of ASM1, ASM2d or ASM3."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.blocks.playback import FUTURE
from sluiceway.blocks.sources import TableSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Weight, about
from sluiceway.errors import InputError, suggest
from sluiceway.influents.splitting import COMPONENTS, Split
from sluiceway.tables.names import find
from sluiceway.tables.table import Reading

_NEEDED = {"flow": ("Q", "flow"), "cod": ("COD",), "ammonium": ("NH4", "NH4-N", "S_NH", "S_NH4", "ammonium")}
_OPTIONAL = {
    "tkn": ("TKN",),
    "tss": ("TSS",),
    "phosphorus": ("TP", "Ptot"),
    "phosphate": ("PO4", "PO4-P", "S_PO4"),
}


class PlantData(TableSettings):
    """`flow`, `cod`, `ammonium` and the four after them name columns. Any others are passed on."""

    biology: Literal["ASM1", "ASM2d", "ASM3"] = "ASM1"
    flow: str | None = None
    cod: str | None = None
    ammonium: str | None = None
    tkn: str | None = None
    tss: str | None = None
    phosphorus: str | None = None
    phosphate: str | None = None
    fractions: dict[Literal["S_I", "S_S", "S_A", "X_I", "X_H", "S_ND", "X_ND"], Weight] = {}
    alkalinity: Weight = 7.0

    def _sought(self) -> dict[str, tuple[str, ...]]:
        """With ASM1 and ASM3, the optional columns count only where they are named."""
        is_new = self.biology == "ASM2d"
        if not is_new and (self.phosphorus or self.phosphate or "S_A" in self.fractions):
            raise InputError(f'{self.biology} has no phosphorus and no acetate. Set biology = "ASM2d".')
        usual = _NEEDED | {key: names * is_new for key, names in _OPTIONAL.items()}
        return {key: (getattr(self, key),) if getattr(self, key) else names for key, names in usual.items()}

    def build(self, context: Context) -> Component:
        sought = self._sought()
        table = self.table(
            context, lambda name: any(find(each, [name]) for names in sought.values() for each in names)
        )
        measured, further = {}, list(table.names)
        for key, wanted in sought.items():
            with about(key):
                if name := next(filter(None, (find(each, table.names) for each in wanted)), None):
                    measured[key] = _column(table, name, "m3/d" if key == "flow" else "g/m3", context)
                    further = [each for each in further if each != name]
                elif key in _NEEDED or getattr(self, key):
                    if other := find(wanted[0], table.remarks.left_out):
                        raise InputError(
                            f"the column {other} cannot be used: {table.remarks.left_out[other]}."
                        )
                    raise InputError(f'there is no column "{wanted[0]}". {suggest(wanted[0], table.names)}')
        split = Split(
            self.biology, measured, {str(key): each for key, each in self.fractions.items()}, self.alkalinity
        )
        context.caveats.notes += [f"{context.name}: {each}" for each in split.notes]
        context.caveats.warnings += [f"{context.name}: {each}" for each in split.warnings]
        names = [*COMPONENTS[self.biology], "Q"]
        if unused := [each for each in further if find(each, [*names, FUTURE])]:
            context.caveats.notes.append(
                f"{context.name}: the split gives {', '.join(unused)}, so the table's own is not used."
            )
        further = [each for each in further if each not in unused]
        if idle := [f'{key} = "{each}"' for key in ("tkn", "tss") if (each := find(key, further))]:
            context.caveats.warnings.append(
                f"{context.name}: the influent's nitrogen or "
                "solids follow from the fractions, and may differ "
                f"from what the table has measured. To use that, set {' and '.join(idle)}."
            )
        values = np.zeros((len(table.times), len(names) + len(further)))
        for column, name in enumerate([*names, *further]):
            values[:, column] = split.parts.get(name, 0) if column < len(names) else table.column(name)
        labels = [{"Q": "m3/d", "S_ALK": "mol/m3"}.get(name, "g/m3") for name in names]
        labels += [table.units[table.names.index(each)] for each in further]
        return self.playback(replace(table, names=[*names, *further], units=labels, values=values), context)


def _column(table: Reading, name: str, unit: str, context: Context) -> Floats:
    if not (stated := table.units[table.names.index(name)]):
        context.caveats.notes.append(f"{context.name}: {name} has no unit, and is taken as {unit}.")
    values: Floats = units.conversion(stated, unit)(table.column(name))
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(
            f"{name} is negative at {units.describe_duration(table.times[row])}. Correct the table."
        )
    return values
