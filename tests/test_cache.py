"""The cache of builds, under processes that run at once and with a damaged entry."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from helpers import INTEGRATOR, source_of
from sluiceway import cache
from sluiceway.codegen.fmu import cached_fmu


def test_runs_share_the_cache_and_a_damaged_entry_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("SLUICEWAY_CACHE", str(tmp_path / "cache"))
    source = source_of(tmp_path, f"model M {INTEGRATOR} end M;")
    builds = [
        [sys.executable, "-m", "sluiceway", "build", source.path, "M", "-o", tmp_path / f"{n}.fmu"]
        for n in range(3)
    ]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(subprocess.call, builds)) == [0, 0, 0]
    entry = cached_fmu(source)
    entry.write_bytes(entry.read_bytes()[:100])
    fmus = [cached_fmu(source), *tmp_path.glob("*.fmu")]
    assert {cache.file_digest(fmu) for fmu in fmus} == {cache.file_digest(entry)}
