"""Running one case from a message that carries its files, so that a worker needs to share none."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sluiceway.errors import SluicewayError
from sluiceway.running.scenario import Scenario
from sluiceway.scenario.packing import DATA, Job, unpacked


def run_job(job: Job, files: Mapping[str, bytes]) -> dict[str, Any]:
    """Return the status, a message, the KPIs and the permit. A fault of the case is a result too."""
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        home = Path(scratch)
        for name in job.needs:
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(files[name])
        components = unpacked(job.document["components"], home)
        try:
            scenario = Scenario(
                job.document | {"components": components, "log": [], "plots": {}},
                data=home / DATA if (home / DATA).is_dir() else None,
            )
            run = scenario.run(home / "run", report=False)
        except SluicewayError as error:
            return {"status": "failed", "message": str(error).replace(f"{home}{os.sep}", ""), "kpis": {}}
        judged = {key: run.summary[key] for key in ("kpis", "permit")}
        return {"status": "ok", "message": " ".join(run.summary["warnings"])} | judged
