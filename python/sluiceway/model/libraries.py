"""Finding Modelica libraries, and choosing among their versions.

A library's *root* is its folder, or its file if it has only one.
"""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sluiceway.resources import LIBRARY

_IN_BRACKETS = r"(?:[^()]|\([^()]*\))*"  # text with at most one further level of brackets
_USES = re.compile(rf"\buses\s*\(({_IN_BRACKETS})\)")
# One entry of `uses`, such as Modelica(version="4.0.0").
_NAMED_VERSION = re.compile(r'(\w+)\s*\(\s*version\s*=\s*"([^"]*)"[^()]*\)')
# The annotations that name versions other than the library's own.
_OTHER_VERSIONS = re.compile(rf"\b(?:uses|from)\s*\({_IN_BRACKETS}\)")
_VERSION = re.compile(r'[(,]\s*version\s*=\s*"([^"]*)"')


def library_name(root: Path) -> str:
    """Return a library's name, without the version that may follow it after a space."""
    return root.name.removesuffix(".mo").split(" ")[0]


def main_file(root: Path) -> Path:
    """Return the file that has a library's outermost class."""
    return root / "package.mo" if root.is_dir() else root


def installed() -> dict[str, list[Path]]:
    """Return each library's versions, the default first: ours, then MODELICAPATH's, then OpenModelica's."""
    roots_by_name: dict[str, list[Path]] = {}
    for root in _all_roots():
        roots_by_name.setdefault(library_name(root), []).append(root)
    roots_by_name.pop(LIBRARY.name, None)
    return {LIBRARY.name: [LIBRARY]} | roots_by_name


def wanted_versions(text: str) -> dict[str, str]:
    """Return the version of each library that a text's `uses` annotations ask for. The first one wins."""
    return {
        name: version
        for entries in reversed(_USES.findall(text))
        for name, version in _NAMED_VERSION.findall(entries)
    }


def chosen(roots: Sequence[Path], wanted: str | None) -> tuple[Path, str]:
    """Choose the version that is asked for, or else the nearest later one of its series.

    Return its root, and a warning if neither was found and another stands in.
    """
    if not wanted or roots[0] == LIBRARY:
        return roots[0], ""
    asked = _numbers(wanted)
    versions = {root: _numbers(_version(root)) for root in roots}
    same_series = [root for root in roots if versions[root][:1] == asked[:1]]
    new_enough = [root for root in same_series if versions[root] >= asked]
    if new_enough:
        return min(new_enough, key=lambda root: versions[root]), ""
    stand_in = (same_series or roots)[0]
    its_version = _version(stand_in) or "one without a version"
    return stand_in, f"uses {library_name(stand_in)} {wanted}, which was not found; {its_version} stands in."


def _numbers(version: str) -> tuple[int, ...]:
    """Return the numbers of a version such as "4.0.0+maint.om", by which versions are ordered."""
    return tuple(map(int, re.findall(r"\d+", re.split(r"[-+ ]", version)[0])))


def _version(root: Path) -> str:
    """Return a library's version, from its root's name or else from its annotation. It may have none."""
    if in_name := root.name.removesuffix(".mo").partition(" ")[2]:
        return in_name
    text = main_file(root).read_text(encoding="utf-8", errors="replace")
    stated = _VERSION.search(_OTHER_VERSIONS.sub("", text))
    return stated[1] if stated else ""


def _all_roots() -> Iterator[Path]:
    """Yield the libraries on MODELICAPATH in its order, and then OpenModelica's with the newest first."""
    for folder in _folders_in("MODELICAPATH"):
        yield from _roots_in(folder)

    homes = [*_folders_in("HOME"), *_folders_in("APPDATA")]
    folders = [
        *_folders_in("OPENMODELICALIBRARY"),
        *(home / ".openmodelica" / "libraries" for home in homes),
        *(home / "lib" / "omlibrary" for home in _folders_in("OPENMODELICAHOME")),
    ]
    for folder in folders:
        yield from sorted(
            _roots_in(folder), key=lambda root: _numbers(root.name.partition(" ")[2]), reverse=True
        )


def _folders_in(variable: str) -> list[Path]:
    """Return the folders that an environment variable lists."""
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


def _roots_in(folder: Path) -> list[Path]:
    """Return the libraries in a folder: first the packages, and then the single files."""
    folder = folder.resolve()
    packages = [marker.parent for marker in sorted(folder.glob("*/package.mo"))]
    files = [file for file in sorted(folder.glob("*.mo")) if file.name != "package.mo"]
    return packages + files
