"""Building a model's FMU, through the cache.

The modules that generate code are imported only when there is something to build, as they load CasADi.
"""

import shutil
import uuid
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from sluiceway import cache
from sluiceway.codegen import omc, platforms, toolchain
from sluiceway.errors import InputError, writing
from sluiceway.model import progress
from sluiceway.model.loading import facts, load
from sluiceway.model.omc import program
from sluiceway.model.sources import ModelSource, short_name
from sluiceway.version import __version__

if TYPE_CHECKING:
    from sluiceway.model.model import Model

RUNTIME = Path(__file__).parent / "runtime"

# The head of an FMU's generated code, for its FMI version and its name.
PREFIX = """/* Each FMU in a program needs its own names. Define DISABLE_PREFIX for a shared library. */
#if !defined(DISABLE_PREFIX) && !defined(FMI{fmi}_FUNCTION_PREFIX)
#define FMI{fmi}_FUNCTION_PREFIX {name}_
#endif
"""

_GUID_DIGITS = 32
# Every file in an archive has the same date and permissions, so that equal sources give equal bytes.
_MEMBER_DATE = (2000, 1, 1, 0, 0, 0)
_MEMBER_ATTRIBUTES = 0o644 << 16


@dataclass(frozen=True)
class Target:
    """The kind of FMU to build."""

    fmi: int = 2  # the version of the standard
    compiler: str = "builtin"  # of the Modelica source
    platforms: tuple[str, ...] = ()  # to build for, besides this machine

    def __post_init__(self) -> None:
        """Refuse what cannot be built."""
        if self.fmi not in (2, 3) or self.compiler not in ("builtin", "omc"):
            raise InputError('The FMI version is 2 or 3, and the compiler "builtin" or "omc".')
        if self.compiler == "omc" and (self.fmi == 3 or self.platforms):
            raise InputError('omc exports only FMI 2, for this machine. Use the compiler "builtin".')
        platforms.chosen(self.platforms)


def description_file(source: ModelSource) -> Path:
    """Return the modelDescription.xml that the model's FMU of FMI 2 will have. This needs no C compiler."""

    def write(path: Path) -> None:
        """Describe the model, which is loaded only if the cache has no description."""
        from sluiceway.codegen.description import model_description
        from sluiceway.codegen.layout import Layout

        path.write_bytes(model_description(Layout(load(source)), _token(source)))

    return cache.entry(_key(source), "modelDescription.xml", write)


def cached_fmu(source: ModelSource, target: Target | None = None) -> Path:
    """Return the model's FMU in the cache, and build it first if need be. The target defaults to FMI 2."""
    target = target or Target()
    with progress.building(source.model, "compiling its FMU"):
        if target.compiler == "omc":
            return _cached_omc_fmu(source)
        return _cached_builtin_fmu(source, target)


def export_fmu(source: ModelSource, output: Path, target: Target) -> None:
    """Write the model's FMU to the file `output`. What is there already is replaced only if it is an FMU."""
    if output.exists() and not _is_fmu(output):
        raise InputError(f"{output} exists and is no FMU, so it is not replaced. Name another file with -o.")
    built = cached_fmu(source, target)
    with writing(output):
        shutil.copyfile(built, output)


def assemble_member(
    source: ModelSource, model: "Model", fed_inputs: Sequence[int], target: Target, archive: Path
) -> None:
    """Build a model's FMU for an SSP package, as the file `archive` in a scratch folder.

    `model` is the source's model with other start values. `fed_inputs` are the indices of the inputs that
    the package connects.
    """
    starts = repr([variable.start for variable in model.variables.values()])
    token = guid_of(cache.digest(_key(source), starts))
    _assemble(source, model, token, target, archive, fed_inputs)


def _is_fmu(path: Path) -> bool:
    """Return whether a file looks like an FMU, by its content or its name."""
    return path.is_file() and (zipfile.is_zipfile(path) or path.suffix == ".fmu")


def _key(source: ModelSource) -> str:
    """Return a digest of the model and of the code that translates it."""
    return cache.digest(facts(source).digest, cache.code_digest("model", "codegen"), __version__)


def _token(source: ModelSource) -> str:
    """Return the GUID of the model's FMU, which FMI 3 calls its token."""
    return guid_of(_key(source))


