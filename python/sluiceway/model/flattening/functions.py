"""Flattening the functions that a model calls, and the constructors of its records (Modelica chapter 12)."""

from collections import Counter

from sluiceway.model import syntax as s
from sluiceway.model.flattening import algorithms, c_functions
from sluiceway.model.flattening.calls import formals
from sluiceway.model.flattening.instances import ClassInstance
from sluiceway.model.flattening.legality.checker import Legality
from sluiceway.model.flattening.site import Flattening, Formal, Signature, Site
from sluiceway.model.flattening.types import (
    INTEGER,
    check_assignable,
    declared_type,
    index_type,
    scalar_type,
    written_sizes,
)
from sluiceway.model.outline.scopes import Element, Layer, Scope


class Functions:
    """The flat functions of one model. A class is flattened once for each set of modifiers that it has."""

    def __init__(self, model: Flattening, legality: Legality) -> None:
        self.flat: dict[str, s.Function] = {}
        self._model = model
        self._legality = legality
        self._signatures: dict[tuple[Scope, ClassInstance | None], Signature] = {}
        self._name_counts: Counter[str] = Counter()

    def signature(self, scope: Scope, context: ClassInstance) -> Signature:
        """Flatten a function, a record's constructor or an external object's, and return its signature."""
        if scalar_type(scope).base == "object":
            constructor = scope.member("constructor")
            if constructor is None:
                raise scope.definition.place.illegal(f"{scope.definition.name} has no constructor.")
            return self.signature(constructor.contents, context)
        home = context.around(scope.home)
        if (scope, home) not in self._signatures:
            signature = self._new_signature(scope)
            self._signatures[scope, home] = signature  # before its body, which may call it
            try:
                self.flat[signature.name] = self._flattened(scope, home or self._model.top)
            except Exception:
                del self._signatures[scope, home]
                raise
        return self._signatures[scope, home]

    def _new_signature(self, scope: Scope) -> Signature:
        """Check a class that is called for the first time, and name it in the flat model."""
        self._legality.check(scope)
        name = scope.full_name
        self._name_counts[name] += 1
        if self._name_counts[name] > 1 or "." not in name:  # A plain name could be that of a local variable.
            name = f"{name}#{self._name_counts[name]}"
        if scope.definition.kind == "function":
            return Signature(name, formals(scope, "input"), formals(scope, "output"))
        inputs = [
            Formal(field.name, declared_type(field), field.binding is not None or _is_filled(field))
            for field in scope.arguments
            if _is_constructor_input(scope, field)
        ]
        return Signature(name, inputs, [Formal("result", scalar_type(scope))])

    def _flattened(self, scope: Scope, context: ClassInstance) -> s.Function:
        """Flatten the variables and the body of a function or a record."""
        place = scope.definition.place
        site = Site(self._model, scope, context, place, function=frozenset(scope.family()))
        is_record = scope.definition.kind == "record"
        inputs: list[s.Local] = []
        outputs: list[s.Local] = []
        protected: list[s.Local] = []
        for element in scope.arguments:
            prefixes = element.prefixes | element.contents.class_prefixes
            is_input = _is_constructor_input(scope, element) if is_record else "input" in prefixes
            if is_input:
                inputs.append(self._local(site, element))
            elif "output" in prefixes and not is_record:
                outputs.append(self._local(site, element))
            else:
                protected.append(self._local(site, element))

        body: list[s.Statement] = []
        external = None
        included = None
        for member in scope.family():
            for section in member.definition.body.sections:
                body += algorithms.flat_statements(site.where(scope=member), section.statements)
            if clause := member.definition.body.external:
                here = site.where(scope=member, place=clause.place)
                name = clause.name or member.definition.name
                if assignment := c_functions.as_built_in(clause, name):
                    body += algorithms.flat_statements(here, [assignment])
                else:
                    external = name
                    included = c_functions.included_call(here, scope, clause, name)
        is_partial = "partial" in scope.class_prefixes
        return s.Function(inputs, outputs, protected, body, is_record, place, external, is_partial, included)

    def _local(self, site: Site, element: Element) -> s.Local:
        """Flatten one variable of a function, or one field of a record."""
        site = site.where(place=element.place)
        shape = [self._size(site.where(scope=scope), size) for size, scope in written_sizes(element)]
        own_type = declared_type(element)
        layer = element.binding
        if layer is not None:
            value = _site_of(site, layer).typed(_written_value(layer))
            if own_type.base != "function":
                check_assignable(element.name, own_type, value.type, layer.place)
            return s.Local(element.name, shape, value.expression, None)
        if own_type.base != "record":
            return s.Local(element.name, shape, None, s.Constant("") if own_type.base == "String" else None)
        return s.Local(element.name, shape, None, self._record_of(site, element))

    def _size(self, site: Site, written: s.Expression | None) -> s.Expression | None:
        """Flatten one size of a function's variable. A colon stays None."""
        if written is None:
            return None
        if named := index_type(written, site.scope):
            return s.Constant(len(named.literals))
        size = site.typed(written)
        check_assignable("a size", INTEGER, size.type, site.place)
        return size.expression

    def _record_of(self, site: Site, element: Element) -> s.Call:
        """Return the call that gives a variable of a record's type its first value, with its modifiers."""
        record = element.contents
        plain = (record.shorts[0] if record.shorts else record.element or element).contents
        modified = {}
        for field in record.components:
            layer = field.binding
            if layer is not None and any(layer.scope is own.scope for own in element.layers):
                modified[field.name] = _site_of(site, layer).typed(_written_value(layer)).expression
            elif layer is None and _is_modified_record(field, site):
                modified[field.name] = self._record_of(site, field)
        return s.Call(self.signature(plain, site.instance).name, [], modified)


def _is_modified_record(field: Element, site: Site) -> bool:
    """Tell whether a field is one record, whose own fields the function modifies."""
    is_one_record = declared_type(field).base == "record" and not written_sizes(field)
    return is_one_record and any(layer.scope in site.function for layer in field.layers)


def _site_of(site: Site, layer: Layer) -> Site:
    """Return the site of a modifier of a function's variable.

    One that is written outside the function, as in `function f = g(k=gain)`, reads the variables there.
    """
    is_outside = layer.scope not in site.function and layer.scope.path is not None
    return site.where(scope=layer.scope, place=layer.place, is_modifier_of_function=is_outside)


def _written_value(layer: Layer) -> s.Expression:
    """Return a modifier's value, or the field of it that is meant."""
    value = layer.modifier.value
    assert value is not None
    for field in layer.fields:
        value = s.Member(value, field)
    return value


def _is_constructor_input(record: Scope, field: Element) -> bool:
    """Tell whether a record's constructor takes a field. One that cannot be modified keeps its value."""
    binding = field.binding
    is_final = "final" in field.prefixes or (binding is not None and binding.modifier.is_final)
    is_fixed = binding is not None and (is_final or "constant" in field.prefixes)
    return not is_fixed and not record.is_protected(field.name)


def _is_filled(field: Element) -> bool:
    """Tell whether a field is a record whose own fields all have values."""
    if field.contents.is_primitive:
        return False
    return all(inner.binding is not None or _is_filled(inner) for inner in field.contents.components)
