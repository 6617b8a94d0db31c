"""A short way to declare commands and their flags to argparse."""

import argparse
from collections.abc import Callable
from typing import Any

# What a command does with its parsed flags. It returns the exit status, or None for success.
Action = Callable[[argparse.Namespace], int | None]


class Command:
    """One command, to which flags are added in the order in which its help lists them."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.parser = parser

    def takes(self, name: str, placeholder: str, summary: str | None = None, **options: Any) -> None:
        """Add a positional argument, or a flag that has a value.

        The help shows `placeholder` for the value. `options` are those of argparse's `add_argument`.
        """
        self.parser.add_argument(name, metavar=placeholder, help=summary, **options)

    def takes_many(self, flag: str, placeholder: str, summary: str) -> None:
        """Add a flag that may be given several times, and whose values make a list."""
        self.takes(flag, placeholder, summary, action="append", default=[])

    def takes_switch(self, flag: str, summary: str) -> None:
        """Add a flag that has no value."""
        self.parser.add_argument(flag, action="store_true", help=summary)

    def takes_output(self, summary: str, required: bool = False) -> None:
        """Add -o, which names the file or folder that the command writes."""
        self.parser.add_argument("-o", "--output", required=required, metavar="PATH", help=summary)

    def takes_scenario(self) -> None:
        """Add the scenario as a positional argument, and the flags that change it."""
        self.takes("scenario", "SCENARIO", "a file, or a name from `sluiceway list`")
        self.takes_changes()

    def takes_changes(self) -> None:
        """Add the flags that change a scenario's keys and name its data."""
        self.takes_many("--set", "KEY=VALUE", 'change a key, as in nmpc.horizon=10 or duration="2 d"')
        self.takes("--data", "DIR", "the folder of the IWA influent and noise files")


class Commands:
    """The commands of a program, in the order in which its help lists them."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._subparsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(self, name: str, action: Action, summary: str) -> Command:
        """Add a command that calls `action`. The program's --debug is also accepted after its name."""
        parser = self._subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        parser.set_defaults(action=action)
        parser.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=argparse.SUPPRESS)
        return Command(parser)
