"""Changing a scenario's keys from outside (--set), and the variants that follow from them."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sluiceway.cosim.settings import Section, about
from sluiceway.errors import InputError, suggest
from sluiceway.scenario.files import MAX_DEPTH, PATH_KEYS, REMOVABLE, Document, anchored, merge
from sluiceway.scenario.schema import Top, parse

_DROPPABLE = ("model", "source", "period", "parameters")  # of a component, by setting them to false


class Variant(Section):
    when: dict[str, Any]
    set: dict[str, Any]


def parse_value(text: str) -> object:
    """Return what the text means in TOML, or else the text itself."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return (
        document["value"] if len(document) == 1 and type(document["value"]).__module__ == "builtins" else text
    )


def parse_assignment(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set {text}: write it as COMPONENT.KEY=VALUE, or duration="2 d".')
    return key.strip(), parse_value(value.strip())


def parse_values(text: str) -> tuple[str, list[object]]:
    """Read KEY=A,B,C. Values that have commas themselves go in a TOML list."""
    key, whole = parse_assignment(text)
    return key, whole if isinstance(whole, list) else [
        parse_value(each.strip()) for each in text.partition("=")[2].split(",")
    ]


def _place(document: Document, key: str) -> tuple[Document, str]:
    """Return the table that holds a key, and its name there. Names that have dots are matched whole."""
    parts = [part.strip('"') for part in key.split(".")]
    components, options = document.get("components", {}), document.get("options", {})
    if key in options:
        return options, key
    if parts[0] in components and len(parts) > 1:
        parts.insert(0, "components")
    elif parts[0] not in Top.model_fields or len(parts) > MAX_DEPTH:
        known = [*components, *options, *Top.model_fields]
        raise InputError(f'there is no component or top-level key "{parts[0]}". {suggest(parts[0], known)}')
    table = document
    while True:
        length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in table), 1)
        name, parts = ".".join(parts[:length]), parts[length:]
        if not parts:
            return table, name
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f'"{name}" is not a table, so it has no key "{parts[0]}".')
        if name in ("connections", "parameters", "uncertainty", "vary"):
            return table, ".".join(parts)


def lookup(document: Document, key: str) -> object:
    """Return a key's value, or None."""
    table, name = _place(copy.deepcopy(document), key)
    return table.get(name)


def _assign(document: Document, key: str, value: object) -> None:
    table, name = _place(document, key)
    if table is document and name in REMOVABLE and not isinstance(value, dict):
        raise InputError(f'"{name}" must be a table.')
    table.update(
        merge(
            table, anchored({name: value}, Path()) if name in PATH_KEYS else {name: anchored(value, Path())}
        )
    )


def _drop_connections(document: Document) -> None:
    """A component that is removed takes its connections with it."""
    removed = {name for name, keys in document.get("components", {}).items() if keys is False}

    def is_gone(end: object) -> bool:
        end = end.get("from") if isinstance(end, dict) else end
        return isinstance(end, str) and end.partition(".")[0] in removed

    connections = document.get("connections", {})
    for target, source in connections.items() if removed else ():
        left = [each for each in source if not is_gone(each)] or False if isinstance(source, list) else source
        connections[target] = False if is_gone(target) or is_gone(source) else left


def resolve(source: Document, changes: Mapping[str, object]) -> Document:
    """Return the scenario with its variants applied. An explicit change wins over a variant."""
    document = copy.deepcopy(source)
    choices = document.get("options", {})
    for name, values in choices.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"options.{name}: list its values, with the default first.")
    document["options"] = {name: values[0] for name, values in choices.items()}

    def apply(assignments: Mapping[str, object], origin: str) -> None:
        for key, value in assignments.items():
            with about(f"{origin} {key}"):
                _assign(document, key, copy.deepcopy(value))

    apply(changes, "--set")
    for name, value in document["options"].items():
        if value not in choices[name]:
            raise InputError(
                f'--set {name}: "{value}" is no choice. {suggest(str(value), map(str, choices[name]))}'
            )
    for number, raw in enumerate(document.pop("variants", []), 1):
        with about(f"variant {number}"):
            variant = parse(Variant, raw)
            places = [(*_place(copy.deepcopy(document), key), value) for key, value in variant.when.items()]
            if all(table.get(name) == value for table, name, value in places):
                apply(variant.set, "set")
    apply(changes, "--set")
    del document["options"]
    _drop_connections(document)
    for key in (each for each in REMOVABLE if each in document):
        document[key] = {name: value for name, value in document[key].items() if value is not False}
    for keys in document.get("components", {}).values():
        for key in [each for each in _DROPPABLE if isinstance(keys, dict) and keys.get(each) is False]:
            del keys[key]
    return document
