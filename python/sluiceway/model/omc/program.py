"""Running omc on a copy of the sources, in a scratch folder and without downloads."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sluiceway.errors import InputError, RunError, SluicewayError
from sluiceway.model.libraries import library_name
from sluiceway.model.sources import ModelSource
from sluiceway.resources import LIBRARY

HOW_TO_GET = (
    "Get it from openmodelica.org/download or as conda-forge's omcompiler (in a checkout: make omc), "
    "and put it on the PATH or set OPENMODELICAHOME."
)
CHECK = " then print(getErrorString()); exit(1); end if;"

_TIME_LIMIT = 1800
_PLACE = re.compile(r"\[(.+?):(\d+):\d+-\d+:\d+:\w+\] ")
# The standard library's own copy leaves this to each tool.
_NO_URIS = "fileReference := Modelica.Utilities.Files.fullPathName(uri);"


def usual_homes() -> list[Path]:
    programs = Path(os.environ.get("PROGRAMFILES", "C:/Program Files"))
    installers = sorted(programs.glob("OpenModelica*"), reverse=True)
    return [LIBRARY.parents[1] / ".omc", Path(sys.prefix), *installers, Path("/opt/openmodelica")]


def find() -> Path | None:
    """SLUICEWAY_OMC names the program, or is "none"."""
    if named := os.environ.get("SLUICEWAY_OMC"):
        found = None if named == "none" else shutil.which(named)
        if found is None and named != "none":
            raise InputError(f'SLUICEWAY_OMC is "{named}", which is no program.')
        return Path(found).absolute() if found else None
    stated = [Path(home, "bin")] if (home := os.environ.get("OPENMODELICAHOME")) else []
    folders = [*map(str, stated), os.environ.get("PATH", ""), *(str(each / "bin") for each in usual_homes())]
    found = shutil.which("omc", path=os.pathsep.join(filter(None, folders)))
    return Path(found).absolute() if found else None


def program() -> Path:
    if (found := find()) is None:
        raise InputError(f"OpenModelica's omc was not found. {HOW_TO_GET}")
    return found


def identity() -> str:
    """Changes with another omc, and is empty without one."""
    found = find()
    return f"{found} {found.stat().st_size} {found.stat().st_mtime_ns}" if found else ""


class Workspace:
    """Only names that are checked to be plain, and paths of our own making, go into a script."""

    def __init__(self, source: ModelSource, home: Path, with_resources: bool) -> None:
        self.home, self._source = home, source
        self.originals: dict[Path, Path] = {}  # by the folder or file that stands for each
        self._loads: list[str] = []
        for number, (root, texts) in enumerate(source.packages.items()):
            # omc wants a package's folder to have the package's name.
            name = re.split(r"\W", library_name(root))[0] if root.is_dir() else "Model.mo"
            top = Path(f"source{number}", name)
            self.originals[home / top] = root
            for path, text in texts.items():
                copy = home / top / path.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                uris = "fileReference := OpenModelica.Scripting.uriToFilename(uri);"
                copy.write_text(text.replace(_NO_URIS, uris), encoding="utf-8")
            for folder in root.rglob("Resources") if with_resources and root.is_dir() else ():
                shutil.copytree(folder, home / top / folder.relative_to(root), dirs_exist_ok=True)
            main = top / "package.mo" if root.is_dir() else top
            self._loads.insert(0, f'if not loadFile("{main.as_posix()}", uses=false){CHECK}')
        self.model = source.model
        if source.modifiers:
            self.model, text = source.with_modifiers()
            self._loads.append(f'if not loadString("{text}"){CHECK}')

    def run(self, commands: Sequence[str], result: str) -> Path:
        """Load the sources, run the commands, and return the file that they write."""
        (self.home / "commands.mos").write_text("\n".join([*self._loads, *commands, ""]), encoding="utf-8")
        (self.home / "libraries").mkdir(exist_ok=True)
        # Without this variable, omc tries to download an index of packages.
        environment = os.environ | {"OPENMODELICALIBRARY": str(self.home / "libraries")}
        # conda's omc calls the compiler and cmake beside it, also where its environment is not active.
        environment["PATH"] = os.pathsep.join([str(program().parent), os.environ.get("PATH", "")])
        try:
            done = subprocess.run(
                [program(), "commands.mos"],
                cwd=self.home,
                env=environment,
                capture_output=True,
                timeout=_TIME_LIMIT,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(f"omc cannot be run to its end: {error}") from error
        if done.returncode != 0 or not (self.home / result).is_file():
            raise self._explain((done.stdout + done.stderr).decode(errors="replace"))
        return self.home / result

    def restored(self, text: str) -> str:
        """Return a text in which the copies have their originals' paths."""
        for copy, original in self.originals.items():
            text = text.replace(copy.as_posix(), original.as_posix())
        return text

    def _explain(self, printed: str) -> SluicewayError:
        errors = [line.strip(' "') for line in printed.splitlines() if "Error: " in line]
        if not errors or "Error building simulator" in printed:
            return RunError(f"omc could not build {self._source.model}:\n{printed[-2000:]}")
        place = _PLACE.match(errors[0])
        where = f"{(self.home / place[1]).as_posix()}:{place[2]}" if place else str(self._source.path)
        return InputError(self.restored(f"{where}: omc: {errors[0].split('Error: ', 1)[1]}"))


@contextmanager
def workspace(source: ModelSource, with_resources: bool = False) -> Iterator[Workspace]:
    program()
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        yield Workspace(source, Path(scratch).resolve(), with_resources)
