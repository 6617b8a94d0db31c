"""Whether a network of subsystems is weakly meshed: definition 2.1 of Ruppert and others."""

import itertools
from collections import Counter
from dataclasses import dataclass

from sluiceway.model.syntax import FlatModel, Name, walk

_MOST_NEIGHBOURS = 2


@dataclass(frozen=True)
class Meshing:
    """Which subsystems of a model act on which. `edges` holds (a, b) where a acts directly on b."""

    edges: list[tuple[str, str]]

    @classmethod
    def of(cls, model: FlatModel) -> "Meshing":
        """Find the edges between a model's top-level components.

        One acts on another if it sets that one's input. Where neither side is an input, both act.
        """
        edges = set()
        for variables in _joined_variables(model):
            edges |= _edges_among(variables, model)
        subsystems = {
            _subsystem(name)
            for name, declaration in model.declarations.items()
            if "." in name and not declaration.is_output and declaration.kind != "input"
        }
        return cls(sorted(edge for edge in edges if set(edge) <= subsystems))

    @property
    def crowded(self) -> list[str]:
        """The subsystems that act on more than two others, or that more than two act on."""
        acting = Counter(source for source, _ in self.edges)
        acted_on = Counter(target for _, target in self.edges)
        most = acting | acted_on  # the greater count of each
        return sorted(name for name, count in most.items() if count > _MOST_NEIGHBOURS)

    @property
    def is_weak(self) -> bool:
        """Whether the network is weakly meshed: no subsystem is crowded."""
        return not self.crowded

    def __str__(self) -> str:
        lines = [f"{source} -> {target}" for source, target in self.edges]
        if self.is_weak:
            lines.append("Weakly meshed.")
        else:
            lines.append(f"Not weakly meshed, because of: {', '.join(self.crowded)}.")
        return "\n".join(lines)


def _subsystem(name: str) -> str:
    return name.partition(".")[0]


def _names_in(root: object) -> set[str]:
    return {node.name for node in walk(root) if isinstance(node, Name)}


def _joined_variables(model: FlatModel) -> list[set[str]]:
    """Return the sets of unknowns that equations and bindings tie together across subsystems."""
    ties = [_names_in(equation) for equation in model.dynamic.equations]
    for name, declaration in model.declarations.items():
        if declaration.binding is not None:
            ties.append({name} | _names_in(declaration.binding))

    unknowns = {name for name, declaration in model.declarations.items() if declaration.kind == "unknown"}
    groups: list[set[str]] = []
    for names in ties:
        tie = names & unknowns
        if len({_subsystem(name) for name in tie}) > 1:
            touched = [group for group in groups if group & tie]
            groups = [group for group in groups if not group & tie]
            groups.append(tie.union(*touched))
    return groups


def _edges_among(variables: set[str], model: FlatModel) -> set[tuple[str, str]]:
    """Return the edges that one set of joined variables makes: to each input, from each that is none."""
    members = [name for name in variables if "." in name]
    takers = {_subsystem(name) for name in members if model.declarations[name].causality == "Input"}
    givers = {_subsystem(name) for name in members if model.declarations[name].causality != "Input"}
    pairs = itertools.product(givers, takers or givers)
    return {(source, target) for source, target in pairs if source != target}
