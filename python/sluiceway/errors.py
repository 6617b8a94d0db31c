"""The errors that users see. Each message names the place, the cause and the remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_LEAST_LIKENESS = 0.7  # from 0 to 1, of a name that is suggested
_MOST_LISTED = 12  # names


class SluicewayError(Exception):
    """Base of every error that Sluiceway raises on purpose."""

    exit_status = 1


class InputError(SluicewayError):
    """A model, scenario, table or argument is wrong."""

    exit_status = 2


class EmptyTableError(InputError):
    """A table has no rows of numbers."""


class RunError(SluicewayError):
    """The input was accepted, and the run then failed."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the folder of a file that the user has named, and explain a failure to write it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from error


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or lists the first few."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=_LEAST_LIKENESS)
    if close:
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    if not names:
        return "There are none."
    ending = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Choose from: {', '.join(names[:_MOST_LISTED])}{ending}"
