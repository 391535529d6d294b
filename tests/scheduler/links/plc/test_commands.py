"""`check` and `points` on a site with PLCs."""

import json

import pytest
from typer.testing import CliRunner

from config.errors import InputError, NoResultError
from config.loader import load_site
from scheduler.cli.main import app
from scheduler.links.plc import protocols
from scheduler.links.plc.checks import require_links
from tests.scheduler.links.plc.support import modbus, opcua, server_text, write_site

WORD = "{address: 1, type: uint16}"


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def problems(path):
    error = invoke("check", path).exception
    assert isinstance(error, InputError), error
    return error.problems


@pytest.mark.parametrize(
    ("direction", "point", "words"),
    [
        ("read", f"sco.battery: {WORD}", "Did you mean 'soc'?"),
        ("read", f"soc: {WORD}", "Write it as soc.STORE."),
        ("read", f"kw.battery: {WORD}", "It belongs under `write`."),
        ("read", f"soc.batery: {WORD}", "Did you mean 'battery'?"),
        ("read", f"soc.boiler: {WORD}", "'boiler' is not one of the site's stores"),
        ("read", f"series.load_kw: {WORD}", "'load_kw' is not one of the site's series"),
        ("read", f"out.nothing: {WORD}", "'nothing' is not one of the site's devices"),
        ("read", f"batteries.station: {WORD}", "Write it as batteries.STATION.BAND."),
        ("read", f"batteries.station.1: {WORD}", "Map every band"),
        ("read", "soc.battery: {address: 1}", "`type` is missing"),
        ("read", "soc.battery: {address: 1, type: unit16}", "Did you mean 'uint16'?"),
        ("read", "soc.battery: {address: 1, table: coil}", "does not fit a single bit"),
        ("read", "soc.battery: {address: 65535, type: float32}", "would pass the last address"),
        ("read", "soc.battery: {address: 1, type: uint16, scale: 0}", "must not be zero"),
        ("read", "on.chp: {address: 1, table: coil, type: int32}", "coil 1-2 is a single bit"),
        ("write", f"on.boiler: {WORD}", "'boiler' is not one of the site's units with a commitment"),
        ("write", f"cap.battery: {WORD}", "'battery' is not one of the site's renewables"),
        ("write", f"heartbeat.plc: {WORD}", "Write it as heartbeat."),
        ("write", "kw.chp: {address: 1, type: int16, table: input}", "an input register cannot be written"),
        ("write", "on.chp: {address: 1, bit: 0}", "one bit of a register cannot be written"),
        ("write", "heartbeat: {address: 1, type: uint16, scale: 2}", "takes no `scale`"),
        ("write", "kw.pv: {address: 1, type: uint16, uncapped_kw: 2}", "takes no `uncapped_kw`"),
    ],
)
def test_a_faulty_point_is_reported_once_at_its_line(tmp_path, direction, point, words):
    path = write_site(tmp_path, modbus(502, **{direction: [point]}))
    (problem,) = problems(path)
    assert words in str(problem)
    assert problem.place.startswith(f"daemon.modbus.plc.{direction}.{point.partition(':')[0]}")
    assert problem.line == len(path.read_text().splitlines())


