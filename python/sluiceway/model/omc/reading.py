"""omc's scalarised Base Modelica to our flat model."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, cast, get_args

from sluiceway.errors import InputError
from sluiceway.model import syntax as s
from sluiceway.model.omc.base_modelica import BUILT_IN_ENUMERATIONS, bare, parse_base_modelica
from sluiceway.model.omc.places import Places
from sluiceway.model.outline.outline import ATTRIBUTES, OF_A_TYPE, Outline, start_level, unit_of
from sluiceway.model.parsing.classes import Body, Class, ComponentClause
from sluiceway.model.parsing.tokens import IDENTIFIER
from sluiceway.model.sources import ModelSource

# A declaration in omc's plain listing, such as "  protected final parameter Real tank[1].V".
_LISTED = re.compile(
    r"^  (?P<prefixes>(?:(?:protected|final|parameter|constant|discrete|input|output|flow|stream) )*)"
    rf"(?:enumeration\(.*?\)|\S+) (?P<name>(?:{IDENTIFIER}|\[[^\]]*\]|\.)+)",
    re.MULTILINE,
)
_SECTION = re.compile(r"^(?:initial )?(?:equation|algorithm)$", re.MULTILINE)


class Reader:
    """Makes a flat model from omc's two texts: the Base Modelica, and the plain listing with its prefixes."""

    def __init__(self, source: ModelSource, base: str, listing: str, outline: Outline | None) -> None:
        self._source = source
        self._outline = outline
        self._places = Places(outline, outline.place if outline else s.Place(str(source.path), 1))
        self._listed_prefixes = _prefixes_in(listing)
        try:
            self._classes, self._ordinals = parse_base_modelica(base)
        except InputError as error:
            raise self._places.home.error(f"what omc makes of this model cannot be read: {error}") from error

    def model(self) -> s.FlatModel:
        """Return the flat model. omc has used up the structural parameters, so none is marked."""
        body = list(self._classes.values())[-1].body
        declarations = [self._declaration(clause) for clause in _components(body)]
        return s.FlatModel(
            name=self._source.model,
            description=body.description,
            declarations={declaration.name: declaration for declaration in declarations},
            dynamic=self._sections(body, "equation", "algorithm"),
            initial=self._sections(body, "initial equation", "initial algorithm"),
            functions={
                name: self._function(name, definition)
                for name, definition in self._classes.items()
                if definition.kind in ("function", "record", "class")
            },
            enumerations=self._ordinals,
            structural=frozenset(),
            place=self._places.home,
            front_end="omc",
        )

    def _sections(self, body: Body, equation_keyword: str, algorithm_keyword: str) -> s.Equations:
        """Gather the model's sections under these two keywords."""
        equations = []
        algorithms = []
        for keyword, statements in body.sections:
            if keyword == equation_keyword:
                equations += self._converted(statements, None)
            elif keyword == algorithm_keyword and statements:
                converted = self._converted(statements, None)
                algorithms.append(s.Algorithm(converted, converted[0].place))
        return s.Equations(equations, algorithms)

    def _declaration(self, clause: ComponentClause) -> s.Declaration:
        """Convert the declaration of one scalar."""
        name = bare(clause.name)
        place = self._places.of_variable(name)
        prefixes = {*clause.prefixes, *self._listed_prefixes.get(name, ())}
        attributes = {
            key: self._converted(child.value, place) for key, child in clause.modifier.children.items()
        }
        binding = self._converted(clause.modifier.value, place)
        fixed = _fixed(attributes, name, place)
        element = self._outline.variable(name) if self._outline else None
        stated_unit = attributes.get("unit")
        unit = str(stated_unit.value) if isinstance(stated_unit, s.Constant) else ""
        return s.Declaration(
            name=name,
            type=self._value_type(clause, place),
            shape=(),
            kind=_kind(prefixes, is_bound=binding is not None),
            is_output="output" in prefixes and "protected" not in prefixes,
            causality=self._causality(name, prefixes),
            is_final="final" in prefixes,
            binding=binding,
            attributes={key: attributes[key] for key in ATTRIBUTES if key in attributes},
            fixed=fixed,
            unit=unit_of(element, unit) if element else unit,
            description=clause.description,
            place=place,
            is_discrete="discrete" in prefixes,
            state_select=s.stem(attributes.get("stateSelect") or s.Name("default")).rpartition(".")[2],
            start_level=start_level(element) if element else OF_A_TYPE,
        )

    def _value_type(self, clause: ComponentClause, place: s.Place) -> s.ValueType:
        """Return a scalar's type. An enumeration is an Integer, and an external object a String."""
        type_name = bare(clause.type)
        if type_name in self._classes:
            return "String" if self._classes[type_name].literals is None else "Integer"
        if type_name in BUILT_IN_ENUMERATIONS:
            return "Integer"
        if type_name not in get_args(s.ValueType):
            raise place.error(f"{bare(clause.name)} is a {type_name}, which is not supported.")
        return cast(s.ValueType, type_name)

    def _causality(self, name: str, prefixes: Collection[str]) -> str:
        """Return a variable's direction as it is declared. omc keeps that only at the top of the model."""
        words = set(prefixes)
        if self._outline and (element := self._outline.variable(name)):
            words |= element.prefixes | element.contents.class_prefixes
        if "input" in words:
            return "Input"
        return "Output" if "output" in words else ""

    def _function(self, name: str, definition: Class) -> s.Function:
        """Convert a function, the constructor of a record, or that of an external object."""
        place = self._places.of_function(name)
        constructor = definition.body.elements.get("constructor")
        body = constructor.body if isinstance(constructor, Class) else definition.body
        is_record = definition.kind == "record"

        inputs: list[s.Local] = []
        outputs: list[s.Local] = []
        protected: list[s.Local] = []
        for clause in _components(body):
            if is_record or "input" in clause.prefixes:
                inputs.append(self._local(clause, place))
            elif "output" in clause.prefixes:
                outputs.append(self._local(clause, place))
            else:
                protected.append(self._local(clause, place))

        statements = []
        for section in body.sections:
            statements += self._converted(section.statements, place)
        external = None
        if body.external is not None:
            external = bare(body.external.name) if body.external.name else name.rpartition(".")[2]
        return s.Function(inputs, outputs, protected, statements, is_record, place, external)

    def _local(self, clause: ComponentClause, place: s.Place) -> s.Local:
        """Convert a variable of a function, or a field of a record."""
        type_name = bare(clause.type)
        is_record = type_name in self._classes and self._classes[type_name].kind == "record"
        return s.Local(
            name=bare(clause.name),
            shape=self._converted(clause.dimensions, place),
            default=self._converted(clause.modifier.value, place),
            element=s.Call(type_name, [], {}) if is_record else None,
        )

    def _converted(self, node: Any, place: s.Place | None) -> Any:
        """Unquote names, tell built-in functions from the model's own, and give statements their places.

        Without a `place`, each statement's own is looked for.
        """
        match node:
            case s.Name(name):
                return s.Name(bare(name))
            case s.Builtin(name, arguments):
                return s.Builtin(name, self._converted(arguments, place))
            case s.Constant() | None | str():
                return node
            case s.Member(base, name):
                return s.Member(self._converted(base, place), bare(name))
            case s.Call(function, arguments, named):
                return _call(function, self._converted(arguments, place), self._converted(named, place))
            case s.Comprehension(element, iterators):
                ranges = [(bare(name), self._converted(values, place)) for name, values in iterators]
                return s.Comprehension(self._converted(element, place), ranges)
            case dict():
                return {bare(key): self._converted(value, place) for key, value in node.items()}
            case list() | tuple():
                return [self._converted(item, place) for item in node]
        return self._with_converted_fields(node, place)

    def _with_converted_fields(self, node: Any, place: s.Place | None) -> Any:
        """Convert any other expression, or a statement, field by field."""
        names = [field.name for field in fields(node) if field.name != "place"]
        node = replace(node, **{name: self._converted(getattr(node, name), place) for name in names})
        if isinstance(node, s.For):
            node = replace(node, iterator=bare(node.iterator))
        if hasattr(node, "place"):
            node = replace(node, place=place or self._place(node))
        return node

    def _place(self, statement: s.Statement) -> s.Place:
        """Return where a statement was written. One with a body takes the place of that body's first."""
        match statement:
            case s.If([(_, [first, *_]), *_]) | s.When([(_, [first, *_]), *_]) | s.For(body=[first, *_]):
                return first.place
        return self._places.of_statement(statement)


