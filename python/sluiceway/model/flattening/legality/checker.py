"""Applying the rules to each class and each component that a model uses, once."""

from sluiceway.model.flattening import lookup
from sluiceway.model.flattening.instances import DeclaredComponent
from sluiceway.model.flattening.legality import classes, components, modifications, redeclarations
from sluiceway.model.outline.scopes import Element, Scope
from sluiceway.model.parsing.classes import Class, ComponentClause


class Legality:
    """The checks of one model. The elements of an array share their scope, and so are checked together."""

    def __init__(self, warn: redeclarations.Warn) -> None:
        self._warn = warn
        self._checked: set[Scope | Element | Class] = set()

    def check_model(self, scope: Scope) -> None:
        """Check that a class can be simulated."""
        place = scope.definition.place
        if scope.kind not in ("model", "block", "class"):
            raise place.illegal(f"{scope.definition.name} is a {scope.kind}. Name a model.")
        if "partial" in scope.class_prefixes:
            raise place.illegal(f"{scope.definition.name} is partial. Name a model that extends it.")

    def check(self, scope: Scope) -> None:
        """Check a class where it is used, with its bases and with the modifiers that it has there."""
        if not self._is_new(scope):
            return
        for member in scope.family():
            if self._is_new(member.definition):
                classes.check_definition(member)
                self._check_base_names(member)
            for short in member.shorts:
                self._check_short_class(short)
        classes.check_contents(scope)
        for element in modifications.modified_elements(scope):
            modifications.check_element(element)
            redeclarations.check_element(element, self._warn)

    def check_component(self, component: DeclaredComponent) -> None:
        """Check a component that is present in the model."""
        element = component.element
        if component.original is not None or not self._is_new(element):
            return
        assert isinstance(element.declaration, ComponentClause)
        self._check_class_name(element.written_in, element.declaration.type, element)
        components.check_component(component)
        redeclarations.check_constraint(element)
        self.check(element.contents)

    def _is_new(self, subject: Scope | Element | Class) -> bool:
        is_new = subject not in self._checked
        self._checked.add(subject)
        return is_new

    def _check_base_names(self, scope: Scope) -> None:
        for clause in scope.definition.body.bases:
            if clause.name and scope.element is not None:
                self._check_class_name(scope, clause.name, scope.element)

    def _check_short_class(self, short: Element) -> None:
        if self._is_new(short):
            assert isinstance(short.declaration, Class)
            self._check_class_name(short.written_in, short.declaration.base or "", short)
            classes.check_short_definition(short)
            redeclarations.check_constraint(short)

    def _check_class_name(self, scope: Scope, name: str, user: Element) -> None:
        """Check the lookup of a class's name, and the packages that it passes through."""
        lookup.check_class_name(scope, name, user.place)
        for package in scope.trail(name)[:-1]:
            self.check(package.contents)
