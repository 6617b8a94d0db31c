"""The multi-rate master.

At each instant, plants finish their steps; the components that are due run in the order of their
connections; observers look; and plants take the inputs for their next step.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from sluiceway.cosim import clock, compiled_loop
from sluiceway.cosim.component import Component, Plant, Source
from sluiceway.cosim.journal import Journal
from sluiceway.cosim.nodes import Integrator, Node, Observer
from sluiceway.cosim.signals import Signals
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.errors import RunError, SluicewayError


class Master:
    """Runs from `start`, which is negative where the system first settles, to `end`.

    If it `settles_open`, only the plants and the sources run before time zero.
    """

    def __init__(
        self, wiring: Wiring, start: int, end: int, step: int | None = None, settles_open: bool = False
    ) -> None:
        self.wiring, self.now, self.end = wiring, start, end
        self.signals, self.journal = Signals(wiring), Journal()
        self.observers: Sequence[Observer] = ()
        self.integrator: Integrator | None = None
        names = [*wiring.order, *(name for name in wiring.components if name not in wiring.order)]
        nodes = {name: Node(index, name, self.signals) for index, name in enumerate(names)}
        self._sampled = [nodes[name] for name in wiring.order]
        self._plants = [
            (node, node.component) for node in nodes.values() if isinstance(node.component, Plant)
        ]
        self.step = step or clock.default_step(end)
        for name, node in nodes.items():
            component = node.component
            component.name, component.journal = name, self.journal
            component.u, component.y = node.buffer[: len(component.inputs)], self.signals.outputs_of(name)
            if isinstance(component, Source):
                component.slopes = self.signals.outputs_of(name, slopes=True)
        for node, plant in self._plants:
            plant.input_slopes = node.buffer[len(plant.inputs) :] if node.ramps else None
            if plant.period:
                feeders = [] if plant.has_fixed_step else [nodes[name] for name in sorted(node.feeders)]
                node.cut_by = [node.index, *(each.index for each in feeders if each in self._sampled)]
        self.due = [
            0 if settles_open and not isinstance(each.component, Plant | Source) else start
            for each in nodes.values()
        ]
        self.is_open = False  # whether the components have run at `now`
        self.active: Component | None = None
        self._compiled: compiled_loop.CompiledLoop | None = None
        self._lags_trajectories = any(each[-1] for node in self._sampled for each in node.trajectories)

    def start(self) -> None:
        """Start all components, and initialise the plants from the sources and from each other."""
        self._guarded(self._start)

    def run_until(self, stop: int, is_instant: bool = False) -> None:
        """Run every instant up to `stop`. Stopping changes no result, unless `stop` is made an instant."""
        self._guarded(lambda: self._run(min(stop, self.end), is_instant))

    def finish_settling(self) -> None:
        """Bring the plants to time zero, where no component has run yet. The run cannot go on from there."""
        self._guarded(lambda: self._advance_plants(0, True))

    def next_instant(self) -> int | None:
        """Return the next one from time zero on at which anything runs or looks, or None after the end."""
        if not self.is_open or self.now < 0:
            return 0
        return min(*self.due, *self._looks, self.end) if self.now < self.end else None

    def set_constants(self, values: Mapping[End, float]) -> None:
        """Change constant inputs from now on. The last `run_until` must have made this an instant."""
        for end, value in values.items():
            self.signals.set(end, value)
        for node, _ in self._plants:
            if node.opened == self.now:
                node.read(node.buffer)
        if self.integrator and self.now >= self.integrator.first:
            self.integrator.open_interval(self.now / clock.PER_SECOND)

    def close(self) -> None:
        with ExitStack() as stack:
            for component in self.wiring.components.values():
                stack.callback(component.close)

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except SluicewayError as error:
            raise type(error)(f"{self._culprit()}{error}") from error
        except OSError:
            raise
        except Exception as error:
            raise RunError(f"{self._culprit()}{type(error).__name__}: {error}") from error

    def _culprit(self) -> str:
        return f"{self.active.name}, at {clock.describe(self.now)}: " if self.active else ""

    def _start(self) -> None:
        time = self.now / clock.PER_SECOND
        for component in self.wiring.components.values():
            self.active = component
            component.start(time)
        for node in self._sampled:
            if isinstance(node.component, Source):
                self.active = node.component
                node.read(node.buffer)
                node.component.step(time)
        for _ in self._plants:
            for node, plant in self._plants:
                self.active = plant
                node.read(node.buffer)
                plant.initialize()
        for node, plant in self._plants:
            self.active, node.opened = plant, self.now
            plant.begin()

    def _run(self, stop: int, is_instant: bool) -> None:
        end, scored_from = self.end, self.integrator.first if self.integrator else clock.NEVER
        if not self.is_open or self.now < 0:
            self._looks = [each.first for each in self.observers]
        next_look = min(self._looks, default=end)
        # The instants that are no component's, the next one last.
        marks = sorted({end, 0, min(scored_from, end), stop if is_instant else end}, reverse=True)
        if self._compiled is None and not self._lags_trajectories and compiled_loop.library():
            nodes = [*self._sampled, *(node for node, _ in self._plants)]
            self._compiled = compiled_loop.CompiledLoop(self, nodes, len(self._sampled))
        if self._compiled:
            self._compiled.run(stop, marks, next_look)
        else:
            self._loop(stop, marks, next_look, scored_from)

    def _loop(self, stop: int, marks: list[int], next_look: int, scored_from: int) -> None:
        """runtime/loop.c does the same, and tests hold the two to the same numbers."""
        signals, due, end = self.signals, self.due, self.end
        ramping = signals.data[: signals.ramping]
        slopes = signals.data[signals.size :][: signals.ramping]
        while self.now < end or not self.is_open:
            if marks[-1] <= self.now and marks[-1] < end:
                marks.pop()
                continue
            own = min(*due, marks[-1])
            now = own if own <= next_look else next_look
            if now > stop:
                return
            if signals.ramping:
                ramping += slopes * ((now - self.now) / clock.PER_SECOND)
            finished = self._advance_plants(now, now == marks[-1])
            self.now, self.is_open = now, True
            if now == own:
                self._step_components(now, scored_from)
            if now in (next_look, end):
                next_look = self.look(now)
            for node in finished:
                node.opened = now
                node.read(node.buffer)
                due[node.index] = clock.next_multiple(now, node.component.period or self._free_step(now))

    def _advance_plants(self, now: int, is_marked: bool) -> list[Node]:
        """Return the plants whose step ends now."""
        due, finished = self.due, []
        for node, plant in self._plants:
            if (
                due[node.index] == now
                or node.cut_by is None
                or (is_marked and (now in (0, self.end) or not plant.has_fixed_step))
                or now in [due[i] for i in node.cut_by]
            ):
                self.active = plant
                if now > node.opened:
                    plant.advance(node.opened / clock.PER_SECOND, now / clock.PER_SECOND)
                finished.append(node)
        return finished

    def _step_components(self, now: int, scored_from: int) -> None:
        due, time, integrator = self.due, now / clock.PER_SECOND, self.integrator
        if integrator and now > scored_from:
            integrator.close_interval(time)
        if len(self.signals.previous):
            self.signals.present.read(self.signals.previous)
            for node in self._sampled:
                node.receive(previous=True)
        for node in self._sampled:
            if due[node.index] == now and (now < self.end or isinstance(node.component, Source)):
                node.read(node.buffer)
                later = self.step_node(node, now)
                due[node.index] = 0 if now < 0 < later else later
        if integrator and now >= scored_from:
            integrator.open_interval(time)

    def step_node(self, node: Node, now: int) -> int:
        """Its inputs have been read. Return when it is due next."""
        component = self.active = node.component
        if node.trajectories:
            node.receive(previous=False)
        component.step(now / clock.PER_SECOND)
        return component.due_after(now)

    def look(self, now: int) -> int:
        """Return when an observer looks next."""
        self.active = None
        for index, observer in enumerate(self.observers):
            if now in (self._looks[index], self.end):
                self._looks[index] = observer.observe(now)
        return min(self._looks, default=self.end)

    def _free_step(self, now: int) -> int:
        """The longest step of a plant without a period. Nothing is scored while the system settles."""
        return self.step if now >= 0 else 100 * self.step

    def save(self) -> dict[str, Any]:
        components = self.wiring.components
        if self._compiled:
            self._compiled.hand_back()
        return {
            "now": self.now,
            "due": list(self.due),
            "looks": list(self._looks),
            "signals": self.signals.data.copy(),
            "plants": [[node.opened, node.buffer.copy()] for node, _ in self._plants],
            "components": {name: each.save() for name, each in components.items()},
            "published": {
                name: dict(each.published)
                for name, each in components.items()
                if not isinstance(each, Source)
            },
            "journal": self.journal.save(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a saved state of the same system. It must have been started."""
        self.now, self.due, self._looks, self.is_open = (
            state["now"],
            list(state["due"]),
            list(state["looks"]),
            True,
        )
        self._compiled = None
        self.signals.data[:] = state["signals"]
        for (node, _), (opened, inputs) in zip(self._plants, state["plants"], strict=True):
            node.opened, node.buffer[:] = opened, inputs
        for name, component in self.wiring.components.items():
            component.restore(state["components"][name])
            component.published |= state["published"].get(name, {})
        self.journal.restore(state["journal"])
