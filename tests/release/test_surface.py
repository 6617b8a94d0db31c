"""Programs written against a release keep working. Lines of surface.txt are never changed or removed."""

from pathlib import Path

import pytest

from release.surface import REQUIRED, surface

LINES = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines()
RELEASED = {name: set(facts) for name, *facts in (line.split(" | ") for line in LINES)}


@pytest.fixture(scope="module")
def today():
    return {name: set(facts) for name, facts in surface().items()}


def breaks(today):
    """An entry may gain facts or become optional. A new one under a released entry must be optional."""
    found = [f"{name} is gone" for name in RELEASED.keys() - today.keys()]
    for name, facts in today.items():
        before = RELEASED.get(name, set())
        found += [f"{name} has lost: {fact}" for fact in before - facts - {REQUIRED}]
        if REQUIRED in facts - before and name.rpartition("/")[0] in RELEASED:
            found.append(f"{name} is now required")
    return found


def test_the_released_surface_is_whole(today):
    assert breaks(today) == []


def test_each_kind_of_break_is_seen():
    changed = {name: facts for name, facts in RELEASED.items() if name != "command run/--resume"}
    changed["fmu BSM1/KLa5"] = changed["fmu BSM1/KLa5"] - {"in 1/d"} | {"in 1/h"}
    changed["key pi/colour"], changed["key pi/shade"] = {REQUIRED}, {"default None"}
    assert breaks(changed) == [
        "command run/--resume is gone",
        "fmu BSM1/KLa5 has lost: in 1/d",
        "key pi/colour is now required",
    ]
