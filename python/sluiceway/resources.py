"""Where the bundled Modelica library and scenarios are, and the type of an argument that names a path."""

import os
from pathlib import Path

StrPath = str | os.PathLike[str]

PACKAGE = Path(__file__).resolve().parent

# A wheel carries both folders inside the package; in a checkout they are at the top.
_ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]

LIBRARY = _ROOT / "modelica" / "Sluiceway"
SCENARIOS = _ROOT / "scenarios"
