"""The streams of ASM1 and the times of an influent, in the form that the peer bsm2-python takes."""

import numpy as np

from sluiceway.arrays import Floats

# Our streams and the peer's both begin with these, in this order.
CONCENTRATIONS = (
    "S_I",
    "S_S",
    "X_I",
    "X_S",
    "X_BH",
    "X_BA",
    "X_P",
    "S_O",
    "S_NO",
    "S_NH",
    "S_ND",
    "X_ND",
    "S_ALK",
)
EFFLUENT_SIGNALS = tuple(f"plant.effluent.{name}" for name in CONCENTRATIONS)

MINUTES_PER_DAY = 1440
MINUTES_PER_ROW = 15  # of an influent, and of our logs
ROWS_PER_DAY = MINUTES_PER_DAY // MINUTES_PER_ROW
PEER_STEP = 1 / MINUTES_PER_DAY  # in days
# The peer reads the last row that is not later than its time. Rows are early by so many days, so that
# rounding makes none late.
HEAD_START = 1e-9

TEMPERATURE = 15  # degC
TEMPERATURE_COLUMN = 15  # in a stream of the peer
_PARTICULATE_COD = slice(CONCENTRATIONS.index("X_I"), CONCENTRATIONS.index("X_P") + 1)
_SOLIDS_PER_COD = 0.75
_DUMMY_COLUMNS = 5


def peer_streams(rows: Floats) -> Floats:
    """Return the peer's 21 columns for rows that have the 13 concentrations and then the flow."""
    concentrations = rows[:, : len(CONCENTRATIONS)]
    flow = rows[:, len(CONCENTRATIONS)]
    solids = _SOLIDS_PER_COD * rows[:, _PARTICULATE_COD].sum(axis=1)
    temperature = np.full(len(rows), TEMPERATURE)
    dummies = np.zeros((len(rows), _DUMMY_COLUMNS))
    return np.column_stack([concentrations, solids, flow, temperature, dummies])
