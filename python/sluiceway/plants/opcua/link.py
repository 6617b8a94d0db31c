"""A connection to an OPC UA server. It lives on a thread of its own, and mends itself."""

import asyncio
import contextlib
import logging
import re
import threading
from collections.abc import Coroutine, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from sluiceway.errors import InputError

T = TypeVar("T")

# The name of a status that is about the connection, and not about a value, has one of these words.
_OUTAGE = re.compile("Session|Channel|Connect|Communication|Timeout|Server|Shutdown")
_NUMPY_TYPES = {"Byte": "uint8", "SByte": "int8"}  # NumPy knows the other integers by OPC UA's names.

# Times in seconds.
_RETRY_PAUSE = 0.5  # between attempts to connect
_CONNECT_TIMEOUT = 10.0
_LEAST_CLIENT_TIMEOUT = 4  # for the requests that asyncua makes by itself
_DISCONNECT_TIMEOUT = 1
_CLOSE_TIMEOUT = 3

# asyncua logs each failed attempt with a traceback. The run's warnings say what matters.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class Access(NamedTuple):
    """Where a server is, and how to get in. The fields are the scenario's keys of the same names."""

    url: str
    security: str
    certificate: Path | None
    private_key: Path | None
    server_certificate: Path | None
    user: str | None


class TagReading(NamedTuple):
    """What the server answers for one tag."""

    value: float | None  # None if it is no number
    status: str  # empty if it is good
    age: float  # in seconds by the server's clock; 0 without a timestamp


class WholeRange(NamedTuple):
    """The numbers that a Boolean or integer tag can hold."""

    least: int
    greatest: int


_BOOLEAN_RANGE = WholeRange(0, 1)


class Down(Exception):
    """The server did not answer."""


async def application_uri(certificate: Path) -> str:
    """Return the application's name in a certificate. A peer checks that the application goes by it."""
    try:
        content = await uacrypto.load_certificate(certificate)
        names = content.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return str(names.value.get_values_for_type(x509.UniformResourceIdentifier)[0])
    except (OSError, ValueError, IndexError, x509.ExtensionNotFound) as error:
        raise InputError(f"{certificate} is no certificate with an application URI: {error}") from error


def node_id(text: str) -> Any:
    """Return asyncua's `NodeId` for a node's id as a scenario writes it."""
    try:
        return ua.NodeId.from_string(text)
    except (ua.UaError, ValueError) as error:
        raise InputError(f'"{text}" is not a node\'s id, such as "ns=2;s=tank.level".') from error


def cause(error: BaseException) -> str:
    """Return an error's text for use within a sentence, or the name of its class if it has no text."""
    return str(error).rstrip(".") or type(error).__name__


