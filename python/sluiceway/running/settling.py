"""Bringing a system to its steady state before time zero. The result is cached."""

import contextlib

import numpy as np

from sluiceway import cache
from sluiceway.cosim import clock
from sluiceway.cosim.component import NotSavable, Plant, Source
from sluiceway.results import storage
from sluiceway.running.progress import slices
from sluiceway.scenario.system import System

_STEADY = 1e-3  # the greatest relative change over the last tenth of the time


def identity_of(system: System) -> str:
    """Of a source, only its constant outputs matter, so runs in other weather share the state."""
    top, parts = system.top, [cache.code_digest("."), repr(system.context.dependencies.front_ends)]
    for name, component in system.wiring.components.items():
        keys = (
            (component.ramps, component.y.tolist()) if isinstance(component, Source) else top.components[name]
        )
        files = (
            {}
            if isinstance(component, Source)
            else {k: v for k, v in system.context.dependencies.digests.items() if k.startswith(f"{name}: ")}
        )
        parts.append(repr((name, keys, files, component.outputs)))
    return cache.digest(
        *parts,
        repr(
            (
                top.connections,
                system.wiring.constants,
                system.settle,
                top.settle_open,
                top.step or clock.default_step(top.duration),
            )
        ),
    )


def settle(system: System, label: str | None) -> None:
    master, first = system.master, -system.settle
    identity = identity_of(system)
    path = cache.folder() / identity[:32] / "settled.jsonl"
    is_ours = not any(each.is_foreign for each in system.wiring.components.values())
    if is_ours and (state := storage.read_state(path, identity)):
        master.restore(state)
        return
    plants = [each for each in system.wiring.components.values() if isinstance(each, Plant)]
    for _ in slices(master, first, first // 10, label):
        pass
    earlier = [each.y.copy() for each in plants]
    master.run_until(-1)
    for plant, before in zip(plants, earlier, strict=True):
        changes = np.abs(plant.y - before) / (np.abs(plant.y) + 1e-3)
        if changes.max(initial=0) > _STEADY and system.top.settle != "auto":
            moving = f"{plant.outputs[int(changes.argmax())].name} moved {100 * changes.max():.2g} %"
            master.journal.warn(
                plant.name, f'it is not yet steady: {moving} in the last tenth of "settle". Lengthen that.'
            )
    with contextlib.suppress(NotSavable, OSError):
        if is_ours:
            path.parent.mkdir(parents=True, exist_ok=True)
            storage.write_state(path, identity, master.save())
