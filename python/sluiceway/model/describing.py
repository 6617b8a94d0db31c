"""What a Modelica class offers its user, read from its source."""

import re
from collections.abc import Sequence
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

_ROLES = ("port", "input", "output", "parameter", "constant", "part", "variable")  # in the order shown
_SETTABLE = ("parameter", "constant", "input")
_LONGEST_DEFAULT = 40  # characters


class DescribedMember(NamedTuple):
    """One row of a description: a member of a class, or a port or key of a kind of component."""

    name: str
    role: str
    unit: str  # or the class of one that is no number
    default: str
    description: str


class Description(NamedTuple):
    """A class or a kind of component, with its members."""

    name: str
    kind: str
    text: str
    members: list[DescribedMember]


class Classes:
    """The classes of a file or package, or of our library if `source` is None."""

    def __init__(self, source: Path | None) -> None:
        self._root = (source or LIBRARY).absolute()
        self._top = Library(ModelSource(self._root, "Sluiceway" if source is None else "M")).top

    def all(self, name: str) -> list[str]:
        """Return the full name of a class, and of all those within it if it is a package."""
        names = [name]
        for member in self._inside(name):
            names += self.all(member)
        return names

    def full_name(self, name: str, other_names: Sequence[str] = ()) -> str:
        """Return the full name of a class.

        A name may leave out its first parts, if only one class ends so. If none does, the error suggests
        from the `other_names` too.
        """
        if self._top.find(name):
            return name
        known = self.all(self._root.stem.split(" ")[0])
        # A package also has the classes that it inherits, which `all` does not list.
        package, _, member = name.rpartition(".")
        inherited = [f"{other}.{member}" for other in known if other.endswith(f".{package}")]
        known = list(dict.fromkeys([*known, *filter(self._top.find, inherited)]))

        matching = [other for other in known if other.endswith(f".{name}")]
        if len(matching) > 1:
            raise InputError(f'Several classes are named "{name}": {", ".join(matching)}.')
        if not matching:
            short_names = [*other_names, *sorted({other.rpartition(".")[2] for other in known})]
            raise InputError(f'There is no class or kind "{name}". {suggest(name, short_names)}')
        return matching[0]

    def describe(self, name: str) -> Description:
        """Describe the class of a full name: a package by its classes, and any other by its components."""
        element = self._top.find(name)
        if element is None or not isinstance(element.declaration, Class):
            raise InputError(f'"{name}" is no class.')
        scope = element.instance([], "", 0)
        if scope.definition.kind == "package":
            members = self._classes_in(name)
        else:
            members = list(filter(None, map(_member, _own_first(scope))))
            members.sort(key=lambda member: _ROLES.index(member.role))
        return Description(name, scope.definition.kind, _summary(scope), members)

    def _classes_in(self, package: str) -> list[DescribedMember]:
        """Return a row for each class of a package that is not partial."""
        members = []
        for name in self._inside(package):
            element = self._top.find(name)
            if element and "partial" not in element.prefixes:
                scope = element.contents
                short_name = name.rpartition(".")[2]
                members.append(DescribedMember(short_name, scope.definition.kind, "", "", _summary(scope)))
        return members

    def _inside(self, name: str) -> list[str]:
        """Return the full names of the classes that a package declares or stores. Other classes give none."""
        element = self._top.find(name) if name else None
        if element is None or element.contents.definition.kind != "package":
            return []
        definition = element.contents.definition
        members = {key for key, member in definition.body.elements.items() if isinstance(member, Class)}
        if definition.file.path.name == "package.mo":
            for path in definition.file.path.parent.iterdir():
                if path.suffix == ".mo" or (path / "package.mo").exists():
                    members.add(path.stem)
        return [f"{name}.{member}" for member in sorted(members - {"package"})]


def _own_first(scope: Scope) -> list[Element]:
    """Return a class's components: first its own, and then the inherited ones."""
    components = {element.name: element for element in scope.components}
    names = dict.fromkeys(name for member in scope.family() for name in member.definition.body.elements)
    return [components[name] for name in names if name in components]


def _member(element: Element) -> DescribedMember | None:
    """Return the row of a component, or None if the class's user can neither see nor set it."""
    declared = element.declaration
    assert isinstance(declared, ComponentClause)
    role = next((word for word in (*_SETTABLE, "output") if word in element.prefixes), "")
    if "protected" in element.prefixes or (role in _SETTABLE and _is_final(element)):
        return None
    name = f"{declared.name}[:]" if declared.dimensions else declared.name

    contents = element.contents
    if not contents.is_primitive:
        role = role or ("port" if contents.definition.kind == "connector" else "part")
        class_name = declared.type.rpartition(".")[2]
        return DescribedMember(name, role, class_name, "", declared.description or _summary(contents))
    return DescribedMember(
        name, role or "variable", _unit(element), _default(element, role), declared.description
    )


def _unit(variable: Element) -> str:
    """Return a variable's unit, if it is written as a plain text."""
    layers = attribute(variable, "unit")
    unit = layers[0].modifier.value if layers else None
    return str(unit.value) if isinstance(unit, s.Constant) else ""


def _default(variable: Element, role: str) -> str:
    """Return the value that a variable has unless the user sets it. That of an input may be its start."""
    if role not in _SETTABLE:
        return ""
    default = _value_text(variable.binding)
    if not default and role == "input":
        default = _value_text(next(iter(attribute(variable, "start")), None))
    return default


def _value_text(layer: Layer | None) -> str:
    """Return a modifier's value as it is written, on one line, or "..." if it is long."""
    if layer is None or layer.fields:
        return ""
    file = layer.scope.definition.file
    equals_sign = layer.modifier.position
    text = " ".join(file.text[equals_sign + 1 : file.value_end(equals_sign)].split())
    text = re.sub(r'(?<=\S) (".*|annotation ?\(.*)', "", text)  # the description and the annotation
    return text if len(text) <= _LONGEST_DEFAULT else "..."


def _is_final(element: Element) -> bool:
    """Tell whether a component, or the modifier that gives it its value, is final."""
    binding = element.binding
    return "final" in element.prefixes or (binding is not None and binding.modifier.is_final)


def _summary(scope: Scope) -> str:
    """Return a class's description, or else that of the first base class that has one."""
    return next(filter(None, (member.definition.body.description for member in scope.family())), "")
