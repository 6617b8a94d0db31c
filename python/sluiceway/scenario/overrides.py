"""Changing a scenario's keys from outside (--set), and the variants that follow from them."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from sluiceway.cosim.settings import Section, about
from sluiceway.errors import InputError, suggest
from sluiceway.scenario.files import MAX_DEPTH, PATH_KEYS, REMOVABLE, Document, anchored, merge
from sluiceway.scenario.parsing import parse
from sluiceway.scenario.schema import Top

# The keys of a component that are removed by setting them to false.
_DROPPABLE = ("model", "source", "period", "parameters")
# The tables whose own keys have dots, as in connections."plant.KLa".
_WITH_DOTTED_KEYS = ("connections", "parameters", "uncertainty", "vary")


class Variant(Section):
    """Changes that a scenario makes to itself when some of its keys have certain values."""

    when: dict[str, Any] = Field(
        description="The value that each key or option must have, named as for --set."
    )
    set: dict[str, Any] = Field(description="The keys that are then changed, named as for --set.")


def parse_value(text: str) -> object:
    """Return what a text means in TOML, or else the text itself. A date stays a text."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    value = document["value"]
    if len(document) == 1 and isinstance(value, bool | int | float | str | list | dict):
        return value
    return text


def parse_assignment(text: str) -> tuple[str, object]:
    """Read KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set {text}: write it as COMPONENT.KEY=VALUE, or duration="2 d".')
    return key.strip(), parse_value(value.strip())


def parse_values(text: str) -> tuple[str, list[object]]:
    """Read KEY=A,B,C. Values that have commas themselves go in a TOML list."""
    key, value = parse_assignment(text)
    if isinstance(value, list):
        return key, value
    items = text.partition("=")[2].split(",")
    return key, [parse_value(item.strip()) for item in items]


def lookup(document: Document, key: str) -> object:
    """Return the value of a key that is named as for --set, or None."""
    table, name = _place(copy.deepcopy(document), key)
    return table.get(name)


def resolve(source: Document, changes: Mapping[str, object]) -> Document:
    """Return a scenario with its changes and variants applied, and without what they remove."""
    document = copy.deepcopy(source)
    choices = document.get("options", {})
    document["options"] = _default_options(choices)

    # The changes decide which variants apply. They are made again afterwards, so that they win over those.
    _apply(document, changes, "--set")
    _check_options(document["options"], choices)
    _apply_variants(document)
    _apply(document, changes, "--set")

    del document["options"]
    _drop_connections(document)
    _drop_removed(document)
    return document


def _default_options(choices: Document) -> Document:
    """Return the first choice of each option."""
    for name, values in choices.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"options.{name}: list its values, with the default first.")
    return {name: values[0] for name, values in choices.items()}


def _check_options(chosen: Document, choices: Document) -> None:
    """Refuse a value that is not among its option's choices."""
    for name, value in chosen.items():
        if value not in choices[name]:
            raise InputError(
                f'--set {name}: "{value}" is no choice. {suggest(str(value), map(str, choices[name]))}'
            )


def _apply_variants(document: Document) -> None:
    """Take the variants out of a document, and apply in turn those whose conditions hold."""
    for number, keys in enumerate(document.pop("variants", []), 1):
        with about(f"variant {number}"):
            variant = parse(Variant, keys)
            present = {key: lookup(document, key) for key in variant.when}
            if present == variant.when:
                _apply(document, variant.set, "set")


def _apply(document: Document, assignments: Mapping[str, object], origin: str) -> None:
    """Make each assignment in the document. `origin` says in an error where it came from."""
    for key, value in assignments.items():
        with about(f"{origin} {key}"):
            _assign(document, key, copy.deepcopy(value))


def _assign(document: Document, key: str, value: object) -> None:
    """Set one key. A table merges with the one that is there, and paths start from the working folder."""
    table, name = _place(document, key)
    if table is document and name in REMOVABLE and not isinstance(value, dict):
        raise InputError(f'"{name}" must be a table.')
    # The value is a path itself, or may be a component's table with paths in it.
    change = anchored({name: value}, Path()) if name in PATH_KEYS else {name: anchored(value, Path())}
    table.update(merge(table, change))


def _place(document: Document, key: str) -> tuple[Document, str]:
    """Return the table that holds a key, and the key's name there. Tables that are missing are added."""
    options = document.get("options", {})
    if key in options:
        return options, key
    table = document
    parts = _path_from_the_top(document, key)
    while True:
        name, parts = _split_off_name(table, parts)
        if not parts:
            return table, name
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f'"{name}" is not a table, so it has no key "{parts[0]}".')
        if name in _WITH_DOTTED_KEYS:
            return table, ".".join(parts)


def _path_from_the_top(document: Document, key: str) -> list[str]:
    """Return the parts of a key, with "components" before a component's name."""
    parts = [part.strip('"') for part in key.split(".")]
    components = document.get("components", {})
    if parts[0] in components and len(parts) > 1:
        return ["components", *parts]
    if parts[0] not in Top.model_fields or len(parts) > MAX_DEPTH:
        known = [*components, *document.get("options", {}), *Top.model_fields]
        raise InputError(f'there is no component or top-level key "{parts[0]}". {suggest(parts[0], known)}')
    return parts


def _split_off_name(table: Document, parts: list[str]) -> tuple[str, list[str]]:
    """Return the first name of a path, and the rest. A name with dots that the table has is taken whole."""
    for length in range(len(parts), 1, -1):
        name = ".".join(parts[:length])
        if name in table:
            return name, parts[length:]
    return parts[0], parts[1:]


def _drop_connections(document: Document) -> None:
    """Mark as removed each connection to or from a component that is removed."""
    removed = {name for name, keys in document.get("components", {}).items() if keys is False}
    if not removed:
        return

    def is_gone(end: object) -> bool:
        name = end.get("from") if isinstance(end, dict) else end
        return isinstance(name, str) and name.partition(".")[0] in removed

    connections = document.get("connections", {})
    for target, source in connections.items():
        if is_gone(target) or is_gone(source):
            connections[target] = False
        elif isinstance(source, list):
            remaining = [item for item in source if not is_gone(item)]
            connections[target] = remaining or False


def _drop_removed(document: Document) -> None:
    """Take out the entries, and the keys of components, that were set to false."""
    for table in REMOVABLE:
        if table in document:
            document[table] = {name: entry for name, entry in document[table].items() if entry is not False}
    for keys in document.get("components", {}).values():
        for key in _DROPPABLE:
            if isinstance(keys, dict) and keys.get(key) is False:
                del keys[key]
