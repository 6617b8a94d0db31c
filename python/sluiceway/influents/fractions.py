"""Flow, COD and ammonium, as a plant measures them, turned into the components of ASM1 or ASM3."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sluiceway import units
from sluiceway.blocks.playback import FUTURE
from sluiceway.blocks.sources import TableSettings
from sluiceway.cosim.component import Component
from sluiceway.cosim.settings import Context, Weight, about
from sluiceway.errors import InputError, suggest
from sluiceway.tables.names import ASM1, ASM3, find

# The defaults are the make-up of BSM1's mean influent. X_S takes the rest of the COD.
_COD = 381.19
_SHARES = {"S_I": 30 / _COD, "S_S": 69.5 / _COD, "X_I": 51.2 / _COD, "X_H": 28.17 / _COD}
_PER_AMMONIUM = {"S_ND": 6.95 / 31.56, "X_ND": 10.59 / 31.56}
_USUAL_NAMES = {
    "flow": ("Q", "flow"),
    "cod": ("COD",),
    "ammonium": ("NH4", "NH4-N", "S_NH", "S_NH4", "ammonium"),
}


class PlantData(TableSettings):
    """`flow`, `cod` and `ammonium` name the table's columns. Any others are passed on."""

    biology: Literal["ASM1", "ASM3"] = "ASM1"
    flow: str | None = None
    cod: str | None = None
    ammonium: str | None = None
    fractions: dict[Literal["S_I", "S_S", "X_I", "X_H", "S_ND", "X_ND"], Weight] = {}
    alkalinity: Weight = 7.0

    def build(self, context: Context) -> Component:
        sought = [
            each
            for key, usual in _USUAL_NAMES.items()
            for each in ([getattr(self, key)] if getattr(self, key) else usual)
        ]
        table = self.table(context, lambda name: any(find(each, [name]) for each in sought))
        measured, further = [], list(table.names)
        for (key, usual), unit in zip(_USUAL_NAMES.items(), ("m3/d", "g/m3", "g/m3"), strict=True):
            with about(key):
                wanted = [getattr(self, key)] if getattr(self, key) else usual
                name = next(filter(None, (find(each, table.names) for each in wanted)), None)
                if name is None and (other := find(wanted[0], table.remarks.left_out)):
                    raise InputError(f"the column {other} cannot be used: {table.remarks.left_out[other]}.")
                if name is None:
                    raise InputError(f'there is no column "{wanted[0]}". {suggest(wanted[0], table.names)}')
                further = [each for each in further if each != name]
                if not table.units[table.names.index(name)]:
                    context.notes.append(f"{context.name}: {name} has no unit, and is taken as {unit}.")
                measured.append(
                    units.conversion(table.units[table.names.index(name)], unit)(table.column(name))
                )
                for row in np.flatnonzero(measured[-1] < 0)[:1]:
                    raise InputError(
                        f"{name} is negative at {units.describe_duration(table.times[row])}. "
                        "Correct the table."
                    )
        flow, cod, ammonium = measured
        fractions = _SHARES | _PER_AMMONIUM | {str(key): value for key, value in self.fractions.items()}
        shares = {name: fractions[name] for name in _SHARES}
        shares["X_S"] = 1 - sum(shares.values())
        if shares["X_S"] < -1e-12:
            raise InputError(
                f"fractions: the shares of COD add up to {1 - shares['X_S']:.3g}, "
                "which is more than all of it."
            )
        parts = {name: max(share, 0) * cod for name, share in shares.items()} | {
            name: fractions[name] * ammonium for name in _PER_AMMONIUM
        }
        parts |= {
            "X_BH": parts["X_H"],
            "S_NH": ammonium,
            "S_NH4": ammonium,
            "S_ALK": self.alkalinity + 0 * flow,
            "Q": flow,
        }
        parts["X_SS"] = 0.75 * (parts["X_I"] + parts["X_S"]) + 0.9 * parts["X_H"]
        names = [*(ASM1 if self.biology == "ASM1" else ASM3), "Q"]
        stated = ", ".join(f"{name} {share:.3f}" for name, share in shares.items())
        context.notes.append(f"{context.name}: COD is split as {stated}.")
        if unused := [each for each in further if find(each, [*names, FUTURE])]:
            context.notes.append(
                f"{context.name}: the split gives {', '.join(unused)}, so the table's own is not used."
            )
        further = [each for each in further if each not in unused]
        values = np.column_stack(
            [*(parts.get(name, 0 * flow) for name in names), *map(table.column, further)]
        )
        labels = [{"Q": "m3/d", "S_ALK": "mol/m3"}.get(name, "g/m3") for name in names]
        labels += [table.units[table.names.index(each)] for each in further]
        return self.playback(replace(table, names=[*names, *further], units=labels, values=values), context)
