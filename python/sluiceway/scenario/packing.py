"""A scenario with the files that it names, so that it can run on another machine."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from sluiceway.model.loading import facts
from sluiceway.model.sources import ModelSource
from sluiceway.scenario.files import PATH_KEYS, Document
from sluiceway.text import read_bytes

_MAX_BYTES = 1_000_000_000
DATA = "data"  # the folder that takes the files of --data


class Job(NamedTuple):
    """A scenario whose paths are relative, with the names of the packed files that it needs."""

    document: Document
    needs: list[str]


class Packer:
    """Gathers the files of several scenarios, each file once. `files` has their content by packed name."""

    def __init__(self, data: Path | None) -> None:
        self.files: dict[str, bytes] = {}
        self._tables_of_models: dict[str, list[str]] = {}
        self._data_files: list[str] = []
        if data:
            paths = [path for path in sorted(data.iterdir()) if path.is_file()]
            self._data_files = [self._add(path, f"{DATA}/{path.name}") for path in paths]

    def pack(self, document: Document) -> Job:
        """Add the files that a scenario names, and return it with their packed names."""
        needs = list(self._data_files)
        components = {}
        for name, keys in document["components"].items():
            components[name] = dict(keys)
            for key in _keys_with_paths(keys):
                packed_name, files = self._add_tree(Path(keys[key]), is_modelica=key == "source")
                components[name][key] = packed_name
                needs += files
            if isinstance(keys.get("source"), str) and keys.get("compiler") != "omc":
                needs += self._add_tables_of_model(keys)
        return Job(document | {"components": components}, needs)

    def _add(self, path: Path, name: str) -> str:
        """Add one file under a packed name, and return that name."""
        if name not in self.files:
            self.files[name] = read_bytes(path, _MAX_BYTES)
        return name

    def _add_tree(self, path: Path, is_modelica: bool) -> tuple[str, list[str]]:
        """Add a file, or the whole Modelica package that it lies in.

        Return the path's packed name, and the names of all the files that were packed for it.
        """
        root = ModelSource(path, "M").root if is_modelica else path.resolve()
        home = _packed_home(root)
        packed_name = (home / path.resolve().relative_to(root)).as_posix()
        files = sorted(root.rglob("*.mo")) if root.is_dir() else [root]
        return packed_name, [self._add(file, (home / file.relative_to(root)).as_posix()) for file in files]

    def _add_tables_of_model(self, keys: Document) -> list[str]:
        """Add the files that a model's tables read, and return their packed names.

        Only those that lie beside the model are packed. Any other must be on the worker.
        """
        structure = keys.get("structure", {})
        front_end = keys.get("front_end", "auto")
        identity = repr((keys["source"], keys.get("model"), structure, front_end))
        if identity not in self._tables_of_models:
            source = ModelSource(Path(keys["source"]), str(keys.get("model")), structure, front_end)
            folder = source.root.parent
            packed_folder = _packed_home(source.root).parent
            files = [file.resolve() for file in facts(source).data_files]
            self._tables_of_models[identity] = [
                self._add(file, (packed_folder / file.relative_to(folder)).as_posix())
                for file in files
                if file.is_relative_to(folder)
            ]
        return self._tables_of_models[identity]


def unpacked(components: Document, home: Path) -> Document:
    """Return a job's components with absolute paths, given that its files were written under `home`."""
    return {
        name: keys | {key: str(home / keys[key]) for key in _keys_with_paths(keys)}
        for name, keys in components.items()
    }


def _keys_with_paths(keys: Document) -> list[str]:
    """Return those of a component's keys that name a file."""
    return [key for key in PATH_KEYS if isinstance(keys.get(key), str)]


def _packed_home(root: Path) -> Path:
    """Return the packed name of a file or a package. Two of one name from different folders stay apart."""
    return Path(hashlib.sha256(os.fsencode(root)).hexdigest()[:12], root.name)
