"""Where a flat declaration or equation was written. Base Modelica does not say, so the outline is asked."""

from collections.abc import Iterator
from itertools import takewhile

from sluiceway.model import syntax as s
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.scopes import Scope
from sluiceway.model.parsing.classes import Class

_SIMPLE = (s.Equation, s.Assign, s.Assert, s.Reinit)


def _words(statement: object) -> Iterator[str]:
    for node in s.walk(statement):
        if isinstance(node, s.Name | s.Member):
            yield s.parts(s.unsubscripted(node.name))[-1]
        elif isinstance(node, s.Constant) and isinstance(node.value, str):
            yield node.value


class Places:
    def __init__(self, outline: Outline | None, home: s.Place) -> None:
        self._outline, self.home = outline, home
        self._written: dict[Class, list[tuple[set[str], s.Statement]]] = {}

    def of_variable(self, name: str) -> s.Place:
        element = self._outline and self._outline.components.get(s.unsubscripted(name))
        return element.place if element else self.home

    def of_function(self, name: str) -> s.Place:
        element = self._outline and self._outline.library.top.find(name)
        return element.place if element else self.home

    def of_statement(self, statement: s.Statement) -> s.Place:
        """Take the most alike among the statements of the instances that hold all its variables."""
        outline = self._outline
        names = [s.unsubscripted(each.name) for each in s.walk(statement) if isinstance(each, s.Name)]
        paths = [s.parts(name)[:-1] for name in names if outline and name in outline.components]
        shared, words = (
            [each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*paths, strict=False))],
            set(_words(statement)),
        )
        best, place = 0.0, self.home
        for count in range(len(shared), -1, -1) if outline else ():
            instance = outline and outline.instances.get(".".join(shared[:count]))
            for others, other in self._statements(instance) if instance else ():
                likeness = len(words & others) / (len(words | others) or 1)
                if likeness > best and isinstance(other, s.Assert) == isinstance(statement, s.Assert):
                    best, place = likeness, other.place
        return place

    def _statements(self, instance: Scope) -> Iterator[tuple[set[str], s.Statement]]:
        for definition in (each.definition for each in instance.family()):
            if definition not in self._written:
                simple = (each for each in s.walk(definition.body.sections) if isinstance(each, _SIMPLE))
                self._written[definition] = [(set(_words(each)), each) for each in simple]
            yield from self._written[definition]
