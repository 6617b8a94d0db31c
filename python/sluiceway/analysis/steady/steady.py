"""The steady state of a scenario, as a run folder of one instant.

A system settles by running before time zero, towards its steady state.
"""

from pathlib import Path

from sluiceway.analysis.steady.streams import is_of_a_stream
from sluiceway.control.optimizer import Optimizer
from sluiceway.cosim.settings import about
from sluiceway.reports.run import Run
from sluiceway.results.folders import default_folder
from sluiceway.running.runner import Options, Runner
from sluiceway.running.scenario import Scenario, build_system, definition_of
from sluiceway.scenario.system import System


def find_steady(scenario: Scenario, folder: Path | None, overwrite: bool) -> Run:
    """Settle a scenario with its loops closed, and store the settled instant as a run."""
    scenario = _for_steady_state(scenario)
    system = build_system(scenario, is_steady=True)
    for name in system.wiring.all_of(Optimizer):
        context = system.context.for_component(name)
        context.warn("an optimiser is idle in a steady state, so its moves are the initial ones.")
    folder = folder or default_folder(f"{scenario.name}-steady", overwrite)
    runner = Runner(scenario.name, scenario.resolved(), system, definition_of(scenario).data, folder)
    return runner.run(Options(overwrite=overwrite))


def _for_steady_state(scenario: Scenario) -> Scenario:
    """Return a copy of a scenario that settles, logs every stream, and has no KPIs, since those need time."""
    scenario = scenario.set({"settle": "auto", "settle_open": False})
    document = scenario.resolved()
    definition = definition_of(scenario)
    with about(definition.origin):
        system = System(document, definition.data)
    logged = ["*", *map(str, system.logged)]
    for name, plant in system.wiring.plants.items():
        logged += [f"{name}.{port}" for port in plant.known_outputs() if is_of_a_stream(port)]
    without_kpis = {f"kpis.{name}": False for name in system.top.kpis}
    return scenario.set({"log": logged, **without_kpis, "trade_off": None})