class ServerLink:
    """A client of one server, for a caller that knows nothing of asyncio.

    Call `open` first, and `close` in any case. Each method waits for the link's thread. A request that fails
    raises `Down`, and so do all requests until the link has connected again. Nodes are those of `node_id`.

    Args:
        access: Where the server is, and how to get in.
        password: That of the user, if there is one.
        timeout: How long the answer to a request may take, in seconds.
    """

    def __init__(self, access: Access, password: str | None, timeout: float) -> None:
        self._access = access
        self._password = password
        self._timeout = timeout
        self._client: Any = None  # None while there is no connection
        self._types: dict[Any, Any] = {}  # the `VariantType` in which each node was last read as a number
        self._mending: asyncio.Task[None] | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def open(self) -> None:
        """Connect for the first time. A failure raises `Down`, and is not tried again."""
        try:
            self._run(self._connect(), _CONNECT_TIMEOUT)
        except (OSError, ValueError, ua.UaError) as error:
            raise Down(cause(error)) from error

    def read(self, nodes: Sequence[Any]) -> list[TagReading]:
        """Read tags in one request, and remember the type of each."""
        server_clock = ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        request = _read_request([*nodes, server_clock], ua.AttributeIds.Value)
        request.TimestampsToReturn = ua.TimestampsToReturn.Both
        *answers, clock_answer = self._request("read", request)
        now = _content(clock_answer)
        readings = []
        for node, answer in zip(nodes, answers, strict=True):
            reading = _as_reading(answer, now)
            if reading.value is not None:
                self._types[node] = answer.Value.VariantType
            readings.append(reading)
        return readings

    def whole_range(self, node: Any) -> WholeRange | None:
        """Return what a tag can hold, if it has been read as a Boolean or an integer."""
        type_name = self._type_of(node).name
        if type_name == "Boolean":
            return _BOOLEAN_RANGE
        if type_name in ("Double", "Float"):
            return None
        limits = np.iinfo(_NUMPY_TYPES.get(type_name, type_name.lower()))
        return WholeRange(int(limits.min), int(limits.max))

    def are_writable(self, nodes: Sequence[Any]) -> list[bool]:
        """Return whether our user may write each tag. A tag that states no access level counts as such."""
        answers = self._request("read", _read_request(nodes, ua.AttributeIds.UserAccessLevel))
        levels = [_content(answer) for answer in answers]
        write_bit = 1 << ua.AccessLevel.CurrentWrite
        return [not isinstance(level, int) or bool(level & write_bit) for level in levels]

    def unit_of(self, node: Any) -> str:
        """Return the unit that the server states for a tag, or an empty text."""
        try:
            return self._run(self._read_unit(node), _CONNECT_TIMEOUT)
        except (OSError, AttributeError, ua.UaError):
            return ""

    def write(self, values: Mapping[Any, float]) -> list[str]:
        """Write values to their nodes in one request. Return each one's status, which is empty if good."""
        request = ua.WriteParameters()
        for node, value in values.items():
            data = ua.DataValue(self._as_variant(node, value))
            request.NodesToWrite.append(ua.WriteValue(node, ua.AttributeIds.Value, None, data))
        try:
            statuses = self._request("write", request)
        except Down as down:
            # Some servers refuse a whole request for one of its values.
            status_name = type(down.__cause__).__name__
            if isinstance(down.__cause__, ua.UaStatusCodeError) and not _OUTAGE.search(status_name):
                return [status_name] * len(values)
            raise
        return [_status_name(status) for status in statuses]

    def close(self) -> None:
        """Disconnect, and end the link's thread."""
        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._shut_down(), self._loop).result(_CLOSE_TIMEOUT)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(_CLOSE_TIMEOUT)

    def _type_of(self, node: Any) -> Any:
        """Return the `VariantType` in which a tag was read, or Double if it never gave a number."""
        return self._types.get(node, ua.VariantType.Double)

    def _as_variant(self, node: Any, value: float) -> Any:
        """Return a value in the type in which its tag was read."""
        whole_range = self.whole_range(node)
        if whole_range == _BOOLEAN_RANGE:
            value = bool(value)
        elif whole_range is not None:
            value = round(value)
        return ua.Variant(value, self._type_of(node))

    def _run(self, work: Coroutine[Any, Any, T], timeout: float) -> T:
        """Run a coroutine on the link's thread, for at most `timeout` seconds, and return its result."""
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout), self._loop).result()

    def _request(self, service: str, request: object) -> list[Any]:
        """Send a request to the service "read" or "write", and return the answer for each of its nodes."""
        # This timeout is the longer one, so that `_ask` meets its own first, and mends the link.
        return self._run(self._ask(service, request), 2 * self._timeout + 1)

    # All that follows runs on the link's thread.

    async def _ask(self, service: str, request: object) -> list[Any]:
        """Send a request, and begin to mend the connection if that fails."""
        is_mending = self._mending is not None and not self._mending.done()
        if self._client is None or is_mending:
            raise Down("it is being connected again")
        try:
            send = getattr(self._client.uaclient, service)
            return list(await asyncio.wait_for(send(request), self._timeout))
        except Exception as error:  # A dying connection raises errors of many kinds.
            self._mending = self._loop.create_task(self._mend())
            raise Down(cause(error)) from error

    async def _read_unit(self, node: Any) -> str:
        """Read the name of a tag's unit from its property EngineeringUnits."""
        assert self._client is not None
        unit_node = await self._client.get_node(node).get_child("0:EngineeringUnits")
        unit = await unit_node.read_value()
        return str(unit.DisplayName.Text or "")

    async def _connect(self) -> None:
        """Make a new client, and keep it once it has connected."""
        access = self._access
        client = Client(access.url, timeout=max(self._timeout, _LEAST_CLIENT_TIMEOUT))
        if access.user:
            client.set_user(access.user)
            client.set_password(self._password or "")
        if access.certificate and access.security != "none":
            client.application_uri = await application_uri(access.certificate)
            modes = ua.MessageSecurityMode
            await client.set_security(
                security_policies.SecurityPolicyBasic256Sha256,
                certificate=str(access.certificate),
                private_key=str(access.private_key),
                server_certificate=str(access.server_certificate),
                mode=modes.Sign if access.security == "sign" else modes.SignAndEncrypt,
            )
        await client.connect()
        self._client = client

    async def _disconnect(self) -> None:
        """Give up the present client, which may be in any state of decay."""
        client = self._client
        self._client = None
        if client:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.disconnect(), _DISCONNECT_TIMEOUT)
            with contextlib.suppress(Exception):
                client.disconnect_socket()

    async def _mend(self) -> None:
        """Replace a failed connection, trying for as long as that takes."""
        await self._disconnect()
        while self._client is None:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(self._connect(), _CONNECT_TIMEOUT)
            if self._client is None:
                await asyncio.sleep(_RETRY_PAUSE)

    async def _shut_down(self) -> None:
        """Disconnect, and end all other tasks on the link's thread."""
        if self._mending:
            self._mending.cancel()
        await self._disconnect()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


def _read_request(nodes: Sequence[Any], attribute: int) -> Any:
    """Return the request that reads one attribute of each node."""
    request = ua.ReadParameters()
    request.NodesToRead = [ua.ReadValueId(node, attribute) for node in nodes]
    return request


def _content(answer: Any) -> Any:
    """Return the Python value in one of asyncua's `DataValue`, or None if there is none."""
    return answer.Value.Value if answer.Value else None


def _status_name(status: Any) -> str:
    """Return the name of a status code, or an empty text if the code is good or absent."""
    if status is None or status.is_good():
        return ""
    return str(status.name)


def _as_reading(answer: Any, now: Any) -> TagReading:
    """Return what a `DataValue` says of a tag. `now` is the server's time, or None if that is not known."""
    content = _content(answer)
    stamp = answer.SourceTimestamp or answer.ServerTimestamp
    return TagReading(
        value=float(content) if isinstance(content, int | float) else None,
        status=_status_name(answer.StatusCode),
        age=(now - stamp).total_seconds() if stamp and now else 0.0,
    )
