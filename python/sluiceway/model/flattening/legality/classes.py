"""What each kind of class may hold and extend (Modelica §4.7, §7.1 and §12.2)."""

from sluiceway.model.flattening.lookup import check_lookup_in_class
from sluiceway.model.flattening.types import written_sizes
from sluiceway.model.outline.scopes import Element, Scope
from sluiceway.model.parsing.classes import Class, ComponentClause
from sluiceway.model.syntax import Place

_RESERVED = ("Real", "Integer", "Boolean", "String")
_ATTRIBUTES_OF_ENUMERATIONS = ("quantity", "min", "max", "start", "fixed")
# What each kind may extend, beside its own kind and `class`.
_OTHER_BASES = {"model": ("block", "record"), "block": ("record",), "connector": ("type", "record")}


def check_definition(scope: Scope) -> None:
    """Check the text of one long class or enumeration."""
    definition = scope.definition
    if definition.name in _RESERVED and definition.end:
        raise definition.place.illegal(f"{definition.name} is a built-in type, and no free name.")
    for name, element in definition.body.elements.items():
        if name in _RESERVED:
            raise definition.file.place(element.position).illegal(
                f"{name} is a built-in type, and no free name."
            )
    _check_literals(definition)
    _check_imports(scope)
    _check_bases(scope)
    _check_inherited_twice(scope)
    if definition.kind in ("record", "connector", "package", "type") and definition.body.sections:
        raise definition.place.illegal(f"a {definition.kind} can have no equations or algorithms.")
    for element in definition.body.elements.values():
        if isinstance(element, ComponentClause):
            _check_clause(definition, element)


def _check_literals(definition: Class) -> None:
    literals = list(definition.literals or ())
    for literal in literals:
        if literals.count(literal) > 1:
            raise definition.place.illegal(f"{definition.name} has the literal {literal} twice.")
        if literal in _ATTRIBUTES_OF_ENUMERATIONS:
            raise definition.place.illegal(f"{literal} is an attribute, so it cannot be a literal.")


def _check_imports(scope: Scope) -> None:
    """Refuse an import from what is no package, or of what is protected.

    One that is not found passes, since it may be unused.
    """
    body = scope.definition.body
    place = scope.definition.place
    for name in (*body.imports.values(), *body.wildcards):
        trail = scope.files.top.trail(name)
        if len(trail) < name.count(".") + 1:
            continue
        is_wildcard = name in body.wildcards
        source = trail[-1:] if is_wildcard else trail[-2:-1]
        for package in source:
            is_enumeration = not package.is_component and package.contents.definition.literals is not None
            if package.is_component or (package.contents.kind != "package" and not is_enumeration):
                raise place.illegal(f"{package.name} is no package, so nothing can be imported from it.")
            if not is_wildcard and package.contents.is_protected(trail[-1].name):
                check_lookup_in_class(package, trail[-1], place)


def _check_bases(scope: Scope) -> None:
    """Refuse a base class of a kind that this class cannot extend, or one that could be replaced."""
    definition = scope.definition
    body = definition.body
    for clause, base in zip(body.bases, scope.bases, strict=True):
        place = definition.file.place(clause.position or definition.position)
        if base.definition.name != "ExternalObject":
            _check_kind(definition, base, place)
        named = base.shorts[0] if base.shorts else base.element
        if named is None:
            continue
        is_replaceable = "replaceable" in named.declaration.prefixes
        if clause.name and is_replaceable and "." not in clause.name:
            raise place.illegal(f"{clause.name} is replaceable, so it cannot be extended.")
        if not clause.name and not is_replaceable and "redeclare" not in definition.prefixes:
            raise place.illegal(f"{named.name} is not replaceable, so it cannot be extended in its own name.")
        has_more = len(body.bases) > 1 or any(
            isinstance(item, ComponentClause) for item in body.elements.values()
        )
        is_special = base.class_prefixes & {"input", "output"} or any(
            short.declaration.dimensions for short in base.shorts
        )
        if has_more and is_special:
            raise place.illegal(f"{clause.name} is an array or has a prefix, so nothing can be added to it.")


def check_short_definition(short: Element) -> None:
    """Check the kind of the class that a short definition names."""
    definition = short.declaration
    assert isinstance(definition, Class)
    assert definition.base is not None
    base = short.written_in.find_class(definition.base, short.place, short)
    assert isinstance(base.declaration, Class)
    if base.declaration.kind not in _allowed_bases(definition) and definition.kind != "class":
        raise short.place.illegal(f"a {definition.kind} cannot be defined as a {base.declaration.kind}.")


