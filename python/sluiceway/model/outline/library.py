"""The classes of a source and its libraries. A file is parsed when a name first leads to it."""

from pathlib import Path

from sluiceway.errors import InputError, suggest
from sluiceway.model.libraries import library_name
from sluiceway.model.outline.scopes import BUILT_IN_TYPES, Scope
from sluiceway.model.parsing.classes import Class
from sluiceway.model.parsing.parser import parse
from sluiceway.model.parsing.tokens import File
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import parts


def _empty(name: str, kind: str, file: File) -> Class:
    return Class(name, kind, frozenset(), file, 0, 0)


class Library:
    def __init__(self, source: ModelSource) -> None:
        self._source = source
        self._texts = {path: text for texts in source.packages.values() for path, text in texts.items()}
        self.parsed: dict[Path, File] = {}
        self.packages: list[Scope] = []
        self._roots = {library_name(root): root for root in list(source.packages)[1:]}
        self._within, self._own = self._parse(self._main(source.root))
        file = self.parsed[self._main(source.root)]
        self._names: dict[Class, str] = {_empty("", "package", file): ""}
        self.top = Scope(next(iter(self._names)), self)

    @staticmethod
    def _main(root: Path) -> Path:
        return root / "package.mo" if root.is_dir() else root

    def _parse(self, path: Path) -> tuple[str, dict[str, Class]]:
        return parse(self.parsed.setdefault(path, File(path, self._texts[path])))

    def stored(self, package: Class, name: str) -> Class | None:
        outer = self._names.get(package)
        found = None if outer is None else self._stored(package, outer, name)
        if found is not None:
            self._names[found] = f"{outer}.{name}".lstrip(".")
        return found

    def _stored(self, package: Class, outer: str, name: str) -> Class | None:
        if outer == self._within and name in self._own:
            return self._own[name]
        if outer:
            folder = package.file.path.parent if package.file.path.name == "package.mo" else None
            paths = [folder / name / "package.mo", folder / f"{name}.mo"] if folder else []
        else:
            paths = [self._main(self._roots[name])] if name in self._roots else []
        for path in (each for each in paths if each in self._texts):
            return self._parse(path)[1].get(name)
        if f"{self._within}.".startswith(f"{outer}.{name}.".lstrip(".")):
            return _empty(name, "package", package.file)
        return _empty(name, "type", package.file) if not outer and name in BUILT_IN_TYPES else None

    def model(self) -> Scope:
        """Return the instance of the source's model."""
        source, name = self._source, self._source.model
        trail = self.top.trail(name)
        if len(trail) < len(parts(name)):
            hint = suggest(parts(name)[-1], self._neighbours(trail[-1].contents if trail else None))
            raise InputError(f'{source.path}: there is no model "{name}". {hint}')
        if source.modifiers:
            name, text = source.with_modifiers()
            self._own |= parse(File(source.path, text))[1]
            trail = self.top.trail(f"{self._within}.{name}".lstrip("."))
        if not isinstance(trail[-1].declaration, Class):
            raise trail[-1].place.error(f"{name} is a component, not a model.")
        return trail[-1].instance([], "", 0)

    def _neighbours(self, package: Scope | None) -> list[str]:
        if package is None:
            inner = (each.body.elements for each in self._own.values() if each.kind == "package")
            return [*self._own, *(name for elements in inner for name in elements)]
        folder = package.definition.file.path.parent
        stored = (path.stem for path in self._texts if path.parent == folder and path.stem != "package")
        return [*package.definition.body.elements, *stored]
