import pytest

from sluiceway.optimization import checks


@pytest.fixture(autouse=True)
def on_the_releases_grid(monkeypatch):
    """The release never refined a prediction. That correction is left out, so that all else is held to it."""
    monkeypatch.setattr(checks, "refine", lambda problem, found: False)
