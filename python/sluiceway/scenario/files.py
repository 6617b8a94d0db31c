"""Reading scenario files, and those that they extend."""

import os
import re
import tomllib
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from sluiceway.errors import InputError, suggest
from sluiceway.resources import SCENARIOS, StrPath
from sluiceway.text import read_text

FORMAT = 1
MAX_BYTES = 5_000_000
MAX_DEPTH = 20  # of nested tables, and of files that extend each other

# The keys of a component that name a file.
PATH_KEYS = ("file", "source", "fmu", "certificate", "private_key", "server_certificate")
# The tables whose entries are removed by setting them to false.
REMOVABLE = ("components", "connections", "kpis", "plots", "permit", "uncertainty")

_MAX_PATH_CHARACTERS = 1000
_MAX_NAME_BYTES = 255

# A dotted key of 200 parts or more. tomllib's time grows with the square of a key's parts.
_LONG_KEY = re.compile(
    r"""(?:^|[\[{,])[ \t]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){200}""",
    re.MULTILINE,
)
_TOO_DEEP = f"tables and lists nest more than {MAX_DEPTH} deep."

# A scenario's keys, or a table among them, as TOML gives them.
Document = dict[str, Any]


def bundled() -> dict[str, Path]:
    """Return the file of each bundled scenario, by its name.

    Files whose name starts with an underscore are parts of other scenarios, and are left out.
    """
    return {f"{path.parent.name}/{path.stem}": path for path in sorted(SCENARIOS.glob("*/[!_]*.toml"))}


def is_bundled(document: Document, table: str, name: str, key: str | None) -> bool:
    """Tell whether an entry of a scenario, such as a KPI, is the same in some bundled scenario.

    With a `key`, only that key of the entry is compared.
    """
    entry = document[table][name]
    if key:
        return any(other.get(key) == entry[key] for other in _bundled_entries(table, name))
    return entry in _bundled_entries(table, name)


def _bundled_entries(table: str, name: str) -> Iterator[Document]:
    """Yield each form that the bundled scenarios and their variants give to one entry of a table."""
    for path in SCENARIOS.glob("*/*.toml"):
        document = tomllib.loads(path.read_text(encoding="utf-8"))
        entries = [document.get(table, {}).get(name)]
        entries += [variant["set"].get(f"{table}.{name}") for variant in document.get("variants", [])]
        yield from (entry for entry in entries if entry)


def locate(name: StrPath, folder: Path = Path()) -> Path:
    """Return the file of that name in `folder`, or else the bundled scenario."""
    path = folder / name
    if os.path.isfile(path):  # noqa: PTH113 (this one accepts any text)
        return path
    known = bundled()
    if str(name) in known:
        return known[str(name)]
    raise InputError(f"{name}: there is no such file or bundled scenario. {suggest(str(name), known)}")


def read(path: Path, children: tuple[Path, ...] = ()) -> Document:
    """Return a file's content on top of what it extends, with absolute paths.

    `children` are the files through whose `extends` this one was reached.
    """
    if path.resolve() in children or len(children) > MAX_DEPTH:
        raise InputError(f'{path}: "extends" leads in a circle, or through over {MAX_DEPTH} files.')
    text = read_text(path, MAX_BYTES)
    try:
        return complete(_parse_toml(text), path.parent, (*children, path.resolve()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse_toml(text: str) -> Document:
    """Parse a scenario's text, and explain a fault in the user's terms."""
    if _LONG_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise InputError(_TOO_DEEP) from error
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}.{_hint(text, str(error))}") from error


def _hint(text: str, message: str) -> str:
    """Return a sentence on the likely cause of tomllib's message, judged by the line that it names."""
    line_number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(line_number[1]) - 1] if line_number else ""
    if "Cannot overwrite" in message:
        return f" {line.split('=')[0].strip()[:80]} is given twice."
    if "\\" in line:
        return " Write a Windows path with / or in 'single quotes'."
    if "=" in line:
        return ' Texts and values with a unit need straight quotes, as in "15 min".'
    return ""


