"""Calling runtime/loop.c, which runs the master's loop where there is a C compiler.

runtime/loop.h declares and explains the structures that are filled here, and the requests that are answered.

A tick is a nanosecond of simulated time.
"""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats
from sluiceway.codegen.structures import CLibrary, load_library
from sluiceway.cosim import clock
from sluiceway.cosim.component import CompiledBlock, FmuCalls
from sluiceway.cosim.nodes import SETTLING_FACTOR, Host, Integrator, Node, PlantNode
from sluiceway.cosim.packing import pack_constants, state_structure
from sluiceway.cosim.signals import Tap
from sluiceway.errors import RunError

_NEVER = 2**63 - 1  # stands for clock.NEVER, which does not fit into 64 bits


@cache
def library() -> CLibrary | None:
    """Return the loop in C, or None without a compiler, which a run of FMUs alone does not need."""
    try:
        return load_library(Path(__file__).with_name("runtime") / "loop.c")
    except RunError:
        return None


class _BlockMemory:
    """The constants and the state with which C runs one compiled block."""

    def __init__(self, c_library: CLibrary, block: CompiledBlock, c_node: Any) -> None:
        self._pointer = c_library.pointer
        self._block = block
        self._c_node = c_node
        self._constants: Floats | None = None
        name = block.native(0).block
        self._structure = state_structure(name)
        self._state = self._structure.pack(block.native_state())
        c_node.state = self._pointer(self._state)
        c_node.step = c_library.functions.block_named(name.encode())
        c_node.valid_until = -_NEVER  # The loop asks for the constants before the first step.

    def take_state(self) -> None:
        """Copy the state from the Python block to C."""
        self._state[:] = self._structure.pack(self._block.native_state())

    def hand_back(self) -> None:
        """Copy the state from C to the Python block."""
        self._block.adopt(self._structure.unpack(self._state))

    def renew_constants(self, now: int) -> None:
        """Give C the constants that are valid from the tick `now` on."""
        native, valid_until = self._block.native_from(now)
        self._constants = pack_constants(native)
        self._c_node.constants = self._pointer(self._constants)
        self._c_node.valid_until = min(valid_until, _NEVER)


