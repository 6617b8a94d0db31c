"""Opening an SSP package, or a lone .ssd file, as a scenario."""

import tempfile
from pathlib import Path

from sluiceway import cache
from sluiceway.errors import InputError
from sluiceway.plants.fmu import archive
from sluiceway.scenario.files import Document
from sluiceway.scenario.ssp import STRUCTURE
from sluiceway.scenario.ssp.conversion import scenario_keys
from sluiceway.scenario.ssp.structure import SystemStructure


def read_package(path: Path) -> tuple[Document, list[str]]:
    """Return the scenario of an .ssp or .ssd file, and the warnings about it."""
    try:
        structure = SystemStructure(_unpacked_structure(path) if path.suffix.lower() == ".ssp" else path)
        document = scenario_keys(structure)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    warnings = list(structure.warnings)
    if "step" not in document:
        warnings.append(
            "The package states no step. Check that a shorter one, by --set step=..., gives the same."
        )
    return document, warnings


def _unpacked_structure(path: Path) -> Path:
    """Unpack an archive into the cache, unless it is there, and return its .ssd file."""
    home = cache.folder() / cache.file_digest(path)[:32] / "package"
    if not home.is_dir():
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
            archive.unpack(path, Path(scratch, "package"))
            Path(scratch, "package").rename(home)
    if not (home / STRUCTURE).is_file():
        raise InputError(f"this is no SSP package: it has no {STRUCTURE}.")
    return home / STRUCTURE