def _allowed_bases(definition: Class) -> tuple[str, ...]:
    return (definition.kind, "class", *_OTHER_BASES.get(definition.kind, ()))


def _check_kind(definition: Class, base: Scope, place: Place) -> None:
    if definition.kind != "class" and base.kind not in _allowed_bases(definition):
        raise place.illegal(f"a {definition.kind} cannot extend a {base.kind}.")
    if base.kind == "record" and "operator" in base.class_prefixes:
        raise place.illegal("an operator record can be extended only by a short definition.")


def _check_inherited_twice(scope: Scope) -> None:
    """Refuse two different declarations of one name, of which one would be dropped (Modelica §7.1)."""
    first_by_name: dict[str, Class | ComponentClause] = {}
    for member in scope.family():
        is_extension = any(not clause.name for clause in member.definition.body.bases)
        for name, declared in member.definition.body.elements.items():
            first = first_by_name.setdefault(name, declared)
            if (
                first is not declared
                and not _replaces(first)
                and not is_extension
                and not _are_alike(first, declared)
            ):
                raise scope.definition.place.illegal(
                    f"{name} is inherited or declared twice, in different forms."
                )


def _replaces(declared: Class | ComponentClause) -> bool:
    """Tell whether a declaration replaces an inherited one, by `redeclare` or by `class extends`."""
    if "redeclare" in declared.prefixes:
        return True
    return isinstance(declared, Class) and any(not clause.name for clause in declared.body.bases)


def _are_alike(first: Class | ComponentClause, second: Class | ComponentClause) -> bool:
    """Tell whether two declarations may be the same. Of their types' names, only the last parts count."""
    if isinstance(first, ComponentClause) and isinstance(second, ComponentClause):
        is_same_type = first.type.rpartition(".")[2] == second.type.rpartition(".")[2]
        return is_same_type and (first.dimensions, first.modifier.value) == (
            second.dimensions,
            second.modifier.value,
        )
    if isinstance(first, Class) and isinstance(second, Class):
        if first.kind != second.kind or first.body.elements.keys() != second.body.elements.keys():
            return False
        return all(_are_alike(item, second.body.elements[name]) for name, item in first.body.elements.items())
    return False


def _check_clause(definition: Class, clause: ComponentClause) -> None:
    """Check the prefixes of a component against the kind of class that declares it."""
    forbidden = {
        "record": ("protected", "inner", "outer", "input", "output", "stream"),
        "connector": ("protected", "inner", "outer"),
        "function": ("inner", "outer", "flow", "stream"),
    }.get(definition.kind, ())
    place = definition.file.place(clause.position)
    for prefix in forbidden:
        if prefix in clause.prefixes:
            raise place.illegal(f"a component of a {definition.kind} cannot be {prefix}.")
    if "flow" in clause.prefixes and "expandable" in definition.prefixes:
        raise place.illegal("an expandable connector cannot declare a flow variable.")
    if clause.name == clause.type:
        raise place.illegal(f"{clause.name} cannot have the name of its own class.")


def check_contents(scope: Scope) -> None:
    """Check the rules on all that a class has together, with what it inherits."""
    if scope.definition.kind == "function":
        _check_function(scope)
    if scope.path is None:
        return
    streams = [element for element in scope.components if "stream" in element.prefixes]
    flows = [element for element in scope.components if "flow" in element.prefixes]
    if streams and (scope.kind != "connector" or len(flows) != 1 or written_sizes(flows[0])):
        raise streams[0].place.illegal(
            "a stream variable must be in a connector that has exactly one scalar flow."
        )


def _check_function(function: Scope) -> None:
    """Check a function's variables, and that it has at most one body."""
    place = function.definition.place
    keywords = [
        section.keyword for member in function.family() for section in member.definition.body.sections
    ]
    if set(keywords) - {"algorithm"}:
        raise place.illegal("a function can have an algorithm, but no equations and nothing initial.")
    is_external = any(member.definition.body.external is not None for member in function.family())
    if len(keywords) + is_external > 1:
        raise place.illegal("a function can have only one algorithm, or else be external.")
    for element in function.components:
        has_direction = bool((element.prefixes | element.contents.class_prefixes) & {"input", "output"})
        if has_direction == function.is_protected(element.name):
            raise element.place.illegal(
                f"{element.name}: a function's inputs and outputs must be public, and all else protected."
            )
        if element.contents.kind in ("model", "block", "package"):
            raise element.place.illegal(
                f"{element.name}: a function's variable cannot be a {element.contents.kind}."
            )
