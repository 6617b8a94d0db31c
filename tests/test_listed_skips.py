"""CI fails on a skip whose reason is not listed."""

import subprocess
import sys

import pytest

from helpers import ROOT
from listed_skips import NO_PYFMI

WAYS_TO_SKIP = {
    "by a mark": "@pytest.mark.skipif(True, reason={reason!r})\ndef test_it(): pass",
    "within the test": "def test_it(): pytest.skip({reason!r})",
    "the whole file": "pytest.skip({reason!r}, allow_module_level=True)",
}


def pytest_on(folder, way, reason, *flags):
    """Run pytest with the plugin on one test that passes and one that skips."""
    (folder / "test_passes.py").write_text("def test_it(): pass")
    (folder / "test_skips.py").write_text(f"import pytest\n{WAYS_TO_SKIP[way].format(reason=reason)}")
    (folder / "conftest.py").write_text((ROOT / "tests" / "listed_skips.py").read_text())
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("way", WAYS_TO_SKIP)
def test_an_unlisted_skip_fails_and_is_named(tmp_path, way):
    result = pytest_on(tmp_path, way, "omc was not found", "--only-listed-skips")
    assert result.returncode != 0
    assert "does not allow that: omc was not found" in result.stdout


@pytest.mark.parametrize(
    ("reason", "flags"), [(NO_PYFMI, ["--only-listed-skips"]), ("omc was not found", [])]
)
def test_a_listed_skip_passes_and_so_does_any_without_the_flag(tmp_path, reason, flags):
    result = pytest_on(tmp_path, "by a mark", reason, *flags)
    assert result.returncode == 0
    assert "1 passed, 1 skipped" in result.stdout
