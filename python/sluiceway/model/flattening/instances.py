"""The tree of a model's instances. Unlike the outline, it has one for each element of an array."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model.flattening.types import INTEGER, FlatType, Variability, scalar_type, written_sizes
from sluiceway.model.lowering.elements import element_name
from sluiceway.model.outline.scopes import Element, Scope

# What a component's members take over from it.
_INHERITED_PREFIXES = frozenset(
    {"constant", "parameter", "discrete", "input", "output", "flow", "stream", "final"}
)


class Dimension(NamedTuple):
    """One dimension of a component. Its subscripts are Integers, Booleans or an enumeration's literals."""

    size: int
    index_type: FlatType = INTEGER


class ClassInstance:
    """The model, one element of a component that has members, or a package whose constants are read."""

    def __init__(
        self,
        scope: Scope,
        name: str,
        parent: ClassInstance | None,
        component: DeclaredComponent | None = None,
        index: tuple[int, ...] = (),
    ) -> None:
        """`name` is the flat one, and is empty for the model. `index` is its place in `component`."""
        self.scope = scope
        self.name = name
        self.parent = parent
        self.component = component
        self.index = index
        self.family = frozenset(scope.family())
        # Members that no class declares here: those of an expandable connector, and missing inner ones.
        self.added: dict[str, DeclaredComponent] = {}
        self._declared: dict[str, DeclaredComponent] = {}

    @property
    def is_in_package(self) -> bool:
        """Whether this is a package or a constant of one, and so no part of the model itself."""
        return self.scope.path is None

    @property
    def is_expandable(self) -> bool:
        return "expandable" in self.scope.class_prefixes

    def outwards(self) -> Iterator[ClassInstance]:
        """Yield this instance, and then each that holds it."""
        instance: ClassInstance | None = self
        while instance is not None:
            yield instance
            instance = instance.parent

    def around(self, scope: Scope | None) -> ClassInstance | None:
        """Return the instance, from this one outwards, that has the scope as its class or as a base class."""
        return next((instance for instance in self.outwards() if scope in instance.family), None)

    def name_of(self, member: str) -> str:
        """Return the flat name of a member."""
        return f"{self.name}.{member}" if self.name else member

    def member(self, name: str) -> DeclaredComponent | None:
        """Return the component of that name, or None if there is none, or only a class."""
        if name in self.added:
            return self.added[name]
        if name not in self._declared:
            element = self.scope.member(name)
            if element is None or not element.is_component:
                return None
            self._declared[name] = DeclaredComponent(element, self)
        return self._declared[name]

    def members(self) -> list[DeclaredComponent]:
        """Return all components, whether they are present or not, in the order of the flat model."""
        names = dict.fromkeys([*(element.name for element in self.scope.components), *self.added])
        return [member for name in names if (member := self.member(name))]


class DeclaredComponent:
    """A declaration within one instance: a variable, or a part with members. Either may be an array.

    Its sizes and its presence need expressions to be evaluated. sizes.py finds them, and keeps them here.
    """

    def __init__(self, element: Element, owner: ClassInstance, short_name: str = "") -> None:
        self.element = element
        self.owner = owner
        self.short_name = short_name or element.name
        self.name = owner.name_of(self.short_name)
        self.dimensions: dict[int, Dimension | None] = {}  # by axis, from 0; None while it is being found
        self.is_present: bool | None = None
        self._instances: dict[tuple[int, ...], ClassInstance] = {}

    @property
    def place(self) -> s.Place:
        return self.element.place

    @property
    def original(self) -> DeclaredComponent | None:
        """The component of which this is a copy within an expandable connector, if it is one."""
        return None

    @cached_property
    def rank(self) -> int:
        return len(written_sizes(self.element))

    @cached_property
    def scalar_type(self) -> FlatType:
        return scalar_type(self.element.contents)

    @property
    def is_variable(self) -> bool:
        """Whether it is of a built-in type, and so has no members."""
        return self.scalar_type.base != "record"

    @property
    def is_connector(self) -> bool:
        return self.element.contents.kind == "connector"

    @property
    def is_outer(self) -> bool:
        return "outer" in self.element.prefixes

    @cached_property
    def own_prefixes(self) -> frozenset[str]:
        """The prefixes of its declaration, and any `input` or `output` of its class."""
        of_classes = {prefix for scope in self.element.contents.family() for prefix in scope.class_prefixes}
        prefixes = self.element.prefixes | (of_classes & {"input", "output"})
        if any(layer.modifier.is_final for layer in self.element.given):
            prefixes |= {"final"}
        return prefixes

    @cached_property
    def prefixes(self) -> frozenset[str]:
        """Its own prefixes, with those that it takes over from the components that hold it."""
        holder = self.owner.component
        if holder is None:
            return self.own_prefixes
        inherited = holder.prefixes & _INHERITED_PREFIXES
        if holder.element.contents.kind != "record":
            inherited -= {"final"}
        return self.own_prefixes | inherited

    @property
    def variability(self) -> Variability:
        if "constant" in self.prefixes:
            return Variability.CONSTANT
        if "parameter" in self.prefixes or self.scalar_type.base == "object":
            return Variability.PARAMETER
        if "discrete" in self.prefixes or self.scalar_type.base not in ("Real", "record"):
            return Variability.DISCRETE
        return Variability.CONTINUOUS

    def instance(self, index: tuple[int, ...] = ()) -> ClassInstance:
        """Return one element of a component that has members. A scalar has the empty index."""
        if index not in self._instances:
            self._instances[index] = self._new_instance(index)
        return self._instances[index]

    def _new_instance(self, index: tuple[int, ...]) -> ClassInstance:
        name = element_name(self.name, index) if index else self.name
        return ClassInstance(self.element.contents, name, self.owner, self, index)
