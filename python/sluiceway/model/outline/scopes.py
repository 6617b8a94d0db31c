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
from sluiceway.model import syntax as s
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
    # How many components it has come down through since it was written, or since the last `each`. Where
    # those are arrays, the value has their dimensions too.
    levels: int = 0
    # Whether it is written in the short definition of the very class that it modifies, as `extends` would be.
    is_of_class: bool = False

    @property
    def place(self) -> Place:
        return self.scope.definition.file.place(self.modifier.position or self.modifier.name_position)


class Files(Protocol):
    """The classes that are stored apart from the package that holds them. `Library` is the one there is."""

    top: Scope

    def stored(self, package: Class, name: str) -> Class | None: ...


def layers_of(layers: Sequence[Layer], name: str, splits_values: bool) -> list[Layer]:
    """Return what the layers of a scope say about one of its members.

    If it `splits_values`, a value for the whole scope, which is a record then, gives the member its field.
    """
    member_layers = []
    for layer in layers:
        if splits_values and layer.modifier.value is not None:
            whole = Modifier(value=layer.modifier.value, position=layer.modifier.position)
            member_layers.append(Layer(whole, layer.scope, (*layer.fields, name), levels=layer.levels + 1))
        if name in layer.modifier.children:
            child = layer.modifier.children[name]
            levels = 0 if child.is_each else layer.levels + 1
            member_layers.append(Layer(child, layer.scope, (), layer.is_of_type, levels))
    return member_layers


