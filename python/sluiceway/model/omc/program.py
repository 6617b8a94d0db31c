"""Running omc on a copy of the sources, in a scratch folder and without downloads."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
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
# Ends a command of the form `if FAILED`, so that the script stops there with omc's message.
CHECK = " then print(getErrorString()); exit(1); end if;"

_TIME_LIMIT = 1800  # seconds
# The start of an error, as in "[Model.mo:3:5-3:20:writable] ".
_PLACE = re.compile(r"\[(?P<file>.+?):(?P<line>\d+):\d+-\d+:\d+:\w+\] ")
# The standard library's own copy leaves modelica:// URIs to each tool, so its line is exchanged for omc's.
_WITHOUT_URIS = "fileReference := Modelica.Utilities.Files.fullPathName(uri);"
_WITH_URIS = "fileReference := OpenModelica.Scripting.uriToFilename(uri);"


def usual_homes() -> list[Path]:
    """Return the folders in which `make omc`, conda and OpenModelica's installers put omc."""
    programs = Path(os.environ.get("PROGRAMFILES", "C:/Program Files"))
    installers = sorted(programs.glob("OpenModelica*"), reverse=True)
    return [LIBRARY.parents[1] / ".omc", Path(sys.prefix), *installers, Path("/opt/openmodelica")]


def find() -> Path | None:
    """Return omc's path, or None if there is no omc.

    SLUICEWAY_OMC names the program outright, or is "none".
    """
    named = os.environ.get("SLUICEWAY_OMC")
    if named == "none":
        return None
    if named:
        path = shutil.which(named)
        if path is None:
            raise InputError(f'SLUICEWAY_OMC is "{named}", which is no program.')
        return Path(path).absolute()

    folders = [os.environ.get("PATH", ""), *(str(home / "bin") for home in usual_homes())]
    if stated_home := os.environ.get("OPENMODELICAHOME"):
        folders.insert(0, str(Path(stated_home, "bin")))
    path = shutil.which("omc", path=os.pathsep.join(filter(None, folders)))
    return Path(path).absolute() if path else None


def program() -> Path:
    """Return omc's path, or raise an error that says how to get it."""
    path = find()
    if path is None:
        raise InputError(f"OpenModelica's omc was not found. {HOW_TO_GET}")
    return path


def identity() -> str:
    """Return a text for the cache's keys that changes with another omc, and is empty without one."""
    path = find()
    return f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}" if path else ""


class Workspace:
    """A scratch folder with copies of a model's sources, in which omc runs scripts.

    Only names that are checked to be plain, and paths of our own making, go into a script.
    """

    def __init__(self, source: ModelSource, home: Path, with_resources: bool) -> None:
        """Copy the sources into `home`, and `with_resources` the libraries' data files too."""
        self.home = home
        self.model = source.model  # the name of the class to give omc
        self.originals: dict[Path, Path] = {}  # by the folder or file that stands for each
        self._source = source
        self._loads: list[str] = []  # the commands that load the copies, with the libraries first
        for number, (root, texts) in enumerate(source.packages.items()):
            main_file = self._copy(root, texts, Path(f"source{number}"), with_resources)
            self._loads.insert(0, f'if not loadFile("{main_file.as_posix()}", uses=false){CHECK}')
        if source.modifiers:
            self.model, text = source.with_modifiers()
            self._loads.append(f'if not loadString("{text}"){CHECK}')

    def run(self, commands: Sequence[str], result: str) -> Path:
        """Load the sources, run the commands, and return the file `result`, which they must write."""
        (self.home / "commands.mos").write_text("\n".join([*self._loads, *commands, ""]), encoding="utf-8")
        (self.home / "libraries").mkdir(exist_ok=True)
        # Without this variable, omc tries to download an index of packages.
        environment = os.environ | {"OPENMODELICALIBRARY": str(self.home / "libraries")}
        # conda's omc calls the compiler and cmake beside it, also where its environment is not active.
        environment["PATH"] = os.pathsep.join([str(program().parent), os.environ.get("PATH", "")])
        try:
            process = subprocess.run(
                [program(), "commands.mos"],
                cwd=self.home,
                env=environment,
                capture_output=True,
                timeout=_TIME_LIMIT,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(f"omc cannot be run to its end: {error}") from error
        if process.returncode != 0 or not (self.home / result).is_file():
            raise self._explain((process.stdout + process.stderr).decode(errors="replace"))
        return self.home / result

    def restored(self, text: str) -> str:
        """Return a text in which the copies have their originals' paths."""
        for copy, original in self.originals.items():
            text = text.replace(copy.as_posix(), original.as_posix())
        return text

    def _copy(self, root: Path, texts: Mapping[Path, str], folder: Path, with_resources: bool) -> Path:
        """Copy one library into a folder of the workspace, and return its main file, relative to `home`."""
        # omc wants a package's folder to have the package's name.
        name = re.split(r"\W", library_name(root))[0] if root.is_dir() else "Model.mo"
        top = self.home / folder / name
        self.originals[top] = root
        for path, text in texts.items():
            copy = top / path.relative_to(root)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(text.replace(_WITHOUT_URIS, _WITH_URIS), encoding="utf-8")
        if not root.is_dir():
            return folder / name
        if with_resources:
            for resources in root.rglob("Resources"):
                shutil.copytree(resources, top / resources.relative_to(root), dirs_exist_ok=True)
        return folder / name / "package.mo"

    def _explain(self, printed: str) -> SluicewayError:
        """Return the error for omc's output: its first complaint about the model, at the user's own file."""
        errors = [line.strip(' "') for line in printed.splitlines() if "Error: " in line]
        if not errors or "Error building simulator" in printed:
            return RunError(f"omc could not build {self._source.model}:\n{printed[-2000:]}")
        where = str(self._source.path)
        if place := _PLACE.match(errors[0]):
            where = f"{(self.home / place['file']).as_posix()}:{place['line']}"
        return InputError(self.restored(f"{where}: omc: {errors[0].split('Error: ', 1)[1]}"))


@contextmanager
def workspace(source: ModelSource, with_resources: bool = False) -> Iterator[Workspace]:
    """Yield a workspace for a model, and remove it afterwards.

    Without omc, raise before anything is copied.
    """
    program()
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        yield Workspace(source, Path(scratch).resolve(), with_resources)
