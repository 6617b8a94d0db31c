"""Calling runtime/loop.c, which runs the master's loop where there is a C compiler."""

import ctypes
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sluiceway.codegen import toolchain
from sluiceway.codegen.structures import address, structure
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Plant, Source
from sluiceway.cosim.nodes import Integrator, Node
from sluiceway.cosim.signals import Signals, Tap
from sluiceway.errors import RunError

BLOCKS = Path(__file__).with_name("runtime") / "blocks.c"
_NEVER = 2**63 - 1
_ADVANCE, _FAILED, _STEP, _STEP_ONCE, _RENEW, _FLUSH, _LOOK = range(1, 8)

_Tap = structure("count *slots *factors *offsets")
_Fmu = structure(
    "*set *set_slopes *step *get *handle *inputs *outputs *orders input_count output_count ramps"
)
_Node = structure(
    ("tap", _Tap),
    "*u *y period is_source *step *p *s valid_until opened has_fixed_step is_finished cut_count *cut_by *fmu",
)
_Loop = structure(
    "place node now next own is_open stop end next_look scored_from free_step",
    ("marks", ctypes.c_int64 * 4),
    "mark sampled nodes ramping size rows batch *due *all *data *previous *times *left *right",
    ("present", _Tap),
    ("scored", _Tap),
)


class Host(Protocol):
    """What the loop needs of the master."""

    signals: Signals
    integrator: Integrator | None
    active: Component | None  # whom an error is blamed on
    due: list[int]
    now: int
    end: int
    step: int
    is_open: bool

    def step_node(self, node: Node, now: int) -> int: ...

    def look(self, now: int) -> int: ...


@cache
def library() -> Any:
    """Return None without a compiler, which a run of FMUs alone does not need."""
    try:
        loaded = toolchain.helper_library(BLOCKS.with_name("loop.c"), BLOCKS)
    except RunError:
        return None
    loaded.block_named.restype = ctypes.c_void_p
    return loaded


def _tap(tap: Tap) -> Any:
    conversion = (address(tap.factors), address(tap.offsets)) if tap.converts else ()
    return _Tap(len(tap.slots), address(tap.slots), *conversion)


class CompiledLoop:
    """It holds the states of the blocks. All else is back with the master after each call."""

    def __init__(self, master: Host, nodes: Sequence[Node], sampled: int) -> None:
        self._master, self._nodes, self._sampled = master, nodes, sampled
        self._all, self._due = (_Node * len(nodes))(), (ctypes.c_int64 * len(nodes))()
        self._kept: dict[object, Any] = {}
        self._states: dict[int, Any] = {}
        signals = master.signals
        loop = self._loop = _Loop(
            sampled=sampled, nodes=len(nodes), ramping=signals.ramping, size=signals.size
        )
        loop.due, loop.all = ctypes.addressof(self._due), ctypes.addressof(self._all)
        loop.data, loop.previous, loop.present = (
            address(signals.data),
            address(signals.previous),
            _tap(signals.present),
        )
        loop.free_step, loop.scored_from = master.step, _NEVER
        if master.integrator:
            tap, times, left, right = master.integrator.batch()
            loop.scored, loop.scored_from, loop.batch = _tap(tap), master.integrator.first, len(times) - 1
            loop.times, loop.left, loop.right = map(address, (times, left, right))
        for node, own in zip(nodes, self._all, strict=True):
            component = node.component
            own.tap, own.u, own.y = _tap(node.tap), address(node.buffer), address(component.y)
            own.period, own.is_source = component.period or 0, isinstance(component, Source)
            if isinstance(component, Plant):
                self._link_plant(node, component)
            elif component.runs_compiled:
                self._take_state(node.index)

    def _link_plant(self, node: Node, plant: Plant) -> None:
        own, cut_by = self._all[node.index], np.array(node.cut_by or [], np.int64)
        own.has_fixed_step, own.cut_by = plant.has_fixed_step, address(cut_by)
        own.cut_count = -1 if node.cut_by is None else len(cut_by)
        self._kept["cuts", node.index] = cut_by
        if calls := plant.compiled_calls():
            arrays = [
                np.array(each, np.uintc) for each in (calls.inputs, calls.outputs, [1] * len(calls.inputs))
            ]
            sizes = len(calls.inputs), len(calls.outputs), node.ramps
            fmu = _Fmu(*calls.functions, calls.handle, *map(address, arrays), *sizes)
            own.fmu, self._kept["fmu", node.index] = ctypes.addressof(fmu), (fmu, arrays)

    def _take_state(self, index: int) -> None:
        native, own = self._nodes[index].component.native(0), self._all[index]
        assert native
        self._states[index] = np.array(native.state, dtype=float)
        own.s = address(self._states[index])
        if not own.step:
            own.step, own.valid_until = library().block_named(native.block.encode()), -_NEVER

    def _renew(self, index: int, now: int) -> None:
        constants, until = self._nodes[index].component.constants_from(now)
        self._kept["constants", index] = array = np.array(constants, dtype=float)
        self._all[index].p, self._all[index].valid_until = address(array), min(until, _NEVER)

    def hand_back(self) -> None:
        for index, state in self._states.items():
            self._nodes[index].component.adopt(state.tolist())

    def run(self, stop: int, marks: Sequence[int], next_look: int) -> None:
        master, loop, plants = self._master, self._loop, self._nodes[self._sampled :]
        loop.place, loop.mark, loop.stop, loop.end, loop.next_look = (
            0,
            0,
            stop,
            master.end,
            min(next_look, _NEVER),
        )
        loop.now, loop.is_open, loop.marks[: len(marks)] = master.now, master.is_open, sorted(marks)
        loop.rows = master.integrator.rows if master.integrator else 0
        self._due[:] = [min(each, _NEVER) for each in master.due]
        for node in plants:
            self._all[node.index].opened = node.opened
        go_on, reference = library().run, ctypes.byref(loop)
        try:
            while request := go_on(reference):
                master.now = loop.now
                self._answer(request)
        finally:
            master.now, master.is_open = loop.now, bool(loop.is_open)
            master.due[:] = [clock.NEVER if each == _NEVER else each for each in self._due]
            if master.integrator:
                master.integrator.rows = loop.rows
            for node in plants:
                node.opened = self._all[node.index].opened
                assert isinstance(node.component, Plant)
                node.component.reached(node.opened / clock.PER_SECOND)

    def _answer(self, request: int) -> None:
        master, loop = self._master, self._loop
        if request == _LOOK:
            loop.next_look = min(master.look(loop.now), _NEVER)
        elif request == _FLUSH:
            assert master.integrator
            master.active, master.integrator.rows, loop.rows = None, loop.rows, 0
            master.integrator.flush()
        elif request == _RENEW:
            master.active = self._nodes[loop.node].component
            self._renew(loop.node, loop.now)
        elif request in (_STEP, _STEP_ONCE):
            node = self._nodes[loop.node]
            if request == _STEP_ONCE:
                node.component.adopt(self._states[node.index].tolist())
            self._due[node.index] = min(master.step_node(node, loop.now), _NEVER)
            if request == _STEP_ONCE:
                self._take_state(node.index)
        else:
            plant = master.active = self._nodes[loop.node].component
            assert isinstance(plant, Plant)
            if request == _FAILED:
                raise plant.failure(RunError("the FMU has refused a step."))
            plant.advance(self._all[loop.node].opened / clock.PER_SECOND, loop.next / clock.PER_SECOND)
