"""The scenario keys that the optimising controllers share. Each class adds keys to the one before."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from sluiceway.cosim.settings import Count, Duration, Period, Positive, Settings
from sluiceway.optimization.limits import Limit
from sluiceway.optimization.moves import Move, MoveKeys
from sluiceway.optimization.outcome import SolverChoice
from sluiceway.plants.fmu.kinds import ControllerModel

MOVES = "The model's inputs that the controller moves, by name. Each becomes an output."
LIMITS = "The limits on the model's variables, each under its variable's name or under a label."

OnInfeasible = Annotated[
    Literal["least-violation", "hold"],
    Field(
        description='What acts when the hard limits cannot be met: "least-violation" applies the move that '
        'breaks them least, and "hold" falls back as after any failed solve.'
    ),
]


class OptimizerSettings(Settings, ControllerModel):
    """The keys of every controller that optimises over a nonlinear model."""

    period: Period = Field(description="The time from one solve to the next.")
    moves: Mapping[str, MoveKeys] = Field(description=MOVES)
    max_iterations: Count = Field(
        default=100,
        description="The most iterations of the SQP in one solve. IPOPT may take three times as many.",
    )
    time_limit: Period | None = Field(
        default=None,
        description="The wall-clock time after which a solve is given up. By default there is no limit.",
    )
    active_from: Duration = Field(
        default=0, description="The time of the first solve. Until then, the moves keep their initial values."
    )
    correction_time: Period | None = Field(
        default=None,
        description="The time constant with which the gap between a measured input and its forecast fades "
        "over the horizon. By default the forecast is taken as it is.",
    )
    stored_plans: Count = Field(
        default=100, description="About how many plans are stored for the report, spread over the run."
    )


class HorizonSettings(OptimizerSettings):
    """The keys of an optimiser that plans on a fixed grid, under one set of limits."""

    moves: dict[str, Move] = Field(description=MOVES)
    limits: dict[str, Limit] = Field(default={}, description=LIMITS)
    accuracy: Positive = Field(
        default=1e-3,
        description="The error that a prediction may have, as a share of each output's peak. A plan that "
        "misses it is solved again with more steps.",
    )
    on_infeasible: OnInfeasible = "least-violation"


class NonlinearSettings(HorizonSettings):
    """The keys of an optimiser on a fixed grid that solves its nonlinear problem to the end."""

    solver: SolverChoice = Field(
        default="auto",
        description='The solver. "auto" is the fast "sqp", with "ipopt" where that has no proof or the plant '
        "is unstable over the horizon.",
    )


def without_keys(tables: Any, idle_values: Mapping[str, object], reason: str) -> Any:
    """Return a scenario's named tables without the keys that only related kinds have, or say why not.

    A user who knows such a key from another kind is told the `reason` for its absence, which helps more than
    "there is no key". Scenarios may still give the key its value in `idle_values`, at which it does nothing.
    `tables` are not validated yet, so whatever is no table is passed on for pydantic to refuse.
    """
    if not isinstance(tables, Mapping):
        return tables
    remaining = dict(tables)
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            continue
        if any(table.get(key, idle) != idle for key, idle in idle_values.items()):
            raise ValueError(reason)
        remaining[name] = {key: value for key, value in table.items() if key not in idle_values}
    return remaining
