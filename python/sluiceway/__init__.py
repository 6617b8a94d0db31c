"""Control design for wastewater plants, from one Modelica source.

The names here are the whole public interface; docs/api.md describes them. They load on first use, so
that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from sluiceway.errors import InputError, RunError, SluicewayError
from sluiceway.version import __version__

if TYPE_CHECKING:
    from sluiceway.analysis.calibration.result import Calibration
    from sluiceway.analysis.comparing.comparison import Comparison
    from sluiceway.analysis.tuning.result import Tuning
    from sluiceway.analysis.validation.validation import Validation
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
    "Calibration",
    "Comparison",
    "Controller",
    "InputError",
    "Run",
    "RunError",
    "Scenario",
    "Simulation",
    "SluicewayError",
    "Tuning",
    "Validation",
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

# The module of each class that loads on first use. The functions are all in sluiceway.api.
_CLASS_MODULES = {
    "Calibration": "sluiceway.analysis.calibration.result",
    "Comparison": "sluiceway.analysis.comparing.comparison",
    "Controller": "sluiceway.blocks.user",
    "Run": "sluiceway.reports.run",
    "Scenario": "sluiceway.running.scenario",
    "Simulation": "sluiceway.running.simulation",
    "Tuning": "sluiceway.analysis.tuning.result",
    "Validation": "sluiceway.analysis.validation.validation",
}


def __getattr__(name: str) -> object:
    """Import a public name when it is first asked for."""
    if name not in __all__:
        raise AttributeError(f"module 'sluiceway' has no attribute {name!r}")
    module = importlib.import_module(_CLASS_MODULES.get(name, "sluiceway.api"))
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__
