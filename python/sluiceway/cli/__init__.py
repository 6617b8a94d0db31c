"""The command line."""

import io
import os
import sys
from collections.abc import Sequence

from sluiceway.cli.flags import make_parser
from sluiceway.errors import SluicewayError
from sluiceway.text import printable


def main(arguments: Sequence[str] | None = None) -> int:
    given = make_parser().parse_args(arguments)
    # The matrices are small, and several threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return given.action(given) or 0
    except KeyboardInterrupt:
        print("Stopped. The same command with --resume goes on with a run.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 1
    except Exception as error:
        if given.debug:
            raise
        is_ours = isinstance(error, SluicewayError)
        message = (
            str(error) if is_ours else f"Unexpected {type(error).__name__}: {error}. --debug shows where."
        )
        print(printable(message), file=sys.stderr)
        return error.exit_status if isinstance(error, SluicewayError) else 1
