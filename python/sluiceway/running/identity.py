"""The hashes by which a run knows whether an earlier one in its folder is the same, and can be resumed."""

import json
import tomllib

from sluiceway import cache
from sluiceway.results.summary import Provenance
from sluiceway.scenario.system import System


class RunIdentity:
    """Three hashes of a system. Run folders hold the first two, so a later release must compute the same."""

    def __init__(self, scenario_text: str, system: System) -> None:
        dependencies = system.context.dependencies
        self._later_digests = dependencies.later_digests
        # Of the scenario and the user's files.
        self.of_run = _digest(tomllib.loads(scenario_text), dependencies.own_digests)
        # Of those, and of the order in which a checkpoint's arrays hold the signals.
        self.of_checkpoint = _digest(self.of_run, system.layout())
        # Of our own code and library too. A run goes on when only this has changed, with a note.
        self.of_build = _digest(cache.code_digest("."), dependencies.digests)

    def matches(self, earlier: Provenance) -> bool:
        """Tell whether an earlier run had the same scenario and files, so far as it has recorded them."""
        for name, digest in self._later_digests.items():
            if earlier.sha256.get(name, digest) != digest:
                return False
        return earlier.identity == self.of_run


def _digest(*parts: object) -> str:
    return cache.digest(json.dumps(parts, sort_keys=True))
