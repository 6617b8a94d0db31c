"""`sluiceway serve`: a scenario's plant, with its sources and instruments, as an OPC UA server."""

import asyncio
import contextlib
import hmac
import math
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from asyncua import Server, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole

from sluiceway.cosim import clock
from sluiceway.cosim.component import LivePlant, Plant
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError, RunError
from sluiceway.plants.opcua.keys import PASSWORD, is_loopback, password_in
from sluiceway.plants.opcua.link import application_uri, cause
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.running.simulation import Simulation
from sluiceway.scenario.system import System

HEARTBEAT = "heartbeat"
_KEPT = ("plant", "source", "sensor", "actuator")
_REFRESH = 0.02, 0.5  # seconds: the least and the most between new values, which is otherwise a step


class Security(NamedTuple):
    certificate: Path | None
    private_key: Path | None
    trusted: Sequence[Path]
    user: str | None


class _Gate:
    """Lets in the trusted certificates, and only the user if there is one. Nobody is an administrator."""

    def __init__(self, trusted: Sequence[bytes], user: str | None, password: str) -> None:
        self._trusted, self._user, self._password = trusted, user, password

    def get_user(
        self,
        _: object,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> Any:
        is_known = not self._trusted or certificate in self._trusted
        is_user = username == self._user and hmac.compare_digest(
            (password or "").encode(), self._password.encode()
        )
        return User(role=UserRole.User) if is_known and (is_user or not self._user) else None


def _without_controllers(scenario: Scenario) -> tuple[Scenario, dict[str, float]]:
    """Return the plant's side, and its inputs that clients set, each with its first value."""
    with about(definition_of(scenario).origin):
        system = System(scenario.resolved(), definition_of(scenario).data)
    wiring, top = system.wiring, system.top
    kept = {name for name, each in wiring.components.items() if each.layer in _KEPT}
    plants = [name for name, each in wiring.components.items() if isinstance(each, Plant)]
    if not plants or any(isinstance(each, LivePlant) for each in wiring.components.values()):
        raise InputError("Only a scenario with a simulated plant can be served.")
    ends = [
        end for end, source in wiring.links.items() if end.component in kept and source.component not in kept
    ]
    inputs = {}
    for end in (*ends, *(each for each in wiring.constants if each.component in plants)):
        value, port = system.master.signals.value(end), wiring.port(end)
        inputs[str(end)] = min(max(value if math.isfinite(value) else 0.0, port.min), port.max)
    changes: dict[str, object] = {
        f"components.{name}": False for name in wiring.components if name not in kept
    }
    changes |= {f"{table}.{name}": False for table in ("kpis", "plots") for name in getattr(top, table)}
    changes |= {f"connections.{name}": value for name, value in inputs.items()}
    watched = [
        str(end)
        for end in (*system.logged, *wiring.links.values())
        if end.component in kept and not wiring.port(end).is_trajectory
    ]
    return scenario.set(changes | {"trade_off": None, "log": ["*", *watched, *inputs]}), inputs


async def _secured(url: str, security: Security) -> Any:
    is_secure = bool(security.certificate and security.private_key and security.trusted)
    if not is_secure and (not is_loopback(url) or any(security[:3])):
        raise InputError(
            "Security needs --certificate, --private-key and --trust. Without it, only loopback is served."
        )
    try:
        trusted = [uacrypto.der_from_x509(await uacrypto.load_certificate(each)) for each in security.trusted]
        server = Server(
            user_manager=_Gate(trusted, security.user, password_in(PASSWORD) if security.user else "")
        )
        await server.init()
        if security.certificate:
            await server.load_certificate(security.certificate)
            await server.load_private_key(security.private_key)
    except (OSError, ValueError) as error:
        raise InputError(f"A certificate or the key cannot be read: {cause(error)}.") from error
    kinds = ua.SecurityPolicyType
    server.set_security_policy(
        [kinds.Basic256Sha256_SignAndEncrypt, kinds.Basic256Sha256_Sign] if is_secure else [kinds.NoSecurity]
    )
    await server.set_application_uri(
        await application_uri(security.certificate) if security.certificate else "urn:sluiceway:plant"
    )
    server.set_endpoint(url)
    server.set_server_name("Sluiceway")
    return server


async def _offer(server: Any, simulation: Simulation, inputs: dict[str, float]) -> dict[str, Any]:
    """Each signal is the node ns=2;s=NAME. What clients write lands in `inputs`."""
    index = await server.register_namespace("urn:sluiceway:signals")
    folder, nodes = (
        await server.nodes.objects.add_folder(
            ua.NodeId("signals", index), ua.QualifiedName("signals", index)
        ),
        {},
    )
    for name, value in (simulation.values | {"time": 0.0, HEARTBEAT: 0.0} | inputs).items():
        node = nodes[name] = await folder.add_variable(
            ua.NodeId(name, index), ua.QualifiedName(name, index), float(value)
        )
        if unit := simulation.units.get(name):
            stated = ua.EUInformation(UnitId=-1, DisplayName=ua.LocalizedText(str(unit)))
            await node.add_property(
                ua.NodeId(f"{name}/unit", index), ua.QualifiedName("EngineeringUnits", 0), stated
            )
        if name in inputs or name == HEARTBEAT:
            await node.set_writable()
        if name in inputs:
            server.set_attribute_value_setter(node.nodeid, _setter(name, simulation.limits(name), inputs))
    return nodes


def _setter(name: str, limits: tuple[float, float], inputs: dict[str, float]) -> Callable[..., None]:
    def take(node: Any, attribute: Any, given: Any) -> None:
        value = given.Value.Value
        if not (isinstance(value, float) and math.isfinite(value) and limits[0] <= value <= limits[1]):
            raise ua.UaStatusCodeError(ua.StatusCodes.BadOutOfRange)
        inputs[name], node.attributes[attribute].value = value, given

    return take


async def _serve(
    scenario: Scenario, url: str, security: Security, factor: float, announce: Callable[[str], None]
) -> None:
    server = await _secured(url, security)
    reduced, inputs = _without_controllers(scenario)
    with Simulation(reduced) as simulation:
        nodes, end = await _offer(server, simulation, inputs), simulation.duration
        try:
            await server.start()
        except OSError as error:
            raise RunError(f"{url} cannot be served: {cause(error)}.") from error
        try:
            announce(
                f"Serving {url}. Each signal is ns=2;s=NAME. "
                f"These can be written: {', '.join([*inputs, HEARTBEAT])}"
            )
            step = clock.default_step(round(end * clock.PER_SECOND)) / clock.PER_SECOND
            began, pause = time.monotonic(), min(max(step / factor, _REFRESH[0]), _REFRESH[1])
            while simulation.time < end:
                held = dict(inputs)
                await asyncio.sleep(pause)
                span = max(round((time.monotonic() - began) * factor - simulation.time, 6), 1e-6)
                values = await asyncio.to_thread(simulation.step, span, held)
                now = datetime.now(UTC)
                for name, value in (
                    each for each in (values | {"time": simulation.time}).items() if each[0] not in inputs
                ):
                    status = ua.StatusCode(
                        ua.StatusCodes.Good if math.isfinite(value) else ua.StatusCodes.BadSensorFailure
                    )
                    await server.write_attribute_value(
                        nodes[name].nodeid, ua.DataValue(ua.Variant(value), status, now, now)
                    )
        finally:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(server.stop(), 3)


def serve(
    scenario: Scenario, url: str, security: Security, factor: float, announce: Callable[[str], None]
) -> None:
    if not 0 < factor < math.inf:
        raise InputError("--realtime takes a factor above zero.")
    is_loopback(url)
    asyncio.run(_serve(scenario, url, security, factor, announce))
