"""omc's scalarised Base Modelica to our flat model."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from sluiceway.errors import InputError
from sluiceway.model import syntax as s
from sluiceway.model.omc.places import Places
from sluiceway.model.outline.outline import ATTRIBUTES, Outline
from sluiceway.model.parsing.classes import Class, ComponentClause
from sluiceway.model.parsing.parser import parse
from sluiceway.model.parsing.tokens import IDENTIFIER, File
from sluiceway.model.sources import ModelSource

_LISTED = re.compile(
    r"^  ((?:(?:protected|final|parameter|constant|discrete|input|output|flow|stream) )*)"
    rf"(?:enumeration\(.*?\)|\S+) ((?:{IDENTIFIER}|\[[^\]]*\]|\.)+)",
    re.MULTILINE,
)
_BUILT_IN_ENUMERATIONS = {
    "StateSelect": ("never", "avoid", "default", "prefer", "always"),
    "AssertionLevel": ("warning", "error"),
}
_STRING_OR_NAME = re.compile(r'"(?:[^"\\]++|\\.)*+"|' + f"(?='){IDENTIFIER}", re.DOTALL)
_PLAIN = re.compile(r"'(?:[^'\\\[]|\\.|\[[\d,]+\])*'")


def _split(match: re.Match[str]) -> str:
    """Write 'a['i'].b' as 'a'['i'].'b'."""
    text = match[0]
    if text[0] == '"' or _PLAIN.fullmatch(text):
        return text
    pieces = re.findall(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[^\[]+", text[1:-1])
    return "".join(
        _STRING_OR_NAME.sub(_split, each)
        if each[0] == "["
        else f"{'.' * (each[0] == '.')}'{each.lstrip('.')}'"
        for each in pieces
    )


def _bare(name: str) -> str:
    inner = (each[1:-1] if each[0] == "'" else each for each in s.parts(name))
    return ".".join(inner).replace("\\'", "'")


class Reader:
    def __init__(self, source: ModelSource, base: str, listing: str, outline: Outline | None) -> None:
        self._source, self._outline = source, outline
        self._places = Places(outline, outline.place if outline else s.Place(str(source.path), 1))
        declared = re.split(
            r"^(?:initial )?(?:equation|algorithm)$", listing.rpartition("\nclass ")[2] or listing, flags=re.M
        )[0]
        self._prefixes = {match[2]: match[1].split() for match in _LISTED.finditer(declared)}
        self._enumerations = dict(self._ordinals(_BUILT_IN_ENUMERATIONS))
        try:
            self._classes = self._parse(base)
        except InputError as error:
            raise self._places.home.error(f"what omc makes of this model cannot be read: {error}") from error

    @staticmethod
    def _ordinals(types: Any) -> Iterator[tuple[str, int]]:
        for name, literals in types.items():
            yield from ((f"{name}.{_bare(each)}", number) for number, each in enumerate(literals, 1))

    def _parse(self, base: str) -> dict[str, Class]:
        def read(text: str) -> dict[str, Class]:
            (package,) = parse(File(Path("Base Modelica"), _STRING_OR_NAME.sub(_split, text)))[1].values()
            found = {
                _bare(name): each for name, each in package.body.elements.items() if isinstance(each, Class)
            }
            assert all(each.body for each in found.values())
            return found

        # omc 1.26 prints every statement but `break`.
        base = re.sub(r"^( +)#UNKNOWN STATEMENT#;$", r"\1break;", base, flags=re.MULTILINE)
        # An array over an enumeration or a Boolean gets plain numbers in its elements' names, as from rumoca.
        types = re.findall(r"^  type ('.*?') = enumeration\((.*)\);$", base, re.MULTILINE)
        literals = {_bare(name): re.findall(IDENTIFIER, listed) for name, listed in types}
        self._enumerations |= self._ordinals(literals)
        numbers = self._enumerations | {"false": 1, "true": 2}

        def numbered(match: re.Match[str]) -> str:
            items = [each.strip() for each in match[1].split(",")]
            found = [each if each.isdigit() else numbers.get(each and _bare(each)) for each in items]
            return match[0] if None in found else f"[{','.join(map(str, found))}]"

        if re.search(r"\[[^\]]*(?:'\.'|false|true)", base):
            inside = re.compile(r"\[([^\[\]]+)\]")
            base = _STRING_OR_NAME.sub(lambda m: m[0] if m[0][0] == '"' else inside.sub(numbered, m[0]), base)
        return read(base)

    def model(self) -> s.FlatModel:
        body = list(self._classes.values())[-1].body
        declarations = [
            self._declaration(each) for each in body.elements.values() if isinstance(each, ComponentClause)
        ]
        sections = {
            prefix: s.Equations(
                [
                    self._converted(each, None)
                    for keyword, clauses in body.sections
                    for each in clauses
                    if keyword == f"{prefix}equation"
                ],
                [
                    s.Algorithm(converted, converted[0].place)
                    for keyword, clauses in body.sections
                    if keyword == f"{prefix}algorithm" and (converted := self._converted(clauses, None))
                ],
            )
            for prefix in ("", "initial ")
        }
        return s.FlatModel(
            name=self._source.model,
            description=body.description,
            declarations={each.name: each for each in declarations},
            dynamic=sections[""],
            initial=sections["initial "],
            functions={
                name: self._function(name, each)
                for name, each in self._classes.items()
                if each.kind in ("function", "record", "class")
            },
            enumerations=self._enumerations,
            structural=frozenset(),
            place=self._places.home,
            front_end="omc",
        )

    def _declaration(self, written: ComponentClause) -> s.Declaration:
        name, kind = _bare(written.name), _bare(written.type)
        place, prefixes = self._places.of_variable(name), {*written.prefixes, *self._prefixes.get(name, ())}
        given = {key: self._converted(each.value, place) for key, each in written.modifier.children.items()}
        binding = self._converted(written.modifier.value, place)
        is_port = "protected" not in prefixes
        role: Any = next((each for each in ("constant", "parameter") if each in prefixes), "unknown")
        if kind in self._classes:
            kind = "String" if self._classes[kind].literals is None else "Integer"
        match given.get("fixed"):
            case None | s.Constant():
                fixed = [bool(given["fixed"].value)] if "fixed" in given else []
            case _:
                raise place.error(f"whether {name} is fixed must be known before the run.")
        value_type: Any = "Integer" if kind in _BUILT_IN_ENUMERATIONS else kind
        if value_type not in ("Real", "Integer", "Boolean", "String"):
            raise place.error(f"{name} is a {kind}, which is not supported.")
        element = self._outline and self._outline.variables.get(s.unsubscripted(name))
        causality = {*prefixes, *(element.prefixes if element else ())}
        causality |= {word for each in (element.contents.shorts if element else ()) for word in each.prefixes}
        return s.Declaration(
            name=name,
            type=value_type,
            shape=(),
            kind="input"
            if role == "unknown" and "input" in prefixes and is_port and binding is None
            else role,
            is_output="output" in prefixes and is_port,
            causality="Input" if "input" in causality else "Output" if "output" in causality else "",
            is_final="final" in prefixes,
            binding=binding,
            attributes={key: given[key] for key in ATTRIBUTES if key in given},
            fixed=fixed,
            unit=given["unit"].value if isinstance(given.get("unit"), s.Constant) else "",
            description=written.description,
            place=place,
            is_discrete="discrete" in prefixes,
            state_select=s.stem(given.get("stateSelect") or s.Name("default")).rpartition(".")[2],
            start_level=self._outline.start_level(name) if self._outline else 0,
        )

    def _function(self, name: str, written: Class) -> s.Function:
        place, constructor = self._places.of_function(name), written.body.elements.get("constructor")
        body = constructor.body if isinstance(constructor, Class) else written.body
        groups: dict[str, list[s.Local]] = {"input": [], "output": [], "protected": []}
        for each in (one for one in body.elements.values() if isinstance(one, ComponentClause)):
            role = (
                "input"
                if written.kind == "record"
                else next(iter(each.prefixes & groups.keys()), "protected")
            )
            kind = self._classes.get(_bare(each.type))
            record = _bare(each.type) if kind and kind.kind == "record" else None
            sizes, default = (self._converted(one, place) for one in (each.dimensions, each.modifier.value))
            groups[role].append(s.Local(_bare(each.name), sizes, default, record))
        statements = [self._converted(each, place) for _, clauses in body.sections for each in clauses]
        external = name.rpartition(".")[2] if body.external == "" else body.external and _bare(body.external)
        inputs, outputs, protected = groups.values()
        return s.Function(inputs, outputs, protected, statements, written.kind == "record", place, external)

    def _converted(self, node: Any, place: s.Place | None) -> Any:
        """Unquote names, tell built-in functions from the model's own, and give statements their places."""
        match node:
            case s.Name(name):
                return s.Name(_bare(name))
            case s.Builtin(name, arguments):
                return s.Builtin(name, [self._converted(each, place) for each in arguments])
            case s.Constant() | None | str():
                return node
            case s.Member(base, name):
                return s.Member(self._converted(base, place), _bare(name))
            case s.Call(function, arguments, named):
                return self._call(function, self._converted(arguments, place), self._converted(named, place))
            case s.Comprehension(element, iterators):
                ranges = [(_bare(name), self._converted(each, place)) for name, each in iterators]
                return s.Comprehension(self._converted(element, place), ranges)
            case dict():
                return {_bare(key): self._converted(each, place) for key, each in node.items()}
            case list() | tuple():
                return [self._converted(each, place) for each in node]
        assert is_dataclass(node)
        names = [each.name for each in fields(node) if each.name not in ("place", "iterators")]
        new: Any = replace(node, **{each: self._converted(getattr(node, each), place) for each in names})  # type: ignore[type-var]
        if isinstance(new, s.For):
            new = replace(new, iterator=_bare(new.iterator))
        return replace(new, place=place or self._place(new)) if hasattr(new, "place") else new

    def _place(self, statement: s.Statement) -> s.Place:
        match statement:
            case s.If([(_, [first, *_]), *_]) | s.When([(_, [first, *_]), *_]) | s.For(body=[first, *_]):
                return first.place
        return self._places.of_statement(statement)

    def _call(self, function: str, arguments: Sequence[s.Expression], named: Any) -> s.Expression:
        name = _bare(function).removeprefix("$")
        if name == "OMC$PositiveMax":
            return s.Builtin("max", arguments)
        if name == "OMC$inStreamDiv":
            return arguments[0]
        if function[0] == "'" and not name.startswith("OpenModelica."):
            return s.Call(name, arguments, named)
        return s.Builtin(
            name.rpartition(".")[2], arguments[:1] if name == "String" else [*arguments, *named.values()]
        )
