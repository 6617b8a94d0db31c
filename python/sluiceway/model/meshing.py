"""Whether a network of subsystems is weakly meshed: definition 2.1 of Ruppert and others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sluiceway.model.syntax import FlatModel, Name, walk

_MOST = 2


def _names(node: object) -> Iterator[str]:
    return (each.name for each in walk(node) if isinstance(each, Name))


@dataclass(frozen=True)
class Meshing:
    """`edges` holds (a, b) where subsystem a acts directly on b."""

    edges: list[tuple[str, str]]

    @classmethod
    def of(cls, model: FlatModel) -> "Meshing":
        """The subsystems are the top-level components. One acts on another if it sets that one's input."""
        known = model.declarations
        ties = [set(_names(equation)) for equation in model.dynamic.equations]
        ties += [{name, *_names(each.binding)} for name, each in known.items() if each.binding is not None]
        sets: list[set[str]] = []
        for tie in ties:
            tie = {name for name in tie if name in known and known[name].kind == "unknown"}
            if len({name.partition(".")[0] for name in tie}) > 1:
                sets = [
                    *(each for each in sets if not each & tie),
                    tie.union(*(each for each in sets if each & tie)),
                ]
        edges = set()
        for joined in sets:
            ends = [
                (name.partition(".")[0], known[name].causality == "Input") for name in joined if "." in name
            ]
            edges |= {
                (a, b)
                for a, a_takes in ends
                for b, b_takes in ends
                if a != b and (b_takes > a_takes or not any(t for _, t in ends))
            }
        subsystems = {
            name.partition(".")[0]
            for name, each in known.items()
            if "." in name and not each.is_output and each.kind != "input"
        }
        return cls(sorted(edge for edge in edges if set(edge) <= subsystems))

    @property
    def crowded(self) -> list[str]:
        """The subsystems that act on more than two others, or that more than two act on."""
        return sorted(
            {
                name
                for side in (0, 1)
                for name, count in Counter(edge[side] for edge in self.edges).items()
                if count > _MOST
            }
        )

    @property
    def is_weak(self) -> bool:
        return not self.crowded

    def __str__(self) -> str:
        verdict = (
            "Weakly meshed." if self.is_weak else f"Not weakly meshed, because of: {', '.join(self.crowded)}."
        )
        return "\n".join([*(f"{a} -> {b}" for a, b in self.edges), verdict])