class CompiledLoop:
    """The loop in C, set up for one master.

    C works on the master's own arrays of signals. It keeps the states of the compiled blocks until
    `hand_back`. All else, such as the clock, is back with the master after each `run`.
    """

    def __init__(self, c_library: CLibrary, master: Host) -> None:
        self._library = c_library
        self._master = master
        self._nodes = [*master.sampled_nodes, *master.plant_nodes]
        self._plants = {node.index: node for node in master.plant_nodes}
        self._kept: list[object] = []  # memory that only C points to
        self._c_nodes = c_library.ffi.new("Node[]", len(self._nodes))
        self._due = c_library.ffi.new("int64_t[]", len(self._nodes))
        self._loop = self._new_loop()
        self._answers = self._answers_by_request()
        if master.integrator:
            self._link_integrator(master.integrator)
        for node in self._nodes:
            self._link_node(node)
        for node in master.plant_nodes:
            self._link_plant(node)
        compiled = master.signals.wiring.all_of(CompiledBlock)
        self._blocks = {
            node.index: _BlockMemory(c_library, compiled[node.component.name], self._c_nodes[node.index])
            for node in master.sampled_nodes
            if node.component.name in compiled
        }

    def run(self, stop: int, marks: Sequence[int], next_look: int) -> None:
        """Run every instant up to `stop`. The arguments are those of `python_loop.run`."""
        master = self._master
        loop = self._loop
        run_in_c = self._library.functions.run
        done = self._library.functions.DONE
        self._copy_from_master(stop, marks, next_look)
        try:
            while (request := run_in_c(loop)) != done:
                master.now = loop.now
                self._answers[request]()
        finally:
            self._copy_to_master()

    def hand_back(self) -> None:
        """Give every compiled block its present state, so that it can be saved."""
        for block in self._blocks.values():
            block.hand_back()

    def _new_loop(self) -> Any:
        """Return the loop's structure, with the master's signals and without an integrator."""
        signals = self._master.signals
        pointer = self._library.pointer
        return self._library.new(
            "Loop",
            free_step=self._master.step,
            settling_factor=SETTLING_FACTOR,
            nodes=self._c_nodes,
            due=self._due,
            sampled_count=len(self._master.sampled_nodes),
            node_count=len(self._nodes),
            data=pointer(signals.data),
            slopes=pointer(signals.slopes),
            ramping_count=signals.ramping,
            present=self._c_tap(signals.present),
            previous=pointer(signals.previous),
            scored_from=_NEVER,
        )

    def _c_tap(self, tap: Tap) -> dict[str, Any]:
        """Return the members of a tap's structure."""
        members = {"count": len(tap.slots), "slots": self._keep(tap.slots.astype(np.int64))}
        if tap.converts:
            members["factors"] = self._library.pointer(tap.factors)
            members["offsets"] = self._library.pointer(tap.offsets)
        return members

    def _keep(self, array: NDArray[Any]) -> Any:
        """Return a pointer to an array that lives as long as this loop."""
        self._kept.append(array)
        return self._library.pointer(array)

    def _link_integrator(self, integrator: Integrator) -> None:
        """Let C write into the integrator's batch."""
        tap, times, left, right = integrator.batch()
        loop = self._loop
        loop.scored = self._c_tap(tap)
        loop.scored_from = min(integrator.first, _NEVER)
        loop.most_rows = len(times) - 1
        loop.times = self._library.pointer(times)
        loop.left = self._library.pointer(left)
        loop.right = self._library.pointer(right)

    def _link_node(self, node: Node) -> None:
        """Tell C where a component's inputs and outputs are, and when the component runs."""
        c_node = self._c_nodes[node.index]
        c_node.tap = self._c_tap(node.tap)
        c_node.u = self._library.pointer(node.buffer)
        c_node.y = self._library.pointer(node.component.y)
        c_node.period = node.component.period or 0
        c_node.is_source = node.is_source

    def _link_plant(self, node: PlantNode) -> None:
        """Tell C when a plant's steps end, and how to advance its FMU if the plant allows that."""
        c_node = self._c_nodes[node.index]
        c_node.has_fixed_step = node.component.has_fixed_step
        if node.cut_by is None:
            c_node.is_always_cut = True
        else:
            c_node.cut_by = self._keep(np.array(node.cut_by, np.int64))
            c_node.cut_count = len(node.cut_by)
        if calls := node.component.compiled_calls():
            c_node.fmu = self._new_fmu(calls, node.ramps)

    def _new_fmu(self, calls: FmuCalls, ramps: bool) -> Any:
        """Return an FMU's structure, which lives as long as this loop."""
        cast = self._library.ffi.cast
        set_real, set_slopes, do_step, get_real = calls.functions
        fmu = self._library.new(
            "Fmu",
            set=cast("SetReal", set_real),
            set_slopes=cast("SetSlopes", set_slopes),
            step=cast("DoStep", do_step),
            get=cast("GetReal", get_real),
            handle=cast("void *", calls.handle),
            inputs=self._keep(np.array(calls.inputs, np.uintc)),
            outputs=self._keep(np.array(calls.outputs, np.uintc)),
            orders=self._keep(np.ones(len(calls.inputs), np.intc)),
            input_count=len(calls.inputs),
            output_count=len(calls.outputs),
            ramps=ramps,
        )
        self._kept.append(fmu)
        return fmu

    def _copy_from_master(self, stop: int, marks: Sequence[int], next_look: int) -> None:
        """Set the loop to the start of an instant, with the master's clock."""
        master = self._master
        loop = self._loop
        loop.phase = self._library.functions.CHOOSE_INSTANT
        loop.now = master.now
        loop.is_open = master.is_open
        loop.stop = stop
        loop.end = master.end
        loop.next_look = min(next_look, _NEVER)
        loop.marks = marks
        loop.mark = 0
        loop.rows = master.integrator.rows if master.integrator else 0
        self._due[0 : len(master.due)] = [min(tick, _NEVER) for tick in master.due]
        for node in master.plant_nodes:
            self._c_nodes[node.index].opened = node.opened

    def _copy_to_master(self) -> None:
        """Tell the master, the integrator and the plants how far the loop has come."""
        master = self._master
        loop = self._loop
        master.now = loop.now
        master.is_open = bool(loop.is_open)
        master.due[:] = [clock.NEVER if tick == _NEVER else tick for tick in self._due]
        if master.integrator:
            master.integrator.rows = loop.rows
        for node in master.plant_nodes:
            node.opened = self._c_nodes[node.index].opened
            node.component.reached(node.opened / clock.PER_SECOND)

    def _answers_by_request(self) -> dict[int, Callable[[], None]]:
        """Return the method that answers each of the requests in loop.h."""
        requests = self._library.functions
        return {
            requests.ADVANCE_PLANT: self._advance_plant,
            requests.PLANT_FAILED: self._raise_failure,
            requests.STEP_COMPONENT: self._step_component,
            requests.STEP_BLOCK: self._step_block,
            requests.RENEW_CONSTANTS: self._renew_constants,
            requests.FLUSH_BATCH: self._flush_batch,
            requests.LOOK: self._look,
        }

    def _advance_plant(self) -> None:
        """Take the step of a plant that C cannot advance."""
        index = self._loop.subject
        plant = self._plants[index].component
        self._master.active = plant
        plant.advance(self._c_nodes[index].opened / clock.PER_SECOND, self._loop.next / clock.PER_SECOND)

    def _raise_failure(self) -> None:
        """Raise the plant's own account of a step that its FMU has refused."""
        plant = self._plants[self._loop.subject].component
        self._master.active = plant
        raise plant.failure(RunError("the FMU has refused a step."))

    def _step_component(self) -> None:
        """Step a component in Python, and tell C when it is due next."""
        index = self._loop.subject
        self._due[index] = min(self._master.step_node(self._nodes[index], self._master.now), _NEVER)

    def _step_block(self) -> None:
        """Step a compiled block in Python, which can warn of a missing reading."""
        block = self._blocks[self._loop.subject]
        block.hand_back()
        self._step_component()
        block.take_state()

    def _renew_constants(self) -> None:
        """Give a compiled block the constants for its present step."""
        index = self._loop.subject
        self._master.active = self._nodes[index].component
        self._blocks[index].renew_constants(self._master.now)

    def _flush_batch(self) -> None:
        """Let the integrator use up the batch that C has filled."""
        integrator = self._master.integrator
        assert integrator
        self._master.active = None
        integrator.rows = self._loop.rows
        self._loop.rows = 0
        integrator.flush()

    def _look(self) -> None:
        """Let the observers look, and tell C when they look next."""
        self._loop.next_look = min(self._master.look(self._master.now), _NEVER)
