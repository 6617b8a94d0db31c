"""What the grammar's rules for classes, declarations and modifiers build."""

from collections.abc import Callable
from dataclasses import replace

from lark import Token

from sluiceway.model import syntax as s
from sluiceway.model.parsing.classes import (
    Body,
    Class,
    CodeSection,
    ComponentClause,
    Constraint,
    Dimensions,
    ExtendsClause,
    ExternalClause,
    Modifier,
    Prefixes,
)
from sluiceway.model.parsing.expressions import Expressions, dotted, unquoted
from sluiceway.model.parsing.tokens import File, PackedBody

_ExternalCall = tuple[s.Expression | None, str, list[s.Expression]]  # the result, the name and the arguments
_IMPURE_FLAGS = ("__ModelicaAssociation_Impure", "__OpenModelica_Impure")


class Definitions(Expressions):
    """Builds classes and their contents.

    Each public method is a rule of modelica.lark, and takes that rule's children. A rule for an element of a
    class returns a `Body` with only that element, and `public` joins those.
    """

    def __init__(self, parse_body: Callable[[File, list[Token]], Body]) -> None:
        """`parse_body` parses the tokens of a long class, when that class is first looked into."""
        self._parse_body = parse_body
        self._latest_import = 0  # its position

    def prefixes(self, *words: str) -> Prefixes:
        return frozenset(map(str, words))

    def strings(self, *parts: str) -> str:
        """Join the parts of a description, which have a plus sign between them."""
        return "".join(map(unquoted, parts[::2]))

    # Modifiers

    def modification(
        self, arguments: Modifier | None, sign: Token | None, value: s.Expression | None
    ) -> Modifier:
        """Build `(arguments) = value`, either part of which may be missing."""
        children = arguments.children if arguments else {}
        position = sign.start_pos if sign else None
        return Modifier(children, value, position or 0)

    def arguments(self, *modifiers: Modifier) -> Modifier:
        """Join the arguments within one pair of brackets."""
        merged = Modifier()
        for modifier in modifiers:
            self._merge(merged, modifier, "")
        return merged

    def _merge(self, target: Modifier, other: Modifier, name: str) -> None:
        """Add one modifier of a name to another, so that `a.b = 1, a.c = 2` is one modifier of a."""
        has_two_values = target.value is not None and other.value is not None
        if has_two_values or (target.redeclared and other.redeclared):
            raise self.file.place(other.name_position).illegal(f"{name} is modified twice.")
        for child_name, child in other.children.items():
            if child_name in target.children:
                self._merge(target.children[child_name], child, child_name)
            else:
                target.children[child_name] = child
        if other.value is not None:
            target.value = other.value
            target.position = other.position
        target.redeclared = target.redeclared or other.redeclared
        target.is_each |= other.is_each
        target.is_final |= other.is_final

    def modified(self, prefixes: Prefixes, name: Token, modifier: Modifier, _description: str) -> Modifier:
        """Build one argument. `each a.b = 1` becomes `a(each b = 1)`."""
        modifier.is_each = "each" in prefixes
        modifier.is_final = "final" in prefixes
        for part in reversed(s.parts(dotted(name))):
            modifier.name_position = name.start_pos or 0
            modifier = Modifier({part: modifier})
        return modifier

    def redeclared_class(self, definition: Class, constraint: Constraint | None) -> Modifier:
        definition.constraint = constraint
        return _redeclaration(definition)

    def redeclared_component(
        self,
        prefixes: Prefixes,
        type_name: str,
        dimensions: Dimensions | None,
        clause: ComponentClause,
        constraint: Constraint | None,
    ) -> Modifier:
        _complete(clause, prefixes, type_name, dimensions, constraint)
        return _redeclaration(clause)

    def constraint(self, type_name: str, arguments: Modifier | None, _description: str) -> Constraint:
        return Constraint(dotted(type_name), arguments or Modifier())

    # Components

    def declaration(
        self,
        name: Token,
        dimensions: Dimensions | None,
        modifier: Modifier,
        _if: Token,
        condition: s.Expression | None,
        description: str,
    ) -> ComponentClause:
        """Build one name of a declaration, as yet without the type and the prefixes that stand before it."""
        return ComponentClause(
            name=str(name),
            type="",
            dimensions=dimensions or (),
            prefixes=frozenset(),
            modifier=modifier,
            condition=condition,
            description=description,
            position=name.start_pos or 0,
        )

    def declarations(self, *clauses: ComponentClause) -> list[ComponentClause]:
        return list(clauses)

    def components(
        self,
        prefixes: Prefixes,
        type_name: str,
        dimensions: Dimensions | None,
        clauses: list[ComponentClause],
        constraint: Constraint | None,
    ) -> Body:
        """Build a declaration of one or more names, such as `parameter Real a, b[2]`."""
        for clause in clauses:
            _complete(clause, prefixes, type_name, dimensions, constraint)
        return self.public(*(Body(elements={clause.name: clause}) for clause in clauses))

    # Classes

    def _class(self, prefixes: Prefixes, kind: str, name: Token) -> Class:
        """Return a class that has nothing but its heading."""
        position = name.start_pos or 0
        return Class(str(name), str(kind), prefixes, self.file, position, end=position)

    def long_class(self, prefixes: Prefixes, kind: str, name: Token, body: Token) -> Class:
        """Build a class whose body is still packed."""
        file = self.file  # By the time that the body is parsed, this builder may be in another file.
        packed: PackedBody = body.value
        heading = self._class(prefixes, kind, name)
        return replace(heading, end=packed.end, parse_body=lambda: self._parse_body(file, packed.tokens))

    def class_extends(self, prefixes: Prefixes, kind: str, name: Token, body: Token) -> Class:
        """Build `model extends Tank`, whose first base is the inherited class of the same name."""
        plain = self.long_class(prefixes, kind, name, body)

        def parse_body() -> Body:
            parsed = plain.parse_body()
            has_that_base = parsed.bases and not parsed.bases[0].name  # `body` adds it for a modifier.
            if not has_that_base:
                parsed.bases.insert(0, ExtendsClause("", Modifier()))
            return parsed

        return replace(plain, parse_body=parse_body)

    def short_class(
        self,
        prefixes: Prefixes,
        kind: str,
        name: Token,
        _sign: Token,
        base_prefixes: Prefixes,
        base: str,
        dimensions: Dimensions | None,
        modifier: Modifier | None,
        _description: str,
    ) -> Class:
        """Build a class such as `connector Signal = input Real(unit="1")`."""
        heading = self._class(prefixes | base_prefixes, kind, name)
        return replace(
            heading, base=dotted(base), dimensions=dimensions or (), modifier=modifier or Modifier()
        )

    def literals(self, *parts: str) -> list[str]:
        """Return an enumeration's names, without the description that follows each."""
        return list(map(str, parts[::2]))

    def enumeration(
        self, prefixes: Prefixes, kind: str, name: Token, _sign: Token, literals: list[str], _description: str
    ) -> Class:
        return replace(self._class(prefixes, kind, name), literals=literals)

    def derived_function(self, prefixes: Prefixes, kind: str, name: Token, *_: object) -> Class:
        """Build `function f = der(g, x)`. It stays empty, so a library may have one that nothing calls."""
        return self._class(prefixes, kind, name)

    # The elements of a class

    def constrained(self, definition: Class, constraint: Constraint | None) -> Body:
        definition.constraint = constraint
        return Body(elements={definition.name: definition})

    def extends(self, name: Token, arguments: Modifier | None) -> Body:
        return Body(bases=[ExtendsClause(dotted(name), arguments or Modifier(), name.start_pos or 0)])

    def import_as(self, alias: Token, _sign: Token, name: str, _description: str) -> Body:
        self._latest_import = alias.start_pos or 0
        return Body(imports={str(alias): dotted(name)})

    def import_one(self, name: Token, _description: str) -> Body:
        self._latest_import = name.start_pos or 0
        return Body(imports={s.parts(dotted(name))[-1]: dotted(name)})

    def import_all(self, package: str, *_: object) -> Body:
        return Body(wildcards=[dotted(package)])

    def import_some(self, package: str, *names_and_description: str) -> Body:
        return Body(imports={str(name): f"{dotted(package)}.{name}" for name in names_and_description[:-1]})

    def section(self, keyword: str, statements: list[s.Statement]) -> Body:
        return Body(sections=[CodeSection(str(keyword), statements)])

    def external(self, word: Token, language: str | None, call: _ExternalCall | None) -> Body:
        position = word.start_pos or 0
        literals, end = self.file.texts_after(position)
        texts = {key: [unquoted(literal) for literal in found] for key, found in literals.items()}
        result, name, arguments = call or (None, "", None)
        clause = ExternalClause(
            language=unquoted(language) if language else "C",
            result=result,
            name=name,
            arguments=arguments,
            includes=texts.get("Include", []),
            include_folders=texts.get("IncludeDirectory", []),
            libraries=texts.get("Library", []),
            is_marked_impure=any(self.file.flag_after(end, flag) for flag in _IMPURE_FLAGS),
            place=self.file.place(position),
        )
        return Body(external=clause)

    def external_call(
        self, result: s.Expression | None, _: object, name: Token, arguments: list[s.Expression] | None
    ) -> _ExternalCall:
        return result, str(name), arguments or []

    def public(self, *parts: Body | None) -> Body:
        """Join the parts of a body. A lone semicolon is a part that is None."""
        whole = Body()
        for part in filter(None, parts):
            for name, element in part.elements.items():
                if name in whole.elements:
                    raise self.file.place(element.position).illegal(f"{name} is declared twice.")
            for name in part.imports:
                if name in whole.imports:
                    raise self.file.place(self._latest_import).illegal(f"{name} is imported twice.")
            whole.elements |= part.elements
            whole.imports |= part.imports
            whole.bases += part.bases
            whole.wildcards += part.wildcards
            whole.sections += part.sections
            if whole.external is None:
                whole.external = part.external
        return whole

    def protected(self, *parts: Body | None) -> Body:
        """Join the parts under `protected`, and give each element that prefix."""
        whole = self.public(*parts)
        for element in whole.elements.values():
            element.prefixes |= {"protected"}
        whole.bases = [base._replace(is_protected=True) for base in whole.bases]
        return whole

    def body(self, arguments: Modifier | None, description: str, *parts: Body | None) -> Body:
        """Build a long class's body. The `arguments` are those of `model extends Tank(V=2)`."""
        inherited = Body(bases=[ExtendsClause("", arguments)]) if arguments else None
        return replace(self.public(inherited, *parts), description=description)

    def within(self, name: str | None) -> str:
        return dotted(name or "")

    def whole_file(self, within: str | None, *parts: Body | None) -> tuple[str, Body]:
        return within or "", self.public(*parts)


def _redeclaration(declaration: Class | ComponentClause) -> Modifier:
    """Return the argument of a modifier that redeclares an element."""
    modifier = Modifier(
        redeclared=declaration, is_each="each" in declaration.prefixes, name_position=declaration.position
    )
    return Modifier({declaration.name: modifier})


def _complete(
    clause: ComponentClause,
    prefixes: Prefixes,
    type_name: str,
    dimensions: Dimensions | None,
    constraint: Constraint | None,
) -> None:
    """Give one declared name what it shares with the others. The type's dimensions follow the name's own."""
    clause.type = dotted(type_name)
    clause.prefixes = prefixes
    clause.constraint = constraint
    clause.dimensions = (*clause.dimensions, *(dimensions or ()))
