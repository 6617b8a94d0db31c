"""The schema of calibration.json, which says what was fitted and how well.

JSON has no infinity, so the file has null for a number that is not finite. A file that only hands values to
a comparison needs no more than `format`, and each parameter's `value` and `standard_error`.
"""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError

from sluiceway.errors import InputError
from sluiceway.scoring.records import JsonNumber, JsonRecord
from sluiceway.text import read_text

FORMAT = 1
FILE = "calibration.json"

_MAX_BYTES = 100_000_000

# A number that is NaN where the file has null.
NumberOrNan = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]


class FittedParameter(JsonRecord):
    """The fitted value of one key, and what the data tell of it. All values are in its `unit`."""

    value: JsonNumber = Field(description="The fitted value.")
    standard_error: JsonNumber | None = Field(description="Its error, or None if the data do not fix it.")
    interval: list[JsonNumber | None] = Field(
        default=[None, None], description="The two ends of the 95 % interval, cut off at the bounds."
    )
    unit: str = Field(default="", description="The key's unit.")
    start: JsonNumber | None = Field(default=None, description="The value that the scenario had.")
    bounds: list[JsonNumber | None] = Field(
        default=[None, None], description="The least and the greatest value allowed, where there is one."
    )
    rank: int = Field(default=1, description="The key's place, from 1 for the one that the data tell best.")
    correlations: dict[str, JsonNumber] = Field(
        default={}, description="The correlation of its error with that of each fitted key."
    )


class FitErrors(JsonRecord):
    """How far the model is from the readings of one column in one period, in the column's unit."""

    readings: int = Field(description="How many readings the period has.")
    bias: NumberOrNan = Field(description="The mean of the model less the readings.")
    rmse: NumberOrNan = Field(description="The root of the mean squared deviation.")
    rmse_of_mean: NumberOrNan = Field(
        description="The same for the simplest rival, which is the fitted period's mean."
    )


class ColumnFit(JsonRecord):
    """How well the model follows one measured column."""

    signal: str = Field(description="The signal that the column measures.")
    unit: str = Field(description="The unit of that signal.")
    noise: JsonNumber | None = Field(
        description="The standard deviation by which the readings were weighted."
    )
    fitted: FitErrors | None = Field(description="The errors in the fitted period, if it has readings.")
    judged: FitErrors | None = Field(description="The errors after that period, if there are readings.")


class CalibrationSummary(JsonRecord):
    """The content of calibration.json."""

    format: int = Field(description="The version of the file's layout.")
    scenario: str = Field(default="", description="The scenario's name.")
    title: str = Field(default="", description="The scenario's title.")
    files: list[str] = Field(default=[], description="The names of the measured files.")
    since: JsonNumber = Field(default=0.0, description="When the fitted period begins, in seconds.")
    until: JsonNumber | None = Field(default=None, description="When it ends in seconds, if it has an end.")
    loss: str = Field(default="linear", description="The function of the residuals that was minimised.")
    converged: bool = Field(default=False, description="Whether the search came to rest.")
    parameters: dict[str, FittedParameter] = Field(
        description="The fitted keys, in the order of their ranks."
    )
    inseparable: list[list[str]] = Field(
        default=[], description="Groups of keys that the data cannot tell apart."
    )
    sum_of_squares: NumberOrNan = Field(default=math.nan, description="That of the unweighted residuals.")
    cost: NumberOrNan = Field(default=math.nan, description="The weighted loss that was reached.")
    readings: int = Field(default=0, description="How many readings were fitted.")
    slopes: str = Field(default="", description='"exact" from the equations, or else "differences".')
    runs: int = Field(default=0, description="How often the fit ran the scenario.")
    columns: dict[str, ColumnFit] = Field(default={}, description="The errors of each measured column.")
    notes: list[str] = Field(default=[], description="What was assumed or chosen on the user's behalf.")
    warnings: list[str] = Field(default=[], description="What may make the fitted values wrong.")

    @classmethod
    def read(cls, file: Path) -> Self:
        """Read a calibration.json, and refuse one that is damaged or from a later release."""
        try:
            content = json.loads(read_text(file, _MAX_BYTES))
            if content["format"] > FORMAT:
                raise InputError(f"{file}: format {content['format']} is from a later Sluiceway. Upgrade.")
            return cls.model_validate(content)
        except ValidationError as error:
            fault = error.errors()[0]
            keys = ".".join(map(str, fault["loc"])).removesuffix(".int")
            raise not_a_calibration(file, f"{keys}: {fault['msg']}") from error
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise not_a_calibration(file, error) from error

    def as_json(self) -> dict[str, Any]:
        """Return the content as the file holds it, with None for each number that is not finite."""
        content: dict[str, Any] = _finite(super().as_json())
        return content


def not_a_calibration(file: Path, reason: object) -> InputError:
    """Return the error for a calibration.json that cannot be understood."""
    return InputError(f"{file}: this is not a calibration's file, or it is damaged ({reason}).")


def _finite(value: Any) -> Any:
    """Return nested dictionaries and lists with None in place of each NaN and infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
