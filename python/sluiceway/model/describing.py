"""What a Modelica class offers its user, read from its source."""

import re
from pathlib import Path
from typing import NamedTuple

from sluiceway.errors import InputError, suggest
from sluiceway.model import syntax as s
from sluiceway.model.outline.library import Library
from sluiceway.model.outline.outline import attribute
from sluiceway.model.outline.scopes import Element, Layer, Scope
from sluiceway.model.parsing.classes import Class, ComponentClause
from sluiceway.model.sources import ModelSource
from sluiceway.resources import LIBRARY


class DescribedMember(NamedTuple):
    name: str
    role: str
    unit: str  # or the class of one that is no number
    default: str
    description: str


class Description(NamedTuple):
    name: str
    kind: str
    text: str
    members: list[DescribedMember]


def _text(layer: Layer | None) -> str:
    if layer is None or layer.fields:
        return ""
    file, start = layer.scope.definition.file, layer.modifier.position
    text = " ".join(file.text[start + 1 : file.value_end(start)].split())
    text = re.sub(r'(?<=\S) (".*|annotation ?\(.*)', "", text)
    return text if len(text) <= 40 else "..."


def _is_final(element: Element) -> bool:
    layer = element.binding
    before = layer.scope.definition.file.text[: layer.modifier.position] if layer else ""
    return "final" in element.prefixes or re.search(r"\bfinal\s+\w+\s*$", before[-80:]) is not None


def _member(element: Element) -> DescribedMember | None:
    declared, inner = element.declaration, element.contents
    assert isinstance(declared, ComponentClause)
    role = next(
        (each for each in ("parameter", "constant", "input", "output") if each in element.prefixes), ""
    )
    if "protected" in element.prefixes or (_is_final(element) and role in ("parameter", "input", "constant")):
        return None
    name = declared.name + "[:]" * bool(declared.dimensions)
    if not inner.is_primitive:
        role = role or ("port" if inner.definition.kind == "connector" else "part")
        return DescribedMember(
            name, role, declared.type.rpartition(".")[2], "", declared.description or _summary(inner)
        )
    unit = next((each.modifier.value for each in attribute(element, "unit")), None)
    default = _text(element.binding) if role in ("parameter", "constant", "input") else ""
    default = default or (_text(next(iter(attribute(element, "start")), None)) if role == "input" else "")
    return DescribedMember(
        name,
        role or "variable",
        str(unit.value) if isinstance(unit, s.Constant) else "",
        default,
        declared.description,
    )


def _summary(scope: Scope) -> str:
    return next(filter(None, (each.definition.body.description for each in scope.family())), "")


class Classes:
    def __init__(self, source: Path | None) -> None:
        self._root = (source or LIBRARY).absolute()
        self._source = ModelSource(self._root, "Sluiceway" if source is None else "M")
        self._top = Library(self._source).top

    def _inside(self, name: str) -> list[str]:
        element = self._top.find(name) if name else None
        definition = element.contents.definition if element else None
        if definition is None or definition.kind != "package":
            return []
        folder = definition.file.path.parent if definition.file.path.name == "package.mo" else None
        stored = (
            [each.stem for each in folder.iterdir() if each.suffix == ".mo" or (each / "package.mo").exists()]
            if folder
            else []
        )
        own = [key for key, each in definition.body.elements.items() if isinstance(each, Class)]
        return [f"{name}.{each}" for each in sorted({*own, *stored} - {"package"})]

    def all(self, name: str) -> list[str]:
        return [name, *(found for each in self._inside(name) for found in self.all(each))]

    def full_name(self, name: str) -> str:
        """A name may leave out its first parts, if only one class ends so."""
        if self._top.find(name):
            return name
        known = self.all(self._root.stem.split(" ")[0])
        outer, _, inner = name.rpartition(".")
        known += [
            f"{each}.{inner}"
            for each in known
            if each.endswith(f".{outer}") and self._top.find(f"{each}.{inner}")
        ]
        known = list(dict.fromkeys(known))
        alike = [each for each in known if each.endswith(f".{name}")]
        if len(alike) > 1:
            raise InputError(f'Several classes are named "{name}": {", ".join(alike)}.')
        if not alike:
            raise InputError(
                f'There is no class or kind "{name}". '
                f"{suggest(name, sorted({each.rpartition('.')[2] for each in known}))}"
            )
        return alike[0]

    def describe(self, name: str) -> Description:
        element = self._top.find(name)
        if element is None or not isinstance(element.declaration, Class):
            raise InputError(f'"{name}" is no class.')
        scope = element.instance([], "", 0)
        if scope.definition.kind == "package":
            inner = [(each, self._top.find(each)) for each in self._inside(name)]
            members = [
                DescribedMember(
                    each.rpartition(".")[2], found.contents.definition.kind, "", "", _summary(found.contents)
                )
                for each, found in inner
                if found and "partial" not in found.prefixes
            ]
        else:
            order = ("port", "input", "output", "parameter", "constant", "part", "variable")
            members = sorted(
                filter(None, map(_member, scope.components())), key=lambda each: order.index(each.role)
            )
        return Description(name, scope.definition.kind, _summary(scope), members)
