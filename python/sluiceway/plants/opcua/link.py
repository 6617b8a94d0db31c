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
_OUTAGE = re.compile("Session|Channel|Connect|Communication|Timeout|Server|Shutdown")  # in a status
_RETRY, _CONNECTING = 0.5, 10.0  # seconds

# It logs each failed attempt with a traceback. The run's warnings say what matters.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class Access(NamedTuple):
    url: str
    security: str
    certificate: Path | None
    private_key: Path | None
    server_certificate: Path | None
    user: str | None


class TagReading(NamedTuple):
    value: float | None  # None if it is no number
    status: str  # empty if it is good
    age: float  # in seconds by the server's clock; 0 without a timestamp


class Down(Exception):
    """The server did not answer."""


async def application_uri(certificate: Path) -> str:
    """A peer checks that the application's name is the one in its certificate."""
    try:
        names = (await uacrypto.load_certificate(certificate)).extensions.get_extension_for_class(
            x509.SubjectAlternativeName
        )
        return str(names.value.get_values_for_type(x509.UniformResourceIdentifier)[0])
    except (OSError, ValueError, IndexError, x509.ExtensionNotFound) as error:
        raise InputError(f"{certificate} is no certificate with an application URI: {error}") from error


def node_id(text: str) -> Any:
    try:
        return ua.NodeId.from_string(text)
    except (ua.UaError, ValueError) as error:
        raise InputError(f'"{text}" is not a node\'s id, such as "ns=2;s=tank.level".') from error


def cause(error: BaseException) -> str:
    return str(error).rstrip(".") or type(error).__name__


class ServerLink:
    def __init__(self, access: Access, password: str | None, timeout: float) -> None:
        self._access, self._password, self._timeout = access, password, timeout
        self._loop, self._client = asyncio.new_event_loop(), None
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._types: dict[Any, Any] = {}
        self._mending: asyncio.Task[None] | None = None
        self._thread.start()

    def _call(self, work: Coroutine[Any, Any, T], timeout: float) -> T:
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout), self._loop).result()

    def open(self) -> None:
        try:
            self._call(self._connect(), _CONNECTING)
        except (OSError, ValueError, ua.UaError) as error:
            raise Down(cause(error)) from error

    async def _connect(self) -> None:
        access, client = self._access, Client(self._access.url, timeout=max(self._timeout, 4))
        if access.user:
            client.set_user(access.user)
            client.set_password(self._password or "")
        if access.certificate and access.security != "none":
            client.application_uri = await application_uri(access.certificate)
            mode = (
                ua.MessageSecurityMode.Sign
                if access.security == "sign"
                else ua.MessageSecurityMode.SignAndEncrypt
            )
            files = str(access.certificate), str(access.private_key), None, str(access.server_certificate)
            await client.set_security(security_policies.SecurityPolicyBasic256Sha256, *files, mode)
        await client.connect()
        self._client = client

    async def _drop(self) -> None:
        client, self._client = self._client, None
        if client:
            with contextlib.suppress(Exception):  # It may be in any state of decay.
                await asyncio.wait_for(client.disconnect(), 1)
            with contextlib.suppress(Exception):
                client.disconnect_socket()

    async def _mend(self) -> None:
        await self._drop()
        while self._client is None:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(self._connect(), _CONNECTING)
            await asyncio.sleep(_RETRY * (self._client is None))

    def _request(self, name: str, parameters: object) -> list[Any]:
        async def ask() -> list[Any]:
            if self._client is None or (self._mending and not self._mending.done()):
                raise Down("it is being connected again")
            try:
                return list(
                    await asyncio.wait_for(getattr(self._client.uaclient, name)(parameters), self._timeout)
                )
            except Exception as error:  # A dying connection raises errors of many kinds.
                self._mending = self._loop.create_task(self._mend())
                raise Down(cause(error)) from error

        return self._call(ask(), 2 * self._timeout + 1)

    def read(self, nodes: Sequence[Any]) -> list[TagReading]:
        parameters, clock = ua.ReadParameters(), ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        parameters.TimestampsToReturn = ua.TimestampsToReturn.Both
        parameters.NodesToRead = [ua.ReadValueId(each, ua.AttributeIds.Value) for each in (*nodes, clock)]
        *answers, now = self._request("read", parameters)
        readings = []
        for node, each in zip(nodes, answers, strict=True):
            value, stamp = each.Value and each.Value.Value, each.SourceTimestamp or each.ServerTimestamp
            if is_number := isinstance(value, int | float):
                self._types[node] = each.Value.VariantType
            age = (
                (now.Value.Value - stamp).total_seconds() if stamp and now.Value and now.Value.Value else 0.0
            )
            status = "" if each.StatusCode is None or each.StatusCode.is_good() else each.StatusCode.name
            readings.append(TagReading(float(value) if is_number else None, status, age))
        return readings

    def whole_range(self, node: Any) -> tuple[int, int] | None:
        """Return what a tag can hold, if it has been read as a Boolean or an integer."""
        name = self._types.get(node, ua.VariantType.Double).name
        if name == "Boolean":
            return 0, 1
        if name in ("Double", "Float"):
            return None
        limits = np.iinfo({"Byte": "uint8", "SByte": "int8"}.get(name, name.lower()))
        return int(limits.min), int(limits.max)

    def are_writable(self, nodes: Sequence[Any]) -> list[bool]:
        parameters = ua.ReadParameters()
        parameters.NodesToRead = [ua.ReadValueId(each, ua.AttributeIds.UserAccessLevel) for each in nodes]
        levels = [each.Value and each.Value.Value for each in self._request("read", parameters)]
        return [not isinstance(each, int) or bool(each >> ua.AccessLevel.CurrentWrite & 1) for each in levels]

    def unit_of(self, node: Any) -> str:
        """Return the unit that the server states for a tag, if any."""

        async def ask() -> str:
            assert self._client is not None
            stated = await (await self._client.get_node(node).get_child("0:EngineeringUnits")).read_value()
            return str(stated.DisplayName.Text or "")

        try:
            return self._call(ask(), _CONNECTING)
        except (OSError, AttributeError, ua.UaError):
            return ""

    def write(self, values: Mapping[Any, float]) -> list[str]:
        """Each tag keeps the type in which it was read. Return each one's status, or nothing if good."""
        parameters = ua.WriteParameters()
        for node, value in values.items():
            whole = self.whole_range(node)
            typed = bool(value) if whole == (0, 1) else round(value) if whole else value
            variant = ua.Variant(typed, self._types.get(node, ua.VariantType.Double))
            parameters.NodesToWrite.append(
                ua.WriteValue(node, ua.AttributeIds.Value, None, ua.DataValue(variant))
            )
        try:
            return ["" if each.is_good() else each.name for each in self._request("write", parameters)]
        except Down as down:  # Some servers refuse a whole request for one of its values.
            name = type(down.__cause__).__name__
            if isinstance(down.__cause__, ua.UaStatusCodeError) and not _OUTAGE.search(name):
                return [name] * len(values)
            raise

    def close(self) -> None:
        async def end() -> None:
            if self._mending:
                self._mending.cancel()
            await self._drop()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(end(), self._loop).result(3)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(3)
