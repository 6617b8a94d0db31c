"""Loading a model from its source, through the cache."""

import json
import pickle
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sluiceway import cache
from sluiceway.model import progress
from sluiceway.model.flowsheet import Stream, streams_of
from sluiceway.model.omc import program as omc
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import FlatModel

if TYPE_CHECKING:
    from sluiceway.model.model import Model


class Facts(NamedTuple):
    """What is known of a model without loading it."""

    front_end: str
    warnings: list[str]
    data_files: list[Path]  # that its tables are read from
    digest: str  # changes whenever the model could
    streams: list[Stream]


def facts(source: ModelSource) -> Facts:
    def write(path: Path) -> None:
        model, streams = _lowered(source)
        warnings = [*source.warnings, *model.warnings]
        path.write_text(json.dumps([model.front_end, warnings, list(model.data_files), streams]))
        _store(source, _facts(source, path), model)

    return _facts(source, cache.entry(_key(source, source.front_end, omc.identity()), "facts.json", write))


def load(source: ModelSource) -> "Model":
    """Return the model. A plant and the controllers over it share one lowering."""
    return _read(_store(source, facts(source), None))


def _key(source: ModelSource, *more: str) -> str:
    return cache.digest(
        source.digest, cache.code_digest("model"), metadata.version("casadi"), *more, *_homes(source)
    )


def _homes(source: ModelSource) -> list[str]:
    """The model's places name its files, so the same text elsewhere is another entry."""
    return list(map(str, source.packages))


def _facts(source: ModelSource, path: Path) -> Facts:
    front_end, warnings, names, streams = json.loads(path.read_text())
    files = [source.data_file(name) for name in names]
    flattener = omc.identity() if front_end == "omc" else ""
    digest = cache.digest(source.digest, front_end, flattener, *map(cache.file_digest, files))
    return Facts(front_end, warnings, files, digest, [Stream(*each) for each in streams])


def _lowered(source: ModelSource) -> tuple["Model", list[Stream]]:
    from sluiceway.model.front_ends import flattened
    from sluiceway.model.lowering.assembly import lower

    def read(flat: FlatModel) -> tuple["Model", list[Stream]]:
        model = lower(flat, source.data_file)
        return model, streams_of(flat, model)

    with progress.building(source.model, "reading its classes"):
        return flattened(source, read)


def _store(source: ModelSource, known: Facts, model: "Model | None") -> Path:
    def write(path: Path) -> None:
        import casadi as ca

        lowered = model or _lowered(source)[0]
        with ca.global_pickle_context():
            path.write_bytes(pickle.dumps(lowered))

    return cache.entry(_key(source, known.digest), "model.pickle", write)


@lru_cache(maxsize=8)
def _read(path: Path) -> "Model":
    """A pickle can run code, but so can the compiled libraries beside it: the cache is the user's own."""
    import casadi as ca

    with ca.global_unpickle_context():
        model: Model = pickle.loads(path.read_bytes())
    return model
