"""Evaluating expressions while the model is still being flattened, as sizes and conditions need."""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent
from sluiceway.model.flattening.site import Flattening, site_of
from sluiceway.model.lowering import equations
from sluiceway.model.lowering.elements import LazyRecord, array_name
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.values import Unsupported, Value


class EarlySymbols(Symbols):
    """A symbol table of the lowering, which declares each component when an expression first needs it."""

    def __init__(
        self,
        model: Flattening,
        unfinished: s.FlatModel,
        named: Mapping[str, DeclaredComponent | ClassInstance],
        declaration_of: Callable[[DeclaredComponent], s.Declaration],
        find_file: Callable[[str], Path],
    ) -> None:
        """`unfinished` has the functions, and `named` all that flat expressions name. Both keep growing."""
        super().__init__(unfinished, equations.evaluate, find_file)
        self._model = model
        self._named = named
        self._declaration_of = declaration_of

    def known_value(self, expression: s.Expression, purpose: str, place: s.Place) -> Value:
        """Evaluate an expression to numbers or texts, and make its parameters structural."""
        value = equations.evaluate(self, expression, place)
        try:
            return v.elementwise(lambda scalar: self.known(scalar, purpose), value)
        except Unsupported as error:
            raise place.error(str(error)) from error

    def structural(self) -> frozenset[str]:
        """Return the declarations whose values have been used up so far."""
        used_up = [name for name, parameter in self.parameters.items() if parameter.is_structural]
        return frozenset(array_name(name) if name.endswith("]") else name for name in used_up)

    def _resolve(self, name: str) -> Value:
        """Find the value of a component or an instance. A record's fields are found only when used."""
        part = self._named[name]
        if isinstance(part, ClassInstance):
            members = [member for member in part.members() if self._model.is_present(member)]
            fields = [member.short_name for member in members if self._model.flat_name(member)]
            return LazyRecord(name, fields, self.lookup)
        if part.is_variable:
            return self._declare(self._declaration_of(part))
        shape = site_of(self._model, part, part.element.owner).shape(part)
        indices = itertools.product(*(range(1, size + 1) for size in shape))
        return v.array([self._record(part.instance(index)) for index in indices], shape)

    def _record(self, instance: ClassInstance) -> Value:
        return self._resolve(self._model.flat_name(instance))
