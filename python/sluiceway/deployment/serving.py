"""`sluiceway serve`: a scenario's plant, with its sources and instruments, as an OPC UA server."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime
from typing import Any

from asyncua import ua

from sluiceway.cosim import clock
from sluiceway.cosim.settings import about
from sluiceway.deployment.server_security import Security, secured_server
from sluiceway.errors import InputError, RunError
from sluiceway.plants.opcua.keys import is_loopback
from sluiceway.plants.opcua.link import cause
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.running.simulation import Simulation
from sluiceway.scenario.system import System

__all__ = ["HEARTBEAT", "Security", "serve"]

HEARTBEAT = "heartbeat"  # a node that a client may write to, to show that it is alive
_SERVED_LAYERS = ("plant", "source", "sensor", "actuator")
_NO_UNIT_CODE = -1  # OPC UA's UnitId for a unit that has only a name

# New values come once in a step of the simulation, but within these limits on the wall clock, in s.
_SHORTEST_PAUSE = 0.02
_LONGEST_PAUSE = 0.5
# The simulation advances by whole microseconds, and by one at least.
_SPAN_DECIMALS = 6
_SHORTEST_SPAN = 1e-6
_STOP_TIMEOUT = 3  # s


def serve(
    scenario: Scenario, url: str, security: Security, factor: float, announce: Callable[[str], None]
) -> None:
    """Serve a scenario's plant at the address `url`, until the scenario's duration is over.

    `factor` is the simulated time per unit of real time. `announce` gets a line for the user once clients
    can connect.
    """
    if not 0 < factor < math.inf:
        raise InputError("--realtime takes a factor above zero.")
    is_loopback(url)  # refuses an address that is not well formed
    asyncio.run(_serve(scenario, url, security, factor, announce))


async def _serve(
    scenario: Scenario, url: str, security: Security, factor: float, announce: Callable[[str], None]
) -> None:
    """Start the server, run the simulation behind it, and stop the server."""
    server = await secured_server(url, security)
    plant_side, inputs = _without_controllers(scenario)
    with Simulation(plant_side) as simulation:
        nodes = await _add_nodes(server, simulation, inputs)
        try:
            await server.start()
        except OSError as error:
            raise RunError(f"{url} cannot be served: {cause(error)}.") from error
        try:
            announce(
                f"Serving {url}. Each signal is ns=2;s=NAME. "
                f"These can be written: {', '.join([*inputs, HEARTBEAT])}"
            )
            await _follow_the_clock(server, simulation, nodes, inputs, factor)
        finally:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(server.stop(), _STOP_TIMEOUT)


def _without_controllers(scenario: Scenario) -> tuple[Scenario, dict[str, float]]:
    """Return the plant's side of a scenario, and the inputs that clients set, each with its first value."""
    definition = definition_of(scenario)
    with about(definition.origin):
        system = System(scenario.resolved(), definition.data)
    wiring = system.wiring
    if not wiring.plants or wiring.live_plants:
        raise InputError("Only a scenario with a simulated plant can be served.")
    served = {name for name, component in wiring.components.items() if component.layer in _SERVED_LAYERS}
    inputs = _client_inputs(system, served)
    watched = [
        str(end)
        for end in (*system.logged, *wiring.links.values())
        if end.component in served and not wiring.port(end).is_trajectory
    ]

    # False removes a table from the scenario.
    changes: dict[str, object] = {}
    changes |= {f"components.{name}": False for name in wiring.components if name not in served}
    changes |= {f"kpis.{name}": False for name in system.top.kpis}
    changes |= {f"plots.{name}": False for name in system.top.plots}
    changes |= {f"connections.{name}": value for name, value in inputs.items()}
    changes["trade_off"] = None
    changes["log"] = ["*", *watched, *inputs]
    return scenario.set(changes), inputs


