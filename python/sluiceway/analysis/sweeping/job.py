"""Running one case from a message that carries its files, so that a worker needs to share none."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from sluiceway.errors import SluicewayError
from sluiceway.results.summary import summary_of
from sluiceway.running.scenario import Scenario
from sluiceway.scenario.packing import DATA, Job, unpacked
from sluiceway.scoring.permit_results import CaseResult


def run_job(job: Job, files: Mapping[str, bytes]) -> CaseResult:
    """Run a packed scenario in a scratch folder, and return its outcome. A fault of the case is one too.

    `files` has the content of each file that the job needs, by its packed name.
    """
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        home = Path(scratch)
        for name in job.needs:
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(files[name])
        components = unpacked(job.document["components"], home)
        document = job.document | {"components": components, "log": [], "plots": {}}
        data = home / DATA if (home / DATA).is_dir() else None
        try:
            run = Scenario(document, data=data).run(home / "run", report=False)
        except SluicewayError as error:
            return failed_case(str(error).replace(f"{home}{os.sep}", ""))
        return summary_of(run).as_case()


def failed_case(message: str) -> CaseResult:
    """Return the outcome of a case that was refused or did not finish."""
    return CaseResult(status="failed", message=message, kpis={})
