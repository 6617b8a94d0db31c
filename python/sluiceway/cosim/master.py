"""The multi-rate master, which runs a system's components, each at its own period.

At each instant, plants finish their steps; the components that are due run in the order of their
connections; observers look; and plants take the inputs for their next step. That loop is in
python_loop.py and, for speed, in runtime/loop.c.

A tick is a nanosecond of simulated time. A system settles by running before time zero, towards its steady
state. A trajectory is a table over time that a port carries whole, such as a plan or a forecast.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from sluiceway.cosim import clock, compiled_loop, python_loop
from sluiceway.cosim.component import Component
from sluiceway.cosim.journal import Journal
from sluiceway.cosim.nodes import Integrator, Node, Observer, PlantNode
from sluiceway.cosim.signals import Signals
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.errors import RunError, SluicewayError


class Master:
    """The clock of a run, and the owner of all its signals.

    Set `observers` and `integrator`, and call `start`, and `restore` if the run is resumed. Then call
    `run_until` as often as needed, and at last `close`. All times are in ticks.
    """

    def __init__(
        self, wiring: Wiring, start: int, end: int, step: int | None = None, settles_open: bool = False
    ) -> None:
        """Give the components their signals. Nothing is started yet.

        Args:
            wiring: The components and their connections.
            start: The first instant, which is negative where the system first settles.
            end: The last instant.
            step: The longest step of a plant without a period. By default it follows from `end`.
            settles_open: Whether only the plants and the sources run before time zero.
        """
        self.wiring = wiring
        self.now = start
        self.end = end
        self.step = step or clock.default_step(end)
        self.is_open = False  # whether the components have run at `now`
        self.active: Component | None = None  # the component that an error is blamed on
        self.signals = Signals(wiring)
        self.journal = Journal()
        self.observers: Sequence[Observer] = ()
        self.integrator: Integrator | None = None

        # The nodes are numbered through: first all but the plants, in the order in which they run.
        self.sampled_nodes = [Node(index, name, self.signals) for index, name in enumerate(wiring.order)]
        self.plant_nodes = [
            PlantNode(index, name, self.signals, wiring.order)
            for index, name in enumerate(wiring.plants, len(wiring.order))
        ]
        self._attach_components()
        self.due = self._first_instants(settles_open)  # when each node runs next
        self._looks: list[int] = []  # when each observer looks next
        self._compiled: compiled_loop.CompiledLoop | None = None
        self._needs_python_loop = self._reads_a_previous_trajectory()

    def _attach_components(self) -> None:
        """Give each component its name, the journal, and its views of the master's arrays."""
        names = [*self.wiring.order, *self.wiring.plants]
        for name, node in zip(names, [*self.sampled_nodes, *self.plant_nodes], strict=True):
            component = node.component
            component.name = name
            component.journal = self.journal
            component.u = node.buffer[: len(component.inputs)]
            component.y = self.signals.outputs_of(name)
        for name, source in self.wiring.sources.items():
            source.slopes = self.signals.outputs_of(name, slopes=True)
        for node in self.plant_nodes:
            plant = node.component
            plant.input_slopes = node.buffer[len(plant.inputs) :] if node.ramps else None

    def _first_instants(self, settles_open: bool) -> list[int]:
        """Return when each node runs first."""
        sampled = [0 if settles_open and not node.is_source else self.now for node in self.sampled_nodes]
        return sampled + [self.now] * len(self.plant_nodes)

    def _reads_a_previous_trajectory(self) -> bool:
        """Return whether a trajectory is read as `previous`, which only the Python loop can do."""
        return any(link.is_previous for node in self.sampled_nodes for link in node.trajectories)

    def start(self) -> None:
        """Start all components, and initialise the plants from the sources and from each other."""
        self._guarded(self._start)

    def run_until(self, stop: int, is_instant: bool = False) -> None:
        """Run every instant up to the tick `stop`.

        Stopping changes no result, unless `is_instant` makes `stop` an instant, at which plants end a step.
        """
        self._guarded(lambda: self._run(min(stop, self.end), is_instant))

    def finish_settling(self) -> None:
        """Bring the plants to time zero, where no component has run yet. The run cannot go on from there."""
        self._guarded(lambda: python_loop.advance_plants(self, 0, is_marked=True))

    def next_instant(self) -> int | None:
        """Return the next tick from time zero on at which anything runs or looks, or None after the end."""
        if not self.is_open or self.now < 0:
            return 0
        if self.now >= self.end:
            return None
        return min(*self.due, *self._looks, self.end)

    def set_constants(self, values: Mapping[End, float]) -> None:
        """Give constant inputs new values, in their ports' units, from the present instant on.

        The last `run_until` must have made its stop an instant.
        """
        for end, value in values.items():
            self.signals.set(end, value)
        for node in self.plant_nodes:
            if node.opened == self.now:
                node.read(node.buffer)
        if self.integrator and self.now >= self.integrator.first:
            self.integrator.open_interval(self.now / clock.PER_SECOND)

    def close(self) -> None:
        """Close every component, even if closing another one fails."""
        with ExitStack() as stack:
            for component in self.wiring.components.values():
                stack.callback(component.close)

    def save(self) -> dict[str, Any]:
        """Return the state of the clock, the signals, the components and the journal, for a checkpoint."""
        components = self.wiring.components
        if self._compiled:
            self._compiled.hand_back()
        return {
            "now": self.now,
            "due": list(self.due),
            "looks": list(self._looks),
            "signals": self.signals.data.copy(),
            "plants": [[node.opened, node.buffer.copy()] for node in self.plant_nodes],
            "components": {name: component.save() for name, component in components.items()},
            "published": {
                name: dict(component.published)
                for name, component in components.items()
                if name not in self.wiring.sources
            },
            "journal": self.journal.save(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a saved state of the same system. The master must have been started."""
        self.now = state["now"]
        self.due = list(state["due"])
        self._looks = list(state["looks"])
        self.is_open = True
        self._compiled = None  # The next one takes the blocks' restored states.
        self.signals.data[:] = state["signals"]
        for node, (opened, inputs) in zip(self.plant_nodes, state["plants"], strict=True):
            node.opened = opened
            node.buffer[:] = inputs
        for name, component in self.wiring.components.items():
            component.restore(state["components"][name])
            component.published |= state["published"].get(name, {})
        self.journal.restore(state["journal"])

    def step_node(self, node: Node, now: int) -> int:
        """Step a component for a loop, which has read its inputs, and return when it is due next.

        Every component that runs while the system settles is due at time zero.
        """
        component = node.component
        self.active = component
        if node.trajectories:
            node.receive(previous=False)
        component.step(now / clock.PER_SECOND)
        due = component.due_after(now)
        return 0 if now < 0 < due else due

    def look(self, now: int) -> int:
        """Let the observers that are due look, for a loop, and return when any looks next."""
        self.active = None
        for index, observer in enumerate(self.observers):
            if now in (self._looks[index], self.end):
                self._looks[index] = observer.observe(now)
        return min(self._looks, default=self.end)

    def _guarded(self, action: Callable[[], object]) -> None:
        """Do an action, and name the active component and the time in any error but an OSError."""
        try:
            action()
        except SluicewayError as error:
            raise type(error)(f"{self._culprit()}{error}") from error
        except OSError:
            raise
        except Exception as error:
            raise RunError(f"{self._culprit()}{type(error).__name__}: {error}") from error

    def _culprit(self) -> str:
        """Return the start of an error's message: the active component and the time."""
        if not self.active:
            return ""
        return f"{self.active.name}, at {clock.describe(self.now)}: "

    def _start(self) -> None:
        """Start the components, step the sources once, and initialise the plants."""
        time = self.now / clock.PER_SECOND
        for component in self.wiring.components.values():
            self.active = component
            component.start(time)
        for node in self.sampled_nodes:
            if node.is_source:
                self.active = node.component
                node.read(node.buffer)
                node.component.step(time)
        self._initialize_plants()

    def _initialize_plants(self) -> None:
        """Initialise the plants in as many rounds as there are plants, so that values pass along a chain."""
        for _ in self.plant_nodes:
            for node in self.plant_nodes:
                self.active = node.component
                node.read(node.buffer)
                node.component.initialize()
        for node in self.plant_nodes:
            self.active = node.component
            node.opened = self.now
            node.component.begin()

    def _run(self, stop: int, is_instant: bool) -> None:
        """Run up to `stop` in the compiled loop, or else in the Python loop."""
        if not self.is_open or self.now < 0:
            self._looks = [observer.first for observer in self.observers]
        next_look = min(self._looks, default=self.end)
        marks = self._marks(stop, is_instant)
        if self._compiled is None and not self._needs_python_loop:
            c_library = compiled_loop.library()
            if c_library:
                self._compiled = compiled_loop.CompiledLoop(c_library, self)
        if self._compiled:
            self._compiled.run(stop, marks, next_look)
        else:
            python_loop.run(self, stop, marks, next_look)

    def _marks(self, stop: int, is_instant: bool) -> list[int]:
        """Return the instants that are no component's, rising."""
        marks = {0, self.end}
        if self.integrator:
            marks.add(min(self.integrator.first, self.end))
        if is_instant:
            marks.add(stop)
        return sorted(marks)
