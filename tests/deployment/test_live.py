"""A controller beside a server, both on loopback. The tests wait for what they expect, and time nothing."""

import asyncio
import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import tomli_w
from asyncua import sync, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from cryptography.x509.oid import ExtendedKeyUsageOID

from helpers import TANK, modelica, needs_unix, scenario, slow_case, table
from sluiceway import InputError, Run, RunError, Scenario, serve
from sluiceway.plants.opcua.keys import PASSWORD


@pytest.fixture
def url():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"opc.tcp://127.0.0.1:{probe.getsockname()[1]}"


def until(condition, seconds=120):
    for _ in range(seconds * 10):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("What was waited for did not happen.")


@contextlib.contextmanager
def command(*arguments, **environment):
    """Run a command of Sluiceway's in the background for the length of a with block."""
    words = [sys.executable, "-m", "sluiceway", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        try:
            if arguments[0] == "serve":
                assert process.stdout.readline().startswith("Serving")
            yield process
        finally:
            process.kill()


def served(folder):
    """Write the scenario of a tank that is to be served, and return its path."""
    parts = {"plant": modelica(folder, TANK, parameters={"area": 1})}
    document = {"duration": "300 d", "components": parts, "connections": {"plant.Q_in": 3, "plant.valve": 1}}
    (folder / "plant.toml").write_text(tomli_w.dumps(document))
    return folder / "plant.toml"


def live(url, **keys):
    """Return the keys of a live plant that reads the tank's level and writes its valve."""
    return {
        "kind": "opcua",
        "url": url,
        "period": "10 min",
        "read": {"h": {"node": "ns=2;s=plant.h", "unit": "m"}},
        "write": {"valve": {"node": "ns=2;s=plant.valve", "min": 0.5, "max": 3, "max_change": 0.25}},
        "heartbeat": "ns=2;s=heartbeat",
        "allow_writing": True,
    } | keys


def peek(url, *names):
    with sync.Client(url) as client:
        return [client.get_node(f"ns=2;s={name}").read_value() for name in names]


@needs_unix("a SIGTERM that the run can answer")
@pytest.mark.slow
def test_nmpc_with_a_filter_controls_a_served_plant_through_a_killed_server_and_its_own_restart(
    tmp_path, url
):
    plant = served(tmp_path)
    model = {"source": "M.mo", "model": "M", "parameters": {"area": 1}}
    parts = {
        "plant": live(
            url,
            read={
                "h": {"node": "ns=2;s=plant.h"},
                "position": {"node": "ns=2;s=plant.valve", "max_age": False},
            },
        ),
        "ekf": model
        | {"kind": "ekf", "period": "10 min", "measurements": {"h": {"noise": 0.02}}, "test_sensors": False},
        "nmpc": model | {"kind": "nmpc", "period": "10 min", "horizon": 8, "offset_free": False},
    }
    parts["ekf"] |= {"estimate": {"Q_in": {"process_noise": 0.5}}, "process_noise": 3}
    parts["nmpc"] |= {
        "track": {"h": {"setpoint": 2}},
        "moves": {"valve": {"min": 0.5, "max": 3, "weight": 0.5}},
    }
    wires = {
        "ekf.measured": "plant",
        "ekf.input.valve": "plant.position",
        "nmpc.state": "ekf",
        "nmpc.parameter": "ekf",
    }
    document = {
        "duration": "200 d",
        "log_period": "10 min",
        "components": parts,
        "connections": wires | {"plant.valve": "nmpc.valve"},
    }
    (tmp_path / "live.toml").write_text(tomli_w.dumps(document))
    serving = "serve", plant, "--url", url, "--realtime", 3000
    running = "run", tmp_path / "live.toml", "-o", tmp_path / "run", "--realtime", 3000, "--allow-writing"

    def is_controlled():
        return peek(url, "plant.h", "plant.valve") == pytest.approx([2, 3 / 2**0.5], rel=0.01)

    with command(*serving) as server, command(*running) as controller:
        until(is_controlled)
        server.kill()
        time.sleep(1.5)
        with command(*serving):
            until(is_controlled)
            controller.send_signal(signal.SIGTERM)
            controller.wait(60)
            stopped = Run(tmp_path / "run").summary["time_reached"]
            (beat,) = peek(url, "heartbeat")
            with command(*running, "--resume") as again:
                until(lambda: peek(url, "heartbeat")[0] > beat + 3 and is_controlled())
                again.send_signal(signal.SIGTERM)
                again.wait(60)
    result = Run(tmp_path / "run")
    logged = result.signals()
    assert "does not answer" in "".join(result.summary["warnings"])
    assert logged["ekf.parameter.Q_in"].loc[stopped:].to_numpy() == pytest.approx(3, rel=0.1)
    assert logged["plant.h"].loc[stopped + 1 :].isna().iloc[0]
    written = logged["plant.written.valve"]
    assert written.diff().abs().max() == pytest.approx(0.25)
    assert 0.5 <= written.min() < written.max() <= 3


@pytest.fixture
def mock(url):
    """A PLC whose level goes bad or stale when it is told to. It lists what was written."""
    server = sync.Server()
    server.set_endpoint(url)
    index = server.register_namespace("urn:mock")
    tags = {"plant.h": 1.0, "plant.valve": np.float32(1), "heartbeat": np.int16(0)}
    kinds = ua.VariantType.Double, ua.VariantType.Float, ua.VariantType.Int16
    nodes = [
        server.nodes.objects.add_variable(
            ua.NodeId(name, index), name, ua.Variant(np.array(value).item(), kind)
        )
        for (name, value), kind in zip(tags.items(), kinds, strict=True)
    ]
    server.written = []
    server.status = ua.StatusCodes.Good
    server.age = 0
    server.refused = None

    def take(node, attribute, written):
        if node.nodeid.Identifier == server.refused:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadOutOfRange)
        server.written.append((node.nodeid.Identifier, written.Value.Value))
        node.attributes[attribute].value = written

    def level(*_):
        stamp = datetime.now(UTC) - timedelta(seconds=server.age)
        return ua.DataValue(ua.Variant(1.0), ua.StatusCode(server.status), stamp)

    server.aio_obj.set_attribute_value_callback(nodes[0].nodeid, level)
    for node in nodes[1:]:
        node.set_writable()
        server.aio_obj.set_attribute_value_setter(node.nodeid, take)
    server.start()
    yield server
    server.stop()


