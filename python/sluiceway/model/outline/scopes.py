"""Looking up names, through inheritance, modifiers and redeclarations: chapters 5 and 7 of the language.

A `Scope` is a class as it stands in one place, with the modifiers that it has there. An `Element` is a class
or a component within a scope, and its contents are a scope again. Both are made on first use.

Modifiers are never merged. An element has them as layers, the outermost first, and the first that says
something wins.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

from sluiceway.errors import suggest
from sluiceway.model.parsing.classes import Class, ComponentClause, ExtendsClause, Modifier
from sluiceway.model.syntax import Place, parts

BUILT_IN_TYPES = (
    "Real", "Integer", "Boolean", "String", "StateSelect", "AssertionLevel", "ExternalObject", "Clock",
)  # fmt: skip
MAX_DEPTH = 100


class Layer(NamedTuple):
    """A modifier, and the scope in which it is written."""

    modifier: Modifier
    scope: Scope
    # If the modifier's value is that of a whole record, the path from that record to this element.
    fields: tuple[str, ...] = ()
    # Whether it comes with a type's or a connector's definition, and not with a declaration.
    is_of_type: bool = False


class Files(Protocol):
    """The classes that are stored apart from the package that holds them. `Library` is the one there is."""

    top: Scope
    packages: list[Scope]  # that a name has led into

    def stored(self, package: Class, name: str) -> Class | None: ...


def layers_of(layers: Sequence[Layer], name: str, splits_values: bool) -> list[Layer]:
    """Return what the layers of a scope say about one of its members.

    If it `splits_values`, a value for the whole scope, which is a record then, gives the member its field.
    """
    member_layers = []
    for layer in layers:
        if splits_values and layer.modifier.value is not None:
            whole = Modifier(value=layer.modifier.value, position=layer.modifier.position)
            member_layers.append(Layer(whole, layer.scope, (*layer.fields, name)))
        if name in layer.modifier.children:
            member_layers.append(layer._replace(modifier=layer.modifier.children[name]))
    return member_layers


class Element:
    """A class or a component of a scope, as its redeclarations leave it."""

    def __init__(self, original: Class | ComponentClause, owner: Scope, given: Sequence[Layer]) -> None:
        """`original` is the declaration in the class of `owner`. The `given` layers come from outside."""
        self.owner = owner
        self.original = original
        self._given = given
        self.is_changed: bool = bool(given) or owner.is_changed

        # The declaration that counts is the outermost one, and its names are looked up where it is written.
        self.declaration = original
        self.written_in = owner
        for layer in given:
            if layer.modifier.redeclared:
                self.declaration = layer.modifier.redeclared
                self.written_in = layer.scope
                break

        self.layers: list[Layer] = []
        for layer in given:
            if layer.modifier.redeclared:
                self.layers += self._layers_of_version(layer.modifier.redeclared, layer.scope)
            else:
                self.layers.append(layer)
        self.layers += self._layers_of_version(original, owner)

    def _layers_of_version(self, version: Class | ComponentClause, scope: Scope) -> list[Layer]:
        """Return the modifiers that one declaration of this element contributes.

        A declaration that is replaced leaves its constraint's modifier behind, or its own if it has none.
        """
        modifiers = []
        if version is self.declaration or version.constraint is None:
            modifiers.append(version.modifier)
        if version.constraint:
            modifiers.append(version.constraint)
        is_of_type = isinstance(version, Class) and version.kind in ("type", "connector")
        return [Layer(modifier, scope, is_of_type=is_of_type) for modifier in modifiers]

    @property
    def place(self) -> Place:
        return self.written_in.definition.file.place(self.declaration.position)

    @property
    def prefixes(self) -> frozenset[str]:
        """The prefixes of the declaration that counts, with those that it inherits from the original."""
        return self.declaration.prefixes | self.original.prefixes

    @property
    def path(self) -> str | None:
        """A component's name in the flat model, without subscripts.

        Classes and packages' members have none.
        """
        if self.owner.path is None or not isinstance(self.original, ComponentClause):
            return None
        return f"{self.owner.path}.{self.original.name}".lstrip(".")

    @property
    def binding(self) -> Layer | None:
        """The layer that gives the element its value, if any does."""
        return next((layer for layer in self.layers if layer.modifier.value is not None), None)

    @property
    def is_modified_between_redeclarations(self) -> bool:
        """Whether a plain modifier lies outside one redeclaration and inside another."""
        redeclarations = self._redeclarations()
        return bool(redeclarations) and redeclarations[-1] - redeclarations[0] >= len(redeclarations)

    def _redeclarations(self) -> list[int]:
        """Return the indices of the given layers that are redeclarations."""
        return [index for index, layer in enumerate(self._given) if layer.modifier.redeclared]

    def replaced(self) -> Element | None:
        """Return the element as it was before the last redeclaration, or None if there is none."""
        redeclarations = self._redeclarations()
        if not redeclarations:
            return None
        return Element(self.original, self.owner, self._given[redeclarations[0] + 1 :])

    @cached_property
    def contents(self) -> Scope:
        """A component's instance, or a class as a package."""
        if isinstance(self.declaration, Class):
            return self.instance([], None, self.owner.depth)
        its_class = self.written_in.find_class(self.declaration.type, self.place)
        return its_class.instance(self.layers, self.path, self.owner.depth + 1, self.owner.is_changed)

    def instance(
        self, layers: Sequence[Layer], path: str | None, depth: int, is_changed: bool = False
    ) -> Scope:
        """Return this class under further layers, following short definitions to a class that has a body."""
        element = self
        layers = list(layers)
        shorts: list[Class] = []
        while True:
            definition = element.declaration
            assert isinstance(definition, Class)
            if depth + len(shorts) > MAX_DEPTH:
                raise element.place.error(f"{definition.name} contains or extends itself.")
            layers += element.layers
            is_changed |= element.is_changed or bool(definition.modifier.children)
            if definition.base is None:
                return Scope(definition, element, layers, path, depth, shorts, is_changed)
            shorts.append(definition)
            element = element.written_in.find_class(definition.base, element.place, element)


