"""The Modelica files that a model is made from."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from sluiceway import cache
from sluiceway.errors import InputError, suggest
from sluiceway.model.libraries import chosen, installed, library_name, wanted_versions
from sluiceway.resources import LIBRARY
from sluiceway.text import read_text

MAX_FILE_BYTES = 20_000_000
FRONT_ENDS = ("auto", "builtin", "omc")

_NOT_MODELICA = {".toml": "a scenario, for `sluiceway run`", ".fmu": "an FMU", ".mos": "a script for omc"}
_WRAPPER = "SluicewayModified"
_IDENTIFIER = r"[A-Za-z_]\w*"
_CLASS_NAME = re.compile(rf"{_IDENTIFIER}(\.{_IDENTIFIER})*", re.ASCII)
_MODELICA_URI = re.compile(r"(?i:modelica)://(?P<package>[^/]+)/(?P<file>.*)")


def short_name(model: str) -> str:
    """Return the last part of a model's name, which is also that of its FMU's binary."""
    return model.rsplit(".", 1)[-1]


class _ReadFiles(NamedTuple):
    """The text of a source and of its libraries, with the warnings about those libraries' versions."""

    packages: dict[Path, dict[Path, str]]
    warnings: list[str]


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
        if self.front_end == "rumoca":  # the name of the builtin front end in scenarios of format 1
            object.__setattr__(self, "front_end", "builtin")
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
        return self._files.packages

    @property
    def libraries(self) -> list[Path]:
        """The roots of the libraries that the source mentions, directly or through each other."""
        return list(self.packages)[1:]

    @property
    def single_files(self) -> list[Path]:
        """The libraries that are one file."""
        return [root for root in self.libraries if root.is_file()]

    @property
    def warnings(self) -> list[str]:
        """A warning for each library that is not there in the version that is asked for."""
        return self._files.warnings

    @cached_property
    def digest(self) -> str:
        """A hash that changes whenever the model could."""
        return self._digest(self.packages)

    @property
    def own_digest(self) -> str:
        """A hash that leaves out our library, and so outlasts an upgrade. Stored runs fix what it covers."""
        return self._digest(root for root in self.packages if root not in (LIBRARY, *self.single_files))

    def data_file(self, name: str) -> Path:
        """Find a table's file: by a modelica:// URI, beside the model, or in the working directory."""
        if uri := _MODELICA_URI.fullmatch(name):
            candidates = [self._folder_of(uri["package"]) / unquote(uri["file"])]
        else:
            relative = name.removeprefix("file://").replace("\\", "/")
            source = self.path.resolve()
            folders = [source if source.is_dir() else source.parent, self.root.parent, Path.cwd()]
            candidates = [folder / relative for folder in folders]
        for candidate in candidates:
            if os.path.isfile(candidate):  # noqa: PTH113 (this one accepts any text)
                return candidate
        raise InputError(f'the file "{name}" was not found. It is looked for as {candidates[0]}.')

    def _folder_of(self, package: str) -> Path:
        """Return the folder that a package's full name stands for in a URI."""
        library, *inner = package.split(".")
        root = next((root for root in self.packages if library_name(root) == library), self.root)
        return root.joinpath(*inner) if root.is_dir() else root.parent

    @cached_property
    def _files(self) -> _ReadFiles:
        """Read the source, and each installed library whose name stands in what has been read."""
        packages = {self.root: _read_tree(self.root)}
        warnings = []
        unused = installed()
        unused.pop(library_name(self.root), None)
        pending = [self.root]
        while pending:
            root = pending.pop()
            text = "\n".join(packages[root].values())
            versions = wanted_versions(packages[root].get(root / "package.mo", text))
            mentioned = [name for name, roots in unused.items() if _mentions(text, roots[0])]
            for name in mentioned:
                library, warning = chosen(unused.pop(name), versions.get(name))
                packages[library] = _read_tree(library)
                pending.append(library)
                if warning:
                    warnings.append(f"{root.name} {warning}")
        return _ReadFiles(packages, warnings)

    def _digest(self, roots: Iterable[Path]) -> str:
        """Hash the model's name and modifiers, with the name and the text of each file under the roots."""
        parts = [self.model, repr(sorted(self.modifiers.items()))]
        for root in roots:
            for path, text in self.packages[root].items():
                parts += [path.relative_to(root.parent).as_posix(), text]
        return cache.digest(*parts)


def _mentions(text: str, library: Path) -> bool:
    """Tell whether a text may use a library.

    One that is a single file may be a class, used by its name alone.
    """
    name = re.escape(library_name(library))
    whole_word = rf"{name}(?<!\w{name})"  # A pattern that begins with plain text is found much faster.
    after = r"\b" if library.is_file() else r"\s*[.;]"
    return re.search(whole_word + after, text) is not None


def _read_tree(root: Path) -> dict[Path, str]:
    """Return the text of each Modelica file under a root."""
    paths = sorted(root.rglob("*.mo")) if root.is_dir() else [root]
    return {path: read_text(path, MAX_FILE_BYTES) for path in paths}