def beside(url, folder, may_write=True, log_period="10 min", **keys):
    """Run a controller beside the server, with a gain that drives the valve to its limit."""
    parts = {
        "plant": live(url, **keys),
        "pi": {"kind": "pi", "period": "10 min", "gain": 9, "setpoint": "300 cm", "offset": 1},
    }
    system = scenario(
        parts, {"pi.measurement": "plant.h", "plant.valve": "pi.output"}, "2 h", log_period=log_period
    )
    return system.run(folder / "run", realtime=4000, allow_writing=may_write, report=False)


@pytest.mark.parametrize("log_period", ["10 min", slow_case("2 min")])
def test_writes_keep_their_rate_and_bounds_and_each_has_a_heartbeat(tmp_path, url, mock, log_period):
    beside(url, tmp_path, log_period=log_period)
    moves, beats = (
        [value for tag, value in mock.written if tag == name] for name in ("plant.valve", "heartbeat")
    )
    assert 3 < len(moves) <= 12
    steps = np.diff([1, *moves])
    assert steps.min() >= 0
    assert steps.max() == pytest.approx(0.25, abs=1e-6)
    assert max(moves) <= 3
    assert beats == list(range(1, len(moves) + 1))


@pytest.mark.parametrize(
    ("in_scenario", "on_command"), [(True, False), (False, True), slow_case(False, False)]
)
def test_without_both_permissions_the_server_sees_no_write(tmp_path, url, mock, in_scenario, on_command):
    result = beside(url, tmp_path, on_command, allow_writing=in_scenario)
    assert mock.written == []
    assert result.signals()["plant.written.valve"].max() > 1.5
    assert "it only reads" in "".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": ua.StatusCodes.BadSensorFailure}, "BadSensorFailure"),
        slow_case({"status": ua.StatusCodes.Uncertain}, "Uncertain"),
        slow_case({"age": 60}, "stale"),
    ],
)
def test_a_bad_or_stale_reading_is_a_missing_one(tmp_path, url, mock, fault, cause):
    vars(mock).update(fault)
    result = beside(url, tmp_path)
    assert result.signals()["plant.h"].isna().all()
    assert cause in "".join(result.summary["warnings"])
    assert {value for tag, value in mock.written if tag == "plant.valve"} == {1}


