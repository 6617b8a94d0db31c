"""A model's instances and variables. An array of components counts as one."""

from sluiceway import units
from sluiceway.model import syntax as s
from sluiceway.model.outline.library import Library
from sluiceway.model.outline.scopes import Element, Layer, Scope, layers_of
from sluiceway.model.sources import ModelSource

MAX_DECLARATIONS = 100_000
ATTRIBUTES = ("start", "min", "max", "nominal")
OF_A_TYPE = 1000  # the level of a start value that comes with a type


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
    def written_model(self) -> Scope:
        """The model as it is written. With modifiers from a scenario, it is the base of a made-up class."""
        is_wrapped = self.model.definition.file not in self.library.parsed.values()
        return self.model.bases[0] if is_wrapped else self.model

    @property
    def place(self) -> s.Place:
        return self.written_model.definition.place

    @property
    def description(self) -> str:
        return self.written_model.definition.body.description

    def _add(self, instance: Scope) -> None:
        """Enter an instance, and all that is within it."""
        self.instances[instance.path or ""] = instance
        for element in instance.components:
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

    def refuse_overridden_fields(self) -> None:
        """Refuse a modifier on one field of a record that is bound as a whole further in.

        The language forbids this. One tool takes the modifier, and another drops it without a word.
        """
        for path, element in self.variables.items():
            bindings = [layer for layer in element.layers if layer.modifier.value is not None]
            if any(len(inner.fields) > len(bindings[0].fields) for inner in bindings):
                raise bindings[0].place.illegal(
                    f"{path} is modified here, but its record is bound as a whole further in, and tools "
                    "differ on which counts. Bind the whole record here, or modify the record that it is "
                    "bound to."
                )

    def variable(self, name: str) -> Element | None:
        """Return the element behind a variable of the flat model."""
        return self.variables.get(s.unsubscripted(name))


def attribute(variable: Element, name: str) -> list[Layer]:
    """Return the layers that give an attribute of a variable a value, with the one that wins first."""
    built_in_type = list(variable.contents.family())[-1]
    layers = layers_of(built_in_type.layers, name, splits_values=False)
    return [layer for layer in layers if layer.modifier.value is not None]


def unit_of(variable: Element, unit: str) -> str:
    """Return a variable's unit. A difference of temperatures is marked, so that no offset is added to it."""
    if unit in ("K", "degC", "degF") and _is_difference(variable):
        return units.difference(unit)
    return unit


def _is_difference(variable: Element) -> bool:
    """Tell whether a variable, or else the nearest of its types, says absoluteValue=false."""
    for element in (variable, *variable.contents.shorts):
        is_absolute = element.written_in.definition.file.flag_after(
            element.declaration.position, "absoluteValue"
        )
        if is_absolute is not None:
            return not is_absolute
    return False


def start_level(variable: Element) -> int:
    """Return how deep in the model a variable's start value is written: 0 in the model itself."""
    layers = attribute(variable, "start")
    if not layers or layers[0].is_of_type or layers[0].scope.path is None:
        return OF_A_TYPE
    path = layers[0].scope.path
    return len(s.parts(path)) if path else 0
