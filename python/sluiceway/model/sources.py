"""The Modelica files that a model is made from."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from sluiceway import cache
from sluiceway.errors import InputError
from sluiceway.resources import LIBRARY
from sluiceway.text import read_text

MAX_FILE_BYTES = 20_000_000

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

    def __post_init__(self) -> None:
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
        while (root.parent / "package.mo").is_file() and root.parent != root:
            root = root.parent
        return root

    @cached_property
    def packages(self) -> dict[Path, dict[Path, str]]:
        """The text of each file, by root: the source's own, then each library that it mentions."""
        packages = {self.root: _read_tree(self.root)}
        unused = _libraries()
        unused.pop(self.root.stem, None)
        pending = [self.root]
        while pending:
            text = "\n".join(packages[pending.pop()].values())
            for name in [name for name in unused if re.search(rf"\b{re.escape(name)}\s*[.;]", text)]:
                library = unused.pop(name)
                packages[library] = _read_tree(library)
                pending.append(library)
        return packages

    @cached_property
    def digest(self) -> str:
        """Changes whenever the model could."""
        return self._digest(self.packages)

    @property
    def own_digest(self) -> str:
        """Leaves out our library, and so outlasts an upgrade."""
        return self._digest(root for root in self.packages if root != LIBRARY)

    def _digest(self, roots: Iterable[Path]) -> str:
        files = [
            part
            for root in roots
            for path, text in self.packages[root].items()
            for part in (path.relative_to(root.parent).as_posix(), text)
        ]
        return cache.digest(self.model, repr(sorted(self.modifiers.items())), *files)


def _read_tree(root: Path) -> dict[Path, str]:
    paths = sorted(root.rglob("*.mo")) if root.is_dir() else [root]
    return {path: read_text(path, MAX_FILE_BYTES) for path in paths}


def _libraries() -> dict[str, Path]:
    """Return our library and the packages on MODELICAPATH, by name."""
    found = {LIBRARY.name: LIBRARY}
    for folder in filter(None, os.environ.get("MODELICAPATH", "").split(os.pathsep)):
        for marker in sorted(Path(folder).resolve().glob("*/package.mo")):
            found.setdefault(marker.parent.name.split(" ")[0], marker.parent)
    return found
