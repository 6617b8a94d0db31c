"""Exporting OpenModelica's own FMU."""

import shutil
from pathlib import Path

from sluiceway.model.omc.program import CHECK, workspace
from sluiceway.model.sources import ModelSource


def resource_digests(source: ModelSource) -> list[str]:
    """The FMU carries the files that its tables read."""
    files = (
        path for root in source.packages for path in sorted(root.glob("**/Resources/**/*")) if path.is_file()
    )
    return [f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}" for path in files]


def export(source: ModelSource, name: str, output: Path) -> None:
    with workspace(source, with_resources=True) as omc:
        # Without CVODE, each call of the FMU would be one explicit Euler step.
        options = "--fmiFlags=s:cvode"
        # With directional derivatives, omc cannot build the standard library's tables.
        if not any("CombiTable" in text for text in source.packages[source.root].values()):
            options += " -d=-disableDirectionalDerivatives"
        commands = [
            f'if not setCommandLineOptions("{options}"){CHECK}',
            f'if buildModelFMU({omc.model}, version="2.0", fmuType="me_cs", fileNamePrefix="{name}") == '
            f'""{CHECK}',
        ]
        shutil.copyfile(omc.run(commands, f"{name}.fmu"), output)
