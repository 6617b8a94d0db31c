"""A scenario as it was read, with the changes that the user has made to it since."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.resources import StrPath
from sluiceway.scenario import files, overrides
from sluiceway.scenario.files import Document
from sluiceway.scenario.system import System


@dataclass(frozen=True)
class Definition:
    """All that is needed to build a scenario's system, as often as a command needs one."""

    name: str  # for titles and folders
    origin: str  # for errors: the file or the bundled name, as the user gave it
    document: Document  # the keys, with what the scenario extends
    data: Path | None = None  # the folder of the IWA files
    warnings: Sequence[str] = ()  # from reading an SSP package
    changes: Mapping[str, object] = field(default_factory=dict)  # as given by --set

    def with_changes(self, changes: Mapping[str, object]) -> "Definition":
        """Return the definition with further keys changed."""
        return replace(self, changes={**self.changes, **changes})

    def resolved(self) -> Document:
        """Return all keys, with the variants and the changes applied."""
        with about(self.origin):
            return overrides.resolve(self.document, self.changes)

    def system(self) -> System:
        """Build and check the system, without compiling anything or searching for how long it settles."""
        document = self.resolved()
        with about(self.origin):
            return System(document, self.data)


def read_definition(source: StrPath | Mapping[str, Any], data: StrPath | None = None) -> Definition:
    """Read a scenario from a file, an SSP package, a bundled name, or a dict of keys."""
    definition = _from_keys(source) if isinstance(source, Mapping) else _from_file(source)
    if data is None:
        return definition
    folder = Path(data).absolute()
    if not folder.is_dir():
        raise InputError(f"--data {data}: there is no such folder.")
    return replace(definition, data=folder)


def _from_keys(keys: Mapping[str, Any]) -> Definition:
    """Take a scenario that was made in Python. Its paths start from the working directory."""
    with about("scenario"):
        return Definition("scenario", "scenario", files.complete(dict(keys), Path()))


def _from_file(source: StrPath) -> Definition:
    """Read a TOML file or an SSP package, given its path or its bundled name."""
    path = files.locate(source)
    is_bundled = path != Path(source)
    name = str(source) if is_bundled else path.stem
    if path.suffix.lower() not in (".ssp", ".ssd"):
        return Definition(name, str(source), files.read(path))

    from sluiceway.scenario.ssp.package import read_package

    document, warnings = read_package(path)
    return Definition(name, str(source), document, warnings=warnings)
