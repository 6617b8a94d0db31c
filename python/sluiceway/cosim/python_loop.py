"""The master's loop in Python.

runtime/loop.c does the same, and tests hold the two to the same numbers. This one serves where there is no
C compiler, or where a trajectory is read as `previous`.

A tick is a nanosecond of simulated time. A trajectory is a table over time that a port carries whole, such as
a plan or a forecast.
"""

from collections.abc import Sequence

from sluiceway.cosim import clock
from sluiceway.cosim.nodes import SETTLING_FACTOR, Host, PlantNode


def run(master: Host, stop: int, marks: Sequence[int], next_look: int) -> None:
    """Run every instant up to `stop`. All times are in ticks.

    Args:
        master: The master, whose clock and signals move on.
        stop: The latest instant to run.
        marks: The instants that are no component's, rising. The last is the run's end.
        next_look: When an observer looks next.
    """
    signals = master.signals
    due = master.due
    end = master.end
    ramping_values = signals.data[: signals.ramping]
    slopes = signals.slopes[: signals.ramping]
    coming_marks = list(reversed(marks))
    while master.now < end or not master.is_open:
        mark = coming_marks[-1]
        if mark <= master.now and mark < end:
            coming_marks.pop()
            continue
        own_instant = min(*due, mark)
        now = own_instant if own_instant <= next_look else next_look
        if now > stop:
            return
        if signals.ramping:
            ramping_values += slopes * ((now - master.now) / clock.PER_SECOND)
        finished = advance_plants(master, now, now == mark)
        master.now = now
        master.is_open = True
        if now == own_instant:
            _step_components(master, now)
        if now in (next_look, end):
            next_look = master.look(now)
        for node in finished:
            node.opened = now
            node.read(node.buffer)
            due[node.index] = clock.next_multiple(now, node.component.period or _free_step(master, now))


def advance_plants(master: Host, now: int, is_marked: bool) -> list[PlantNode]:
    """Advance the plants whose step ends at the tick `now`, and return their nodes.

    `is_marked` says whether `now` is one of the instants that are no component's.
    """
    due = master.due
    finished = []
    for node in master.plant_nodes:
        plant = node.component
        if (
            due[node.index] == now
            or node.cut_by is None
            or (is_marked and (now in (0, master.end) or not plant.has_fixed_step))
            or now in [due[i] for i in node.cut_by]
        ):
            master.active = plant
            if now > node.opened:
                plant.advance(node.opened / clock.PER_SECOND, now / clock.PER_SECOND)
            finished.append(node)
    return finished


def _step_components(master: Host, now: int) -> None:
    """Step the components that are due, and show the integrator the signals before and after.

    At the run's end only the sources step.
    """
    signals = master.signals
    due = master.due
    integrator = master.integrator
    time = now / clock.PER_SECOND
    if integrator and now > integrator.first:
        integrator.close_interval(time)
    if len(signals.previous):
        signals.present.read(signals.previous)
        for node in master.sampled_nodes:
            node.receive(previous=True)
    for node in master.sampled_nodes:
        if due[node.index] == now and (now < master.end or node.is_source):
            node.read(node.buffer)
            due[node.index] = master.step_node(node, now)
    if integrator and now >= integrator.first:
        integrator.open_interval(time)


def _free_step(master: Host, now: int) -> int:
    """Return the longest step of a plant without a period, in ticks."""
    if now < 0:
        return SETTLING_FACTOR * master.step
    return master.step
