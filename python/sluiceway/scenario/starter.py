"""Copying a bundled study as a starting point, with its comments and its split into files."""

import re
import tomllib
from pathlib import Path

from sluiceway.errors import InputError, suggest, writing
from sluiceway.resources import LIBRARY
from sluiceway.scenario import files

MAIN = "scenario.toml"

_PLANT = re.compile(r'''(^|, )?model = "Sluiceway\.Plants\.(\w+)"''', re.MULTILINE)
_EXTENDS = re.compile(r"^extends = .*", re.MULTILINE)


def copy_study(name: str, folder: Path) -> Path:
    """Write a scenario with those that it extends, or a whole study. The plant becomes the user's own."""
    known = files.bundled()
    studies = {each.partition("/")[0] for each in known}
    if name not in known and name not in studies:
        raise InputError(
            f'There is no bundled scenario "{name}". {suggest(name, [*sorted(studies), *known])}'
        )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is there already, and is not an empty folder. Name another.")
    chosen = (
        [known[name]]
        if name in known
        else [path for each, path in known.items() if each.startswith(f"{name}/")]
    )
    main = min(chosen, key=lambda path: len(_family(path)))
    names = {main.resolve(): MAIN}
    for path in (each for first in chosen for each in _family(first) if each not in names):
        names[path] = (
            path.name
            if path.parent == main.resolve().parent
            else f"{path.parent.name}-{path.name.lstrip('_')}"
        )
    contents = {}
    for path, own in names.items():
        text = path.read_text(encoding="utf-8")
        for plant in {each[2] for each in _PLANT.finditer(text)}:
            contents[f"{plant}.mo"] = _own_plant(plant)
        for data in re.findall(r'\b(?:file|source) = "([^"]+)"', text):
            contents[data] = (path.parent / data).read_text(encoding="utf-8")
        contents[own] = _adapted(text, path, names)
    with writing(folder / MAIN):
        for own, text in contents.items():
            (folder / own).write_text(text, encoding="utf-8")
    return folder / MAIN


def _family(path: Path) -> list[Path]:
    parents = tomllib.loads(path.read_text(encoding="utf-8")).get("extends", [])
    found = (
        files.locate(each, path.parent) for each in (parents if isinstance(parents, list) else [parents])
    )
    return [path.resolve(), *(each for parent in found for each in _family(parent))]


def _adapted(text: str, path: Path, names: dict[Path, str]) -> str:
    def renamed(quoted: re.Match[str]) -> str:
        return f'"{names[files.locate(quoted[1], path.parent).resolve()]}"'

    def own(found: re.Match[str]) -> str:
        return (
            f"{found[1] or ''}source = "
            f'"{found[2]}.mo"{", " if found[1] != "" else chr(10)}model = "{found[2]}"'
        )

    return _PLANT.sub(own, _EXTENDS.sub(lambda line: re.sub(r'"([^"]+)"', renamed, line[0]), text))


def _own_plant(plant: str) -> str:
    text = (LIBRARY / "Plants" / f"{plant}.mo").read_text(encoding="utf-8").split("\n", 1)[1]
    packages = "|".join(each.name for each in LIBRARY.iterdir() if each.is_dir())
    return re.sub(rf"(?<![\w.])({packages})\.", r"Sluiceway.\1.", text)