def complete(document: Document, folder: Path, children: tuple[Path, ...] = ()) -> Document:
    """Return a scenario's own keys on top of those that it extends. Its paths start from `folder`."""
    _check_depth(document, 0)
    _check_format(document)
    _check_tables(document)
    document = _normalised(document, folder)
    parents = [read(locate(name, folder), children) for name in parent_names(document)]
    document.pop("extends", None)

    merged: Document = {}
    for layer in (*parents, document):
        variants = [*merged.get("variants", []), *layer.get("variants", [])]
        merged = merge(merged, layer) | {"variants": variants}
    return merged


def parent_names(document: Document) -> list[str]:
    """Return the names of the scenarios that a document extends."""
    names = document.get("extends", [])
    if not isinstance(names, list):
        names = [names]
    if len(names) > MAX_DEPTH or not all(isinstance(name, str) for name in names):
        raise InputError('"extends" must name a scenario, or a short list of them.')
    return names


def _check_depth(value: object, depth: int) -> None:
    """Refuse tables and lists that nest so deep that later steps would run out of stack."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            _check_depth(item, depth + 1)


def _check_format(document: Document) -> None:
    """Refuse a format that this version cannot read."""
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


def _check_tables(document: Document) -> None:
    """Check the shape of the keys that are worked on before the schema sees them."""
    for key in (*REMOVABLE, "options"):
        if not isinstance(document.get(key, {}), dict):
            raise InputError(f'"{key}" must be a table, as in [{key}].')
    if not isinstance(document.get("variants", []), list):
        raise InputError('"variants" must be a list of tables, each under [[variants]].')


def _normalised(document: Document, folder: Path) -> Document:
    """Return a copy in which what TOML can spell in several ways has one form, and paths are absolute."""
    document = dict(document)
    if isinstance(document.get("start"), date):  # TOML's own, without quotes
        document["start"] = str(document["start"])
    if "connections" in document:
        document["connections"] = _flat_connections(document["connections"], "")
    if "uncertainty" in document:
        document["uncertainty"] = dotted(document["uncertainty"])
    if "components" in document:
        document["components"] = {
            name: anchored(keys, folder) for name, keys in document["components"].items()
        }
    return document


def dotted(table: Document, prefix: str = "") -> Document:
    """Return a table of keys such as plant.k, which TOML reads as tables if they have no quotes."""
    flat: Document = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _flat_connections(table: Document, prefix: str) -> Document:
    """Return the connections by the whole name of their input.

    Without quotes, TOML reads plant.Q = ... as a table. A table with `from` or `previous` is one connection.
    """
    pairs: list[tuple[str, object]] = []
    for key, value in table.items():
        is_group = isinstance(value, dict) and value and not {"from", "previous"} & value.keys()
        if is_group:
            pairs += _flat_connections(value, f"{prefix}{key}.").items()
        else:
            pairs.append((prefix + key, value))
    connections = dict(pairs)
    if len(connections) < len(pairs):
        names = [name for name, _ in pairs]
        raise InputError(f'the input "{max(names, key=names.count)}" is connected twice.')
    return connections


def anchored(keys: Any, folder: Path) -> Any:
    """Return a component's keys with its files named absolutely. What is no table is returned as it is."""
    if not isinstance(keys, dict):
        return keys
    keys = dict(keys)
    for key in PATH_KEYS:
        path = keys.get(key)
        if isinstance(path, str | os.PathLike):
            if not _is_valid_path(path):
                raise InputError(f"{key} is not a valid file name.")
            keys[key] = str(folder.absolute() / str(path).replace("\\", "/"))
    return keys


def _is_valid_path(path: StrPath) -> bool:
    """Tell whether the operating system could be asked about this path."""
    if "\0" in str(path) or len(str(path)) > _MAX_PATH_CHARACTERS:
        return False
    return all(len(part.encode(errors="replace")) <= _MAX_NAME_BYTES for part in Path(path).parts)


def merge(base: Document, changes: Document) -> Document:
    """Return `base` with the changes laid over it.

    Tables merge key by key, but one of another `kind` takes the old one's place.
    """
    merged = dict(base)
    for key, new in changes.items():
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(new, dict) and _keeps_kind(old, new):
            merged[key] = merge(old, new)
        else:
            merged[key] = new
    return merged


def _keeps_kind(old: Document, new: Document) -> bool:
    """Tell whether a table of changes leaves the `kind` of the old table as it is."""
    return "kind" not in new or new["kind"] == old.get("kind")
