"""Holding rumoca's flat model against the classes as they are written.

rumoca 0.10.2 loses some redeclarations, modifiers and asserts without a word. Its spans tell where each
variable, value and equation came from, and the outline tells where each must come from.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

from sluiceway.model import syntax as s
from sluiceway.model.outline.constants import number, value_of
from sluiceway.model.outline.outline import ATTRIBUTES, Outline, attribute, names_in
from sluiceway.model.outline.scopes import Element, Layer, Scope
from sluiceway.model.parsing.classes import Class, ComponentClause
from sluiceway.model.rumoca.omissions import refuse_omissions
from sluiceway.model.rumoca.staging import Span
from sluiceway.model.rumoca.translate import EXPRESSIONS, Json, Translator, nodes, stated

_REFERENCE = re.compile(r"\.?[A-Za-z_]\w*(\.[A-Za-z_]\w*)*")
_MAX_LINKS = 50  # from record to record


def _refuse(place: s.Place, what: str) -> NoReturn:
    raise place.error(f"rumoca, the front end that needs no install, gets {what} wrong.")


def _called(node: Json) -> str:
    """A call that is a statement names its function otherwise."""
    return str(node["name"]["name"] if "name" in node else node["comp"].get("name", ""))


def _holds(definition: Class, span: Span) -> bool:
    return definition.file is span.file and definition.position <= span.start <= definition.end


def _place_of(layer: Layer) -> s.Place:
    return layer.scope.definition.file.place(layer.modifier.position)


def _gives(layer: Layer, span: Span) -> bool:
    file, start = layer.scope.definition.file, layer.modifier.position
    return file is span.file and start <= span.start <= file.value_end(start)


def _sources(layer: Layer) -> Iterator[Element]:
    """Yield what a modifier passes on as it is: by name, as an element, or as a record's field or default."""
    pending = [layer.modifier.value]
    while pending:
        match node := pending.pop():
            case s.Builtin("{}", items):
                pending += items
            case s.Index(first) | s.Call("fill", [first, *_]):
                pending.append(first)
            case s.Name(name) | s.Call(name):
                is_given = isinstance(node, s.Call) and (not layer.fields or _passes(node, layer))
                found = None if is_given else layer.scope.find(".".join((name, *layer.fields)))
                yield from [found] if found else []


def _passes(call: s.Call, layer: Layer) -> bool:
    """Whether a record's constructor is given the layer's field, by name or by position."""
    record = layer.scope.find(call.function)
    fields = [each.declaration.name for each in record.contents.components()] if record else []
    return layer.fields[0] in (*call.named, *fields[: len(call.arguments)])


def _origins(layer: Layer | None, links: int = 0) -> Iterator[Layer]:
    """rumoca may give a variable the value of its source, in place of its name."""
    if layer is not None and links < _MAX_LINKS:
        yield layer
        for source in _sources(layer):
            yield from _origins(source.binding, links + 1)


def _numbers(node: object, scope: Scope | None, links: int = 0) -> set[object]:
    """The literals of an expression, with those of the constants in it."""
    found: set[object] = {each.value for each in s.walk(node) if isinstance(each, s.Constant)}
    for name in names_in(node) if scope and links < _MAX_LINKS else ():
        if scope and (element := scope.find(name)) and element.binding:
            inner = _numbers(element.binding.modifier.value, element.binding.scope, links + 1)
            found |= inner | {value_of(element)}
    return found


