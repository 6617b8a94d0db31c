"""The component that stands for a real plant.

A move is a manipulated variable, or a value chosen for it.
"""

import math
import time as wall
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, LivePlant, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError, RunError
from sluiceway.plants.opcua.keys import LiveKeys, Read, Write, need_asyncua, password_in
from sluiceway.plants.opcua.limits import TagLimits

if TYPE_CHECKING:
    from sluiceway.plants.opcua.link import ServerLink, TagReading

_JITTER = 1.1  # a period on the wall clock may be this much shorter, and still count in full
_STALE_PERIODS = 3  # the default of max_age
_LAST_BEAT = 30_000  # after which the heartbeat starts again, within a PLC's shortest integer
_ONLINE = -1  # the index of the output `online`

# The server may take half a period to answer, within these limits, in seconds.
_LEAST_TIMEOUT = 0.5
_GREATEST_TIMEOUT = 4.0


class OpcUaSettings(LiveKeys):
    """The kind `opcua`: a real plant, whose tags are read and written."""

    def build(self, context: Context) -> Component:
        need_asyncua()
        self.check()
        if context.settle:
            raise InputError("a live plant cannot settle, and has no steady state to be found.")
        return OpcUaPlant(self, context)


class OpcUaPlant(LivePlant):
    """A real plant behind an OPC UA server.

    Its inputs are the tags that it writes. Its outputs are, in this order, the tags that it reads;
    `written.*`, which is what it sent or would have sent; and `online`.

    A move starts from the tag's present value, so the rate limit also holds after an outage or a takeover.
    """

    is_foreign = True
    remembered = ("_beat", "_last", "_sent_at", "_sent_on")

    def __init__(self, settings: OpcUaSettings, context: Context) -> None:
        from sluiceway.plants.opcua.link import node_id

        inputs = [Port(name, tag.unit) for name, tag in settings.write.items()]
        readings = [Port(name, tag.unit) for name, tag in settings.read.items()]
        written = [Port(f"written.{name}", tag.unit, like=name) for name, tag in settings.write.items()]
        super().__init__(inputs, [*readings, *written, Port("online", "1", 0.0)], settings.period)
        self.name = context.name
        self._settings = settings
        self._context = context
        self._period_seconds = settings.period / clock.PER_SECOND
        self._reading_outputs = slice(len(readings))
        self._written_outputs = slice(len(readings), _ONLINE)

        self._read_nodes = [node_id(tag.node) for tag in settings.read.values()]
        self._write_nodes = [node_id(tag.node) for tag in settings.write.values()]
        self._heartbeat_nodes = [node_id(settings.heartbeat)] if settings.heartbeat else []  # one or none
        # In seconds, for the tags that are read and then for those that are written, which never go stale.
        self._max_ages = [_max_age(tag, settings) for tag in settings.read.values()]
        self._max_ages += [math.inf] * len(inputs)

        # `permit` sets these.
        self._has_wall_clock = False
        self._factor = 1.0  # the run's speed, as a multiple of the wall clock's
        self._writes = False

        self._link: ServerLink | None = None
        self._faults: dict[str, str] = {}  # what the user was last told about each subject
        self._is_refused = False  # whether the server has refused a write
        self._read_at = -math.inf  # the run's time of the last reading
        self._present = np.full(len(inputs), np.nan)  # what the tags to be written held then

        self._beat = 0  # the heartbeat's last value
        self._last = np.full(len(inputs), np.nan)  # the last moves
        self._sent_at = -math.inf  # their time in the run
        self._sent_on = -math.inf  # the wall clock's time of the last attempt to send, in seconds since 1970

    @property
    def _server(self) -> "ServerLink":
        """The link to the server, which exists between `start` and `close`."""
        assert self._link is not None
        return self._link

    def resolve(self) -> None:
        self._limits = TagLimits(self.inputs, self._settings.write.values())
        self._note_assumed_units()

    def _note_assumed_units(self) -> None:
        """Tell the user which tags state no unit, and have got one from their connections."""
        tags: dict[str, Read | Write] = {**self._settings.read, **self._settings.write}
        without_unit = {name for name, tag in tags.items() if not tag.unit}
        assumed = [
            f"{port.name} as {port.unit}"
            for port in (*self.outputs, *self.inputs)
            if port.name in without_unit and port.unit
        ]
        if assumed:
            self._context.note(f"tags with no unit are taken so: {', '.join(assumed)}.")

    def permit(self, factor: float, may_write: bool) -> str:
        self._has_wall_clock = True
        self._factor = factor
        self._writes = may_write and self._settings.allow_writing
        if self._writes or not self.inputs:
            return ""
        missing = []
        if not self._settings.allow_writing:
            missing.append("allow_writing = true")
        if not may_write:
            missing.append("--allow-writing")
        needs = " and ".join(missing)
        return f"it only reads, and written.* is what it would have sent. Writing needs {needs}."

    def start(self, time: float) -> None:
        """Connect to the server, and refuse tags that cannot serve. Nothing is written."""
        from sluiceway.plants.opcua.link import Down

        if not self._has_wall_clock:
            raise InputError("a live plant runs only under sluiceway run --realtime.")
        self._link = self._new_link()
        nodes = [*self._read_nodes, *self._write_nodes, *self._heartbeat_nodes]
        try:
            self._link.open()
            readings = self._link.read(nodes)
        except Down as error:
            raise RunError(f"{self._settings.url} does not let us in: {error}.") from error
        for node, reading in zip(nodes, readings, strict=True):
            is_unknown = reading.status.startswith("BadNodeId")
            has_other_type = reading.value is None and not reading.status
            if is_unknown or has_other_type:
                raise InputError(f"the server has no number at {node.to_string()}.")
        self._check_units()
        self._check_whole_tags()
        if self._writes:
            self._check_write_access()

    def _new_link(self) -> "ServerLink":
        """Return a link to the server, not yet opened."""
        from sluiceway.plants.opcua.link import Access, ServerLink

        settings = self._settings
        access = Access(
            url=settings.url,
            security=settings.security,
            certificate=settings.certificate,
            private_key=settings.private_key,
            server_certificate=settings.server_certificate,
            user=settings.user,
        )
        password = password_in(settings.password_variable) if settings.user else None
        half_period = self._period_seconds / self._factor / 2
        timeout = min(max(half_period, _LEAST_TIMEOUT), _GREATEST_TIMEOUT)
        return ServerLink(access, password, timeout)

    def _check_units(self) -> None:
        """Refuse a tag for which the server states a known unit other than that of its port."""
        ports = [*self.outputs[self._reading_outputs], *self.inputs]
        for port, node in zip(ports, [*self._read_nodes, *self._write_nodes], strict=True):
            if not port.unit:
                continue
            stated = self._server.unit_of(node)
            if not stated or not units.is_unit(stated):
                continue
            with about(port.name):
                if not np.allclose(units.conversion(stated, port.unit), units.Conversion()):
                    raise InputError(f'the server gives it in {stated}, not in {port.unit}. Set its "unit".')

    def _check_whole_tags(self) -> None:
        """Refuse a Boolean or integer tag that cannot hold its bounds, or that could never change."""
        limits = self._limits
        for index, node in enumerate(self._write_nodes):
            held = self._server.whole_range(node)
            if held is None:
                continue
            least_move = math.ceil(limits.low[index])
            greatest_move = math.floor(limits.high[index])
            holds_bounds = held.least <= least_move <= greatest_move <= held.greatest
            if not holds_bounds or limits.max_change[index] < 1:
                raise InputError(
                    f"write.{self.inputs[index].name}: "
                    f"the tag holds whole numbers from {held.least} to {held.greatest}. "
                    "Keep min and max within that, and max_change at 1 or more."
                )

    def _check_write_access(self) -> None:
        """Refuse a move's tag or a heartbeat that the server would not let us write."""
        nodes = [*self._write_nodes, *self._heartbeat_nodes]
        for node, is_writable in zip(nodes, self._server.are_writable(nodes), strict=True):
            if not is_writable:
                raise InputError(f"the server does not let us write {node.to_string()}.")

    def _tell(self, subject: str, fault: str, time: float) -> None:
        """Warn when a subject's fault begins, changes or ends. An empty `fault` says that there is none."""
        if self._faults.get(subject, "") != fault:
            self._faults[subject] = fault
            self.journal.warn(
                self.name, f"at {units.describe_duration(time)}, {subject} {fault or 'is in order again'}."
            )

    def initialize(self) -> None:
        self._fetch(0)

    def advance(self, start: float, end: float) -> None:
        self._fetch(end)

    def _fetch(self, time: float) -> None:
        """Read all tags for the run's instant `time`, into the outputs and `_present`. Missing is NaN."""
        from sluiceway.plants.opcua.link import Down

        read_count = len(self._read_nodes)
        values = np.full(read_count + len(self._write_nodes), np.nan)
        self.y[_ONLINE] = 0
        if not self.journal.is_late:  # What the server has at present says nothing of an earlier instant.
            try:
                values[:] = self._read_tags(time)
            except Down:
                self._tell("the server", "does not answer, so all readings are missing", time)
            else:
                self.y[_ONLINE] = 1
                self._tell("the server", "", time)
        self.y[self._reading_outputs] = values[:read_count]
        self._present = values[read_count:]
        self._read_at = time

    def _read_tags(self, time: float) -> list[float]:
        """Return the usable value of each tag that is read, and then of each that is written."""
        names = [*self._settings.read, *self._settings.write]
        readings = self._server.read([*self._read_nodes, *self._write_nodes])
        return [
            self._usable(name, reading, max_age, time)
            for name, reading, max_age in zip(names, readings, self._max_ages, strict=True)
        ]

    def _usable(self, name: str, reading: "TagReading", max_age: float, time: float) -> float:
        """Return a reading's value, or NaN with a warning if it cannot be trusted."""
        fault = self._fault_of(reading, max_age)
        if fault:
            self._tell(name, f"{fault}, and counts as missing", time)
            return math.nan
        self._tell(name, "", time)
        assert reading.value is not None
        return reading.value

    def _fault_of(self, reading: "TagReading", max_age: float) -> str:
        """Return what is wrong with a reading, or an empty text. `max_age` is in seconds of the run."""
        if reading.status:
            return f"has the status {reading.status}"
        if reading.age * self._factor > max_age:
            return "is stale (see max_age)"
        if reading.value is None or not math.isfinite(reading.value):
            return "is no number"
        return ""

    def send(self, time: float) -> None:
        """Send the moves within their limits, and then the heartbeat if the server took every move.

        A refusal ends the writing.
        """
        from sluiceway.plants.opcua.link import Down

        # Between the plant's own instants, the tags' present values are not known.
        if time != self._read_at or time <= self._sent_at or not self.inputs:
            return
        moves = self._limited_moves(time)
        self.y[self._written_outputs] = np.nan
        has_values = bool(np.isfinite(self.u).all())
        self._tell("a move", "" if has_values else "has no value, so nothing is written", time)
        if not has_values or not self._may_send(moves):
            return
        try:
            statuses = self._send_moves(moves, time)
            if self._writes and not any(statuses):
                statuses.append(self._send_heartbeat())
        except Down as error:
            self._tell("writing", f"got no answer ({error}), so it may or may not have acted", time)
            return
        self._stop_if_refused(statuses, time)

    def _limited_moves(self, time: float) -> Floats:
        """Return the inputs within their bounds and rates, with NaN where there is no value to start from."""
        start = self._present
        if not self._writes:  # The tags do not follow, so go on from what would have been sent.
            start = np.where(np.isnan(self._last), self._present, self._last)
        # The rate holds by the run's clock, and by the wall's where a late move comes close to the next.
        passed_in_run = time - self._sent_at
        passed_on_wall = (wall.time() - self._sent_on) * self._factor * _JITTER
        passed = max(min(passed_in_run, passed_on_wall), 0)
        share = min(passed / self._period_seconds, 1)
        is_whole = [self._server.whole_range(node) is not None for node in self._write_nodes]
        return self._limits.limited(self.u, start, share, is_whole)

    def _may_send(self, moves: Floats) -> bool:
        """Return whether the moves have values and are on time, and the server is online and willing."""
        if self.journal.is_late or self._is_refused or not self.y[_ONLINE]:
            return False
        return bool(np.isfinite(moves).all())

    def _send_moves(self, moves: Floats, time: float) -> list[str]:
        """Write the moves if that is permitted, and record them. Return each one's status, empty if good."""
        self._sent_on = wall.time()
        if self._writes:
            statuses = self._server.write(dict(zip(self._write_nodes, moves.tolist(), strict=True)))
        else:
            statuses = [""] * len(moves)
        is_refused = [bool(status) for status in statuses]
        self.y[self._written_outputs] = np.where(is_refused, np.nan, moves)
        self._last = moves
        self._sent_at = time
        return statuses

    def _send_heartbeat(self) -> str:
        """Count the heartbeat up, or toggle a Boolean one, and return the status of writing it."""
        (node,) = self._heartbeat_nodes
        held = self._server.whole_range(node)
        last_beat = _LAST_BEAT if held is None else min(held.greatest, _LAST_BEAT)
        if last_beat == 1:
            self._beat = 1 - self._beat
        else:
            self._beat = self._beat % last_beat + 1
        (status,) = self._server.write({node: float(self._beat)})
        return status

    def _stop_if_refused(self, statuses: Sequence[str], time: float) -> None:
        """End all writing if any of `statuses` is bad: those of the moves, and then of any heartbeat."""
        names = [*self._settings.write, "the heartbeat"]
        refusals = [f"{name}: {status}" for name, status in zip(names, statuses, strict=False) if status]
        self._is_refused = bool(refusals)
        fault = ""
        if refusals:
            fault = f"is refused ({', '.join(refusals)}), and ends until the run is resumed"
        self._tell("writing", fault, time)

    def close(self) -> None:
        link = self._link
        self._link = None
        if link:
            link.close()


def _max_age(tag: Read, settings: LiveKeys) -> float:
    """Return the age beyond which a tag's reading is stale, in seconds of the run."""
    ticks = settings.max_age if tag.max_age is None else tag.max_age
    if ticks is None:
        ticks = _STALE_PERIODS * settings.period
    if not ticks:  # The key is false.
        return math.inf
    return ticks / clock.PER_SECOND
