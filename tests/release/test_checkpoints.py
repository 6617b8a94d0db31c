"""Runs that release cd432a1 stopped go on from their checkpoints, and end as that release's unbroken runs.

That release wrote checkpoints2.zip in the folder /srv/plant/checkpoints. `stopped` has the runs, each stopped
near its middle, and `tank` and `works` have the models, tables and Python controller that they name.
`expected` has the signals, KPIs and permit of each unbroken run, and the digests and layout from which the
release made the run's identities. Never write the archive again: if one of these tests fails, migrate on
reading.
"""

import hashlib
import json
import tomllib
from pathlib import PurePosixPath

import pytest
import tomli_w

from release.archives import assert_holds, assert_same_signals, read_json, read_signals, unpack
from sluiceway import Run, Scenario, report

FIRST_HOME = PurePosixPath("/srv/plant/checkpoints")
# An optimiser stops within its tolerance, and so at another point on another processor: see test_studies.py.
CASES = [
    pytest.param("blocks", 1e-5, id="every kind of block, and a controller in Python"),
    pytest.param("mhe", 1e-3, id="nmpc, mhe and predictor"),
    pytest.param("ekf", 1e-3, id="nmpc, and an ekf with a parameter and a bias"),
    pytest.param("works", 0.02, id="a works with economic-nmpc and an ekf", marks=pytest.mark.slow),
]


def released_digest(*parts):
    """Return the hash that cd432a1 uses as an identity. It is written out here so that it cannot change."""
    text = json.dumps(parts, sort_keys=True).encode()
    return hashlib.sha256(b"%d:%b" % (len(text), text)).hexdigest()


def move_run(folder, new_home, expected):
    """Make a stopped run what the release would have written, had its files been under `new_home`.

    A run names its files by absolute paths, and its two identities are hashes that cover those paths.
    Nothing but the paths and these identities changes.
    """
    document = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))
    summary = read_json(folder / "summary.json")
    header_line, state_line = (folder / "checkpoint.jsonl").read_text(encoding="utf-8").splitlines()
    header = json.loads(header_line)

    first_identity = released_digest(document, expected["own_digests"])
    assert summary["provenance"]["identity"] == first_identity
    assert header["identity"] == released_digest(first_identity, expected["layout"])

    for component in document["components"].values():
        for key in component.keys() & {"file", "source"}:
            component[key] = str(new_home / PurePosixPath(component[key]).relative_to(FIRST_HOME))
    new_identity = released_digest(document, expected["own_digests"])
    summary["provenance"]["identity"] = new_identity
    header["identity"] = released_digest(new_identity, expected["layout"])

    (folder / "scenario.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    (folder / "checkpoint.jsonl").write_text(f"{json.dumps(header)}\n{state_line}\n", encoding="utf-8")


@pytest.mark.parametrize(("name", "tolerance"), CASES)
def test_a_checkpoint_resumes_to_the_releases_result(tmp_path, name, tolerance):
    folder = unpack("checkpoints2.zip", tmp_path) / "stopped" / name
    expected = read_json(tmp_path / "expected" / f"{name}.json")
    expected_signals = read_signals(tmp_path / "expected" / f"{name}.csv")
    move_run(folder, tmp_path, expected)

    stopped = Run(folder)
    begun = stopped.signals()
    assert stopped.status == "interrupted"
    assert 1 < len(begun) < len(expected_signals)
    assert report(stopped).is_file()

    resumed = Scenario(folder / "scenario.toml").run(folder, resume=True)
    assert not any("started again" in note for note in resumed.summary["notes"])
    assert resumed.signals().iloc[: len(begun)].equals(begun)
    assert_same_signals(resumed.signals(), expected_signals, tolerance, floor=1e-6)
    assert_holds(resumed.kpis, expected["kpis"], tolerance)
    assert_holds(resumed.summary["permit"], expected["permit"], tolerance)