class Audit:
    def __init__(
        self, flat: Json, outline: Outline, translator: Translator, span_of: Callable[[Json], Span | None]
    ) -> None:
        self._flat, self._outline, self._translator, self._span_of = flat, outline, translator, span_of
        self.copied: set[str | None] = (
            set()
        )  # the paths of parameters whose values were passed on, not their names
        self._checked: set[object] = set()
        self._iterators: dict[Class, set[str]] = {}

    def run(self) -> None:
        present = {""}
        for name, node in self._flat["variables"].items():
            self._variable(name, node)
            parts = s.parts(s.unsubscripted(name))
            present.update(".".join(parts[: count + 1]) for count in range(len(parts)))
        for path, element in self._outline.components.items():
            if element.owner.path in present:
                self._presence(path, element, path in present)
        for key in ("equations", "initial_equations"):
            for node in self._flat[key]:
                self._equation(node, node["origin"])
        instances = [each for path, each in self._outline.instances.items() if path in present]
        self._elsewhere(instances)
        refuse_omissions(self._flat, instances, self._span_of)

    def _presence(self, path: str, element: Element, is_present: bool) -> None:
        declared = element.declaration
        assert isinstance(declared, ComponentClause)
        assert isinstance(element.original, ComponentClause)
        for each in (element, element.contents.element):
            if each is not None and each.is_modified_between_redeclarations:
                _refuse(each.place, "a modifier between two redeclarations")
        condition = element.original.condition
        is_wanted = True if condition is None else number(condition, element.owner)
        sizes = [number(each, element.written_in) for each in declared.dimensions]
        is_sure = all(sizes) and not any(each.dimensions for each in element.contents.shorts)
        is_needed = path in self._outline.variables
        if (
            is_wanted is not None
            and is_present != bool(is_wanted)
            and (is_present or (is_sure and is_needed))
        ):
            _refuse(element.place, f"whether there is a {path}")

    def _variable(self, name: str, node: Json) -> None:
        path = s.unsubscripted(name)
        element = self._outline.variables.get(path)
        if element is None:
            if self._outline.library.top.find(path) is None:
                _refuse(self._nearest(path), f"the class that {name} belongs to")
            return
        assert isinstance(element.declaration, ComponentClause)
        sizes = [number(each, element.written_in) for each in element.declaration.dimensions]
        if any(size not in (None, given) for size, given in zip(sizes, node["dims"], strict=False)):
            _refuse(element.place, f"the size of {name}")
        is_record_equation = node["binding"] is None and element.binding and element.binding.fields
        is_fixed = not {"parameter", "constant"}.isdisjoint(element.prefixes)
        if is_fixed or not is_record_equation:
            starts = attribute(element, "start")[:1] if element.binding is None and node["binding"] else []
            self._value(
                node["binding"], [*_origins(element.binding), *starts], element, f"the value of {name}"
            )
        self._attributes(name, node, element)
        if element.binding and node["binding"]:
            self._link(name, node, element.binding)

    def _nearest(self, path: str, otherwise: s.Place | None = None) -> s.Place:
        """The place of the innermost redeclaration on the way to a variable."""
        parts = s.parts(path)
        chain = [self._outline.components.get(".".join(parts[:count])) for count in range(len(parts), 0, -1)]
        known = [each for each in chain if each is not None]
        for element in known:
            for each in (element, element.contents.element):
                if each is not None and each.declaration is not each.original:
                    return each.place
        return otherwise or (known[0].place if known else self._outline.place)

    def _attributes(self, name: str, node: Json, element: Element) -> None:
        for key in ATTRIBUTES:
            given, wanted = stated(node, key), [*_origins(next(iter(attribute(element, key)), None))]
            is_made_up = key == "start" and (node["binding"] or not wanted) and not self._is_written(given)
            if not is_made_up:
                self._value(given, wanted, element, f"the {key} of {name}")
        for layer in attribute(element, "fixed")[:1]:
            is_fixed = number(layer.modifier.value, layer.scope)
            if is_fixed is not None and set(node["fixed"] or [None]) != {is_fixed}:
                _refuse(_place_of(layer), f"whether {name} is fixed")
        for layer in attribute(element, "unit")[:1]:
            if isinstance(unit := layer.modifier.value, s.Constant) and unit.value != (node["unit"] or ""):
                _refuse(_place_of(layer), f"the unit of {name}")

    def _is_written(self, start: Json) -> bool:
        """rumoca makes up a start value from the binding or the type."""
        span = start and self._span_of(next(nodes(start))[1].get("span"))
        return bool(
            span and re.search(r"\bstart\s*=[\s{(]*$", span.file.text[max(span.start - 40, 0) : span.start])
        )

    def _value(self, given: Json, allowed: Sequence[Layer], element: Element, what: str) -> None:
        if given is None and not allowed:
            return
        spans = [self._span_of(node.get("span")) for _, node in nodes(given)]
        root = next(filter(None, spans), None)
        if root is None and given is not None and allowed and self._is_ours(allowed[0]):
            return
        sources = [each for each in allowed if root and _gives(each, root)]
        if not sources and allowed and given and self._is_same_literal(given, allowed[0]):
            return
        if not sources:
            written = _place_of(allowed[0]) if allowed and not self._is_ours(allowed[0]) else element.place
            _refuse(self._nearest(element.path or "", written), what)
        if len(sources) == 1:
            self._uses(given, lambda span: sources[0].scope if _gives(sources[0], span) else None)

    def _is_same_literal(self, given: Json, layer: Layer) -> bool:
        return (
            "Literal" in given
            and not layer.fields
            and self._translator.expression(given) == layer.modifier.value
        )

    def _is_ours(self, layer: Layer) -> bool:
        """Whether a modifier is one of a scenario's `structure`, which stands in no file."""
        return layer.scope.definition.file not in self._outline.library.parsed.values()

    def _link(self, name: str, node: Json, layer: Layer) -> None:
        """Bind a variable to its source where rumoca copies the value, so that it follows when that is set.

        Where that takes more than a name, the source can be set no more.
        """
        span = next(nodes(node["binding"]))[1].get("span")
        if layer.scope.path is not None and isinstance(layer.modifier.value, s.Name):
            instance = s.parts(name)[: len(s.parts(layer.scope.path))] if layer.scope.path else []
            source = self._flat["variables"].get(
                ".".join((*instance, layer.modifier.value.name, *layer.fields))
            )
            if source and source["dims"] == node["dims"]:
                node["binding"] = {
                    "VarRef": {"name": {"name": source["name"]}, "subscripts": [], "span": span}
                }
                return
        if (found := self._span_of(span)) and not _gives(layer, found):
            self.copied.update(each.path for each in _sources(layer) if "parameter" in each.prefixes)

    def _equation(self, node: Json, origin: Json) -> None:
        path = origin.get("ComponentEquation", {}).get("component") if isinstance(origin, dict) else None
        span = self._span_of(node.get("span"))
        instance = None if path is None else self._outline.instances.get(s.unsubscripted(path))
        if instance is not None and span is not None:
            if not any(_holds(each.definition, span) for each in instance.family()):
                _refuse(self._nearest(instance.path or ""), f"the class of {path or 'the model'}")
            self._uses(node["residual"], self._finder(instance))

    def _elsewhere(self, instances: Sequence[Scope]) -> None:
        """These do not say whose they are, so they are checked for the classes that have one instance."""
        keys = ("algorithms", "initial_algorithms", "when_chains", "structured_equations")
        for node in (each for key in keys for each in self._flat[key]):
            span = next(filter(None, (self._span_of(each.get("span")) for _, each in nodes(node))), None)
            owners = [
                each
                for each in instances
                if span and any(_holds(one.definition, span) for one in each.family())
            ]
            own = [each for each in owners if each.path] or owners
            if len(own) == 1:
                self._uses(node, self._finder(own[0]))
            elif any(self._varies(each) for each in own):
                _refuse(own[0].definition.place, "what the instances of this class take from their packages")

    @staticmethod
    def _varies(instance: Scope) -> bool:
        return any(
            element.path is None and element.declaration is not element.original
            for scope in instance.family()
            for name in names_in(scope.definition.body.sections)
            for element in scope.trail(name)
        )

    @staticmethod
    def _finder(instance: Scope) -> Callable[[Span], Scope | None]:
        family = sorted(instance.family(), key=lambda each: each.definition.end - each.definition.position)
        return lambda span: next((each for each in family if _holds(each.definition, span)), None)

    def _uses(self, tree: Json, scope_at: Callable[[Span], Scope | None]) -> None:
        """Check what each name in an expression has been taken for."""
        for tag, node in nodes(tree):
            span = self._span_of(node.get("span")) if tag != "Index" else None
            name = (
                span.text.partition("(")[0].strip() if span and tag == "FunctionCall" else span and span.text
            )
            scope = scope_at(span) if span and name and _REFERENCE.fullmatch(name) else None
            if span and name and scope and name.split(".")[0] not in self._iterators_of(scope.definition):
                trail = scope.trail(name)
                if trail and trail[-1] is scope.find(name) and not self._is_right(tag, node, trail):
                    _refuse(span.file.place(span.start), f"what {name} means here")

    def _iterators_of(self, definition: Class) -> set[str]:
        if definition not in self._iterators:
            text = definition.file.text[definition.position : definition.end]
            self._iterators[definition] = set(re.findall(r"(?:\bfor|,)\s*(\w+)\s+in\b", text))
        return self._iterators[definition]

    def _is_right(self, tag: str, node: Json, trail: list[Element]) -> bool:
        element = trail[-1]
        if isinstance(element.declaration, Class):
            return tag != "FunctionCall" or self._function(_called(node), element.contents)
        if any("outer" in each.prefixes for each in trail) or element.owner.definition.kind == "function":
            return True
        if tag == "VarRef" and element.path is not None:
            is_alias = any(each.binding and not each.contents.is_primitive for each in trail)
            is_alias |= bool(element.binding and element.binding.fields)
            return is_alias or f"{s.unsubscripted(node['name']['name'])}.".startswith(f"{element.path}.")
        if tag not in EXPRESSIONS:
            return True
        given, wanted = self._translator.expression({tag: node}), value_of(element)
        if wanted is not None and (value := number(given, None)) is not None:
            return math.isclose(value, wanted, rel_tol=1e-12)
        if element.path is not None or not any(each.is_changed for each in trail) or element.binding is None:
            return True
        if isinstance(given, s.Name) and (other := self._outline.library.top.find(given.name)):
            return other.binding is not None and other.binding.modifier is element.binding.modifier
        return _numbers(given, None) <= _numbers(element.binding.modifier.value, element.binding.scope)

    def _function(self, name: str, wanted: Scope) -> bool:
        node = self._flat["functions"].get(name)
        if node is None or node["is_constructor"] or (name, wanted) in self._checked:
            return True
        self._checked.add((name, wanted))
        written = [each.definition for each in wanted.family() if each.definition.body.sections][:1]
        spans = filter(None, (self._span_of(each.get("span")) for _, each in nodes(node["body"])))
        if (span := next(spans, None)) and not any(_holds(each, span) for each in written):
            return False
        for local in (*node["inputs"], *node["outputs"], *node["locals"]):
            element = wanted.member(local["name"])
            if element is not None and element.binding is not None:
                self._value(
                    local.get("default"), [element.binding], element, f"the default of {local['name']}"
                )
        self._uses(node["body"], self._finder(wanted))
        return True
