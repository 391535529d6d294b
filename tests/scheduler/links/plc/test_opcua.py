"""One link against asyncua's server."""

import math
import subprocess
import threading

import pytest

from config.loader import load_site
from scheduler.links.plc.checks import missing_requirements
from tests.scheduler.links.plc.servers import NAMESPACE, PASSWORD, OpcUaPlc, Wire
from tests.scheduler.links.plc.support import opcua, write_site

SOC = "soc.battery: {node: ns=2;s=Charge, type: uint16, scale: 0.001}"
HEARTBEAT = "heartbeat: {node: ns=2;s=Heartbeat}"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, alias in (("server", "URI:urn:freeopcua:python:server"), ("hub", "URI:urn:hub"), ("plain", "DNS:hub")):
        request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -days 1 -addext subjectAltName={alias}"
        files = f"-keyout {name}-key.pem -outform der -out {name}.der"
        subprocess.run(["openssl", *request.split(), *files.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def running(keys):
    policies = ["NoSecurity", "Basic256Sha256_SignAndEncrypt", "Aes128Sha256RsaOaep_Sign", "Aes256Sha256RsaPss_Sign"]
    with OpcUaPlc(keys / "server.der", keys / "server-key.pem", policies) as server:
        yield server


@pytest.fixture
def server(running):
    running.limit(0)
    running.set("Charge", 700, "UInt16")
    running.set("Heartbeat", 0, "UInt32")
    return running


def security(keys, more="", own="hub", key="hub", theirs="server"):
    files = f"cert_file: {keys}/{own}.der, key_file: {keys}/{key}-key.pem, server_cert_file: {keys}/{theirs}.der"
    return f"security: {{{files}, {more}}}"


def test_only_good_numbers_are_readings_and_requests_keep_to_the_servers_limit(server, bench):
    server.limit(3)
    server.set("Running", True, "Boolean")
    server.set("Load", 123.5, "Float")
    server.set("Dead", 1.0, "Double", status="BadSensorFailure")
    server.set("Stale", 1.0, "Double", status="UncertainLastUsableValue")
    server.set("Nan", math.nan, "Double")
    server.set("Text", "7", "String")
    server.set("Switch", True, "Boolean")
    bad = {"grid": "Dead", "boiler": "Stale", "chp": "Nan", "pv": "Text", "battery": "Switch", "station": "Absent"}
    read = [
        SOC,
        "on.chp: {node: ns=2;s=Running}",
        f"series.power_kw: {{node: 'nsu={NAMESPACE};s=Load'}}",
        "co2_today_kg: {node: 'nsu=urn:other;i=1'}",
        *(f"power_kw.{device}: {{node: ns=2;s={node}}}" for device, node in bad.items()),
    ]
    one = bench(opcua(server.port, read=read))
    assert one.poll().unread == {
        "co2_today_kg": "the server has no namespace urn:other",
        "power_kw.grid": "its status is BadSensorFailure",
        "power_kw.boiler": "its status is UncertainLastUsableValue",
        "power_kw.chp": "it holds nan",
        "power_kw.pv": "it holds a str, not a number",
        "power_kw.battery": "it holds true or false, not a number",
        "power_kw.station": "its status is BadNodeIdUnknown",
    }
    assert one.measured == {"soc": {"battery": 0.7}, "on": {"chp": True}, "series": {"power_kw": 123.5}}


def test_setpoints_take_each_nodes_own_type_and_a_refusal_stops_the_heartbeat(server, bench):
    for name, value, kind in (("Battery", 0, "Int16"), ("Chp", 0.0, "Double"), ("On", False, "Boolean")):
        server.set(name, value, kind)
    write = [
        "kw.battery: {node: ns=2;s=Battery, scale: 0.1}",
        "kw.chp: {node: ns=2;s=Chp, type: float32}",
        "on.chp: {node: ns=2;s=On}",
        HEARTBEAT,
    ]
    one = bench(opcua(server.port, write=write))
    assert one.poll().trouble == ""
    assert [server.get(name) for name in ("Battery", "Chp", "On", "Heartbeat")] == [-123, 62.5, True, 1]

    assert "4000 does not fit int16" in one.order("battery", 4000).poll().trouble
    assert server.get("Battery") == 32767
    server.set("Chp", 0.0, "Double", writable=False)
    assert one.order("battery", 1).poll().trouble == "cannot write kw.chp: the server answered BadUserAccessDenied"
    assert (server.get("Battery"), server.get("Heartbeat")) == (10, 1)
    server.set("Chp", 0.0, "Double")
    assert one.poll().is_up
    assert server.get("Heartbeat") == 2


def test_a_node_that_is_absent_or_no_number_is_not_written(server, bench):
    server.set("Text", "7", "String")
    one = bench(opcua(server.port, write=["kw.chp: {node: ns=2;s=Absent}", "kw.pv: {node: ns=2;s=Text}", HEARTBEAT]))
    assert one.poll().unwritten == {
        "kw.chp": "its status is BadNodeIdUnknown",
        "kw.pv": "its data type is not a built-in number, so it needs a `type` in the site file",
    }
    assert server.get("Heartbeat") == 0


def test_it_connects_again_after_a_cut_and_a_stall_and_leaves_no_thread(server, bench):
    with Wire(server.port) as wire:
        one = bench(opcua(wire.port, "timeout: 2s", write=[HEARTBEAT]))
        one.poll()
        loop = one.link._connection._loop
        wire.cut()
        assert one.poll().is_up
        assert loop not in threading.enumerate()
        wire.is_stalled = True
        assert one.poll().trouble == "the server did not answer within 2 s"
        wire.is_stalled = False
        assert one.poll().is_up
    assert one.poll().trouble == f"opc.tcp://127.0.0.1:{wire.port} cannot be reached: Connection refused"
    assert server.get("Heartbeat") == 3


@pytest.mark.parametrize(
    ("more", "is_readable"),
    [
        ("", False),
        ("policy: Aes128_Sha256_RsaOaep, mode: sign", True),
        ("policy: Aes256_Sha256_RsaPss, mode: sign", True),
    ],
)
def test_it_signs_in_over_a_secure_channel(server, bench, keys, monkeypatch, more, is_readable):
    monkeypatch.setenv("STEADYHUB_OPCUA_PASSWORD", PASSWORD)
    with Wire(server.port) as wire:
        one = bench(opcua(wire.port, "username: operator", security(keys, more), read=[SOC]))
        assert one.poll().trouble == ""
        one.link.disconnect()
    assert one.measured == {"soc": {"battery": 0.7}}
    assert server.sessions[-1] == ("operator", (keys / "hub.der").read_bytes())
    assert (b"Charge" in wire.passed, PASSWORD.encode() in wire.passed) == (is_readable, False)


def test_a_wrong_password_is_a_trouble_and_is_not_logged(server, bench, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("PLC_PASSWORD", "not-the-one")
    one = bench(opcua(server.port, "username: operator", "password_env: PLC_PASSWORD", read=[SOC]))
    assert one.poll().trouble == "the server answered BadUserAccessDenied"
    assert "BadUserAccessDenied" in caplog.text
    assert "not-the-one" not in caplog.text


def test_a_server_with_another_certificate_or_policy_gets_no_session(server, bench, keys):
    before = len(server.sessions)
    trouble = bench(opcua(server.port, security(keys, theirs="plain"), read=[SOC])).poll().trouble
    assert trouble == f"the server's certificate is not the one in {keys}/plain.der"
    trouble = bench(opcua(server.port, security(keys, "mode: sign"), read=[SOC])).poll().trouble
    assert trouble.startswith("the site file asks for Basic256Sha256 with sign, and the server offers no security, ")
    assert len(server.sessions) == before


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"theirs": "absent"}, "absent.der: No such file"),
        ({"key": "server"}, "is not the RSA key of"),
        ({"own": "plain", "key": "plain"}, "names no application URI"),
    ],
)
def test_certificates_that_cannot_be_used_are_found_with_no_server(tmp_path, keys, files, cause):
    (problem,) = missing_requirements(load_site(write_site(tmp_path, opcua(4840, security(keys, **files)))))
    assert problem.place == "daemon.opcua.plc.security"
    assert cause in problem.cause
