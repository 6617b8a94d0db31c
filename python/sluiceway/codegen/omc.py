"""Exporting OpenModelica's own FMU."""

import shutil
from pathlib import Path

from sluiceway.model.omc.program import CHECK, workspace
from sluiceway.model.sources import ModelSource


def resource_digests(source: ModelSource) -> list[str]:
    """Return the path, size and time of each resource of a model's packages, for the key of its FMU.

    The FMU carries the files that its tables read, so it must be built again when one of them changes.
    """
    digests = []
    for root in source.packages:
        for path in sorted(root.glob("**/Resources/**/*")):
            if path.is_file():
                status = path.stat()
                digests.append(f"{path} {status.st_size} {status.st_mtime_ns}")
    return digests


def export(source: ModelSource, name: str, output: Path) -> None:
    """Let omc build a model's FMU of FMI 2, with the identifier `name`, as the file `output`."""
    with workspace(source, with_resources=True) as omc:
        # Without CVODE, each call of the FMU would be one explicit Euler step.
        options = "--fmiFlags=s:cvode"
        # With directional derivatives, omc cannot build the standard library's tables.
        has_tables = any("CombiTable" in text for text in source.packages[source.root].values())
        if not has_tables:
            options += " -d=-disableDirectionalDerivatives"
        build = f'buildModelFMU({omc.model}, version="2.0", fmuType="me_cs", fileNamePrefix="{name}")'
        commands = [
            f'if not setCommandLineOptions("{options}"){CHECK}',
            f'if {build} == ""{CHECK}',
        ]
        shutil.copyfile(omc.run(commands, f"{name}.fmu"), output)
