"""The steady state of a scenario, as a run folder of one instant."""

from pathlib import Path

from sluiceway.analysis.steady.streams import is_of_a_stream
from sluiceway.control.optimizer import Optimizer
from sluiceway.cosim.component import Plant
from sluiceway.cosim.settings import about
from sluiceway.reports.run import Run
from sluiceway.results.folders import default_folder
from sluiceway.running.runner import Options, Runner
from sluiceway.running.scenario import Scenario, build_system, definition_of
from sluiceway.scenario.system import System


def find_steady(scenario: Scenario, folder: Path | None, overwrite: bool) -> Run:
    scenario = scenario.set({"settle": "auto", "settle_open": False})
    document = scenario.resolved()
    with about(definition_of(scenario).origin):
        whole = System(document, definition_of(scenario).data)
    streams = [
        f"{name}.{port}"
        for name, each in whole.wiring.components.items()
        if isinstance(each, Plant)
        for port in each.known_outputs()
        if is_of_a_stream(port)
    ]
    changes = {"log": ["*", *map(str, whole.logged), *streams]} | {
        f"kpis.{name}": False for name in whole.top.kpis
    }
    scenario = scenario.set(changes | {"trade_off": None})
    system = build_system(scenario, is_steady=True)
    for name in (name for name, each in system.wiring.components.items() if isinstance(each, Optimizer)):
        system.context.caveats.warnings.append(
            f"{name}: an optimiser is idle in a steady state, so its moves are the initial ones."
        )
    chosen = folder or default_folder(f"{scenario.name}-steady", overwrite)
    return Runner(scenario.name, scenario.resolved(), system, definition_of(scenario).data, chosen).run(
        Options(overwrite=overwrite)
    )
