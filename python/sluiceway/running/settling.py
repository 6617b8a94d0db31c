"""Running a system before time zero, so that it starts from its steady state. The result is cached."""

import contextlib

import numpy as np

from sluiceway import cache
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import NotSavable, Plant
from sluiceway.results import storage
from sluiceway.running.progress import slices
from sluiceway.scenario.system import System

_STEADY = 1e-3  # the greatest relative change over the last tenth of the time
_FLOOR = 1e-3  # is added to an output's size, so that one near zero does not seem to move


def is_cacheable(system: System) -> bool:
    """Tell whether `identity_of` covers all that a system runs. It cannot cover a user's own code."""
    return not any(component.is_foreign for component in system.wiring.components.values())


def identity_of(system: System) -> str:
    """Return a hash of all that the settled state of a started system depends on.

    Of a source, only its constant outputs matter, so runs in other weather share the state.
    """
    top = system.top
    wiring = system.wiring
    dependencies = system.context.dependencies
    parts = [cache.code_digest("."), repr(dependencies.front_ends)]
    for name, component in wiring.components.items():
        if name in wiring.sources:
            parts.append(repr((name, wiring.sources[name].ramps, component.y.tolist(), component.outputs)))
        else:
            parts.append(repr((name, top.components[name], dependencies.digests_of(name), component.outputs)))
    step = top.step or clock.default_step(top.duration)
    parts.append(repr((top.connections, wiring.constants, system.settle, top.settle_open, step)))
    return cache.digest(*parts)


def settle(system: System, label: str | None) -> None:
    """Bring a started system to just before time zero. With a `label`, show a progress bar."""
    if not is_cacheable(system):
        _run_to_time_zero(system, label)
        return

    identity = identity_of(system)
    path = cache.folder() / identity[:32] / "settled.jsonl"
    if state := storage.read_state(path, identity):
        system.master.restore(state)
        return
    _run_to_time_zero(system, label)
    with contextlib.suppress(NotSavable, OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        storage.write_state(path, identity, system.master.save())


def _run_to_time_zero(system: System, label: str | None) -> None:
    """Run through the settling time, and warn of each plant that still moves in its last tenth."""
    master = system.master
    first = -system.settle
    for _ in slices(master, first, first // 10, label):
        pass
    earlier_outputs = {name: plant.y.copy() for name, plant in system.wiring.plants.items()}
    master.run_until(-1)
    if system.top.settle != "auto":
        for name, plant in system.wiring.plants.items():
            _warn_if_moving(plant, earlier_outputs[name])


def _warn_if_moving(plant: Plant, earlier_outputs: Floats) -> None:
    """Warn if any output of a plant has moved too far from its earlier value."""
    changes = np.abs(plant.y - earlier_outputs) / (np.abs(plant.y) + _FLOOR)
    if changes.max(initial=0) > _STEADY:
        movement = f"{plant.outputs[int(changes.argmax())].name} moved {100 * changes.max():.2g} %"
        plant.journal.warn(
            plant.name, f'it is not yet steady: {movement} in the last tenth of "settle". Lengthen that.'
        )
