"""Choosing and claiming the folder of a run. An existing run is never overwritten unasked."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from sluiceway.errors import InputError
from sluiceway.results.run import CHECKPOINT, PLANS, REPORT, SCENARIO, SIGNALS, SOLVES, SUMMARY

RUN_FILES = (SUMMARY, SCENARIO, SIGNALS, SOLVES, PLANS, CHECKPOINT, REPORT)


def plain_name(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run"


def default_folder(name: str, reuses: bool) -> Path:
    """Return a new runs/NAME, runs/NAME-2, ..., or with `reuses` the last of them that exists."""
    stem, last = plain_name(name), None
    for number in itertools.count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        if not folder.exists() and reuses and last:
            return last
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            last = folder
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be made: {error.strerror}. Name another folder with -o."
            ) from error
    raise AssertionError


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
    """Hold the folder for a run. Files that are not a run's are never touched."""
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