class Scope:
    """A class with its modifiers: an instance, a base class of one, or a package."""

    def __init__(
        self,
        definition: Class,
        element: Element | Files,
        layers: Sequence[Layer] = (),
        path: str | None = None,
        depth: int = 0,
        shorts: Sequence[Class] = (),
        is_changed: bool = False,
    ) -> None:
        """`element` is the one that declares the class. The scope at the top has the files in its place."""
        self.definition = definition
        self.layers = layers
        self.path = path  # of the instance in the flat model, without subscripts; None for a package
        self.depth = depth  # of instances and base classes, by which a class that contains itself is found
        self.shorts = shorts  # the short definitions that led to this class
        # Whether a modifier or a redeclaration has a say in what its constants and functions are.
        self.is_changed: bool = is_changed
        self.element = element if isinstance(element, Element) else None
        self.enclosing = self.element.written_in if self.element else None
        self.files: Files = element.owner.files if isinstance(element, Element) else element
        if definition.kind == "package":
            self.files.packages.append(self)
        self._own_members: dict[str, Element | None] = {}
        self._bases: list[Scope] | None = None

    @property
    def is_primitive(self) -> bool:
        """Whether this is a built-in type or an enumeration, or extends one."""
        if self.definition.name in BUILT_IN_TYPES or self.definition.literals is not None:
            return True
        if self.definition.kind not in ("type", "class", "connector"):
            return False
        return any(base.is_primitive for base in self.bases)

    @property
    def bases(self) -> list[Scope]:
        """The classes that this one extends, under its modifiers."""
        if self._bases is None:
            self._bases = []  # A base's name is never looked for among inherited elements.
            self._bases = [self._base(clause) for clause in self.definition.body.bases]
        return self._bases

    def _base(self, clause: ExtendsClause) -> Scope:
        """Return one base class. This class's `redeclare` elements act on it as a modifier would."""
        redeclarations = {
            name: Modifier(redeclared=element)
            for name, element in self.definition.body.elements.items()
            if "redeclare" in element.prefixes
        }
        layers = [*self.layers, Layer(Modifier(redeclarations), self), Layer(clause.modifier, self)]
        is_changed = self.is_changed or bool(redeclarations or clause.modifier.children)
        return self._base_class(clause.name).instance(layers, self.path, self.depth + 1, is_changed)

    def _base_class(self, name: str) -> Element:
        """Find a base class. Without a name, it is the earlier class of this one's own name."""
        place = self.definition.place
        if name:
            return self.find_class(name, place, self.element)
        assert self.element is not None
        earlier = self.element.replaced() or self.element.written_in.inherited(self.definition.name)
        if earlier is None:
            raise place.error(f"there is no inherited class {self.definition.name} to extend.")
        return earlier

    def family(self) -> Iterator[Scope]:
        """Yield this scope and all its bases."""
        yield self
        for base in self.bases:
            yield from base.family()

    def inherited(self, name: str) -> Element | None:
        """Return the member of that name in the first base that has one."""
        for base in self.bases:
            if member := base.member(name):
                return member
        return None

    def member(self, name: str) -> Element | None:
        """Return the element that this class declares or inherits under a name."""
        if name not in self._own_members:
            declared = self.definition.body.elements.get(name) or self.files.stored(self.definition, name)
            if declared is None:
                self._own_members[name] = None
            elif "redeclare" in declared.prefixes and (redeclared := self.inherited(name)):
                return redeclared
            else:
                given = layers_of(self.layers, name, splits_values=isinstance(declared, ComponentClause))
                self._own_members[name] = Element(declared, self, given)
        return self._own_members[name] or self.inherited(name)

    def components(self) -> list[Element]:
        """Return the components: this class's own first, and then the inherited ones."""
        names = [
            name
            for scope in self.family()
            for name, element in scope.definition.body.elements.items()
            if isinstance(element, ComponentClause)
        ]
        return [member for name in dict.fromkeys(names) if (member := self.member(name))]

    def trail(self, name: str, skipped: Element | None = None) -> list[Element]:
        """Return the element of each part of a dotted name, as far as they are found.

        A name of one part never means `skipped`, so that `model Tank = Tank(V=2)` finds the outer Tank.
        """
        first, *rest = parts(name.removeprefix("."))
        start = self.files.top if name.startswith(".") else self
        element = start._look_up(first, None if rest else skipped)
        trail = []
        while element is not None:
            trail.append(element)
            element = element.contents.member(rest.pop(0)) if rest else None
        return trail

    def find(self, name: str) -> Element | None:
        """Return what a dotted name means here, or None."""
        trail = self.trail(name)
        return trail[-1] if len(trail) == len(parts(name.removeprefix("."))) else None

    def find_class(self, name: str, place: Place, skipped: Element | None = None) -> Element:
        """Return the class that a name means here, or raise an error for `place`, where it is written."""
        trail = self.trail(name, skipped)
        words = parts(name.removeprefix("."))
        if len(trail) == len(words) and isinstance(trail[-1].declaration, Class):
            return trail[-1]
        if not trail and len(words) > 1:
            library = "the Modelica Standard Library" if words[0] == "Modelica" else f"the library {words[0]}"
            hint = f"Put the folder that holds {library} on MODELICAPATH."
        else:
            known = (trail[-1].contents if trail else self).definition.body.elements
            hint = suggest(words[-1], known) if known else ""
        raise place.error(f"there is no class {name}. {hint}".strip())

    def _look_up(self, name: str, skipped: Element | None) -> Element | None:
        """Find a name of one part: here, and then outwards up to the first encapsulated class."""
        scope: Scope | None = self
        while scope is not None:
            element = scope.member(name) or scope._imported(name)
            if element is not None and element is not skipped:
                return element
            if "encapsulated" in scope.definition.prefixes and name not in BUILT_IN_TYPES:
                return None
            scope = scope.enclosing
        return None

    def _imported(self, name: str) -> Element | None:
        """Return what this class imports under a name.

        An import by name wins over those of whole packages.
        """
        body = self.definition.body
        if name in body.imports:
            return self.files.top.find(body.imports[name])
        for package in body.wildcards:
            if element := self.files.top.find(f"{package}.{name}"):
                return element
        return None