def test_a_refused_write_ends_all_writing_and_the_log_has_what_was_taken(tmp_path, url, mock):
    mock.refused = "heartbeat"
    result = beside(url, tmp_path)
    assert mock.written == [("plant.valve", 1.25)]
    assert list(result.signals()["plant.written.valve"].dropna()) == [1.25]
    assert "ends until the run is resumed" in "".join(result.summary["warnings"])


@pytest.mark.slow
def test_a_whole_tag_gets_the_nearest_value(tmp_path, url, mock):
    mock.get_node("ns=2;s=heartbeat").write_value(ua.Variant(1, ua.VariantType.Int16))
    mock.written.clear()
    tag = {"node": "ns=2;s=heartbeat", "min": 0, "max": 1, "max_change": 1}
    plant = live(url, write={"pump": tag}, heartbeat="ns=2;s=plant.valve")
    system = scenario({"plant": plant}, {"plant.pump": 0.001}, log_period="5 min")
    system.run(tmp_path, realtime=4000, allow_writing=True)
    assert {value for name, value in mock.written if name == "heartbeat"} == {0}


@pytest.mark.parametrize(
    ("node", "keys", "cause"),
    [
        slow_case("heartbeat", {"max": 1e5, "max_change": 1}, "whole numbers from -32768 to 32767"),
        ("heartbeat", {}, "max_change at 1 or more"),
        slow_case("plant.h", {}, "does not let us write"),
        slow_case("nothing", {}, "no number at"),
    ],
)
def test_a_tag_that_cannot_take_its_moves_is_refused_before_any_write(tmp_path, url, mock, node, keys, cause):
    tag = {"node": f"ns=2;s={node}", "min": 0, "max": 3, "max_change": 0.5} | keys
    with pytest.raises(InputError, match=cause):
        beside(url, tmp_path, write={"valve": tag}, heartbeat="ns=2;s=plant.valve")
    assert mock.written == []


@pytest.mark.slow
def test_a_move_that_comes_too_late_is_not_written(tmp_path, url, mock):
    (tmp_path / "slow.py").write_text(
        "import time, sluiceway\nclass Slow(sluiceway.Controller):\n inputs = {}\n outputs = {'u': ''}\n"
        " def step(self, now, inputs):\n  time.sleep(now == 1200)\n  return {'u': 3 if now == 1200 else 1}\n"
    )
    parts = {
        "plant": live(url),
        "slow": {"kind": "python", "file": tmp_path / "slow.py", "class": "Slow", "period": "10 min"},
    }
    result = scenario(parts, {"plant.valve": "slow.u"}, "3 h").run(
        tmp_path / "run", realtime=4000, allow_writing=True
    )
    assert {value for tag, value in mock.written if tag == "plant.valve"} == {1}
    assert "fell behind" in "".join(result.summary["warnings"])


