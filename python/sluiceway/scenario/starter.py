"""Copying a bundled study as a starting point, with its comments and its split into files.

A study is a folder of scenarios that comes with Sluiceway, and each of those is named "STUDY/SCENARIO". A
file there whose name starts with an underscore is no scenario itself, but a part that scenarios extend.
"""

import re
import tomllib
from pathlib import Path

from sluiceway.errors import InputError, suggest, writing
from sluiceway.resources import LIBRARY
from sluiceway.scenario import files

MAIN = "scenario.toml"

# The key that names a plant of our library: on a line of its own, or within an inline table.
# The group `before` is "" at the start of a line, ", " after another key of an inline table, and None
# elsewhere, as for an inline table's first key.
_PLANT = re.compile(r'''(?P<before>^|, )?model = "Sluiceway\.Plants\.(?P<plant>\w+)"''', re.MULTILINE)
_NAMED_FILE = re.compile(r'\b(?:file|source) = "([^"]+)"')
_EXTENDS = re.compile(r"^extends = .*", re.MULTILINE)
_QUOTED = re.compile(r'"([^"]+)"')


def copy_study(name: str, folder: Path) -> Path:
    """Write a scenario with those that it extends, or a whole study, and return the main file.

    The plant's Modelica source is copied too, and becomes the user's own.
    """
    scenarios = _scenarios_of(name)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is there already, and is not an empty folder. Name another.")

    new_names = _new_names(scenarios)
    contents = {}
    for path, new_name in new_names.items():
        text = path.read_text(encoding="utf-8")
        for match in _PLANT.finditer(text):
            contents[f"{match['plant']}.mo"] = _own_plant(match["plant"])
        for file in _NAMED_FILE.findall(text):
            contents[file] = (path.parent / file).read_text(encoding="utf-8")
        contents[new_name] = _PLANT.sub(_own_plant_keys, _with_new_parents(text, path, new_names))

    with writing(folder / MAIN):
        for file, text in contents.items():
            (folder / file).write_text(text, encoding="utf-8")
    return folder / MAIN


def _scenarios_of(name: str) -> list[Path]:
    """Return the file of a bundled scenario, or the files of all scenarios of a study."""
    bundled = files.bundled()
    if name in bundled:
        return [bundled[name]]
    studies = sorted({scenario.partition("/")[0] for scenario in bundled})
    if name not in studies:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, [*studies, *bundled])}')
    return [path for scenario, path in bundled.items() if scenario.startswith(f"{name}/")]


def _new_names(scenarios: list[Path]) -> dict[Path, str]:
    """Return the name in the new folder of each scenario, and of each file that it extends.

    The scenario that extends the fewest files becomes the main one.
    """
    main = min(scenarios, key=lambda path: len(_with_ancestors(path))).resolve()
    names = {main: MAIN}
    for scenario in scenarios:
        for path in _with_ancestors(scenario):
            if path.parent == main.parent:
                names.setdefault(path, path.name)
            else:
                # A file of another study takes that study's name in front, and drops a leading underscore.
                names.setdefault(path, f"{path.parent.name}-{path.name.lstrip('_')}")
    return names


def _with_ancestors(path: Path) -> list[Path]:
    """Return a scenario's file, and all the files that it extends, directly or through others."""
    family = [path.resolve()]
    for parent in files.parent_names(tomllib.loads(path.read_text(encoding="utf-8"))):
        family += _with_ancestors(files.locate(parent, path.parent))
    return family


def _with_new_parents(text: str, path: Path, new_names: dict[Path, str]) -> str:
    """Return the text of the scenario at `path`, with the new names in its `extends`."""

    def renamed(quoted: re.Match[str]) -> str:
        parent = files.locate(quoted[1], path.parent).resolve()
        return f'"{new_names[parent]}"'

    return _EXTENDS.sub(lambda line: _QUOTED.sub(renamed, line[0]), text)


def _own_plant_keys(match: re.Match[str]) -> str:
    """Return the keys that name the user's copy of a plant, in place of a match of `_PLANT`."""
    keys = [f'source = "{match["plant"]}.mo"', f'model = "{match["plant"]}"']
    starts_its_line = match["before"] == ""
    if starts_its_line:
        return "\n".join(keys)
    # An inline table must stay on one line, and keeps the comma that the match has taken.
    return (match["before"] or "") + ", ".join(keys)


def _own_plant(plant: str) -> str:
    """Return a plant's source for use outside our library: without `within`, and with full class names."""
    text = (LIBRARY / "Plants" / f"{plant}.mo").read_text(encoding="utf-8").split("\n", 1)[1]
    packages = "|".join(path.name for path in LIBRARY.iterdir() if path.is_dir())
    return re.sub(rf"(?<![\w.])({packages})\.", r"Sluiceway.\1.", text)
