"""Where a flat declaration or equation was written. Base Modelica does not say, so the outline is asked."""

from collections.abc import Iterator
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.scopes import Scope
from sluiceway.model.parsing.classes import Class

_SIMPLE_STATEMENTS = (s.Equation, s.Assign, s.Assert, s.Reinit)


class _Written(NamedTuple):
    """A statement of the user's source, with the words by which it is recognised."""

    statement: s.Statement
    words: set[str]


class Places:
    """Finds the place of each part of omc's flat model. What it cannot find is placed at `home`."""

    def __init__(self, outline: Outline | None, home: s.Place) -> None:
        self.home = home
        self._outline = outline
        self._written: dict[Class, list[_Written]] = {}

    def of_variable(self, name: str) -> s.Place:
        element = self._outline and self._outline.components.get(s.unsubscripted(name))
        return element.place if element else self.home

    def of_function(self, name: str) -> s.Place:
        element = self._outline and self._outline.library.top.find(name)
        return element.place if element else self.home

    def of_statement(self, statement: s.Statement) -> s.Place:
        """Return the place of the written statement whose words are most like those of this one."""
        words = _words(statement)
        place = self.home
        best_likeness = 0.0
        for instance in self._possible_instances(statement):
            for written in self._statements(instance):
                likeness = len(words & written.words) / (len(words | written.words) or 1)
                is_same_kind = isinstance(written.statement, s.Assert) == isinstance(statement, s.Assert)
                if is_same_kind and likeness > best_likeness:
                    place = written.statement.place
                    best_likeness = likeness
        return place

    def _possible_instances(self, statement: s.Statement) -> list[Scope]:
        """Return the instances that hold all variables of a statement, the innermost first."""
        outline = self._outline
        if outline is None:
            return []
        names = [s.unsubscripted(node.name) for node in s.walk(statement) if isinstance(node, s.Name)]
        shared = _common_start([s.parts(name)[:-1] for name in names if name in outline.components])
        paths = [".".join(shared[:count]) for count in range(len(shared), -1, -1)]
        return [outline.instances[path] for path in paths if path in outline.instances]

    def _statements(self, instance: Scope) -> Iterator[_Written]:
        """Yield the simple statements that an instance has or inherits, also those in loops and branches."""
        for scope in instance.family():
            definition = scope.definition
            if definition not in self._written:
                self._written[definition] = [
                    _Written(node, _words(node))
                    for node in s.walk(definition.body.sections)
                    if isinstance(node, _SIMPLE_STATEMENTS)
                ]
            yield from self._written[definition]


def _words(statement: object) -> set[str]:
    """Return what flattening leaves of a statement's words: the last part of each name, and the texts."""
    words = set()
    for node in s.walk(statement):
        if isinstance(node, s.Name | s.Member):
            words.add(s.parts(s.unsubscripted(node.name))[-1])
        elif isinstance(node, s.Constant) and isinstance(node.value, str):
            words.add(node.value)
    return words


def _common_start(paths: list[list[str]]) -> list[str]:
    """Return the first parts, as far as all paths share them."""
    shared = []
    for parts in zip(*paths, strict=False):
        if len(set(parts)) > 1:
            break
        shared.append(parts[0])
    return shared
