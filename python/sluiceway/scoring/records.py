"""The base of the types that describe objects in our JSON files."""

import math
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

# With `float` alone, a count that was stored as 3 would be written back as 3.0.
JsonNumber = int | float


def finite_or_none(value: float) -> float | None:
    """Return a value if it is finite. JSON has no NaN and no infinity, so None stands for those."""
    return value if math.isfinite(value) else None


class JsonRecord(BaseModel):
    """An object in a JSON file, with a typed field for each key that this release knows.

    A key that an earlier release did not write has a default. A key that a later release has added is kept.
    Files list the keys in the order of the fields.
    """

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True, populate_by_name=True)

    # The fields that a file has only where they differ from their defaults.
    left_out_at_default: ClassVar[tuple[str, ...]] = ()

    def as_json(self) -> dict[str, Any]:
        """Return the object as a file holds it, with only those keys that were read or given."""
        return self.model_dump(by_alias=True, exclude_unset=True)

    @model_serializer(mode="wrap")
    def _leave_out_defaults(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Drop the keys of `left_out_at_default` that have their defaults."""
        content: dict[str, Any] = serialize(self)
        for name in self.left_out_at_default:
            if getattr(self, name) == type(self).model_fields[name].default:
                content.pop(name, None)
        return content
