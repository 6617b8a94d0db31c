"""A model's instances and variables, with all else that they use. An array of components counts as one."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property

from sluiceway.model import syntax as s
from sluiceway.model.outline.library import Library
from sluiceway.model.outline.scopes import Element, Layer, Scope, layers_of
from sluiceway.model.parsing.classes import Class, ComponentClause
from sluiceway.model.sources import ModelSource

MAX_DECLARATIONS = 100_000
ATTRIBUTES = ("start", "min", "max", "nominal")
OF_A_TYPE = 1000  # the level of a start value that comes with a type

# The annotation absoluteValue, from a declaration's name on. The parser drops annotations.
_ABSOLUTE = re.compile(r"""(?:[^;"]|"(?:[^"\\]|\\.)*+")*?\babsoluteValue\s*=\s*(true|false)""")


class Outline:
    """The instance tree of a model. Its dictionaries are by path, which has no subscripts."""

    def __init__(self, source: ModelSource) -> None:
        self.library = Library(source)
        self.model = self.library.model()
        self.instances: dict[str, Scope] = {}  # the model itself, and each component that has members
        self.components: dict[str, Element] = {}
        self.variables: dict[str, Element] = {}  # the components of a built-in type
        self._add(self.model)

    @property
    def place(self) -> s.Place:
        """Where the model is written. With modifiers from a scenario, it is the base of a made-up class."""
        is_wrapped = self.model.definition.file not in self.library.parsed.values()
        return (self.model.bases[0] if is_wrapped else self.model).definition.place

    def _add(self, instance: Scope) -> None:
        """Enter an instance, and all that is within it."""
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
        return _Uses(self.instances.values()).scopes()

    @cached_property
    def shaping(self) -> set[str | None]:
        """The paths of what decides the sizes of arrays, the ranges of for-equations, and conditions."""
        paths: set[str | None] = set()
        for element in self.components.values():
            declaration = element.declaration
            if isinstance(declaration, ComponentClause):
                paths |= _paths_in([declaration.dimensions, declaration.condition], element.written_in)
        for instance in self.instances.values():
            for scope in instance.family():
                sections = scope.definition.body.sections
                equations = [
                    section.statements for section in sections if section.keyword.endswith("equation")
                ]
                ranges = [node.values for node in s.walk(equations) if isinstance(node, s.For)]
                paths |= _paths_in(ranges, scope)
        return paths

    def refuse_overridden_fields(self) -> None:
        """Refuse a modifier on one field of a record that is bound as a whole further in.

        The language forbids this. One tool takes the modifier, and another drops it without a word.
        """
        for path, element in self.variables.items():
            bindings = [layer for layer in element.layers if layer.modifier.value is not None]
            if any(len(inner.fields) > len(bindings[0].fields) for inner in bindings):
                place = bindings[0].scope.definition.file.place(bindings[0].modifier.position)
                raise place.error(
                    f"{path} is modified here, but its record is bound as a whole further in, and tools "
                    "differ on which counts. Bind the whole record here, or modify the record that it is "
                    "bound to."
                )

    def is_difference(self, name: str) -> bool:
        """Tell whether a variable, or else the nearest of its types, says absoluteValue=false."""
        element = self.variables.get(s.unsubscripted(name))
        if element is None:
            return False
        declarations = [(element.written_in.definition.file, element.declaration.position)]
        declarations += [(short.file, short.position) for short in element.contents.shorts]
        for file, position in declarations:
            if stated := _ABSOLUTE.match(file.text, position):
                return stated[1] == "false"
        return False

    def start_level(self, name: str) -> int:
        """Return how deep in the model a variable's start value is written: 0 in the model itself."""
        element = self.variables.get(s.unsubscripted(name))
        layers = attribute(element, "start") if element else []
        if not layers or layers[0].is_of_type or layers[0].scope.path is None:
            return OF_A_TYPE
        path = layers[0].scope.path
        return len(s.parts(path)) if path else 0


class _Uses:
    """A search from a model's instances to each class that their text names, which parses those classes."""

    def __init__(self, instances: Iterable[Scope]) -> None:
        self._pending = list(instances)
        self._scopes: dict[tuple[Class, Scope | None], Scope] = {}  # by definition and enclosing scope
        self._seen: set[Element] = set()

    def scopes(self) -> list[Scope]:
        """Run the search, and return a scope for each class that it reaches."""
        while self._pending:
            self._visit(self._pending.pop())
        return list(self._scopes.values())

    def _visit(self, visited: Scope) -> None:
        """Follow the names in the equations and declarations of an instance, a function or a record."""
        is_instance = visited.path is not None
        if not is_instance and (visited.definition, visited.enclosing) in self._scopes:
            return
        for scope in visited.family():
            first = self._scopes.setdefault((scope.definition, scope.enclosing), scope)
            if first is scope or scope.is_changed:
                self._follow(scope, scope.definition.body.sections)
        for element in visited.components():
            self._follow_declaration(element)
            if not is_instance:
                self._pending.append(element.contents)

    def _follow_declaration(self, element: Element) -> None:
        """Follow the names in a component's sizes, condition, value and attributes."""
        assert isinstance(element.declaration, ComponentClause)
        self._follow(element.written_in, [element.declaration.dimensions, element.declaration.condition])
        attribute_layers = [layer for name in ATTRIBUTES for layer in attribute(element, name)]
        for layer in (*element.layers, *attribute_layers):
            self._follow(layer.scope, layer.modifier.value)

    def _follow(self, scope: Scope, node: object) -> None:
        """Note each class and constant outside the instance tree that is named in a node."""
        for name in names_in(node):
            for element in scope.trail(name):
                if element in self._seen or element.path is not None:
                    continue
                self._seen.add(element)
                declaration = element.declaration
                if isinstance(declaration, ComponentClause):
                    self._follow_declaration(element)
                if isinstance(declaration, ComponentClause) or declaration.kind != "package":
                    self._pending.append(element.contents)


def attribute(variable: Element, name: str) -> list[Layer]:
    """Return the layers that give an attribute of a variable a value, with the one that wins first."""
    built_in_type = list(variable.contents.family())[-1]
    layers = layers_of(built_in_type.layers, name, splits_values=False)
    return [layer for layer in layers if layer.modifier.value is not None]


def names_in(root: object) -> Iterator[str]:
    """Yield the name of each variable and function within an expression, a statement or a list of them."""
    for node in s.walk(root):
        if isinstance(node, s.Name):
            yield node.name
        elif isinstance(node, s.Call):
            yield node.function


def _paths_in(root: object, scope: Scope) -> set[str | None]:
    """Return the paths of the values that an expression reads. Asking for an array's size reads no value."""
    nodes = list(s.walk(root))
    size_calls = [node for node in nodes if isinstance(node, s.Call) and node.function in ("size", "ndims")]
    only_sized = {id(node) for call in size_calls for node in s.walk(call.arguments[:1])}
    names = [node.name for node in nodes if isinstance(node, s.Name) and id(node) not in only_sized]
    return {element.path for name in names if (element := scope.find(name))}
