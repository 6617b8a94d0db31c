"""A scenario without its controllers: the plant and its sources, with the moves from a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Source
from sluiceway.cosim.wiring import Wiring
from sluiceway.scenario.files import Document

_TABLE = "foresight"


class Replay:
    """It keeps the KPIs and plots that need no other component."""

    def __init__(self, document: Document, wiring: Wiring, moves: Sequence[str]) -> None:
        self._document, self._moves = document, moves
        self._kept = {
            "plant",
            *(name for name, each in wiring.components.items() if isinstance(each, Source)),
        }
        sources = wiring.constants | {end: str(source) for end, source in wiring.links.items()}
        self._connections = {
            str(end): f"{_TABLE}.{end.port}" if end.port in moves else source
            for end, source in sources.items()
            if end.component == "plant"
        }

    def _has(self, *values: object) -> bool:
        signals = (each for each in values if isinstance(each, str) and each[:1].isidentifier())
        return all(each.partition(".")[0] in self._kept for each in signals)

    def _kpis(self) -> Document:
        kpis = {
            name: each
            for name, each in self._document.get("kpis", {}).items()
            if self._has(each["of"], each.get("minus"), each.get("weight"))
        }
        while dangling := [
            name
            for name, each in kpis.items()
            if isinstance(each["of"], dict) and not each["of"].keys() <= kpis.keys()
        ]:
            del kpis[dangling[0]]
        return kpis

    def write(self, times: Floats, moves: Floats, file: Path) -> Document:
        """Write the moves, each row held from its time, and return the scenario that plays them."""
        header = ",".join(["time [s]", *(f'"{name}"' for name in self._moves)])
        np.savetxt(file, np.column_stack([times, moves]), "%.12g", ",", header=header, comments="")
        table = {"kind": "table", "file": file, "interpolation": "hold", "at_end": "hold"}
        components = {name: each for name, each in self._document["components"].items() if name in self._kept}
        plots = {
            title: {"signals": each["signals"], "limits": each.get("limits", [])}
            for title, each in self._document.get("plots", {}).items()
            if self._has(*each["signals"])
        }
        return {key: value for key, value in self._document.items() if key not in ("log", "trade_off")} | {
            "components": components | {_TABLE: table},
            "connections": self._connections,
            "kpis": self._kpis(),
            "plots": plots,
        }
