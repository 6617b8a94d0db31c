"""Choosing and claiming the folder of a run. An existing run is never overwritten unasked."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from sluiceway.errors import InputError
from sluiceway.results.run import CHECKPOINT, PLANS, REPORT, SCENARIO, SIGNALS, SOLVES, SUMMARY

RUN_FILES = (SUMMARY, SCENARIO, SIGNALS, SOLVES, PLANS, CHECKPOINT, REPORT)


def plain_name(name: str) -> str:
    """Return a name as it can stand in a path, with a hyphen for each stretch of other characters."""
    return re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run"


def default_folder(name: str, reuses: bool) -> Path:
    """Make and return the first of runs/NAME, runs/NAME-2, ... that does not exist.

    With `reuses`, return the one before it instead, if there is one.
    """
    stem = plain_name(name)
    folder = Path("runs", stem)
    last_taken = None
    number = 1
    while True:
        if not folder.exists() and reuses and last_taken:
            return last_taken
        if _make_new(folder):
            return folder
        last_taken = folder
        number += 1
        folder = Path("runs", f"{stem}-{number}")


def _make_new(folder: Path) -> bool:
    """Make a folder, and return whether it is new. Of two processes that try at once, only one succeeds."""
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made: {error.strerror}. Name another folder with -o."
        ) from error
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and hold it against other processes."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout as error:
        raise InputError(f"{folder}: another run is writing here. Name another folder with -o.") from error
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a run folder: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claimed(folder: Path, reuses: bool) -> Iterator[None]:
    """Hold the folder for a run. A folder that has a run already is refused, unless `reuses` is set.

    Files that are not a run's are never touched.
    """
    with locked(folder):
        present = [name for name in RUN_FILES if (folder / name).exists()]
        if present and SUMMARY not in present:
            raise InputError(
                f"{folder}: it holds a {present[0]} that is not a run's. Name another folder with -o."
            )
        if present and not reuses:
            raise InputError(
                f"{folder}: a run is here already. Name another folder, or add --resume or --overwrite."
            )
        yield
