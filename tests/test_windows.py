"""Every test file can be collected on Windows, which without_unix.py imitates.

A test that needs Unix imports what it needs in its own body, and is marked `needs_unix` or `needs_linux`.
"""

import subprocess
import sys

from helpers import ROOT


def collect_without_unix(folder, *flags):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "--collect-only",
        "-q",
        "--disable-plugin-autoload",
        "--assert=plain",
    ]
    return subprocess.run([*command, *flags], cwd=folder, capture_output=True, text=True, check=False)


def test_the_suite_is_collected_without_what_only_unix_has():
    result = collect_without_unix(ROOT, "-p", "without_unix")
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr


def test_a_module_or_name_of_unix_is_noticed_unless_it_is_in_a_tests_body(tmp_path):
    files = {
        "test_module.py": "import resource",
        "test_attribute.py": "import signal\nsignal.SIGKILL",
        "test_name.py": "from os import fork",
        "test_body.py": "def test_it(): import resource",
    }
    (tmp_path / "tests").mkdir()
    for name, text in files.items():
        (tmp_path / "tests" / name).write_text(text)
    (tmp_path / "conftest.py").write_bytes((ROOT / "tests/without_unix.py").read_bytes())
    lines = collect_without_unix(tmp_path).stdout.splitlines()
    refused = {line.split()[1] for line in lines if line.startswith("ERROR ")}
    assert refused == {"tests/test_module.py", "tests/test_attribute.py", "tests/test_name.py"}