class Element:
    """A class or a component of a scope, as its redeclarations leave it."""

    def __init__(self, original: Class | ComponentClause, owner: Scope, given: Sequence[Layer]) -> None:
        """`original` is the declaration in the class of `owner`. The `given` layers come from outside."""
        self.owner = owner
        self.original = original
        self.given = given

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
                self.layers += self._layers_of_version(layer.modifier.redeclared, layer.scope, layer.levels)
            if layer.modifier.children or layer.modifier.value is not None:
                self.layers.append(layer)
        self.layers += self._layers_of_version(original, owner, 0)

    def _layers_of_version(self, version: Class | ComponentClause, scope: Scope, levels: int) -> list[Layer]:
        """Return the modifiers that one declaration of this element contributes (Modelica §7.3.2).

        A declaration that is replaced leaves only the modifier of its constraint behind. The original one
        is its own constraint if it states none.
        """
        modifiers = []
        if version is self.declaration or (version is self.original and version.constraint is None):
            modifiers.append(version.modifier)
        if version.constraint:
            modifiers.append(version.constraint.modifier)
        is_of_type = isinstance(version, Class) and version.kind in ("type", "connector")
        return [
            Layer(modifier, scope, (), is_of_type, levels, isinstance(version, Class))
            for modifier in modifiers
            if not modifier.is_empty
        ]

    @property
    def name(self) -> str:
        return self.original.name

    @property
    def is_component(self) -> bool:
        return isinstance(self.declaration, ComponentClause)

    @property
    def original_condition(self) -> s.Expression | None:
        """The condition after `if` in a component's declaration. A redeclaration cannot change it."""
        return self.original.condition if isinstance(self.original, ComponentClause) else None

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

    def replaced(self) -> Element | None:
        """Return the element as it was before the last redeclaration, or None if there is none."""
        for index, layer in enumerate(self.given):
            if layer.modifier.redeclared:
                return Element(self.original, self.owner, self.given[index + 1 :])
        return None

    @cached_property
    def contents(self) -> Scope:
        """A component's instance, or a class as a package.

        A package or a function that is only another name for one shares that one's scope, so that a medium
        which is passed down through a model is flattened once.
        """
        declaration = self.declaration
        if isinstance(declaration, ComponentClause):
            its_class = self.written_in.find_class(declaration.type, self.place)
            return its_class.instance(self.layers, self.path, self.owner.depth + 1)
        scope = self.instance([], None, self.owner.depth)
        if scope.shorts and not self.layers and declaration.kind in ("package", "function"):
            return (scope.shorts[1] if len(scope.shorts) > 1 else scope.element or self).contents
        return scope

    def instance(self, layers: Sequence[Layer], path: str | None, depth: int) -> Scope:
        """Return this class under further layers, following short definitions to a class that has a body."""
        element = self
        layers = list(layers)
        shorts: list[Element] = []
        while True:
            definition = element.declaration
            assert isinstance(definition, Class)
            if depth + len(shorts) > MAX_DEPTH:
                raise element.place.illegal(f"{definition.name} contains or extends itself.")
            layers += element.layers
            if definition.base is None:
                return Scope(definition, element, layers, path, depth, shorts)
            shorts.append(element)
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
        shorts: Sequence[Element] = (),
    ) -> None:
        """`element` is the one that declares the class. The scope at the top has the files in its place."""
        self.definition = definition
        self.layers = layers
        self.path = path  # of the instance in the flat model, without subscripts; None for a package
        self.depth = depth  # of instances and base classes, by which a class that contains itself is found
        self.shorts = shorts  # the short definitions that led to this class
        self.element = element if isinstance(element, Element) else None
        self.enclosing = self.element.written_in if self.element else None
        self.files: Files = element.owner.files if isinstance(element, Element) else element
        self._own_members: dict[str, Element | None] = {}
        self._bases: list[Scope] | None = None

    @property
    def full_name(self) -> str:
        """The class's name, after those of the classes around it."""
        outer = self.enclosing.full_name if self.enclosing else ""
        return f"{outer}.{self.definition.name}" if outer else self.definition.name

    @property
    def kind(self) -> str:
        """The kind of class, such as "connector". A short definition's own kind counts."""
        outermost = self.shorts[0].declaration if self.shorts else self.definition
        assert isinstance(outermost, Class)
        return outermost.kind

    @property
    def class_prefixes(self) -> frozenset[str]:
        """The prefixes of the class and of the short definitions that led to it, such as "partial"."""
        return self.definition.prefixes.union(*(short.declaration.prefixes for short in self.shorts))

    @cached_property
    def home(self) -> Scope | None:
        """The innermost instance whose variables this scope can read, or None if there is none."""
        if self.path is not None:
            return self
        writers = [self.enclosing, *(layer.scope for layer in self.layers)]
        homes = [writer.home for writer in writers if writer is not None and writer.home is not None]
        return max(homes, key=lambda home: len(home.path or ""), default=None)

    @property
    def is_primitive(self) -> bool:
        """Whether this is a built-in type or an enumeration, or extends one."""
        is_built_in = (
            self.definition.name in BUILT_IN_TYPES and self.definition.end == 0
        )  # It is written nowhere.
        if is_built_in or self.definition.literals is not None:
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
            name: Modifier(redeclared=element, is_each=True, name_position=element.position)
            for name, element in self.definition.body.elements.items()
            if "redeclare" in element.prefixes
        }
        modifiers = [Modifier(redeclarations), clause.modifier]
        layers = [*self.layers, *(Layer(modifier, self) for modifier in modifiers if not modifier.is_empty)]
        return self._base_class(clause.name).instance(layers, self.path, self.depth + 1)

    def _base_class(self, name: str) -> Element:
        """Find a base class. Without a name, it is the earlier class of this one's own name."""
        place = self.definition.place
        if name:
            return self.find_class(name, place, self.element)
        assert self.element is not None
        earlier = self.element.replaced() or self.element.written_in.inherited(self.definition.name)
        if earlier is None:
            raise place.illegal(f"there is no inherited class {self.definition.name} to extend.")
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

    def is_protected(self, name: str) -> bool:
        """Tell whether a member is protected, by its own declaration or by how its class is extended."""
        for clause, base in zip(self.definition.body.bases, self.bases, strict=False):
            if base.member(name):
                return clause.is_protected or base.is_protected(name)
        declared = self.definition.body.elements.get(name)
        return declared is not None and "protected" in declared.prefixes

    def in_flat_order(self) -> list[Scope]:
        """Return this class and its bases in the order that their variables and equations have when flat.

        The bases come first, each before its own bases. A short definition that is no redeclaration counts
        as a class that extends this one. The states that checkpoints hold follow this order, so it stays.
        A class that is inherited along two ways counts once.
        """
        own, *bases = self.family()
        by_definition: dict[Class, Scope] = {}
        is_extended = any(short.declaration is short.original for short in self.shorts)
        for scope in (own, *bases) if is_extended else (*bases, own):
            by_definition.setdefault(scope.definition, scope)
        return list(by_definition.values())

    @cached_property
    def components(self) -> list[Element]:
        """The components that the class declares or inherits."""
        names = [
            name
            for scope in self.in_flat_order()
            for name, element in scope.definition.body.elements.items()
            if isinstance(element, ComponentClause)
        ]
        return [member for name in dict.fromkeys(names) if (member := self.member(name))]

    @cached_property
    def arguments(self) -> list[Element]:
        """The components as a call by position fills them: each inherited one where its `extends` stands."""
        body = self.definition.body
        groups = [
            (clause.position, base.arguments) for clause, base in zip(body.bases, self.bases, strict=True)
        ]
        for name, declared in body.elements.items():
            is_new = "redeclare" not in declared.prefixes
            if isinstance(declared, ComponentClause) and is_new and (member := self.member(name)):
                groups.append((declared.position, [member]))
        groups.sort(key=lambda group: group[0])
        names = dict.fromkeys(element.name for _, elements in groups for element in elements)
        return [member for name in names if (member := self.member(name))]

    def trail(self, name: str, skipped: Element | None = None) -> list[Element]:
        """Return the element of each part of a dotted name, as far as they are found.

        A name of one part never means `skipped`, so that `model Tank = Tank(V=2)` finds the outer Tank.
        """
        first, *rest = parts(name.removeprefix("."))
        start = self.files.top if name.startswith(".") else self
        element = start.look_up(first, None if rest else skipped)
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

    def look_up(self, name: str, skipped: Element | None = None) -> Element | None:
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
        elements = [self.files.top.find(f"{package}.{name}") for package in body.wildcards]
        public = [element for element in elements if element and not element.owner.is_protected(name)]
        matches = list(dict.fromkeys(public))
        if len(matches) > 1:
            raise self.definition.place.illegal(f"{name} is in several of the packages that are imported.")
        return matches[0] if matches else None
