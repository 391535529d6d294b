"""Links on their own threads, in a daemon whose clock and workers the test moves."""

import pytest

from scheduler.daemon import core
from scheduler.links.plc import link
from tests.scheduler.daemon.harness import SITE, eventually
from tests.scheduler.daemon.rig import Rig
from tests.scheduler.links.plc.servers import ModbusPlc, Wire
from tests.scheduler.links.plc.support import modbus

SOC = "soc.battery: {address: 100, type: uint16, scale: 0.001}"
# The boiler serves the 80 kW of heat, and without it the heat pump does.
WRITE = [
    "kw.boiler: {address: 200, type: uint16}",
    "kw.heat_pump: {address: 201, type: uint16}",
    "heartbeat: {address: 210, type: uint16}",
]
PLC = {"protocol": "modbus", "server": "plc"}


@pytest.fixture
def linked(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "RETRY_SECONDS", 0.05)
    rigs = []

    def make(servers):
        rigs.append(rig := Rig(tmp_path, f"{SITE}daemon:\n{servers}"))
        rig.work().service.watch_site_file()
        return rig

    yield make
    for rig in rigs:
        rig.service.close()


def polled(rig):
    for one in rig.service.plcs.links.values():
        eventually(one.has_tried.is_set)
    return rig


def several(*servers):
    return servers[0] + "".join(one.removeprefix("  modbus:\n") for one in servers[1:])


def test_an_outage_reaches_the_registers_with_no_poll_while_another_server_stalls(plc, linked):
    plc.holding[100] = 250
    with Wire(plc.port) as wire:
        wire.is_stalled = True
        stalled = modbus(wire.port, "timeout: 1h", write=WRITE, name="stalled")
        rig = linked(several(stalled, modbus(plc.port, "every: 1h", read=[SOC], write=WRITE)))
        eventually(lambda: wire.swallowed and rig.metric("plc_up", **PLC))
        assert (plc.holding[200], plc.holding[201], 210 in plc.holding) == (80, 0, True)
        assert rig.metric("state_of_charge_ratio", device="battery") == 0.25

        rig.post("outages", device="boiler").raise_for_status()
        rig.work()
        eventually(lambda: (plc.holding[200], plc.holding[201]) == (0, 80))
        assert rig.get("status")["troubles"] == {"modbus.stalled": "not connected yet"}
        rig.service.close()  # It would take an hour, if it waited.


def test_faults_of_the_link_show_in_the_status_and_the_metrics_until_they_end(plc, linked):
    plc.stop()
    rig = polled(linked(modbus(plc.port, read=[SOC], write=WRITE)))
    assert "cannot be reached" in rig.get("status")["troubles"]["modbus.plc"]
    assert (rig.metric("plc_up", **PLC), rig.metric("plc_point_unread", **PLC, point="soc.battery")) == (0, None)

    plc.refused |= {100, 201}
    plc.start()
    eventually(lambda: rig.metric("plc_point_unread", **PLC, point="soc.battery"))
    assert rig.get("status")["troubles"]["modbus.plc"].startswith("cannot write kw.heat_pump: the server answered")
    assert (rig.metric("plc_up", **PLC), 210 in plc.holding) == (0, False)

    plc.refused.clear()
    eventually(lambda: not rig.get("status")["troubles"])
    assert (rig.metric("plc_up", **PLC), rig.metric("plc_point_unread", **PLC, point="soc.battery")) == (1, 0)


def test_nothing_is_written_in_shadow_mode_and_edits_start_change_and_stop_links(plc, linked):
    plc.holding[100] = 250
    server = modbus(plc.port, "every: 1h", read=[SOC], write=WRITE)
    rig = polled(linked("  shadow: true\n" + server))
    assert (plc.writes, rig.metric("state_of_charge_ratio", device="battery")) == ([], 0.25)

    rig.edit(f"{SITE}daemon:\n{server}")
    eventually(lambda: plc.holding.get(200) == 80)
    (first,) = rig.service.plcs.links.values()
    rig.edit(f"{SITE}daemon:\n{server.replace('address: 200', 'address: 300')}")
    eventually(lambda: plc.holding.get(300) == 80 and not first._thread.is_alive())

    (second,) = rig.service.plcs.links.values()
    rig.edit(f"{SITE}daemon:\n{server.replace('kw.boiler', 'kw.boilr')}")
    assert "Did you mean 'boiler'?" in rig.get("status")["troubles"]["site_file"]
    assert list(rig.service.plcs.links.values()) == [second]
    rig.edit(SITE)
    eventually(lambda: not second._thread.is_alive())
    assert rig.metric("plc_up", **PLC) is None


def test_a_stalled_scheduler_or_a_lapsed_schedule_gives_no_heartbeat(plc, linked, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(core, "STALLED_SECONDS", 0)
        rig = polled(linked(modbus(plc.port, "every: 1h", write=WRITE)))
    assert plc.holding == {200: 80, 201: 0}
    rig.time += 3 * 86400
    assert rig.service.plcs.setpoints() is None


def test_a_simulation_connects_only_to_the_servers_that_ask_for_it(plc, linked):
    rig = linked(several(modbus(plc.port, "in_simulation: true"), modbus(plc.port, name="real")))
    assert len(rig.service.plcs.links) == 2
    rig.daemon.simulation = object()
    rig.service.plcs.follow_site()
    assert list(rig.service.plcs.links) == [("modbus", "plc")]


def test_a_fault_flag_ends_only_its_own_outage_and_an_unread_flag_none(plc, linked):
    with ModbusPlc() as other:
        plc.holding[1] = other.holding[1] = 1
        boiler = modbus(plc.port, read=["out.boiler: {address: 1, type: uint16}", "out.battery: {address: 2, bit: 0}"])
        pump = modbus(other.port, read=["out.heat_pump: {address: 1, type: uint16}", SOC], name="other")
        rig = polled(linked(several(boiler, pump)))
        rig.post("outages", device="battery").raise_for_status()

        def out():
            return {outage["device"] for outage in rig.get("outages")["outages"]}

        assert out() == {"boiler", "heat_pump", "battery"}
        other.refused.add(1)
        plc.holding[1] = 0
        eventually(lambda: "boiler" not in out() and "modbus.other" in rig.service.plcs.troubles)
        assert out() == {"heat_pump", "battery"}
