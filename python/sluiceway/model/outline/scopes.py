"""Looking up names, through inheritance, modifiers and redeclarations: chapters 5 and 7 of the language.

Modifiers are never merged. An element has them as layers, the outermost first, and the first that says
something wins.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

from sluiceway.errors import suggest
from sluiceway.model.parsing.classes import Class, ComponentClause, Modifier
from sluiceway.model.syntax import Place, parts

BUILT_IN_TYPES = (
    "Real", "Integer", "Boolean", "String", "StateSelect", "AssertionLevel", "ExternalObject", "Clock",
)  # fmt: skip
MAX_DEPTH = 100


class Layer(NamedTuple):
    """A modifier, and where it is written.

    With `fields`, it binds a whole record and this is a field of it.
    """

    modifier: Modifier
    scope: Scope
    fields: tuple[str, ...] = ()
    is_of_type: bool = False


class Files(Protocol):
    """The classes that are stored apart from the package that holds them."""

    top: Scope
    packages: list[Scope]  # that a name has led into

    def stored(self, package: Class, name: str) -> Class | None: ...


def layers_of(layers: Sequence[Layer], name: str, splits_values: bool) -> list[Layer]:
    found = []
    for layer in layers:
        if splits_values and layer.modifier.value is not None:
            whole = Modifier(value=layer.modifier.value, position=layer.modifier.position)
            found.append(Layer(whole, layer.scope, (*layer.fields, name)))
        if name in layer.modifier.children:
            found.append(layer._replace(modifier=layer.modifier.children[name]))
    return found


class Element:
    """A class or a component of a scope, as its redeclarations leave it."""

    def __init__(self, declared: Class | ComponentClause, owner: Scope, given: Sequence[Layer]) -> None:
        self.owner, self.original, self._given = owner, declared, given
        versions = [each for each in given if each.modifier.redeclared]
        self.is_changed: bool = bool(given) or owner.is_changed
        self.declaration = versions[0].modifier.redeclared or declared if versions else declared
        self.written_in = versions[0].scope if versions else owner
        self.layers: list[Layer] = []
        for layer in (*given, Layer(Modifier(redeclared=declared), owner)):
            version = layer.modifier.redeclared
            if version is None:
                self.layers.append(layer)
                continue
            # What is replaced leaves its constraint's modifiers behind, or its own if it has no constraint.
            own = [version.modifier] if version is self.declaration or version.constraint is None else []
            constraint = [version.constraint] if version.constraint else []
            is_of_type = isinstance(version, Class) and version.kind in ("type", "connector")
            self.layers += [Layer(each, layer.scope, (), is_of_type) for each in (*own, *constraint)]

    @property
    def place(self) -> Place:
        return self.written_in.definition.file.place(self.declaration.position)

    @property
    def prefixes(self) -> frozenset[str]:
        return self.declaration.prefixes | self.original.prefixes

    @property
    def path(self) -> str | None:
        """A component's name in the flat model, without subscripts.

        Classes and members of packages have none.
        """
        is_in_instance = self.owner.path is not None and isinstance(self.original, ComponentClause)
        return f"{self.owner.path}.{self.original.name}".lstrip(".") if is_in_instance else None

    @property
    def binding(self) -> Layer | None:
        return next((each for each in self.layers if each.modifier.value is not None), None)

    @property
    def is_modified_between_redeclarations(self) -> bool:
        kinds = "".join("R" if each.modifier.redeclared else "m" for each in self._given)
        return "m" in kinds.strip("m")

    def replaced(self) -> Element | None:
        """The version before the last redeclaration."""
        first = next((i for i, each in enumerate(self._given) if each.modifier.redeclared), None)
        return None if first is None else Element(self.original, self.owner, self._given[first + 1 :])

    @cached_property
    def contents(self) -> Scope:
        """A component's instance, or a class as a package."""
        if isinstance(self.declaration, Class):
            return self.instance([], None, self.owner.depth)
        return self.written_in.find_class(self.declaration.type, self.place).instance(
            self.layers, self.path, self.owner.depth + 1, self.owner.is_changed
        )

    def instance(
        self, layers: Sequence[Layer], path: str | None, depth: int, is_changed: bool = False
    ) -> Scope:
        """Follow short definitions to a class that has a body."""
        element, layers, shorts = self, list(layers), list[Class]()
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
    """A class with its modifiers: an instance, a base class of one, or a package.

    It `is_changed` if a modifier or a redeclaration has a say in what its constants and functions are.
    """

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
        self.definition, self.layers, self.path, self.depth, self.shorts = (
            definition,
            layers,
            path,
            depth,
            shorts,
        )
        self.element = element if isinstance(element, Element) else None
        self.enclosing = self.element.written_in if self.element else None
        self.files: Files = element.owner.files if isinstance(element, Element) else element
        self.is_changed: bool = is_changed
        if definition.kind == "package":
            self.files.packages.append(self)
        self._own: dict[str, Element | None] = {}
        self._bases: list[Scope] | None = None

    @property
    def is_primitive(self) -> bool:
        if self.definition.name in BUILT_IN_TYPES or self.definition.literals is not None:
            return True
        return self.definition.kind in ("type", "class", "connector") and any(
            each.is_primitive for each in self.bases
        )

    @property
    def bases(self) -> list[Scope]:
        if self._bases is None:
            self._bases = []  # A base's name is never looked for among inherited elements.
            self._bases = [self._base(name, modifier) for name, modifier in self.definition.body.bases]
        return self._bases

    def _base(self, name: str, modifier: Modifier) -> Scope:
        place, elements = self.definition.place, self.definition.body.elements
        if name:
            found = self.find_class(name, place, self.element)
        else:
            assert self.element is not None
            before = self.element.replaced() or self.element.written_in.inherited(self.definition.name)
            if before is None:
                raise place.error(f"there is no inherited class {self.definition.name} to extend.")
            found = before
        news = {
            key: Modifier(redeclared=each) for key, each in elements.items() if "redeclare" in each.prefixes
        }
        layers = [*self.layers, Layer(Modifier(news), self), Layer(modifier, self)]
        is_changed = self.is_changed or bool(news or modifier.children)
        return found.instance(layers, self.path, self.depth + 1, is_changed)

    def family(self) -> Iterator[Scope]:
        """Yield this scope and all its bases."""
        yield self
        for base in self.bases:
            yield from base.family()

    def inherited(self, name: str) -> Element | None:
        return next(filter(None, (each.member(name) for each in self.bases)), None)

    def member(self, name: str) -> Element | None:
        if name not in self._own:
            declared = self.definition.body.elements.get(name) or self.files.stored(self.definition, name)
            if declared is not None and "redeclare" in declared.prefixes and (found := self.inherited(name)):
                return found
            given = layers_of(self.layers, name, isinstance(declared, ComponentClause))
            self._own[name] = Element(declared, self, given) if declared else None
        return self._own[name] or self.inherited(name)

    def components(self) -> list[Element]:
        names = (
            name
            for scope in self.family()
            for name, each in scope.definition.body.elements.items()
            if isinstance(each, ComponentClause)
        )
        return list(filter(None, map(self.member, dict.fromkeys(names))))

    def _imported(self, name: str) -> Element | None:
        body, top = self.definition.body, self.files.top
        paths = (
            [body.imports[name]] if name in body.imports else [f"{each}.{name}" for each in body.wildcards]
        )
        return next(filter(None, map(top.find, paths)), None)

    def _first(self, name: str, skipped: Element | None) -> Element | None:
        scope: Scope | None = self
        while scope is not None:
            found = scope.member(name) or scope._imported(name)
            if found is not None and found is not skipped:
                return found
            is_closed = "encapsulated" in scope.definition.prefixes and name not in BUILT_IN_TYPES
            scope = None if is_closed else scope.enclosing
        return None

    def trail(self, name: str, skipped: Element | None = None) -> list[Element]:
        """Return the element of each part of a name, as far as they are found."""
        first, *rest = parts(name.removeprefix("."))
        found = (self.files.top if name.startswith(".") else self)._first(first, None if rest else skipped)
        trail = []
        while found is not None:
            trail.append(found)
            found = found.contents.member(rest.pop(0)) if rest else None
        return trail

    def find(self, name: str) -> Element | None:
        trail = self.trail(name)
        return trail[-1] if len(trail) == len(parts(name.removeprefix("."))) else None

    def find_class(self, name: str, place: Place, skipped: Element | None = None) -> Element:
        trail, wanted = self.trail(name, skipped), parts(name.removeprefix("."))
        if len(trail) == len(wanted) and isinstance(trail[-1].declaration, Class):
            return trail[-1]
        if not trail and len(wanted) > 1:
            hint = f"Put the folder that holds the library {wanted[0]} on MODELICAPATH."
            hint = hint.replace("the library Modelica ", "the Modelica Standard Library ")
        else:
            known = (trail[-1].contents if trail else self).definition.body.elements
            hint = suggest(wanted[-1], known) if known else ""
        raise place.error(f"there is no class {name}. {hint}".strip())
