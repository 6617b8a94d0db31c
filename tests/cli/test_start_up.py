"""The command answers at once where it has nothing to compute."""

import subprocess
import sys


def test_help_imports_nothing_heavy():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sluiceway", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "usage: sluiceway" in imported.stdout
    assert not any(f" {name}\n" in imported.stderr for name in ("casadi", "pandas", "numpy"))