def _prefixes_in(listing: str) -> dict[str, list[str]]:
    """Return the prefixes of each of the model's variables, from omc's plain listing."""
    model = listing.rpartition("\nclass ")[2] or listing  # Its functions stand before it.
    declarations = _SECTION.split(model)[0]
    return {match["name"]: match["prefixes"].split() for match in _LISTED.finditer(declarations)}


def _components(body: Body) -> list[ComponentClause]:
    return [element for element in body.elements.values() if isinstance(element, ComponentClause)]


def _kind(prefixes: Collection[str], is_bound: bool) -> Any:
    """Return the `kind` of a declaration. Only a public input without a value is an input of the model."""
    for variability in ("constant", "parameter"):
        if variability in prefixes:
            return variability
    if "input" in prefixes and "protected" not in prefixes and not is_bound:
        return "input"
    return "unknown"


def _fixed(attributes: Mapping[str, s.Expression], name: str, place: s.Place) -> list[bool]:
    """Return a scalar's attribute `fixed` as a list of one, which is empty if it is not stated."""
    fixed = attributes.get("fixed")
    if fixed is None:
        return []
    if not isinstance(fixed, s.Constant):
        raise place.error(f"whether {name} is fixed must be known before the run.")
    return [bool(fixed.value)]


def _call(
    function: str, arguments: Sequence[s.Expression], named: Mapping[str, s.Expression]
) -> s.Expression:
    """Return a call of one of the model's functions, whose names have quotes, or of a built-in one."""
    name = bare(function).removeprefix("$")
    # omc guards the flows of stream connectors with these two.
    if name == "OMC$PositiveMax":
        return s.Builtin("max", arguments)
    if name == "OMC$inStreamDiv":
        return arguments[0]
    if function.startswith("'") and not name.startswith("OpenModelica."):
        return s.Call(name, arguments, named)
    if name == "String":  # Its further arguments only format the text.
        return s.Builtin(name, arguments[:1])
    return s.Builtin(name.rpartition(".")[2], [*arguments, *named.values()])
