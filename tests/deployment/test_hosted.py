"""What an FMU that needs Python stores, and what it demands of the Sluiceway that runs it."""

import json
import subprocess
import sys
import zipfile

import fmpy
import pytest

from helpers import scenario, table
from sluiceway import __version__, export
from sluiceway.deployment.content import HostedContent, HostedOutput, HostedWire
from sluiceway.deployment.hosted import OLDEST_HOST_VERSION
from sluiceway.results import storage

DOUBLER = """from sluiceway import Controller

class Doubler(Controller):
    inputs = {"u": ""}
    outputs = {"y": ""}

    def step(self, time, inputs):
        return {"y": 2 * inputs["u"]}
"""

# Runs the FMU in a process whose Sluiceway is prepared by some lines of Python. The FMU's log is printed.
IMPORTER = """import sys, fmpy
{preparation}
log = lambda *entry: print(entry[-1].decode())
result = fmpy.simulate_fmu(
    sys.argv[1], stop_time=2, start_values={{"doubler.u": 4}}, debug_logging=True, logger=log
)
print("y =", result["doubler.y"][-1])"""


@pytest.fixture(scope="module")
def hosted_fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hosted")
    (folder / "doubler.py").write_text(DOUBLER)
    parts = {
        "feed": table(["time", "u"], (0, 3)),
        "doubler": {
            "kind": "python",
            "file": str(folder / "doubler.py"),
            "class": "Doubler",
            "period": "1 s",
        },
    }
    return export(scenario(parts, {"doubler.u": "feed.u"}), folder / "doubler.fmu")


# What a process holds once it has loaded an FMU that commit cd432a1 exported.
EARLIER_FMU = "import types; sys.modules['sluiceway_controller'] = types.ModuleType('sluiceway_controller')"


def run_under(preparation, fmu):
    command = [sys.executable, "-c", IMPORTER.format(preparation=preparation), fmu]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def posing_as(version):
    return f"import sluiceway; sluiceway.__version__ = {version!r}"


def test_the_description_names_the_oldest_version_that_can_run_the_fmu(hosted_fmu):
    description = fmpy.read_model_description(hosted_fmu).description
    assert f"Sluiceway {OLDEST_HOST_VERSION} or later" in description


@pytest.mark.parametrize("version", sorted({OLDEST_HOST_VERSION, __version__, "0.100.0.dev1"}))
def test_it_runs_under_that_version_and_later_ones(hosted_fmu, version):
    done = run_under(posing_as(version), hosted_fmu)
    assert "y = 8.0" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("preparation", "refusal"),
    [
        (posing_as("0.1.0"), "This FMU cannot start under Sluiceway 0.1.0."),
        (f"{EARLIER_FMU}; {posing_as('0.1.0')}", "This FMU cannot start under Sluiceway 0.1.0."),
        ("sys.modules['sluiceway.deployment'] = None", "This FMU cannot start."),
    ],
    ids=["older", "after an earlier FMU", "without deployment"],
)
def test_an_older_sluiceway_is_refused_with_the_version_that_is_needed(hosted_fmu, preparation, refusal):
    done = run_under(preparation, hosted_fmu)
    assert done.returncode != 0
    assert refusal in done.stdout
    assert f"Sluiceway {OLDEST_HOST_VERSION} or later" in done.stdout


def test_the_content_is_stored_in_the_released_form(hosted_fmu, tmp_path):
    """The expected form is that of "components, format 1", as commit cd432a1 writes it."""
    zipfile.ZipFile(hosted_fmu).extractall(tmp_path)
    stored = storage.read_state(tmp_path / "resources" / "components.jsonl", "components, format 1")
    del stored["components"], stored["signals"]
    assert json.loads(json.dumps(stored)) == stored  # Lists have not become tuples.
    assert stored == {
        "names": ["doubler"],
        "top": [3600 * 10**9, 0, None, None],
        "settable": [["doubler.u", "", 0.0]],
        "wires": {"doubler.u": ["outside-.0", False, 1.0, 0.0]},
        "outputs": [["doubler.y", "", 0.0, 1.0, 0.0]],
        "fed": 0,
        "states": {},
        "published": {},
    }
    content = HostedContent.read(tmp_path / "resources")
    assert content.wires == {"doubler.u": HostedWire(source="outside-.0", previous=False, factor=1, offset=0)}
    assert content.outputs == [HostedOutput(source="doubler.y", unit="", start=0, factor=1, offset=0)]
