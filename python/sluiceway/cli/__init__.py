"""The command line."""

import io
import os
import sys
from collections.abc import Sequence

from sluiceway.cli.flags import make_parser
from sluiceway.errors import SluicewayError
from sluiceway.text import printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out one command, and return its exit status. By default the arguments are those of the process.

    An error becomes a message on stderr, unless --debug asks for its traceback.
    """
    flags = make_parser().parse_args(arguments)
    # The matrices are small, and several threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return flags.action(flags) or 0
    except KeyboardInterrupt:
        print("Stopped. The same command with --resume goes on with a run.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 1
    except Exception as error:
        if flags.debug:
            raise
        return _explain(error)


def _explain(error: Exception) -> int:
    """Print an error's message, and return the exit status that it calls for."""
    if isinstance(error, SluicewayError):
        print(printable(str(error)), file=sys.stderr)
        return error.exit_status
    print(printable(f"Unexpected {type(error).__name__}: {error}. --debug shows where."), file=sys.stderr)
    return 1
