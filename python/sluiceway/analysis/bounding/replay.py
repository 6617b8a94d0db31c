"""A scenario without its controllers: the plant and its sources, with the moves from a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.scenario.files import Document

_TABLE = "foresight"  # the name of the component that plays the moves


class Replay:
    """Makes the scenario that plays given moves to a plant.

    That scenario keeps the KPIs and the plots that need nothing but the plant and the sources.
    """

    def __init__(self, document: Document, wiring: Wiring, moves: Sequence[str]) -> None:
        """Take a resolved scenario with its wiring. `moves` names the plant's inputs that the table sets."""
        self._document = document
        self._moves = moves
        self._kept_components = {"plant", *wiring.sources}
        self._connections = _plant_connections(wiring, moves)

    def write(self, times: Floats, moves: Floats, file: Path) -> Document:
        """Write the moves into a file, and return the scenario that plays them.

        `moves` has a row for each of the `times`, which are in seconds. Each row holds until the next.
        """
        header = ",".join(["time [s]", *(f'"{name}"' for name in self._moves)])
        rows = np.column_stack([times, moves])
        np.savetxt(file, rows, fmt="%.12g", delimiter=",", header=header, comments="")

        components = {
            name: keys for name, keys in self._document["components"].items() if name in self._kept_components
        }
        components[_TABLE] = {"kind": "table", "file": file, "interpolation": "hold", "at_end": "hold"}
        document = {key: value for key, value in self._document.items() if key not in ("log", "trade_off")}
        document["components"] = components
        document["connections"] = self._connections
        document["kpis"] = self._kept_kpis()
        document["plots"] = self._kept_plots()
        return document

    def _kept_kpis(self) -> Document:
        """Return the KPIs whose signals are all kept, and the sums whose terms are."""
        kpis = {
            name: keys
            for name, keys in self._document.get("kpis", {}).items()
            if self._keeps_signals([keys["of"], keys.get("minus"), keys.get("weight")])
        }
        # A sum that is dropped may be a term of another.
        while incomplete := _incomplete_sums(kpis):
            for name in incomplete:
                del kpis[name]
        return kpis

    def _kept_plots(self) -> Document:
        """Return the plots whose signals are all kept."""
        return {
            title: {"signals": keys["signals"], "limits": keys.get("limits", [])}
            for title, keys in self._document.get("plots", {}).items()
            if self._keeps_signals(keys["signals"])
        }

    def _keeps_signals(self, values: Sequence[object]) -> bool:
        """Return whether the replay has every signal among some values, which may also be quantities."""
        signals = [value for value in values if isinstance(value, str) and value[:1].isidentifier()]
        return all(signal.partition(".")[0] in self._kept_components for signal in signals)


def _plant_connections(wiring: Wiring, moves: Sequence[str]) -> Document:
    """Return the connection of each of the plant's inputs: to the table for a move, and else as it was."""
    sources: dict[End, object] = dict(wiring.constants)
    for target, source in wiring.links.items():
        connection = wiring.made_by[target]
        sources[target] = str(source)
        if (connection.factor, connection.offset, connection.converts) != (1, 0, True):
            scaling = {
                "factor": connection.factor,
                "offset": connection.offset,
                "convert": connection.converts,
            }
            sources[target] = {"from": str(source), **scaling}

    connections = {}
    for target, keys in sources.items():
        if target.component == "plant":
            connections[str(target)] = f"{_TABLE}.{target.port}" if target.port in moves else keys
    return connections


def _incomplete_sums(kpis: Document) -> list[str]:
    """Return the names of the sums that have a term which is not among the KPIs."""
    return [
        name
        for name, keys in kpis.items()
        if isinstance(keys["of"], dict) and any(term not in kpis for term in keys["of"])
    ]
