"""A model's instances and variables, with all else that they use. An array of components counts as one."""

import re
from collections.abc import Iterator
from functools import cached_property

from sluiceway.model import syntax as s
from sluiceway.model.outline.library import Library
from sluiceway.model.outline.scopes import Element, Layer, Scope, layers_of
from sluiceway.model.parsing.classes import Class, ComponentClause
from sluiceway.model.sources import ModelSource

MAX_DECLARATIONS = 100_000
ATTRIBUTES = ("start", "min", "max", "nominal")
OF_A_TYPE = 1000  # the level of a start value that comes with a type

# The parser drops annotations, so this one is read from the text of a declaration.
_ABSOLUTE = re.compile(r"""(?:[^;"]|"(?:[^"\\]|\\.)*+")*?\babsoluteValue\s*=\s*(true|false)""")


class Outline:
    def __init__(self, source: ModelSource) -> None:
        self.library = Library(source)
        self.model = self.library.model()
        self.instances: dict[str, Scope] = {}
        self.components: dict[str, Element] = {}
        self.variables: dict[str, Element] = {}
        self._add(self.model)

    @property
    def place(self) -> s.Place:
        is_wrapped = self.model.definition.file not in self.library.parsed.values()
        return (self.model.bases[0] if is_wrapped else self.model).definition.place

    def _add(self, instance: Scope) -> None:
        self.instances[instance.path or ""] = instance
        for element in instance.components():
            if "outer" in element.prefixes and "inner" not in element.prefixes:
                continue
            if len(self.components) == MAX_DECLARATIONS:
                raise self.place.error(
                    f"the model has over {MAX_DECLARATIONS:,} declarations, which is the limit."
                )
            self.components[element.path or ""] = element
            if element.contents.is_primitive:
                self.variables[element.path or ""] = element
            else:
                self._add(element.contents)

    @cached_property
    def used(self) -> list[Scope]:
        """The instances with their bases, and the functions and records that they use, each class once."""
        scopes: dict[tuple[object, object], Scope] = {}
        seen: set[Element] = set()
        pending = list(self.instances.values())

        def follow(scope: Scope, node: object) -> None:
            for name in names_in(node):
                for element in (each for each in scope.trail(name) if each not in seen and each.path is None):
                    seen.add(element)
                    if isinstance(element.declaration, ComponentClause):
                        declaration(element)
                    if not isinstance(element.declaration, Class) or element.declaration.kind != "package":
                        pending.append(element.contents)

        def declaration(element: Element) -> None:
            assert isinstance(element.declaration, ComponentClause)
            follow(element.written_in, [element.declaration.dimensions, element.declaration.condition])
            for layer in (
                *element.layers,
                *(each for name in ATTRIBUTES for each in attribute(element, name)),
            ):
                follow(layer.scope, layer.modifier.value)

        while pending:
            instance = pending.pop()
            if instance.path is None and (instance.definition, instance.enclosing) in scopes:
                continue
            for scope in instance.family():
                if scopes.setdefault((scope.definition, scope.enclosing), scope) is scope or scope.is_changed:
                    follow(scope, scope.definition.body.sections)
            for element in instance.components():
                declaration(element)
                pending += [element.contents] if instance.path is None else []
        return list(scopes.values())

    @cached_property
    def shaping(self) -> set[str | None]:
        """The paths of what decides the sizes of arrays, the ranges of for-equations, and conditions."""
        uses: list[tuple[Scope, object]] = [
            (element.written_in, [element.declaration.dimensions, element.declaration.condition])
            for element in self.components.values()
            if isinstance(element.declaration, ComponentClause)
        ]
        for scope in (each for instance in self.instances.values() for each in instance.family()):
            bodies = [
                body for keyword, body in scope.definition.body.sections if keyword.endswith("equation")
            ]
            uses.append((scope, [each.values for each in s.walk(bodies) if isinstance(each, s.For)]))
        return {
            found.path for scope, node in uses for name in _values_in(node) if (found := scope.find(name))
        }

    def refuse_overridden_fields(self) -> None:
        """The language forbids this. One tool takes the modifier, and another drops it without a word."""
        for path, element in self.variables.items():
            first, others = (
                element.binding,
                [each for each in element.layers if each.modifier.value is not None],
            )
            if first and any(len(each.fields) > len(first.fields) for each in others):
                raise first.scope.definition.file.place(first.modifier.position).error(
                    f"{path} is modified here, but its record is bound as a whole further in, and tools "
                    f"differ on "
                    "which counts. Bind the whole record here, or modify the record that it is bound to."
                )

    def is_difference(self, name: str) -> bool:
        """Whether the variable, or else the nearest of its types, says absoluteValue=false."""
        if (element := self.variables.get(s.unsubscripted(name))) is None:
            return False
        places = [(element.written_in.definition.file, element.declaration.position)]
        places += [(each.file, each.position) for each in element.contents.shorts]
        stated = (_ABSOLUTE.match(file.text, position) for file, position in places)
        return next((each[1] == "false" for each in stated if each), False)

    def start_level(self, name: str) -> int:
        element = self.variables.get(s.unsubscripted(name))
        layer = next(iter(attribute(element, "start")), None) if element else None
        if layer is None or layer.is_of_type or layer.scope.path is None:
            return OF_A_TYPE
        return len(s.parts(layer.scope.path)) if layer.scope.path else 0


def attribute(variable: Element, name: str) -> list[Layer]:
    """Return the layers that give an attribute a value."""
    layers = list(variable.contents.family())[-1].layers
    return [each for each in layers_of(layers, name, False) if each.modifier.value is not None]


def _values_in(node: object) -> list[str]:
    """The names in an expression, but for the arrays of which only the size is asked."""
    calls = [each for each in s.walk(node) if isinstance(each, s.Call) and each.function in ("size", "ndims")]
    sized = {id(each) for call in calls for each in s.walk(call.arguments[:1])}
    return [each.name for each in s.walk(node) if isinstance(each, s.Name) and id(each) not in sized]


def names_in(node: object) -> Iterator[str]:
    for each in s.walk(node):
        if isinstance(each, s.Name | s.Call):
            yield each.name if isinstance(each, s.Name) else each.function
