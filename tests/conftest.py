"""Settings for all tests: one thread for linear algebra, a cache of their own, and seeded examples."""

import os

# This must come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from helpers import ROOT

# Test models stay out of the user's own cache.
os.environ.setdefault("SLUICEWAY_CACHE", str(ROOT / ".pytest_cache" / "builds"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# `make fuzz` draws new examples for as long as it is allowed to.
settings.register_profile(
    "fuzz", deadline=None, max_examples=10**9, database=None, suppress_health_check=list(HealthCheck)
)


@pytest.fixture
def without_omc(monkeypatch):
    monkeypatch.setenv("SLUICEWAY_OMC", "none")
