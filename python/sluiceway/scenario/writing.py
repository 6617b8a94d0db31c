"""Writing a resolved scenario as TOML, as a run folder or a tuning keeps it."""

from typing import Any

import numpy as np
import tomli_w

from sluiceway.scenario.files import FORMAT, Document


def scenario_text(document: Document) -> str:
    """Return the text of a scenario file with these keys."""
    return tomli_w.dumps({"format": FORMAT} | _storable(document))


def _storable(value: Any) -> Any:
    """Return a value in the types that TOML has. Anything else, such as a class, is kept as its name."""
    if isinstance(value, dict):
        return {str(key): _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return _storable(value.tolist())
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__qualname__", str(value))
