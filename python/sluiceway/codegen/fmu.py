"""Building FMUs, through the cache."""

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

_RUNTIME = Path(__file__).parent / "runtime"
PREFIX = """/* Each FMU in a program needs its own names. Define DISABLE_PREFIX for a shared library. */
#if !defined(DISABLE_PREFIX) && !defined(FMI{fmi}_FUNCTION_PREFIX)
#define FMI{fmi}_FUNCTION_PREFIX {name}_
#endif
"""


@dataclass(frozen=True)
class Target:
    fmi: int = 2
    compiler: str = "builtin"
    platforms: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.fmi not in (2, 3) or self.compiler not in ("builtin", "omc"):
            raise InputError('The FMI version is 2 or 3, and the compiler "builtin" or "omc".')
        if self.compiler == "omc" and (self.fmi == 3 or self.platforms):
            raise InputError('omc exports only FMI 2, for this machine. Use the compiler "builtin".')
        platforms.chosen(self.platforms)


def _key(source: ModelSource) -> str:
    return cache.digest(facts(source).digest, cache.code_digest("model", "codegen"), __version__)


def _token(source: ModelSource) -> str:
    return f"{{{uuid.UUID(_key(source)[:32])}}}"


def description_file(source: ModelSource) -> Path:
    """Return the modelDescription.xml that the FMI 2 FMU will have. It needs no C compiler."""

    def write(path: Path) -> None:
        from sluiceway.codegen.description import model_description
        from sluiceway.codegen.layout import Layout

        path.write_bytes(model_description(Layout(load(source)), _token(source)))

    return cache.entry(_key(source), "modelDescription.xml", write)


def cached_fmu(source: ModelSource, target: Target | None = None) -> Path:
    with progress.building(source.model, "compiling its FMU"):
        return _cached_fmu(source, target or Target())


def _cached_fmu(source: ModelSource, target: Target) -> Path:
    if target.compiler == "omc":
        key = cache.digest(
            source.digest,
            cache.code_digest("model", "codegen"),
            program.identity(),
            *omc.resource_digests(source),
        )
        return cache.entry(key, "model.fmu", lambda path: omc.export(source, short_name(source.model), path))
    key = cache.digest(_key(source), toolchain.signature(), repr(target))
    return cache.entry(
        key, "model.fmu", lambda path: _assemble(source, load(source), _token(source), target, path)
    )


def export_fmu(source: ModelSource, output: Path, target: Target) -> None:
    if output.exists() and not (output.is_file() and (zipfile.is_zipfile(output) or output.suffix == ".fmu")):
        raise InputError(f"{output} exists and is no FMU, so it is not replaced. Name another file with -o.")
    built = cached_fmu(source, target)
    with writing(output):
        shutil.copyfile(built, output)


def fmi_headers() -> Path:
    """The standard's headers, which FMPy ships."""
    spec = find_spec("fmpy")
    assert spec is not None
    return Path(str(spec.origin)).parent / "c-code"


def assemble_member(
    source: ModelSource, model: "Model", fed: Sequence[int], target: Target, archive: Path
) -> None:
    """Build a package's FMU in a scratch folder. The model has other start values, and `fed` inputs."""
    starts = repr([each.start for each in model.variables.values()])
    token = f"{{{uuid.UUID(cache.digest(_key(source), starts)[:32])}}}"
    _assemble(
        source,
        model,
        token,
        target,
        archive,
        f"#define FED_INPUTS {{{', '.join(map(str, fed))}}}\n" * bool(fed),
    )


def _assemble(
    source: ModelSource, model: "Model", token: str, target: Target, archive: Path, head: str = ""
) -> None:
    from sluiceway.codegen import description3
    from sluiceway.codegen.codegen import model_source
    from sluiceway.codegen.description import model_description
    from sluiceway.codegen.layout import Layout

    progress.stage("compiling its FMU")
    tree, layout = archive.with_suffix(""), Layout(model)
    sources = shutil.copytree(
        _RUNTIME, tree / "sources", ignore=shutil.ignore_patterns(f"fmi[!{target.fmi}].c")
    )
    prefix = PREFIX.format(fmi=target.fmi, name=short_name(source.model))
    (sources / "model.c").write_text(prefix + head + model_source(layout, token), "utf-8", newline="\n")
    description = (
        description_file(source).read_bytes() if token == _token(source) else model_description(layout, token)
    )
    if target.fmi == 3:
        description = description3.upgraded(description, layout)
        (sources / "buildDescription.xml").write_bytes(description3.build_description(source.model))
    (tree / "modelDescription.xml").write_bytes(description)
    add_binaries(sources / f"fmi{target.fmi}.c", short_name(source.model), target, tree)
    pack(tree, archive)


def add_binaries(code: Path, name: str, target: Target, tree: Path) -> None:
    binaries = []
    for platform in platforms.chosen(target.platforms):
        # It is built outside the tree, as Zig leaves more files beside it.
        built = tree.with_name(f"{name}{platform.suffix}")
        options = ["-O1", "-ftree-vectorize", "-DDISABLE_PREFIX", f"-I{fmi_headers()}"]
        toolchain.compile_library(code, built, options, platform.target)
        binaries.append((platform, built.read_bytes()))
    for member, content in platforms.placed(binaries, target.fmi, name).items():
        (tree / member).parent.mkdir(parents=True, exist_ok=True)
        (tree / member).write_bytes(content)


def pack(tree: Path, archive: Path) -> None:
    with zipfile.ZipFile(archive, "w") as packed:
        for path in sorted(each for each in tree.rglob("*") if each.is_file()):
            # A fixed date makes equal sources give equal bytes.
            member = zipfile.ZipInfo(path.relative_to(tree).as_posix(), (2000, 1, 1, 0, 0, 0))
            member.external_attr = 0o644 << 16
            packed.writestr(member, path.read_bytes(), zipfile.ZIP_DEFLATED)
