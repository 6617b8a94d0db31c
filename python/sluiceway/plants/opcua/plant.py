"""The component that stands for a real plant."""

import math
import time as wall
from typing import TYPE_CHECKING

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, LivePlant, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import about, amount, limits_of
from sluiceway.errors import InputError, RunError
from sluiceway.plants.opcua.keys import LiveKeys, need_asyncua, password_in

if TYPE_CHECKING:
    from sluiceway.plants.opcua.link import ServerLink, TagReading

_JITTER = 1.1  # a period on the wall clock may be this much shorter, and still count in full
_STALE = 3  # periods, by default
_BEATS = 30_000  # after which the heartbeat starts again, within a PLC's shortest integer
_TIMEOUT = (
    0.5,
    4.0,
)  # seconds: the least and the most that an answer may take, which is otherwise half a period


class OpcUaSettings(LiveKeys):
    def build(self, context: Context) -> Component:
        need_asyncua()
        self.check()
        if context.settle:
            raise InputError("a live plant cannot settle, and has no steady state to be found.")
        return OpcUaPlant(self, context)


class OpcUaPlant(LivePlant):
    """Its outputs are the tags that it reads, `online`, and `written.*`: what it sent, or would have sent.

    A move starts from the tag's present value, so the rate limit also holds after an outage or a takeover.
    """

    is_foreign = True
    remembered = ("_beat", "_last", "_sent_at", "_sent_on")

    def __init__(self, settings: OpcUaSettings, context: Context) -> None:
        from sluiceway.plants.opcua.link import node_id

        outputs = [Port(name, each.unit) for name, each in settings.read.items()]
        outputs += [Port(f"written.{name}", each.unit, like=name) for name, each in settings.write.items()]
        inputs = [Port(name, each.unit) for name, each in settings.write.items()]
        super().__init__(inputs, [*outputs, Port("online", "1", 0.0)], settings.period)
        self._settings, self._notes, self._seconds = (
            settings,
            context.caveats.notes,
            settings.period / clock.PER_SECOND,
        )
        self._read, self._written = (
            [node_id(each.node) for each in tags.values()] for tags in (settings.read, settings.write)
        )
        self._heart = [node_id(settings.heartbeat)] if settings.heartbeat else []
        ages = (settings.max_age if each.max_age is None else each.max_age for each in settings.read.values())
        self._ages = [
            (_STALE * settings.period if each is None else each or math.inf) / clock.PER_SECOND
            for each in ages
        ]
        self._link: ServerLink | None = None
        self._present, self._last = np.full((2, len(inputs)), np.nan)
        self._beat, self._sent_at, self._faults = 0, -math.inf, dict[str, str]()
        self.name, self._sent_on, self._is_refused = context.name, -math.inf, False
        self._read_at = -math.inf

    def resolve(self) -> None:
        limits = []
        for port, keys in zip(self.inputs, self._settings.write.values(), strict=True):
            with about(f"write.{port.name}"):
                limits.append(
                    (
                        *limits_of(keys.min, keys.max, port.unit),
                        amount("max_change", keys.max_change, units.difference(port.unit)),
                    )
                )
                if limits[-1][2] <= 0:
                    raise InputError('"max_change" must be above zero.')
        self._low, self._high, self._rates = np.array(limits).reshape(-1, 3).T
        tags = {**self._settings.read, **self._settings.write}
        if taken := [
            f"{p.name} as {p.unit}"
            for p in (*self.outputs, *self.inputs)
            if p.name in tags and p.unit and not getattr(tags[p.name], "unit", "")
        ]:
            self._notes.append(f"{self.name}: tags with no unit are taken so: {', '.join(taken)}.")

    def permit(self, factor: float, may_write: bool) -> str:
        self._factor, self._writes = factor, may_write and self._settings.allow_writing
        if self._writes or not self.inputs:
            return ""
        lacks = (
            "--allow-writing"
            if self._settings.allow_writing
            else "allow_writing = true" + " and --allow-writing" * (not may_write)
        )
        return f"it only reads, and written.* is what it would have sent. Writing needs {lacks}."

    def start(self, time: float) -> None:
        from sluiceway.plants.opcua.link import Access, Down, ServerLink

        if not hasattr(self, "_factor"):
            raise InputError("a live plant runs only under sluiceway run --realtime.")
        settings = self._settings
        access = Access(**{key: getattr(settings, key) for key in Access._fields})
        timeout = min(max(self._seconds / self._factor / 2, _TIMEOUT[0]), _TIMEOUT[1])
        self._link = ServerLink(
            access, password_in(settings.password_variable) if settings.user else None, timeout
        )
        nodes = [*self._read, *self._written, *self._heart]
        try:
            self._link.open()
            readings = self._link.read(nodes)
        except Down as error:
            raise RunError(f"{settings.url} does not let us in: {error}.") from error
        for node, each in zip(nodes, readings, strict=True):
            if each.status.startswith("BadNodeId") or (each.value is None and not each.status):
                raise InputError(f"the server has no number at {node.to_string()}.")
        self._check_units(self._link)
        self._check_targets(self._link)

    def _check_units(self, link: "ServerLink") -> None:
        ports = [*self.outputs[: len(self._read)], *self.inputs]
        for port, node in zip(ports, [*self._read, *self._written], strict=True):
            if port.unit and (stated := link.unit_of(node)) and units.is_unit(stated):
                with about(port.name):
                    if not np.allclose(units.conversion(stated, port.unit), (1, 0)):
                        raise InputError(
                            f'the server gives it in {stated}, not in {port.unit}. Set its "unit".'
                        )

    def _check_targets(self, link: "ServerLink") -> None:
        for port, node, low, high, rate in zip(
            self.inputs, self._written, self._low, self._high, self._rates, strict=True
        ):
            if (held := link.whole_range(node)) and not (
                held[0] <= math.ceil(low) <= math.floor(high) <= held[1] and rate >= 1
            ):
                raise InputError(
                    f"write.{port.name}: the tag holds whole numbers from {held[0]} to {held[1]}. "
                    "Keep min and max within that, and max_change at 1 or more."
                )
        nodes = [*self._written, *self._heart] if self._writes else []
        for node, is_writable in zip(nodes, link.are_writable(nodes) if nodes else (), strict=True):
            if not is_writable:
                raise InputError(f"the server does not let us write {node.to_string()}.")

    def _tell(self, subject: str, fault: str, time: float) -> None:
        """Warn when a fault begins or ends."""
        if self._faults.get(subject, "") != fault:
            self._faults[subject] = fault
            self.journal.warn(
                self.name, f"at {units.describe_duration(time)}, {subject} {fault or 'is in order again'}."
            )

    def _usable(self, name: str, reading: "TagReading", oldest: float, time: float) -> float:
        is_stale, value = (
            reading.age * self._factor > oldest,
            math.nan if reading.value is None else reading.value,
        )
        fault = (
            f"has the status {reading.status}"
            if reading.status
            else "is stale (see max_age)"
            if is_stale
            else ""
            if math.isfinite(value)
            else "is no number"
        )
        self._tell(name, fault and f"{fault}, and counts as missing", time)
        return math.nan if fault else value

    def _fetch(self, time: float) -> None:
        from sluiceway.plants.opcua.link import Down

        assert self._link is not None
        count, values = len(self._read), np.full(len(self._read) + len(self._written), np.nan)
        self.y[-1] = 0
        try:
            if not self.journal.is_late:  # What the server has now says nothing of then.
                names, ages = (
                    [*self._settings.read, *self._settings.write],
                    [*self._ages, *[math.inf] * len(self._written)],
                )
                readings = self._link.read([*self._read, *self._written])
                values[:] = [self._usable(*each, time) for each in zip(names, readings, ages, strict=True)]
                self.y[-1] = 1
                self._tell("the server", "", time)
        except Down:
            self._tell("the server", "does not answer, so all readings are missing", time)
        self.y[:count], self._present, self._read_at = values[:count], values[count:], time

    def initialize(self) -> None:
        self._fetch(0)

    def advance(self, start: float, end: float) -> None:
        self._fetch(end)

    def _limited(self, time: float) -> Floats:
        """The rate holds by the run's clock, and by the wall's where a late move comes close to the next."""
        assert self._link is not None
        start = self._present if self._writes else np.where(np.isnan(self._last), self._present, self._last)
        passed = min(time - self._sent_at, (wall.time() - self._sent_on) * self._factor * _JITTER)
        reach = self._rates * min(max(passed, 0) / self._seconds, 1)
        is_whole = np.array([self._link.whole_range(node) is not None for node in self._written])
        change = np.clip(np.where(is_whole, np.round(self.u), self.u) - start, -reach, reach)
        low, high = (
            np.where(is_whole, np.ceil(self._low), self._low),
            np.where(is_whole, np.floor(self._high), self._high),
        )
        return np.asarray(np.clip(start + np.where(is_whole, np.trunc(change), change), low, high))

    def send(self, time: float) -> None:
        """The heartbeat follows only if the server took every move. A refusal ends the writing."""
        from sluiceway.plants.opcua.link import Down

        assert self._link is not None
        # Between its own instants, the tags' present values are not known.
        if time != self._read_at or time <= self._sent_at or not self.inputs:
            return
        shown, moves, has_values = (
            self.y[len(self._read) : -1],
            self._limited(time),
            np.isfinite(self.u).all(),
        )
        shown[:] = np.nan
        self._tell("a move", "" if has_values else "has no value, so nothing is written", time)
        if (
            self.journal.is_late
            or self._is_refused
            or not (self.y[-1] and has_values and np.isfinite(moves).all())
        ):
            return
        self._sent_on, statuses = wall.time(), [""] * len(moves)
        try:
            if self._writes:
                statuses = self._link.write(dict(zip(self._written, moves.tolist(), strict=True)))
            shown[:], self._last, self._sent_at = (
                np.where(list(map(bool, statuses)), np.nan, moves),
                moves,
                time,
            )
            if self._writes and not any(statuses):
                top = min((self._link.whole_range(self._heart[0]) or (0, _BEATS))[1], _BEATS)
                self._beat = 1 - self._beat if top == 1 else self._beat % top + 1
                statuses += self._link.write({self._heart[0]: float(self._beat)})
        except Down as error:
            self._tell("writing", f"got no answer ({error}), so it may or may not have acted", time)
            return
        names = [*self._settings.write, "the heartbeat"]
        refusals = ", ".join(f"{name}: {each}" for name, each in zip(names, statuses, strict=False) if each)
        self._is_refused = bool(refusals)
        self._tell(
            "writing", refusals and f"is refused ({refusals}), and ends until the run is resumed", time
        )

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()