def _client_inputs(system: System, served: Collection[str]) -> dict[str, float]:
    """Return the first value of each input that a controller would set, and of a plant's constant inputs."""
    wiring = system.wiring
    controlled = [
        target
        for target, source in wiring.links.items()
        if target.component in served and source.component not in served
    ]
    constant = [end for end in wiring.constants if end.component in wiring.plants]
    inputs = {}
    for end in (*controlled, *constant):
        port = wiring.port(end)
        value = system.master.signals.value(end)
        if not math.isfinite(value):
            value = 0.0
        inputs[str(end)] = min(max(value, port.min), port.max)
    return inputs


async def _add_nodes(server: Any, simulation: Simulation, inputs: dict[str, float]) -> dict[str, Any]:
    """Offer each signal as the node ns=2;s=NAME, and return the nodes. Clients write into `inputs`."""
    namespace = await server.register_namespace("urn:sluiceway:signals")
    folder = await server.nodes.objects.add_folder(
        ua.NodeId("signals", namespace), ua.QualifiedName("signals", namespace)
    )
    first_values = simulation.values | {"time": 0.0, HEARTBEAT: 0.0} | inputs
    nodes = {}
    for name, value in first_values.items():
        node = await folder.add_variable(
            ua.NodeId(name, namespace), ua.QualifiedName(name, namespace), float(value)
        )
        unit = simulation.units.get(name)
        if unit:
            unit_information = ua.EUInformation(UnitId=_NO_UNIT_CODE, DisplayName=ua.LocalizedText(str(unit)))
            await node.add_property(
                ua.NodeId(f"{name}/unit", namespace),
                ua.QualifiedName("EngineeringUnits", 0),
                unit_information,
            )
        if name in inputs or name == HEARTBEAT:
            await node.set_writable()
        if name in inputs:
            server.set_attribute_value_setter(node.nodeid, _setter(name, simulation.limits(name), inputs))
        nodes[name] = node
    return nodes


def _setter(name: str, limits: tuple[float, float], inputs: dict[str, float]) -> Callable[..., None]:
    """Return the function that asyncua calls when a client writes the input `name`."""
    lowest, highest = limits

    def accept(node: Any, attribute: Any, written: Any) -> None:
        """Put a finite number within the limits into `inputs` and the node, and refuse all else."""
        value = written.Value.Value
        if not (isinstance(value, float) and math.isfinite(value) and lowest <= value <= highest):
            raise ua.UaStatusCodeError(ua.StatusCodes.BadOutOfRange)
        inputs[name] = value
        node.attributes[attribute].value = written

    return accept


async def _follow_the_clock(
    server: Any, simulation: Simulation, nodes: Mapping[str, Any], inputs: Mapping[str, float], factor: float
) -> None:
    """Advance the simulation at `factor` times the wall clock, and publish its signals, until its end."""
    duration = simulation.duration
    step = clock.default_step(round(duration * clock.PER_SECOND)) / clock.PER_SECOND
    pause = min(max(step / factor, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    began = time.monotonic()
    while simulation.time < duration:
        held_inputs = dict(inputs)  # What a client writes during the pause acts from the pause's end on.
        await asyncio.sleep(pause)
        lag = (time.monotonic() - began) * factor - simulation.time
        span = max(round(lag, _SPAN_DECIMALS), _SHORTEST_SPAN)
        values = await asyncio.to_thread(simulation.step, span, held_inputs)
        now = datetime.now(UTC)
        for name, value in (values | {"time": simulation.time}).items():
            if name not in inputs:
                await server.write_attribute_value(nodes[name].nodeid, _data_value(value, now))


def _data_value(value: float, now: datetime) -> Any:
    """Return a signal's value with its status and time. One that is not finite counts as a failed sensor."""
    code = ua.StatusCodes.Good if math.isfinite(value) else ua.StatusCodes.BadSensorFailure
    return ua.DataValue(ua.Variant(value), ua.StatusCode(code), now, now)
