"""The classes of a source and its libraries. A file is parsed when a name first leads to it."""

from pathlib import Path

from sluiceway.errors import InputError, suggest
from sluiceway.model.libraries import library_name, main_file
from sluiceway.model.outline.scopes import BUILT_IN_TYPES, Scope
from sluiceway.model.parsing.classes import Class
from sluiceway.model.parsing.parser import ParsedFile, parse
from sluiceway.model.parsing.tokens import File
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import parts


class Library:
    """All classes that a model can reach. `top` is the nameless scope in which full names begin."""

    def __init__(self, source: ModelSource) -> None:
        self.parsed: dict[Path, File] = {}
        self._source = source
        self._texts = {path: text for texts in source.packages.values() for path, text in texts.items()}
        self._library_roots = {library_name(root): root for root in source.libraries}

        own_file = main_file(source.root)
        self._within, self._own_classes = self._parse(own_file)
        top = _empty_class("", "package", self.parsed[own_file])
        self._full_names: dict[Class, str] = {top: ""}  # of the classes that have a file or folder
        self.top = Scope(top, self)

    def model(self) -> Scope:
        """Return the instance of the source's model."""
        source = self._source
        name = source.model
        trail = self.top.trail(name)
        if len(trail) < len(parts(name)):
            hint = suggest(parts(name)[-1], self._names_in(trail[-1].contents if trail else None))
            raise InputError(f'{source.path}: there is no model "{name}". {hint}')
        if source.modifiers:
            name, text = source.with_modifiers()
            self._own_classes |= parse(File(source.path, text)).classes
            trail = self.top.trail(_joined(self._within, name))
        if not isinstance(trail[-1].declaration, Class):
            raise trail[-1].place.error(f"{name} is a component, not a model.")
        return trail[-1].instance([], "", 0)

    def stored(self, package: Class, name: str) -> Class | None:
        """Return the member of a package that has a file or a folder of its own, if there is one."""
        if package not in self._full_names:
            return None
        package_name = self._full_names[package]
        member = self._find_stored(package, package_name, name)
        if member is not None:
            self._full_names[member] = _joined(package_name, name)
        return member

    def _find_stored(self, package: Class, package_name: str, name: str) -> Class | None:
        """Look for a member in the source's own file, in other files, and among the built-in types."""
        if package_name == self._within and name in self._own_classes:
            return self._own_classes[name]
        for path in self._possible_files(package, package_name, name):
            if path in self._texts:
                return self._parse(path).classes.get(name)
        # A lone file may be `within` packages that are nowhere to be found.
        if f"{self._within}.".startswith(f"{_joined(package_name, name)}."):
            return _empty_class(name, "package", package.file)
        if not package_name and name in BUILT_IN_TYPES:
            return _empty_class(name, "type", package.file)
        return None

    def _possible_files(self, package: Class, package_name: str, name: str) -> list[Path]:
        """Return the files in which a member of a package could be stored. At the top, it is a library."""
        if not package_name:
            return [main_file(self._library_roots[name])] if name in self._library_roots else []
        if package.file.path.name != "package.mo":
            return []
        folder = package.file.path.parent
        return [folder / name / "package.mo", folder / f"{name}.mo"]

    def _parse(self, path: Path) -> ParsedFile:
        return parse(self.parsed.setdefault(path, File(path, self._texts[path])))

    def _names_in(self, package: Scope | None) -> list[str]:
        """Return the names to suggest for a misspelt model: those in a package, or in the source's file."""
        if package is None:
            names = list(self._own_classes)
            for definition in self._own_classes.values():
                if definition.kind == "package":
                    names += definition.body.elements
            return names
        folder = package.definition.file.path.parent
        stored = [path.stem for path in self._texts if path.parent == folder and path.stem != "package"]
        return [*package.definition.body.elements, *stored]


def _empty_class(name: str, kind: str, file: File) -> Class:
    """Return a class that is written nowhere, such as Real."""
    return Class(name, kind, frozenset(), file, position=0, end=0)


def _joined(package_name: str, name: str) -> str:
    return f"{package_name}.{name}" if package_name else name
