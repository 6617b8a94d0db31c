"""Flattening a whole model: walking its instances, and gathering their declarations and sections."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sluiceway.model import limits
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.flattening import algorithms, equations, expressions, lookup, sizes, streams
from sluiceway.model.flattening.connection_operators import typed_operator
from sluiceway.model.flattening.connections import Connections
from sluiceway.model.flattening.connectors import all_indices
from sluiceway.model.flattening.declarations import declaration_of
from sluiceway.model.flattening.early import EarlySymbols
from sluiceway.model.flattening.functions import Functions
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent, Dimension
from sluiceway.model.flattening.legality.checker import Legality
from sluiceway.model.flattening.references import static_selection
from sluiceway.model.flattening.site import Signature, Site, site_of
from sluiceway.model.flattening.types import Typed
from sluiceway.model.lowering.equations import evaluate
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.scopes import Scope
from sluiceway.model.parsing.classes import CodeSection
from sluiceway.model.sources import ModelSource
from sluiceway.model.values import Value

_RECURSION_LIMIT = 10_000  # A long sum is a deep tree.


def flatten(source: ModelSource, outline: Outline) -> s.FlatModel:
    """Return the flat form of a model, or raise an InputError that names the line at fault."""
    recursion_limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(recursion_limit, _RECURSION_LIMIT))
    try:
        return Flattener(source, outline).flat_model()
    except RecursionError as error:
        raise outline.place.error(
            "an expression is nested too deeply, or a size or a condition depends on itself."
        ) from error
    finally:
        sys.setrecursionlimit(recursion_limit)


def _bind_strings(declarations: dict[str, s.Declaration], body: Sequence[s.Statement]) -> list[s.Statement]:
    """Turn each equation `text = ...` into the value of that String, and return the other equations.

    The lowering solves only for numbers. It takes a String as another name for its value.
    """
    others = []
    for statement in body:
        match statement:
            case s.Equation(s.Name(name), value) if _is_free_string(declarations.get(name)):
                declarations[name] = replace(declarations[name], binding=value)
            case _:
                others.append(statement)
    return others


def _is_free_string(declaration: s.Declaration | None) -> bool:
    if declaration is None:
        return False
    return declaration.type == "String" and declaration.kind == "unknown" and declaration.binding is None


class Flattener:
    """The flattening of one model. It is what `site.Flattening` describes to the other parts."""

    def __init__(self, source: ModelSource, outline: Outline) -> None:
        self.top = ClassInstance(outline.model, "", None)
        self._legality = Legality(self.warn)
        self._functions = Functions(self, self._legality)
        self._connections: Connections | None = None
        self._packages: dict[tuple[Scope, ClassInstance | None], ClassInstance] = {}
        self._named: dict[str, DeclaredComponent | ClassInstance] = {}
        self._declarations: dict[DeclaredComponent, s.Declaration] = {}
        self._warnings: dict[str, s.Place] = {}
        nothing = s.Equations([], [])
        self._unfinished = s.FlatModel(
            name=source.model,
            description=outline.description,
            declarations={},
            dynamic=nothing,
            initial=nothing,
            functions=self._functions.flat,
            enumerations={},
            structural=frozenset(),
            place=outline.place,
            front_end="builtin",
        )
        self._early = EarlySymbols(self, self._unfinished, self._named, self._declaration, source.data_file)

    def flat_model(self) -> s.FlatModel:
        """Run the passes: instances, connections, sections, declarations, and the packages' constants."""
        self._legality.check_model(self.top.scope)
        instances = self._all_instances()
        connects = [
            connect
            for site, section in self._sections(instances, "equation")
            for connect in equations.connections_in(site, section.statements)
        ]
        self._connections = Connections(connects)

        instances = self._all_instances()  # Expandable connectors have their members by now.
        variables = list(self._variables(self.top))
        dynamic = self._equations(instances, "")
        joints = [
            *self._connections.equations(),
            *streams.stream_equations(self._connections),
            *self._connections.unconnected_flows(self._top_site(), variables),
        ]
        initial = self._equations(instances, "initial ")
        declarations = {variable.name: self._declaration(variable) for variable in variables}
        dynamic = replace(dynamic, equations=_bind_strings(declarations, dynamic.equations))
        package_constants = self._package_constants()
        return replace(
            self._unfinished,
            declarations=declarations,
            dynamic=s.Equations([*dynamic.equations, *joints], dynamic.algorithms),
            initial=initial,
            structural=self._early.structural(),
            package_constants=package_constants,
            warnings=self._warnings,
        )

    def _top_site(self) -> Site:
        return Site(self, self.top.scope, self.top, self._unfinished.place)

    # Walking the instances

    def _all_instances(self) -> list[ClassInstance]:
        """Return every instance that is present, each after those within it, and check their classes."""
        while True:
            added_before = len(self.top.added)
            instances: list[ClassInstance] = []
            self._gather(self.top, instances)
            if len(self.top.added) == added_before:  # No missing inner component has turned up.
                return instances

    def _gather(self, instance: ClassInstance, instances: list[ClassInstance]) -> None:
        self._legality.check(instance.scope)
        for component in self._own_components(instance):
            self._legality.check_component(component)
            if not component.is_variable:
                for element in self._elements(component):
                    self._gather(element, instances)
        instances.append(instance)
        limits.check_count(len(instances), limits.MAX_VARIABLES, "or more components", self._unfinished.place)

    def _own_components(self, instance: ClassInstance) -> Iterator[DeclaredComponent]:
        """Yield the components that are present in an instance, without those that stand for an inner one."""
        for component in instance.members():
            if not self.is_present(component):
                continue
            if component.is_outer:
                lookup.inner_of(site_of(self, component, component.element.owner), component)
            if not component.is_outer or "inner" in component.element.prefixes:
                yield component

    def _elements(self, component: DeclaredComponent) -> list[ClassInstance]:
        site = site_of(self, component, component.element.owner)
        return [component.instance(index) for index in all_indices(site, component)]

    def _variables(self, instance: ClassInstance) -> Iterator[DeclaredComponent]:
        """Yield the variables within an instance, at any depth, in the order of their declarations."""
        for component in self._own_components(instance):
            yield from self._variables_of(component)

    def _variables_of(self, component: DeclaredComponent) -> Iterator[DeclaredComponent]:
        if component.is_variable:
            yield component
            return
        for element in self._elements(component):
            yield from self._variables(element)

    # Sections and declarations

    def _sections(self, instances: list[ClassInstance], keyword: str) -> Iterator[tuple[Site, CodeSection]]:
        """Yield the sections under one keyword: for each instance its base classes', and then its own."""
        for instance in instances:
            for scope in instance.scope.in_flat_order():
                for section in scope.definition.body.sections:
                    if section.keyword == keyword and section.statements:
                        yield Site(self, scope, instance, section.statements[0].place), section

    def _equations(self, instances: list[ClassInstance], prefix: str) -> s.Equations:
        """Flatten the equations and the algorithms whose keywords have this prefix."""
        flat_equations = []
        for site, section in self._sections(instances, f"{prefix}equation"):
            flat_equations += equations.flat_equations(site, section.statements)
        flat_algorithms = [
            s.Algorithm(algorithms.flat_statements(site, section.statements), site.place)
            for site, section in self._sections(instances, f"{prefix}algorithm")
        ]
        return s.Equations(flat_equations, flat_algorithms)

    def _declaration(self, variable: DeclaredComponent) -> s.Declaration:
        if variable not in self._declarations:
            self._declarations[variable] = declaration_of(self, variable)
        return self._declarations[variable]

    def _package_constants(self) -> dict[str, s.Declaration]:
        """Declare the constants of packages that the model names, and then those that these name."""
        constants: dict[str, s.Declaration] = {}
        done: set[str] = set()
        while pending := [name for name in self._named if name not in done]:
            done.update(pending)
            for name in pending:
                part = self._named[name]
                if isinstance(part, ClassInstance):
                    variables = self._variables(part) if part.is_in_package else ()
                else:
                    variables = self._variables_of(part) if part.owner.is_in_package else ()
                constants |= {variable.name: self._declaration(variable) for variable in variables}
        return constants

    # What `site.Flattening` asks for

    def typed(self, site: Site, expression: s.Expression) -> Typed:
        return expressions.typed(site, expression)

    def known(self, expression: s.Expression, purpose: str, place: s.Place) -> Value:
        return self._early.known_value(expression, purpose, place)

    def shape_of(self, expression: s.Expression, place: s.Place) -> tuple[int, ...]:
        return v.shape_of(evaluate(self._early, expression, place))

    def dimension(self, component: DeclaredComponent, axis: int) -> Dimension:
        return sizes.dimension(self, component, axis)

    def is_present(self, component: DeclaredComponent) -> bool:
        return sizes.is_present(self, component)

    def flat_name(self, part: DeclaredComponent | ClassInstance) -> str:
        # A scalar component and its one instance have the same name, and the instance is what has a value.
        is_scalar_part = isinstance(part, DeclaredComponent) and not part.is_variable and not part.rank
        self._named.setdefault(
            part.name, part.instance() if isinstance(part, DeclaredComponent) and is_scalar_part else part
        )
        return part.name

    def package(self, scope: Scope, context: ClassInstance) -> ClassInstance:
        home = context.around(scope.home)
        if (scope, home) not in self._packages:
            name = f"{scope.definition.name}#{len(self._packages) + 1}"
            self._packages[scope, home] = ClassInstance(scope, name, home)
        return self._packages[scope, home]

    def signature(self, scope: Scope, context: ClassInstance) -> Signature:
        return self._functions.signature(scope, context)

    def connection_operator(self, site: Site, name: str, reference: s.Expression) -> Typed:
        if self._connections is None:
            raise site.place.not_covered(f"sizes and connections that depend on {name}()")
        selection = static_selection(site, reference)
        if selection is None:
            site.typed(reference)  # This explains an absent or undeclared one.
            raise site.place.illegal(
                f"{name}() takes a variable of a connector, with subscripts that are known."
            )
        return typed_operator(site, self._connections, name, selection)

    def check(self, scope: Scope) -> None:
        self._legality.check(scope)

    def warn(self, place: s.Place, text: str) -> None:
        self._warnings.setdefault(text, place)