def test_overlaps_are_found_across_directions_and_entries_together_with_unknown_points(tmp_path):
    read = [
        "series.power_kw: {address: 10, type: float32}",
        "soc.battery: {address: 11, type: uint16}",
        "power_kw.pv: {address: 10, type: float32, table: input}",
        "out.chp: {address: 12, bit: 0}",
        "out.pv: {address: 12, bit: 1}",
        *(f"batteries.station.{band}: {{address: {20 + band}, type: uint16}}" for band in range(2)),
    ]
    first = modbus(502, read=read, write=["kw.chp: {address: 12, type: int16}"])
    again = modbus(502, read=["power_kw.chp: {address: 9, type: int32}"], name="again")
    other = modbus(502, "unit: 2", read=["out.chp: {address: 10, type: uint16}"], name="other")
    nodes = opcua(4840, read=["on.chp: {node: i=5}"], write=["on.chp: {node: i=5}"])
    path = write_site(tmp_path, first, *(one.removeprefix("  modbus:\n") for one in (again, other)), nodes)
    assert [f"{one.place.removeprefix('daemon.')}: {one.cause}" for one in problems(path)] == [
        "modbus.plc.read.soc.battery: holding 11 overlaps modbus.plc.read.series.power_kw",
        "modbus.plc.read.batteries.station.0: has 2 counts, but the station has 3 bands",
        "modbus.plc.write.kw.chp: holding 12 overlaps modbus.plc.read.out.chp",
        "modbus.again.read.power_kw.chp: holding 9-10 overlaps modbus.plc.read.series.power_kw",
        "modbus.other.read.out.chp: is also read as modbus.plc.read.out.chp, and each flag would undo the other",
        "opcua.plc.write.on.chp: i=5 overlaps opcua.plc.read.on.chp",
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["url: opc.tcp://me:hunter2@plc:4840"], "must hold no user or password"),
        (["url: opc.tcp://plc", "password: hunter2"], "Did you mean 'password_env'?"),
        (["url: opc.tcp://plc", "password_env: hunter2"], "must be the name"),
        (["url: http://plc"], "expected an endpoint"),
        (["url: opc.tcp://plc", "read: {on.chp: {node: Chp.Running}}"], "expected a node ID"),
        (["url: opc.tcp://plc", "security: {cert_file: a, key_file: b}"], "Add `server_cert_file`"),
    ],
)
def test_a_faulty_opcua_server_is_reported_with_no_secret(tmp_path, keys, words):
    (problem,) = problems(write_site(tmp_path, server_text("opcua", keys)))
    assert words in str(problem)
    assert "hunter2" not in str(problem)


def test_a_missing_extra_names_its_pip_command(tmp_path, monkeypatch):
    monkeypatch.setattr(protocols, "find_spec", lambda name: None)
    found = problems(write_site(tmp_path, modbus(502), opcua(4840)))
    assert [one.fix for one in found] == [f"Run: pip install 'steadyhub[{name}]'" for name in ("modbus", "opcua")]


def test_only_a_link_that_would_connect_needs_its_password(tmp_path, monkeypatch):
    monkeypatch.delenv("STEADYHUB_OPCUA_PASSWORD", raising=False)
    path = write_site(tmp_path, opcua(4840, "username: operator"))
    assert "opcua.plc: 0 points to read, 0 to write" in invoke("check", path).stdout
    require_links(load_site(path), is_simulated=True)
    with pytest.raises(InputError, match="STEADYHUB_OPCUA_PASSWORD is not set"):
        require_links(load_site(path), is_simulated=False)


def test_points_shows_what_every_point_holds_and_writes_nothing(tmp_path, plc):
    plc.holding |= {100: 700, 200: 0xFF85, 210: 41}
    read = ["soc.battery: {address: 100, type: uint16, scale: 0.001}", "on.chp: {address: 7, table: coil}"]
    write = ["kw.battery: {address: 200, type: int16, scale: 0.1}", "heartbeat: {address: 210, type: uint16}"]
    path = write_site(tmp_path, modbus(plc.port, read=read, write=write))
    shown = invoke("points", path, "--server", "plc")
    assert shown.exit_code == 0
    assert [line.split() for line in shown.stdout.splitlines()[4:8]] == [
        ["soc.battery", "read", "holding", "100", "700", "0.7"],
        ["on.chp", "read", "coil", "7", "true", "true"],
        ["kw.battery", "write", "holding", "200", "-123", "-12.3"],
        ["heartbeat", "write", "holding", "210", "41", "41"],
    ]

    plc.holding[100] = 7000
    plc.refused.add(200)
    faulty = invoke("points", path, "--json")
    document = json.loads(faulty.stdout)
    soc, on, kw, _ = document["servers"]["modbus.plc"]["points"]
    assert (document["ok"], type(faulty.exception)) == (False, NoResultError)
    assert (soc["raw"], soc["value"], on["fault"], kw["value"]) == (7000, 7, None, None)
    assert soc["fault"].startswith("7 is refused")
    assert "illegal data address" in kw["fault"]
    assert plc.writes == []

    plc.stop()
    assert "cannot be reached: Connection refused" in invoke("points", path).stdout
    assert "Did you mean 'plc'?" in str(invoke("points", path, "--server", "plk").exception)