def test_a_served_plant_takes_only_its_inputs_within_their_range(tmp_path, url):
    with (
        command("serve", served(tmp_path), "--url", url),
        sync.Client(url.replace("//", "//admin@")) as client,
    ):
        for name, value, cause in (
            ("plant.h", 1.0, "BadUserAccessDenied"),
            ("plant.valve", 9.0, "BadOutOfRange"),
        ):
            with pytest.raises(ua.UaStatusCodeError, match=cause):
                client.get_node(f"ns=2;s={name}").write_value(value)
        assert peek(url, "plant.valve") == [1]
        with pytest.raises(InputError, match="gives it in m, not in cm"):
            beside(url, tmp_path, read={"h": {"node": "ns=2;s=plant.h", "unit": "cm"}})


@pytest.mark.slow
def test_an_encrypted_connection_needs_a_trusted_certificate_and_the_password(tmp_path, url, monkeypatch):
    files = {
        name: (tmp_path / f"{name}.der", tmp_path / f"{name}.pem")
        for name in ("server", "client", "stranger")
    }
    for name, (certificate, key) in files.items():
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        asyncio.run(
            setup_self_signed_certificate(key, certificate, f"urn:test:{name}", "localhost", uses, {})
        )

    def keys(name, security="encrypt"):
        paths = {
            "certificate": files[name][0],
            "private_key": files[name][1],
            "server_certificate": files["server"][0],
        }
        return paths | {"security": security, "user": "operator"}

    flags = (
        "--certificate",
        files["server"][0],
        "--private-key",
        files["server"][1],
        "--trust",
        files["client"][0],
    )
    with command(
        "serve", served(tmp_path), "--url", url, *flags, "--user", "operator", **{PASSWORD: "s3cr3t!"}
    ):
        for number, (password, credentials) in enumerate(
            [("wrong", keys("client")), ("s3cr3t!", keys("stranger")), ("s3cr3t!", {"user": "operator"})]
        ):
            monkeypatch.setenv(PASSWORD, password)
            with pytest.raises(RunError, match="does not let us in"):
                beside(url, tmp_path / str(number), **credentials)
        for security in ("sign", "encrypt"):
            assert (
                beside(url, tmp_path / security, **keys("client", security)).signals()["plant.online"].max()
                == 1
            )
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"s3cr3t!" in path.read_bytes()]


def test_nothing_is_served_beyond_loopback_without_security(tmp_path, monkeypatch):
    monkeypatch.setattr("asyncua.Server.start", pytest.fail)
    with pytest.raises(InputError, match="only loopback is served"):
        serve(Scenario(served(tmp_path)), "opc.tcp://0.0.0.0:4840")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"url": "opc.tcp://me:s3cr3t@127.0.0.1:1"}, "no user or password"),
        ({"password": "s3cr3t"}, 'no key "password"'),
        ({"heartbeat": None}, "by which the PLC can take over"),
        ({"security": "encrypt"}, "certificate, private_key"),
        ({"read": {"h": {"node": "tank level"}}}, "not a node's id"),
        ({"write": {"valve": {"node": "i=1", "min": 0, "max": 1}}}, '"max_change" is missing'),
    ],
)
def test_bad_keys_are_refused_before_anything_is_stored(tmp_path, url, keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        beside(**{"url": url} | keys, folder=tmp_path)
    assert "s3cr3t" not in str(refusal.value)
    assert not list(tmp_path.iterdir())


def test_a_live_plant_needs_the_wall_clock_and_a_simulated_one_gives_the_same_on_it(tmp_path, url):
    with pytest.raises(InputError, match="--realtime"):
        scenario({"plant": live(url)}, {"plant.valve": 1}).run(tmp_path / "live")
    parts = {"plant": modelica(tmp_path, TANK), "feed": table(["time [h]", "Q"], (0, 1), (1, 3))}
    system = scenario(parts, {"plant.Q_in": "feed.Q"}, settle="1 h", settle_on="first")
    assert system.run(tmp_path / "a", realtime=1e4).signals().equals(system.run(tmp_path / "b").signals())
