"""Unpacks the releases' archives, and compares today's results with the ones that they hold."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

HERE = Path(__file__).parent


def unpack(archive_name, folder):
    """Unpack one of this folder's archives into `folder`, and return that folder."""
    shutil.unpack_archive(HERE / archive_name, folder)
    return folder


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_signals(path):
    """Return a table in the form of signals.csv as a frame, indexed by the time in seconds."""
    return pd.read_csv(path, index_col="time")


def columns_of(frame):
    """Return a frame in the form in which the archives hold one: a list for its index and each column."""
    columns = json.loads(frame.reset_index().to_json(date_format="iso", double_precision=15))
    return {name: list(cells.values()) for name, cells in columns.items()}


def assert_holds(actual, expected, tolerance, place="result"):
    """Assert that nested dicts and lists hold all that a release gave. A dict may have gained keys.

    `tolerance` is for numbers. It is relative, and absolute for numbers below 1.
    """
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{place} has lost {key}"
            assert_holds(actual[key], value, tolerance, f"{place}[{key!r}]")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), place
        for i, value in enumerate(expected):
            assert_holds(actual[i], value, tolerance, f"{place}[{i}]")
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=tolerance, abs=tolerance, nan_ok=True), place
    else:
        assert actual == expected, place


def assert_same_signals(actual, expected, share, floor):
    """Assert that each expected signal is met at all its times, with gaps in the same places.

    A signal may be off by `share` of its greatest size, plus `floor` in its own unit.
    """
    compared = actual.loc[expected.index, expected.columns]
    assert (compared.isna() == expected.isna()).all(axis=None)
    errors = (compared - expected).abs().max()
    allowed = share * expected.abs().max() + floor
    assert errors[errors > allowed].to_dict() == {}
