"""Loading a model from its source, through the cache."""

import pickle
from functools import lru_cache
from pathlib import Path

import casadi as ca

from sluiceway import cache
from sluiceway.model.model import Model
from sluiceway.model.sources import ModelSource


def load(source: ModelSource) -> Model:
    """Return the model. A plant and the controllers over it share one lowering."""

    def write(path: Path) -> None:
        from sluiceway.model.lowering.assembly import lower
        from sluiceway.model.rumoca.flattening import flatten

        model = lower(flatten(source))
        with ca.global_pickle_context():
            path.write_bytes(pickle.dumps(model))

    # The model's places name its files, so the same text elsewhere is another entry.
    key = cache.digest(source.digest, *map(str, source.packages), cache.code_digest("model"), ca.__version__)
    return _read(cache.entry(key, "model.pickle", write))


@lru_cache(maxsize=8)
def _read(path: Path) -> Model:
    """A pickle can run code, but so can the compiled libraries beside it: the cache is the user's own."""
    with ca.global_unpickle_context():
        model: Model = pickle.loads(path.read_bytes())
    return model
