"""Control design for wastewater plants, from one Modelica source.

The names here are the whole public interface; docs/api.md describes them. They load on first use, so
that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from sluiceway.errors import InputError, RunError, SluicewayError
from sluiceway.version import __version__

if TYPE_CHECKING:
    from sluiceway.api import (
        bound,
        build,
        calibrate,
        compare,
        describe,
        export,
        inspect,
        meshing,
        new,
        observability,
        report,
        scenarios,
        serve,
        steady,
        sweep,
        tune,
        validate,
    )
    from sluiceway.blocks.user import Controller
    from sluiceway.reports.run import Run
    from sluiceway.running.scenario import Scenario
    from sluiceway.running.simulation import Simulation

__all__ = [
    "Controller",
    "InputError",
    "Run",
    "RunError",
    "Scenario",
    "Simulation",
    "SluicewayError",
    "__version__",
    "bound",
    "build",
    "calibrate",
    "compare",
    "describe",
    "export",
    "inspect",
    "meshing",
    "new",
    "observability",
    "report",
    "scenarios",
    "serve",
    "steady",
    "sweep",
    "tune",
    "validate",
]

_HOMES = {
    "Run": "reports.run",
    "Scenario": "running.scenario",
    "Simulation": "running.simulation",
    "Controller": "blocks.user",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'sluiceway' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sluiceway.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