def _cached_omc_fmu(source: ModelSource) -> Path:
    """Return the FMU that OpenModelica exports."""
    key = cache.digest(
        source.digest,
        cache.code_digest("model", "codegen"),
        program.identity(),
        *omc.resource_digests(source),
    )
    return cache.entry(key, "model.fmu", lambda path: omc.export(source, short_name(source.model), path))


def _cached_builtin_fmu(source: ModelSource, target: Target) -> Path:
    """Return the FMU with our own generated code and runtime."""

    def write(path: Path) -> None:
        _assemble(source, load(source), _token(source), target, path)

    key = cache.digest(_key(source), toolchain.signature(), repr(target))
    return cache.entry(key, "model.fmu", write)


def _assemble(
    source: ModelSource,
    model: "Model",
    token: str,
    target: Target,
    archive: Path,
    fed_inputs: Sequence[int] = (),
) -> None:
    """Write an FMU's sources, description and binaries into a folder beside `archive`, and pack them."""
    from sluiceway.codegen import description3, external_c
    from sluiceway.codegen.codegen import model_source
    from sluiceway.codegen.description import model_description
    from sluiceway.codegen.layout import Layout

    progress.stage("compiling its FMU")
    name = short_name(source.model)
    layout = Layout(model)
    tree = archive.with_suffix("")
    sources = tree / "sources"

    other_fmi_version = shutil.ignore_patterns(f"fmi[!{target.fmi}]*")
    shutil.copytree(RUNTIME, sources, ignore=other_fmi_version)
    head = PREFIX.format(fmi=target.fmi, name=name) + fed_inputs_definition(fed_inputs)
    (sources / "model.c").write_text(head + model_source(layout, token), "utf-8", newline="\n")
    if model.c_routines:
        text = external_c.source_file(model.c_routines, name)
        (sources / external_c.FILE).write_text(text, "utf-8", newline="\n")
    c_files = external_c.compiled_files(model, target.fmi)

    if token == _token(source):
        description = description_file(source).read_bytes()
    else:
        description = model_description(layout, token)
    if target.fmi == 3:
        description = description3.upgraded(description, layout)
        (sources / "buildDescription.xml").write_bytes(description3.build_description(source.model, c_files))
    (tree / "modelDescription.xml").write_bytes(description)

    add_binaries([sources / file for file in c_files], name, target, tree)
    pack(tree, archive)


def guid_of(digest: str) -> str:
    """Return the start of a hexadecimal digest in the form of a GUID, with its braces."""
    return "{" + str(uuid.UUID(digest[:_GUID_DIGITS])) + "}"


def fed_inputs_definition(indices: Sequence[int]) -> str:
    """Return the C that tells runtime/blank_inputs.h which of an FMU's inputs an SSP package connects."""
    if not indices:
        return ""
    return "#define FED_INPUTS {" + ", ".join(map(str, indices)) + "}\n"


def fmi_headers() -> Path:
    """Return the folder of the standard's C headers, which FMPy ships."""
    spec = find_spec("fmpy")
    assert spec is not None
    return Path(str(spec.origin)).parent / "c-code"


def add_binaries(c_files: Sequence[Path], name: str, target: Target, tree: Path) -> None:
    """Compile C files for the target's platforms, into the folder `tree` of the FMU `name`."""
    options = ["-O1", "-ftree-vectorize", "-DDISABLE_PREFIX", f"-I{fmi_headers()}"]
    code, *more_files = c_files
    options += map(str, more_files)
    binaries = []
    for platform in platforms.chosen(target.platforms):
        # The library is built outside the tree, as Zig leaves more files beside it.
        library = tree.with_name(f"{name}{platform.suffix}")
        toolchain.compile_library(code, library, options, platform.target)
        binaries.append((platform, library.read_bytes()))
    for member, content in platforms.placed(binaries, target.fmi, name).items():
        (tree / member).parent.mkdir(parents=True, exist_ok=True)
        (tree / member).write_bytes(content)


def pack(tree: Path, archive: Path) -> None:
    """Write all files under the folder `tree` into a zip archive, whose bytes depend only on those files."""
    files = sorted(path for path in tree.rglob("*") if path.is_file())
    with zipfile.ZipFile(archive, "w") as packed:
        for path in files:
            member = zipfile.ZipInfo(path.relative_to(tree).as_posix(), _MEMBER_DATE)
            member.external_attr = _MEMBER_ATTRIBUTES
            packed.writestr(member, path.read_bytes(), zipfile.ZIP_DEFLATED)
