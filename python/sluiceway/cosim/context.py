"""What a component is told when it is built, and where it records what it has read and assumed.

A tick is a nanosecond of simulated time.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sluiceway import cache
from sluiceway.dates import Calendar, Dated


@dataclass
class Dependencies:
    """The files and models that a system was built from, collected while its components are built.

    An entry's key is "COMPONENT: NAME", where NAME is that of a file or a model. Run folders store these
    keys and digests, so a later release must compute the same ones.
    """

    # Everything that the run depends on.
    digests: dict[str, str] = field(default_factory=dict)
    # What enters a run's identity. A model's digest leaves our library out here, so that an upgrade resumes.
    own_digests: dict[str, str] = field(default_factory=dict)
    # Files that format 1 left out of the identity. They are compared one by one when a run is resumed.
    later_digests: dict[str, str] = field(default_factory=dict)
    # Where the files of `own_digests` are.
    files: dict[str, Path] = field(default_factory=dict)
    # The front end that flattened each component's model, by the component's name.
    front_ends: dict[str, str] = field(default_factory=dict)

    def digests_of(self, component: str) -> dict[str, str]:
        """Return the digests of all that one component has read."""
        return {key: digest for key, digest in self.digests.items() if key.startswith(f"{component}: ")}


@dataclass
class Caveats:
    """What the user must be told about a system, collected while it is built."""

    # What was assumed or chosen on the user's behalf.
    notes: list[str] = field(default_factory=list)
    # What may make the results wrong.
    warnings: list[str] = field(default_factory=list)
    # What a controller knows here, and would not know on a real plant.
    advantages: list[str] = field(default_factory=list)


@dataclass
class TablesRead:
    """What the components of one system have found in their tables."""

    # The content of each file, kept so that a file that several components use is read once.
    shelf: dict[object, Any] = field(default_factory=dict)
    # The first date of each table that has dates, by the component's name.
    first_dates: dict[str, Dated] = field(default_factory=dict)


@dataclass(frozen=True)
class Context:
    """The facts of the run that a component is built for.

    The last three fields are collectors, which all components of a system share.
    """

    name: str  # of the component
    duration: int  # in ticks
    seed: int = 0
    data: Path | None = None  # the folder of the IWA files
    plant: Mapping[str, Any] = field(default_factory=dict)  # the keys of the Modelica component `plant`
    settle: int = 0  # how long the system runs before time zero, in ticks
    calendar: Calendar = field(default_factory=Calendar)
    kept_with_omc: frozenset[str] = frozenset()  # the components that omc flattened in the run to resume

    dependencies: Dependencies = field(default_factory=Dependencies)
    caveats: Caveats = field(default_factory=Caveats)
    tables: TablesRead = field(default_factory=TablesRead)

    def for_component(self, name: str) -> "Context":
        """Return the context of the named component, with the same facts and collectors."""
        return replace(self, name=name)

    def note(self, text: str) -> None:
        """Tell the user, under the component's name, what was assumed or chosen."""
        self.caveats.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        """Tell the user, under the component's name, what may make the results wrong."""
        self.caveats.warnings.append(f"{self.name}: {text}")

    def depends_on(self, file: Path) -> None:
        """Record a file that the component reads, as a part of the run's identity."""
        key = f"{self.name}: {file.name}"
        digest = cache.file_digest(file)
        self.dependencies.digests[key] = digest
        self.dependencies.own_digests[key] = digest
        self.dependencies.files[key] = file

    def also_depends_on(self, file: Path) -> None:
        """Record a file that the component reads, and that format 1 left out of the run's identity."""
        key = f"{self.name}: {file.name}"
        digest = cache.file_digest(file)
        self.dependencies.digests[key] = digest
        self.dependencies.later_digests[key] = digest

    def depends_on_model(self, model: str, digest: str, own_digest: str) -> None:
        """Record a Modelica model that the component reads. `own_digest` leaves our library out."""
        key = f"{self.name}: {model}"
        self.dependencies.digests[key] = digest
        self.dependencies.own_digests[key] = own_digest
