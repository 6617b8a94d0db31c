"""Adding commands, and the flags that several of them share."""

import argparse
from collections.abc import Callable
from typing import Any

from sluiceway.cli.actions import Arguments

Parser = argparse.ArgumentParser
Flag = tuple[str, str, str]  # its name, what stands for its value, and its help


class Commands:
    def __init__(self, parser: Parser) -> None:
        self._commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(
        self, name: str, action: Callable[[Arguments], int | None], summary: str, output: str = ""
    ) -> Parser:
        """`output` says what -o names, if the command has that flag."""
        added = self._commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=action)
        added.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=argparse.SUPPRESS)
        if output:
            added.add_argument("-o", "--output", metavar="PATH", help=output)
        return added

    def add_for_scenario(
        self, name: str, action: Callable[[Arguments], int | None], summary: str, output: str = ""
    ) -> Parser:
        added = self.add(name, action, summary, output)
        added.add_argument("scenario", metavar="SCENARIO", help="a file, or a name from `sluiceway list`")
        takes_changes(added)
        return added


def takes(command: Parser, *flags: Flag, **keys: Any) -> None:
    for flag, metavar, summary in flags:
        command.add_argument(flag, metavar=metavar, help=summary, **keys)


def takes_many(command: Parser, *flags: Flag) -> None:
    """Each of these may be given several times."""
    takes(command, *flags, action="append", default=[])


def takes_switch(command: Parser, flag: str, summary: str) -> None:
    command.add_argument(flag, action="store_true", help=summary)


def takes_changes(command: Parser) -> None:
    takes_many(command, ("--set", "KEY=VALUE", 'change a key, as in nmpc.horizon=10 or duration="2 d"'))
    takes(command, ("--data", "DIR", "the folder of the IWA influent and noise files"))
