"""Copying a bundled study as a starting point."""

import re
from pathlib import Path

import tomli_w

from sluiceway.errors import InputError, suggest, writing
from sluiceway.resources import LIBRARY
from sluiceway.scenario import files
from sluiceway.scenario.scenario import Scenario

_PLANTS = "Sluiceway.Plants."


def copy_study(name: str, folder: Path) -> Path:
    """Write one self-contained scenario, and its plant as a model of the user's own."""
    known = files.bundled()
    if name not in known:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, known)}')
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is there already, and is not an empty folder. Name another.")
    document = files.read(known[name])
    document = {key: value for key, value in (document | Scenario(name).resolved()).items() if value != []}
    plant = document["components"]["plant"]["model"].removeprefix(_PLANTS)
    for keys in document["components"].values():
        if keys.get("model") == _PLANTS + plant:
            keys |= {"source": f"{plant}.mo", "model": plant}
    text = (LIBRARY / "Plants" / f"{plant}.mo").read_text(encoding="utf-8").split("\n", 1)[1]
    packages = "|".join(each.name for each in LIBRARY.iterdir() if each.is_dir())
    with writing(folder / "scenario.toml"):
        (folder / f"{plant}.mo").write_text(
            re.sub(rf"(?<![\w.])({packages})\.", r"Sluiceway.\1.", text), encoding="utf-8"
        )
        (folder / "scenario.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / "scenario.toml"
