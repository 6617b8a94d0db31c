"""Finding Modelica libraries, and choosing among their versions."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sluiceway.resources import LIBRARY

_NAMED_VERSION = r'(\w+)\s*\(\s*version\s*=\s*"([^"]*)"[^()]*\)'


def library_name(root: Path) -> str:
    """A version may follow the name after a space."""
    return root.name.removesuffix(".mo").split(" ")[0]


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", re.split(r"[-+ ]", version)[0])))


def _version(root: Path) -> str:
    if stated := root.name.removesuffix(".mo").partition(" ")[2]:
        return stated
    text = (root / "package.mo" if root.is_dir() else root).read_text(encoding="utf-8", errors="replace")
    text = re.sub(r"\b(?:uses|from)\s*\((?:[^()]|\([^()]*\))*\)", "", text)
    return next(iter(re.findall(r'[(,]\s*version\s*=\s*"([^"]*)"', text)), "")


def _listed(variable: str) -> list[Path]:
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _roots(folder: Path) -> list[Path]:
    packages = [marker.parent for marker in sorted(folder.resolve().glob("*/package.mo"))]
    return packages + [each for each in sorted(folder.resolve().glob("*.mo")) if each.name != "package.mo"]


def _all_roots() -> Iterator[Path]:
    for folder in _listed("MODELICAPATH"):
        yield from _roots(folder)
    homes = [*_listed("HOME"), *_listed("APPDATA")]
    for folder in (
        *_listed("OPENMODELICALIBRARY"),
        *(each / ".openmodelica" / "libraries" for each in homes),
        *(each / "lib" / "omlibrary" for each in _listed("OPENMODELICAHOME")),
    ):
        yield from sorted(
            _roots(folder), key=lambda root: _numbers(root.name.partition(" ")[2]), reverse=True
        )


def installed() -> dict[str, list[Path]]:
    """Return each library's versions, the default first: ours, then MODELICAPATH's, then OpenModelica's."""
    found: dict[str, list[Path]] = {}
    for root in _all_roots():
        found.setdefault(library_name(root), []).append(root)
    found.pop(LIBRARY.name, None)
    return {LIBRARY.name: [LIBRARY]} | found


def wanted_versions(text: str) -> dict[str, str]:
    """Read the `uses` annotations of a text."""
    lists = re.findall(r"\buses\s*\(((?:[^()]|\([^()]*\))*)\)", text)
    return {name: version for each in reversed(lists) for name, version in re.findall(_NAMED_VERSION, each)}


def chosen(roots: Sequence[Path], wanted: str | None) -> tuple[Path, str]:
    """Take the version that is asked for, or else the nearest later one of its series.

    Also return a warning.
    """
    if not wanted or roots[0] == LIBRARY:
        return roots[0], ""
    asked, versions = _numbers(wanted), {root: _numbers(_version(root)) for root in roots}
    fitting = [root for root, each in versions.items() if each[:1] == asked[:1] and each >= asked]
    if fitting:
        return min(fitting, key=versions.__getitem__), ""
    root = next((root for root, each in versions.items() if each[:1] == asked[:1]), roots[0])
    found = _version(root) or "one without a version"
    return root, f"uses {library_name(root)} {wanted}, which was not found; {found} stands in."
