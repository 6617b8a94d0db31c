"""The Modelica files that a model is made from."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from sluiceway import cache
from sluiceway.errors import InputError, suggest
from sluiceway.model.libraries import chosen, installed, library_name, wanted_versions
from sluiceway.resources import LIBRARY
from sluiceway.text import read_text

MAX_FILE_BYTES = 20_000_000
FRONT_ENDS = ("auto", "rumoca", "omc")

_NOT_MODELICA = {".toml": "a scenario, for `sluiceway run`", ".fmu": "an FMU", ".mos": "a script for omc"}
_WRAPPER = "SluicewayModified"
_IDENTIFIER = r"[A-Za-z_]\w*"
_CLASS_NAME = re.compile(rf"{_IDENTIFIER}(\.{_IDENTIFIER})*", re.ASCII)


def short_name(model: str) -> str:
    """The last part of a model's name, which is also that of its FMU's binary."""
    return model.rsplit(".", 1)[-1]


@dataclass(frozen=True)
class ModelSource:
    """A model by name, in a file or package folder.

    `modifiers` sets parameters before flattening, which those that size an array need.
    """

    path: Path
    model: str
    modifiers: Mapping[str, bool | int | float] = field(default_factory=dict)
    front_end: str = "auto"

    def __post_init__(self) -> None:
        if self.front_end not in FRONT_ENDS:
            raise InputError(
                f'There is no front end "{self.front_end}". {suggest(self.front_end, FRONT_ENDS)}'
            )
        for name in (self.model, *self.modifiers):
            if not _CLASS_NAME.fullmatch(name):
                raise InputError(f'"{name}" is not a Modelica name, such as Tank or Plants.Tank.')

    def with_modifiers(self) -> tuple[str, str]:
        """Return the name and the text of a model that extends this one by its modifiers."""
        changes = ", ".join(f"{name} = {str(value).lower()}" for name, value in self.modifiers.items())
        return _WRAPPER, f"model {_WRAPPER} extends {self.model}({changes}); end {_WRAPPER};"

    @cached_property
    def root(self) -> Path:
        """The file, or the outermost package folder that holds it."""
        root = self.path.resolve()
        if not root.exists():
            raise InputError(f"{self.path}: there is no such file or folder.")
        if root.is_dir() and not (root / "package.mo").is_file():
            raise InputError(f"{self.path}: the folder has no package.mo. Name a .mo file or a package.")
        if root.is_file() and root.suffix.lower() in _NOT_MODELICA:
            raise InputError(
                f"{self.path}: this is {_NOT_MODELICA[root.suffix.lower()]}, not Modelica. Name a .mo file."
            )
        while (root.parent / "package.mo").is_file() and root.parent != root:
            root = root.parent
        return root

    @property
    def packages(self) -> dict[Path, dict[Path, str]]:
        """The text of each file, by root: the source's own, then each library that it mentions."""
        return self._found[0]

    @property
    def warnings(self) -> list[str]:
        return self._found[1]

    @cached_property
    def _found(self) -> tuple[dict[Path, dict[Path, str]], list[str]]:
        packages, warnings = {self.root: _read_tree(self.root)}, []
        unused = installed()
        unused.pop(library_name(self.root), None)
        pending = [self.root]
        while pending:
            root = pending.pop()
            text = "\n".join(packages[root].values())
            wanted = wanted_versions(packages[root].get(root / "package.mo", text))
            for name in [name for name in unused if _mentions(text, unused[name][0])]:
                library, warning = chosen(unused.pop(name), wanted.get(name))
                packages[library] = _read_tree(library)
                pending.append(library)
                warnings += [f"{root.name} {warning}"] if warning else []
        return packages, warnings

    @cached_property
    def digest(self) -> str:
        """Changes whenever the model could."""
        return self._digest(self.packages)

    @property
    def own_digest(self) -> str:
        """Leaves out our library, and so outlasts an upgrade. Stored runs fix what it covers."""
        return self._digest(root for root in self.packages if root not in (LIBRARY, *self.single_files))

    @property
    def single_files(self) -> list[Path]:
        return [root for root in list(self.packages)[1:] if root.is_file()]

    def data_file(self, name: str) -> Path:
        """Find a table's file: by a modelica:// URI, beside the model, or in the working directory."""
        if uri := re.fullmatch(r"(?i:modelica)://([^/]+)/(.*)", name):
            library, *inner = uri[1].split(".")
            roots = [each for each in self.packages if library_name(each) == library] or [self.root]
            places = [(roots[0].joinpath(*inner) if roots[0].is_dir() else roots[0].parent) / unquote(uri[2])]
        else:
            path = re.sub("^file://", "", name).replace("\\", "/")
            own = self.path.resolve()
            places = [
                folder / path
                for folder in (own if own.is_dir() else own.parent, self.root.parent, Path.cwd())
            ]
        for place in filter(os.path.isfile, places):
            return place
        raise InputError(f'the file "{name}" was not found. It is looked for as {places[0]}.')

    def _digest(self, roots: Iterable[Path]) -> str:
        files = [
            part
            for root in roots
            for path, text in self.packages[root].items()
            for part in (path.relative_to(root.parent).as_posix(), text)
        ]
        return cache.digest(self.model, repr(sorted(self.modifiers.items())), *files)


def _mentions(text: str, library: Path) -> bool:
    """A library of one file may be a class, which is used by its name alone."""
    name = re.escape(library_name(library))
    return bool(re.search(rf"{name}(?<!\w{name})" + (r"\b" if library.is_file() else r"\s*[.;]"), text))


def _read_tree(root: Path) -> dict[Path, str]:
    paths = sorted(root.rglob("*.mo")) if root.is_dir() else [root]
    return {path: read_text(path, MAX_FILE_BYTES) for path in paths}
