"""What a plant measures, turned into the components of ASM1, ASM2d or ASM3."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.blocks.playback import FUTURE
from sluiceway.blocks.sources import TableSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Weight, about
from sluiceway.errors import InputError, suggest
from sluiceway.influents.splitting import COMPONENTS, Split
from sluiceway.influents.weather import unit_of
from sluiceway.tables.names import find
from sluiceway.tables.table import Reading

# For each key that names a column: the usual names of that column, of which the first is preferred.
_NEEDED = {"flow": ("Q", "flow"), "cod": ("COD",), "ammonium": ("NH4", "NH4-N", "S_NH", "S_NH4", "ammonium")}
_OPTIONAL = {
    "tkn": ("TKN",),
    "tss": ("TSS",),
    "phosphorus": ("TP", "Ptot"),
    "phosphate": ("PO4", "PO4-P", "S_PO4"),
}


class PlantData(TableSettings):
    """The keys of the kind `plant-data`: a table of measured totals, and how to split them into components.

    The table's other columns are passed on as they are.
    """

    biology: Literal["ASM1", "ASM2d", "ASM3"] = Field(
        default="ASM1", description="The model into whose components the measurements are split."
    )
    flow: str | None = Field(
        default=None,
        description="The column of the flow, taken in m3/d if it has no unit. By default it is Q or flow.",
    )
    cod: str | None = Field(
        default=None,
        description="The column of the total COD, taken in g/m3 if it has no unit. By default it is COD.",
    )
    ammonium: str | None = Field(
        default=None,
        description="The column of the ammonium nitrogen, taken in g/m3 if it has no unit. "
        "By default it is NH4, NH4-N, S_NH, S_NH4 or ammonium.",
    )
    tkn: str | None = Field(
        default=None,
        description="The column of the Kjeldahl nitrogen, which sets ASM1's organic nitrogen, or else the "
        "ammonium. Without this key, only ASM2d uses a column TKN.",
    )
    tss: str | None = Field(
        default=None,
        description="The column of the suspended solids, which in ASM1 moves COD between X_S and S_S. "
        "Without this key, only ASM2d uses a column TSS.",
    )
    phosphorus: str | None = Field(
        default=None,
        description="For ASM2d, the column of the total phosphorus; what the COD does not hold of it is "
        "phosphate. By default it is TP or Ptot.",
    )
    phosphate: str | None = Field(
        default=None,
        description="For ASM2d, the column of the phosphate phosphorus, which is needed where there is no "
        "total phosphorus. By default it is PO4, PO4-P or S_PO4.",
    )
    fractions: dict[Literal["S_I", "S_S", "S_A", "X_I", "X_H", "S_ND", "X_ND"], Weight] = Field(
        default={},
        description="Shares that replace those of BSM1's mean influent: S_I, S_S, X_I and X_H of the COD, "
        "whose rest is X_S, and ASM1's S_ND and X_ND of the ammonium. "
        "ASM2d's S_A is a share of the COD within S_S, by default 40 % of S_S.",
    )
    alkalinity: Weight = Field(default=7.0, description="The influent's alkalinity, in mol/m3.")

    def build(self, context: Context) -> Component:
        sought = self._sought_names()

        def is_sought(column: str) -> bool:
            return any(find(name, [column]) for names in sought.values() for name in names)

        table = self.table(context, is_sought)
        measured = {}
        further = list(table.names)
        for key, names in sought.items():
            with about(key):
                column = _find_column(table, names, is_required=key in _NEEDED or bool(getattr(self, key)))
                if column:
                    measured[key] = _values_in(table, column, "m3/d" if key == "flow" else "g/m3", context)
                    further = [name for name in further if name != column]

        fractions = {str(name): share for name, share in self.fractions.items()}
        split = Split(self.biology, measured, fractions, self.alkalinity)
        for note in split.notes:
            context.note(note)
        for warning in split.warnings:
            context.warn(warning)

        components = [*COMPONENTS[self.biology], "Q"]
        passed_on = _columns_to_pass_on(further, components, context)
        return self.playback(_influent_table(table, split, components, passed_on), context)

    def _sought_names(self) -> dict[str, tuple[str, ...]]:
        """Return the names under which each measurement is looked for, by its key.

        With ASM1 and ASM3, an optional column counts only where its key names it.
        """
        is_asm2d = self.biology == "ASM2d"
        if not is_asm2d and (self.phosphorus or self.phosphate or "S_A" in self.fractions):
            raise InputError(f'{self.biology} has no phosphorus and no acetate. Set biology = "ASM2d".')
        sought: dict[str, tuple[str, ...]] = {}
        for key, usual_names in (_NEEDED | _OPTIONAL).items():
            if named := getattr(self, key):
                sought[key] = (named,)
            elif key in _NEEDED or is_asm2d:
                sought[key] = usual_names
        return sought


def _find_column(table: Reading, names: tuple[str, ...], is_required: bool) -> str | None:
    """Return the table's column for the first of `names` that it has. Lacking a required one is an error."""
    for name in names:
        if column := find(name, table.names):
            return column
    if not is_required:
        return None
    if left_out := find(names[0], table.remarks.left_out):
        raise InputError(f"the column {left_out} cannot be used: {table.remarks.left_out[left_out]}.")
    raise InputError(f'there is no column "{names[0]}". {suggest(names[0], table.names)}')


def _values_in(table: Reading, name: str, unit: str, context: Context) -> Floats:
    """Return a measured column in `unit`. A negative value is an error."""
    stated_unit = table.unit(name)
    if not stated_unit:
        context.note(f"{name} has no unit, and is taken as {unit}.")
    values: Floats = units.conversion(stated_unit, unit)(table.column(name))
    if (values < 0).any():
        time = table.times[np.argmax(values < 0)]
        raise InputError(f"{name} is negative at {units.describe_duration(time)}. Correct the table.")
    return values


def _columns_to_pass_on(further: list[str], components: list[str], context: Context) -> list[str]:
    """Return the columns that the split has neither used nor replaced, and tell of any that it ignores."""
    replaced = [name for name in further if find(name, [*components, FUTURE])]
    if replaced:
        context.note(f"the split gives {', '.join(replaced)}, so the table's own is not used.")
    passed_on = [name for name in further if name not in replaced]
    remedies = []
    for key in ("tkn", "tss"):
        if column := find(key, passed_on):
            remedies.append(f'{key} = "{column}"')
    if remedies:
        context.warn(
            "the influent's nitrogen or solids follow from the fractions, and may differ "
            f"from what the table has measured. To use that, set {' and '.join(remedies)}."
        )
    return passed_on


def _influent_table(table: Reading, split: Split, components: list[str], passed_on: list[str]) -> Reading:
    """Return a table of the components and then the passed-on columns. What the split lacks is zero."""
    values = np.zeros((len(table.times), len(components) + len(passed_on)))
    for column, name in enumerate(components):
        values[:, column] = split.parts.get(name, 0)
    for column, name in enumerate(passed_on, len(components)):
        values[:, column] = table.column(name)
    column_units = [*map(unit_of, components), *map(table.unit, passed_on)]
    return replace(table, names=[*components, *passed_on], units=column_units, values=values)
