"""Loading a model from its source, through the cache.

The cache has two entries for a model. Its facts are small, and are all that checking a scenario needs. The
lowered model is loaded only by those who compute with it, as that imports CasADi.
"""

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
    """Return the facts of a model. The first call for a source flattens and lowers it."""

    def write(path: Path) -> None:
        model, streams = _lowered(source)
        stored = {
            "front_end": model.front_end,
            "warnings": [*source.warnings, *model.warnings],
            "data_files": list(model.data_files),
            "streams": streams,
        }
        path.write_text(json.dumps(stored))
        _stored_model(source, _read_facts(source, path), model)

    return _read_facts(
        source, cache.entry(_key(source, source.front_end, omc.identity()), "facts.json", write)
    )


def load(source: ModelSource) -> "Model":
    """Return the model. A plant and the controllers over it share one lowering."""
    return _read_model(_stored_model(source, facts(source), None))


def _key(source: ModelSource, *more: str) -> str:
    """Return a key for the cache.

    The model's places name its files, so the same text elsewhere has another.
    """
    roots = [str(root) for root in source.packages]
    return cache.digest(source.digest, cache.code_digest("model"), metadata.version("casadi"), *more, *roots)


def _read_facts(source: ModelSource, path: Path) -> Facts:
    """Read the stored facts. The digest is made anew, as the files of the model's tables may have changed."""
    stored = json.loads(path.read_text())
    front_end = stored["front_end"]
    files = [source.data_file(name) for name in stored["data_files"]]
    flattener = omc.identity() if front_end == "omc" else ""
    digest = cache.digest(source.digest, front_end, flattener, *map(cache.file_digest, files))
    return Facts(front_end, stored["warnings"], files, digest, [Stream(*row) for row in stored["streams"]])


def _lowered(source: ModelSource) -> tuple["Model", list[Stream]]:
    """Flatten and lower a model, and find its streams."""
    from sluiceway.model.front_ends import flattened
    from sluiceway.model.lowering.assembly import lower

    def lower_with_streams(flat: FlatModel) -> tuple["Model", list[Stream]]:
        model = lower(flat, source.data_file)
        return model, streams_of(flat, model)

    with progress.building(source.model, "reading its classes"):
        return flattened(source, lower_with_streams)


def _stored_model(source: ModelSource, its_facts: Facts, model: "Model | None") -> Path:
    """Return the cache's file of a model. If it is missing, write `model` to it, or else lower the source."""

    def write(path: Path) -> None:
        import casadi as ca

        lowered = model or _lowered(source)[0]
        with ca.global_pickle_context():
            path.write_bytes(pickle.dumps(lowered))

    return cache.entry(_key(source, its_facts.digest), "model.pickle", write)


@lru_cache(maxsize=8)
def _read_model(path: Path) -> "Model":
    """Read a stored model.

    A pickle can run code, but so can the compiled libraries beside it: the cache is the user's own.
    """
    import casadi as ca

    with ca.global_unpickle_context():
        model: Model = pickle.loads(path.read_bytes())
    return model
