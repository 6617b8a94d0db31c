"""Running an FMU which says that it can have only one instance in a process."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sluiceway.errors import InputError
from sluiceway.plants.fmu.importer import library_of
from sluiceway.plants.fmu.interface import FmiMode, Interface

_running: Counter[str] = Counter()  # the instances of such FMUs in this process, by GUID


@contextmanager
def claimed(folder: Path, interface: Interface, mode: FmiMode, warn: Callable[[str], None]) -> Iterator[None]:
    """Count an FMU as running within this block, and judge a second instance if it allows only one.

    Each plant loads its own copy of the binary, so a second instance mostly gets just a warning. Libraries
    beside the binary would be shared, so an FMU that has such is refused.

    Args:
        folder: Where this plant has unpacked the FMU.
        interface: What the FMU says about itself.
        mode: The mode in which the FMU is to run.
        warn: Takes the warning.
    """
    if not interface.can(mode, "canBeInstantiatedOnlyOncePerProcess"):
        yield
        return
    library = library_of(folder, interface, mode)
    guid = interface.description.guid
    if _running[guid]:
        conflict = "the FMU says that it can run only once in a process, and it runs already"
        libraries = [file for file in library.parent.iterdir() if library.suffix in file.suffixes]
        if len(libraries) > 1:
            raise InputError(f"{conflict}. Export it so that it can have several instances.")
        warn(f"{conflict}. This is a separate copy, but what else it calls is shared.")
    _running[guid] += 1
    try:
        yield
    finally:
        _running[guid] -= 1
