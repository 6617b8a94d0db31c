"""Exporting through OpenModelica, in a scratch folder and without downloads."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from sluiceway.errors import InputError, RunError
from sluiceway.model.sources import ModelSource

_TIME_LIMIT = 1800
_PLACE = re.compile(r"\[(.+?):(\d+):\d+-\d+:\d+:\w+\] ")


def program() -> str:
    found = shutil.which("omc")
    if found is None:
        raise InputError(
            "OpenModelica's omc is not on the PATH. Get it from openmodelica.org/download, "
            'or use the compiler "builtin", which needs nothing.'
        )
    return found


def _script(source: ModelSource, roots: list[str], name: str) -> str:
    """Only names that are checked to be plain, and paths of our own making, go into the script."""
    check = " then print(getErrorString()); exit(1); end if;"
    lines = [f'if not loadFile("{root}"){check}' for root in roots]
    model = source.model
    if source.modifiers:
        model, text = source.with_modifiers()
        lines.append(f'if not loadString("{text}"){check}')
    # Without CVODE, each call of the FMU would be one explicit Euler step.
    lines.append(
        f'if not setCommandLineOptions("--fmiFlags=s:cvode -d=-disableDirectionalDerivatives"){check}'
    )
    lines.append(
        f'if buildModelFMU({model}, version="2.0", fmuType="me_cs", fileNamePrefix="{name}") == ""{check}'
    )
    return "\n".join(lines) + "\n"


def export(source: ModelSource, name: str, output: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        home, originals, roots = Path(scratch).resolve(), {}, []
        for number, (root, texts) in enumerate(source.packages.items()):
            # omc wants a package's folder to have the package's name.
            top = Path(f"source{number}", re.split(r"\W", root.name)[0] if root.is_dir() else "Model.mo")
            roots.append((top / "package.mo" if root.is_dir() else top).as_posix())
            for path, text in texts.items():
                copy = home / top / path.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(text, encoding="utf-8")
                originals[copy] = path
        (home / "export.mos").write_text(_script(source, roots[::-1], name), encoding="utf-8")
        (home / "libraries").mkdir()
        # Without this variable, omc tries to download an index of packages.
        environment = os.environ | {"OPENMODELICALIBRARY": str(home / "libraries")}
        try:
            done = subprocess.run(
                [program(), "export.mos"],
                cwd=home,
                env=environment,
                capture_output=True,
                timeout=_TIME_LIMIT,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(f"omc cannot be run to its end: {error}") from error
        if done.returncode != 0 or not (home / f"{name}.fmu").is_file():
            raise _explain((done.stdout + done.stderr).decode(errors="replace"), source, home, originals)
        shutil.copyfile(home / f"{name}.fmu", output)


def _explain(printed: str, source: ModelSource, home: Path, originals: dict[Path, Path]) -> Exception:
    errors = [line.strip(' "') for line in printed.splitlines() if "Error: " in line]
    if not errors or "Error building simulator" in printed:
        return RunError(f"omc could not build {source.model}:\n{printed[-2000:]}")
    place = _PLACE.match(errors[0])
    where = f"{originals.get(home / place[1], place[1])}:{place[2]}" if place else str(source.path)
    return InputError(f"{where}: omc: {errors[0].split('Error: ', 1)[1]}")
