"""Reading scenario files, and those that they extend."""

import os
import re
import tomllib
from datetime import date
from pathlib import Path
from typing import Any

from sluiceway.errors import InputError, suggest
from sluiceway.resources import SCENARIOS, StrPath
from sluiceway.text import read_text

FORMAT = 1
MAX_BYTES = 5_000_000
MAX_DEPTH = 20
PATH_KEYS = ("file", "source", "fmu", "certificate", "private_key", "server_certificate")
REMOVABLE = ("components", "connections", "kpis", "plots", "permit", "uncertainty")

_LONG_KEY = re.compile(
    r"""(?:^|[\[{,])[ \t]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){200}""",
    re.MULTILINE,
)

Document = dict[str, Any]


def bundled() -> dict[str, Path]:
    """Files whose name starts with an underscore are parts of other scenarios."""
    return {f"{path.parent.name}/{path.stem}": path for path in sorted(SCENARIOS.glob("*/[!_]*.toml"))}


def is_bundled(document: Document, table: str, name: str, key: str | None) -> bool:
    """Whether a bundled scenario has the same entry, or the same value for one key of it."""
    for path in SCENARIOS.glob("*/*.toml"):
        own = tomllib.loads(path.read_text(encoding="utf-8"))
        set_later = [each["set"].get(f"{table}.{name}", {}) for each in own.get("variants", [])]
        for entry in filter(None, (own.get(table, {}).get(name), *set_later)):
            if entry.get(key) == document[table][name][key] if key else entry == document[table][name]:
                return True
    return False


def locate(name: StrPath, folder: Path = Path()) -> Path:
    """Return the file of that name, or else the bundled scenario."""
    path = folder / name
    if os.path.isfile(path):  # noqa: PTH113 (this one accepts any text)
        return path
    known = bundled()
    if str(name) in known:
        return known[str(name)]
    raise InputError(f"{name}: there is no such file or bundled scenario. {suggest(str(name), known)}")


def read(path: Path, children: tuple[Path, ...] = ()) -> Document:
    """Return the file's content on top of what it extends, with absolute paths."""
    if path.resolve() in children or len(children) > MAX_DEPTH:
        raise InputError(f'{path}: "extends" leads in a circle, or through over {MAX_DEPTH} files.')
    text = read_text(path, MAX_BYTES)
    try:
        if _LONG_KEY.search(text):  # tomllib's time grows with the square of a key's parts.
            raise RecursionError
        document = tomllib.loads(text)
    except RecursionError as error:
        raise InputError(f"{path}: tables and lists nest more than {MAX_DEPTH} deep.") from error
    except ValueError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.{_hint(text, str(error))}") from error
    try:
        return complete(document, path.parent, (*children, path.resolve()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "Cannot overwrite" in message:
        return f" {line.split('=')[0].strip()[:80]} is given twice."
    if "\\" in line:
        return " Write a Windows path with / or in 'single quotes'."
    return ' Texts and values with a unit need straight quotes, as in "15 min".' if "=" in line else ""


def complete(document: Document, folder: Path, children: tuple[Path, ...] = ()) -> Document:
    _check_depth(document, 0)
    version = document.get("format", FORMAT)
    if type(version) is not int:
        raise InputError(
            f"format {version!r} must be a whole number without quotes, as in format = {FORMAT}."
        )
    if version != FORMAT:
        raise InputError(
            f"format {version!r} is not known; this Sluiceway reads format {FORMAT}. "
            "A higher one needs an upgrade."
        )
    for key in (*REMOVABLE, "options"):
        if not isinstance(document.get(key, {}), dict):
            raise InputError(f'"{key}" must be a table, as in [{key}].')
    if not isinstance(document.get("variants", []), list):
        raise InputError('"variants" must be a list of tables, each under [[variants]].')
    document = dict(document)
    if isinstance(document.get("start"), date):  # TOML's own, without quotes
        document["start"] = str(document["start"])
    if "connections" in document:
        document["connections"] = dict(_flat_connections(document["connections"], ""))
    if "uncertainty" in document:
        document["uncertainty"] = dotted(document["uncertainty"])
    if "components" in document:
        document["components"] = {
            name: anchored(each, folder) for name, each in document["components"].items()
        }
    parents = document.pop("extends", [])
    parents = parents if isinstance(parents, list) else [parents]
    if len(parents) > MAX_DEPTH or not all(isinstance(each, str) for each in parents):
        raise InputError('"extends" must name a scenario, or a short list of them.')
    merged: Document = {}
    for each in (*(read(locate(parent, folder), children) for parent in parents), document):
        variants = [*merged.get("variants", []), *each.get("variants", [])]
        merged = merge(merged, each) | {"variants": variants}
    return merged


def _check_depth(value: object, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"tables and lists nest more than {MAX_DEPTH} deep.")
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_depth(item, depth + 1)


def dotted(table: Document, prefix: str = "") -> Document:
    """Return a table of keys such as plant.k, which TOML reads as tables if they have no quotes."""
    flat: Document = {}
    for key, value in table.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _flat_connections(table: Document, prefix: str) -> list[tuple[str, object]]:
    """Without quotes, TOML reads plant.Q = ... as a table."""
    pairs: list[tuple[str, object]] = []
    for key, value in table.items():
        is_group = isinstance(value, dict) and value and not {"from", "previous"} & value.keys()
        pairs += _flat_connections(value, f"{prefix}{key}.") if is_group else [(prefix + key, value)]
    if len(dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs]
        raise InputError(f'the input "{max(names, key=names.count)}" is connected twice.')
    return pairs


def anchored(keys: Any, folder: Path) -> Any:
    """Return a component's keys with its files named absolutely."""
    if not isinstance(keys, dict):
        return keys
    paths = {key: keys[key] for key in PATH_KEYS if isinstance(keys.get(key), str | os.PathLike)}
    for key, path in paths.items():
        if (
            "\0" in str(path)
            or len(str(path)) > 1000
            or any(len(part.encode(errors="replace")) > 255 for part in Path(path).parts)
        ):
            raise InputError(f"{key} is not a valid file name.")
    return keys | {key: str(folder.absolute() / str(path).replace("\\", "/")) for key, path in paths.items()}


def merge(base: Document, changes: Document) -> Document:
    """Tables merge key by key, but one of another `kind` takes the old one's place."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        is_same = (
            isinstance(old, dict)
            and isinstance(value, dict)
            and value.get("kind", old.get("kind")) == old.get("kind")
        )
        merged[key] = merge(old, value) if is_same and isinstance(old, dict) else value
    return merged
