"""Starts the command line, for `python -m sluiceway`."""

import sys

from sluiceway.cli import main

if __name__ == "__main__":
    sys.exit(main())
