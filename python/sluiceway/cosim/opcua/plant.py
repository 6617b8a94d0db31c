"""The component that stands for a real plant."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sluiceway import units
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, LivePlant, Port
from sluiceway.cosim.opcua.keys import LiveKeys, need_asyncua, password_in
from sluiceway.cosim.settings import Context, about, amount, limits_of
from sluiceway.errors import InputError, RunError

if TYPE_CHECKING:
    from sluiceway.cosim.opcua.link import Link, Reading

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
            raise InputError("a live plant cannot settle. Set settle=0.")
        return OpcUaPlant(self, context)


class OpcUaPlant(LivePlant):
    """Its outputs are the tags that it reads, `online`, and `written.*`: what it sent, or would have sent.

    A move starts from the tag's present value, so the rate limit also holds after an outage or a takeover.
    """

    is_foreign = True
    remembered = ("_beat", "_last", "_sent_at")

    def __init__(self, settings: OpcUaSettings, context: Context) -> None:
        from sluiceway.cosim.opcua.link import node_id

        outputs = [Port(name, each.unit) for name, each in settings.read.items()]
        outputs += [Port(f"written.{name}", each.unit, like=name) for name, each in settings.write.items()]
        inputs = [Port(name, each.unit) for name, each in settings.write.items()]
        super().__init__(inputs, [*outputs, Port("online", "1", 0.0)], settings.period)
        self._settings, self._notes, self._seconds = (
            settings,
            context.notes,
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
        self._link: Link | None = None
        self._present, self._last = np.full((2, len(inputs)), np.nan)
        self._beat, self._sent_at, self._faults = 0, -math.inf, dict[str, str]()
        self.name = context.name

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
        from sluiceway.cosim.opcua.link import Access, Down, Link

        if not hasattr(self, "_factor"):
            raise InputError("a live plant runs only on the wall clock. Use sluiceway run --realtime.")
        settings = self._settings
        access = Access(**{key: getattr(settings, key) for key in Access._fields})
        timeout = min(max(self._seconds / self._factor / 2, _TIMEOUT[0]), _TIMEOUT[1])
        self._link = Link(access, password_in(settings.password_variable) if settings.user else None, timeout)
        nodes = [*self._read, *self._written, *self._heart]
        try:
            self._link.open()
            readings = self._link.read(nodes)
        except Down as error:
            raise RunError(f"{settings.url} does not let us in: {error}.") from error
        for node, each in zip(nodes, readings, strict=True):
            if each.status.startswith("BadNodeId") or (each.value is None and not each.status):
                raise InputError(f"the server has no number at {node.to_string()}.")

    def _tell(self, subject: str, fault: str, time: float) -> None:
        """Warn when a fault begins or ends."""
        if self._faults.get(subject, "") != fault:
            self._faults[subject] = fault
            self.journal.warn(
                self.name, f"at {units.describe_duration(time)}, {subject} {fault or 'is in order again'}."
            )

    def _usable(self, name: str, reading: "Reading", oldest: float, time: float) -> float:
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
        from sluiceway.cosim.opcua.link import Down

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
        self.y[:count], self._present = values[:count], values[count:]

    def initialize(self) -> None:
        self._fetch(0)

    def advance(self, start: float, end: float) -> None:
        self._fetch(end)

    def send(self, time: float) -> None:
        """All moves go together or not at all, and the heartbeat follows only if the server took them."""
        from sluiceway.cosim.opcua.link import Down

        assert self._link is not None
        shown = self.y[len(self._read) : -1]
        if time <= self._sent_at or not self.inputs:
            return
        start = self._present if self._writes else np.where(np.isnan(self._last), self._present, self._last)
        reach = self._rates * min((time - self._sent_at) / self._seconds, 1)
        moves = np.clip(np.clip(self.u, start - reach, start + reach), self._low, self._high)
        for index in (n for n, node in enumerate(self._written) if self._link.is_whole(node)):
            moves[index] = np.clip(
                start[index] + np.trunc(np.round(moves[index] - start[index], 9)),
                np.ceil(self._low[index]),
                np.floor(self._high[index]),
            )
        shown[:] = np.nan
        self._tell("a move", "" if np.isfinite(self.u).all() else "has no value, so nothing is written", time)
        if self.journal.is_late or not self.y[-1] or not np.isfinite([moves, self.u]).all():
            return
        try:
            refusals = self._write(moves.tolist()) if self._writes else []
        except Down:
            return
        self._tell("writing", f"is refused ({refusals[0]}), so the heartbeat stops" if refusals else "", time)
        if not refusals:
            shown[:], self._last, self._sent_at = moves, moves, time

    def _write(self, moves: list[float]) -> list[str]:
        assert self._link is not None
        if refusals := list(filter(None, self._link.write(dict(zip(self._written, moves, strict=True))))):
            return refusals
        self._beat = self._beat % _BEATS + 1
        beat = self._beat % 2 if self._link.is_boolean(self._heart[0]) else self._beat
        return list(filter(None, self._link.write({self._heart[0]: float(beat)})))

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()
