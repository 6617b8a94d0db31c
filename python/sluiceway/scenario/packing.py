"""A scenario with the files that it names, so that it can run on another machine."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sluiceway.model.loading import facts
from sluiceway.model.sources import ModelSource
from sluiceway.scenario.files import PATH_KEYS, Document
from sluiceway.text import read_bytes

_MAX_BYTES = 1_000_000_000
DATA = "data"


class Job(NamedTuple):
    """The paths in the document are relative, and `needs` lists the files under them."""

    document: Document
    needs: list[str]


def _home(root: Path) -> Path:
    return Path(hashlib.sha256(os.fsencode(root)).hexdigest()[:12], root.name)


class Packer:
    """Gathers the files of all cases, each once."""

    def __init__(self, data: Path | None) -> None:
        self.files: dict[str, bytes] = {}
        self._tables: dict[str, list[str]] = {}
        self._data = (
            [self._add(path, f"{DATA}/{path.name}") for path in sorted(data.iterdir()) if path.is_file()]
            if data
            else []
        )

    def _add(self, path: Path, name: str) -> str:
        if name not in self.files:
            self.files[name] = read_bytes(path, _MAX_BYTES)
        return name

    def _tree(self, path: Path, is_modelica: bool) -> Iterator[str]:
        """Yield the path's new name, and then the names of the files that come with it."""
        root = ModelSource(path, "M").root if is_modelica else path.resolve()
        home = _home(root)
        yield (home / path.resolve().relative_to(root)).as_posix()
        for file in sorted(root.rglob("*.mo")) if root.is_dir() else [root]:
            yield self._add(file, (home / file.relative_to(root)).as_posix())

    def _table_files(self, keys: Document) -> list[str]:
        """The files of the model's tables that lie beside it. Any other must be on the worker."""
        given = keys["source"], keys.get("model"), keys.get("structure", {}), keys.get("front_end", "auto")
        if repr(given) not in self._tables:
            source = ModelSource(Path(given[0]), str(given[1]), *given[2:])
            top, files = source.root.parent, [each.resolve() for each in facts(source).data_files]
            self._tables[repr(given)] = [
                self._add(file, (_home(source.root).parent / file.relative_to(top)).as_posix())
                for file in files
                if file.is_relative_to(top)
            ]
        return self._tables[repr(given)]

    def pack(self, document: Document) -> Job:
        needs, components = list(self._data), {}
        for name, keys in document["components"].items():
            components[name] = dict(keys)
            for key in (each for each in PATH_KEYS if isinstance(keys.get(each), str)):
                components[name][key], *files = self._tree(Path(keys[key]), key == "source")
                needs += files
            if isinstance(keys.get("source"), str) and keys.get("compiler") != "omc":
                needs += self._table_files(keys)
        return Job(document | {"components": components}, needs)


def unpacked(components: Document, home: Path) -> Document:
    """Return a job's components, for its files under `home`."""
    return {
        name: keys | {key: str(home / keys[key]) for key in PATH_KEYS if isinstance(keys.get(key), str)}
        for name, keys in components.items()
    }
