"""One link against pymodbus's server. The registers' contents are worked out by hand, or come from mbpoll."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from pymodbus.constants import ExcCodes

from config.plc import ModbusPoint
from scheduler.links.plc.modbus import _MOST_READ, _MOST_WRITTEN, blocks_of
from scheduler.links.plc.outputs import next_beat
from tests.scheduler.links.plc.servers import Wire
from tests.scheduler.links.plc.support import SETPOINTS, modbus

SOC = "soc.battery: {address: 100, type: uint16, scale: 0.001}"
BATTERY = "kw.battery: {address: 200, type: int16, scale: 0.1}"
HEARTBEAT = "heartbeat: {address: 210, type: uint16}"


def test_every_field_of_a_measurement_is_read_from_any_table(plc, bench):
    plc.holding |= {100: 700, 102: 0x42F7, 103: 0x0000, 104: 0xFF85, 110: 4, 111: 0, 112: 9, 120: 0b0100}
    plc.inputs |= {0: 0x0001, 1: 0x86A0, 2: 0x86A0, 3: 0x0001, 4: 0xFFFF, 5: 0xFFFE, 6: 0, 7: 1, 8: 0, 9: 0}
    read = [
        SOC,
        "series.power_kw: {address: 102, type: float32}",
        "power_kw.battery: {address: 104, type: int16, scale: 0.1}",
        *(f"batteries.station.{band}: {{address: {110 + band}, type: uint16}}" for band in (2, 0, 1)),
        "out.boiler: {address: 120, bit: 2}",
        "out.heat_pump: {address: 120, bit: 3}",
        "out.pv: {address: 6, table: coil}",
        "out.chp: {address: 7, table: coil}",
        "on.chp: {address: 7, table: discrete_input}",
        "month_peak_kw.grid: {address: 0, table: input, type: uint32, scale: 0.001}",
        "discharged_today_kwh.battery: {address: 2, table: input, type: uint32, word_order: low_first}",
        "power_kw.grid: {address: 4, table: input, type: int32, scale: -1}",
        "co2_today_kg: {address: 6, table: input, type: uint64}",
    ]
    one = bench(modbus(plc.port, read=read))
    assert one.poll().trouble == ""
    assert one.measured == {
        "soc": {"battery": 0.7},
        "series": {"power_kw": 123.5},
        "power_kw": {"battery": -12.3, "grid": 2},
        "batteries": {"station": [4, 0, 9]},
        "on": {"chp": True},
        "month_peak_kw": {"grid": 100},
        "discharged_today_kwh": {"battery": 100_000},
        "co2_today_kg": 2**32,
    }
    assert one.polls[-1].flags == {"boiler": True, "heat_pump": False, "pv": False, "chp": True}
    registers = sorted(request for request in plc.requests if request[0] in (3, 4))
    assert registers == [(3, 100, 1), (3, 102, 3), (3, 110, 3), (3, 120, 1), (4, 0, 10)]


def mbpoll(plc, *arguments):
    command = ["mbpoll", "-m", "tcp", "-p", str(plc.port), "-a", "1", "-0", "-1", *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(?:\d+ \()?(-?[\d.]+)", output, re.MULTILINE)]


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs mbpoll")
@pytest.mark.parametrize(("order", "flags"), [("high_first", ["-B"]), ("low_first", [])])
def test_mbpoll_agrees_on_the_layout_in_both_directions(plc, bench, order, flags):
    mbpoll(plc, *flags, "-r", 10, "-t", "4:float", "127.0.0.1", 1234.5)
    mbpoll(plc, *flags, "-r", 12, "-t", "4:int", "127.0.0.1", "--", -70001)
    read = ["series.power_kw: {address: 10, type: float32}", "power_kw.grid: {address: 12, type: int32}"]
    write = [
        BATTERY,
        "kw.chp: {address: 201, type: float32}",
        "kw.grid: {address: 203, type: uint32}",
        "kw.boiler: {address: 205, type: int32, scale: -0.001}",
        "on.chp: {address: 20, table: coil}",
        "curtailed.pv: {address: 21, table: coil}",
        "heartbeat: {address: 23, table: coil}",
    ]
    one = bench(modbus(plc.port, f"word_order: {order}", read=read, write=write))
    assert one.poll().trouble == ""
    assert one.measured == {"series": {"power_kw": 1234.5}, "power_kw": {"grid": -70001}}
    assert mbpoll(plc, "-r", 200, "-t", 4, "127.0.0.1") == [-123]
    assert mbpoll(plc, *flags, "-r", 201, "-t", "4:float", "127.0.0.1") == [62.5]
    assert mbpoll(plc, *flags, "-r", 203, "-c", 2, "-t", "4:int", "127.0.0.1") == [70000, -80000]
    assert mbpoll(plc, "-r", 20, "-c", 4, "-t", 0, "127.0.0.1") == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("most", "table", "kind", "sizes"),
    [
        (_MOST_READ, "holding", "uint16", [125, 5]),
        (_MOST_READ, "input", "float32", [62, 62, 6]),
        (_MOST_WRITTEN, "holding", "uint16", [123, 7]),
        (_MOST_WRITTEN, "holding", "int32", [61, 61, 8]),
        (_MOST_READ, "coil", "bool", [2000, 1]),
        (_MOST_WRITTEN, "coil", "bool", [1968, 1]),
    ],
)
def test_blocks_keep_to_the_protocols_sizes_and_split_no_point(most, table, kind, sizes):
    width = 2 if "32" in kind else 1
    points = {str(at): ModbusPoint(address=at * width, table=table, type=kind) for at in range(sum(sizes))}
    assert list(map(len, blocks_of(points, most))) == sizes


def test_each_bad_point_is_named_and_its_neighbours_count(plc, bench):
    plc.holding |= {100: 65535, 101: 0x7FC0, 102: 0, 104: 40, 105: 0xFFFF, 106: 1, 107: 1, 108: 1}
    plc.refused |= {103, 108}
    read = [
        SOC,
        "series.power_kw: {address: 101, type: float32}",
        "power_kw.boiler: {address: 103, type: int16}",
        "power_kw.grid: {address: 104, type: int16}",
        "month_peak_kw.grid: {address: 105, type: int16}",
        *(f"batteries.station.{band}: {{address: {106 + band}, type: uint16}}" for band in range(3)),
    ]
    one = bench(modbus(plc.port, read=read, write=[HEARTBEAT]))
    health = one.poll()
    assert one.measured == {"power_kw": {"grid": 40}}
    assert health.is_up
    assert plc.holding[210] == 1
    assert health.unread["soc.battery"].startswith("65.535 is refused: ")
    assert health.unread["month_peak_kw.grid"].startswith("-1 is refused: ")
    assert health.unread["series.power_kw"] == "it holds nan"
    assert health.unread["batteries.station.0"] == "another band of the station was not read"
    refusal = "the server answered with exception 2 (illegal data address)"
    assert f"cannot read power_kw.boiler, batteries.station.2: {refusal}" in health.trouble
    plc.refused.clear()
    assert set(one.poll().unread) == {"soc.battery", "series.power_kw", "month_peak_kw.grid"}


@pytest.mark.parametrize(
    ("kind", "kw", "register", "fits"),
    [
        ("int16", 3276.7, 0x7FFF, True),
        ("int16", 3276.8, 0x7FFF, False),
        ("int16", -3276.8, 0x8000, True),
        ("int16", -3276.9, 0x8000, False),
        ("uint16", -0.04, 0, True),
        ("uint16", -5, 0, False),
        ("uint16", 6553.6, 0xFFFF, False),
    ],
)
def test_a_value_that_does_not_fit_is_held_at_the_limit_and_stops_the_heartbeat(plc, bench, kind, kw, register, fits):
    one = bench(modbus(plc.port, write=[BATTERY.replace("int16", kind), HEARTBEAT]))
    one.order("battery", 10).poll()
    health = one.order("battery", kw).poll()
    assert (plc.holding[200], plc.holding[210], health.is_up) == (register, 2 if fits else 1, fits)
    assert (f"cannot write kw.battery: {kw:g} does not fit {kind} at a scale of 0.1" in health.trouble) != fits
    assert one.order("battery", 10).poll().is_up


def test_the_heartbeat_comes_last_and_only_while_all_is_well(plc, bench):
    one = bench(modbus(plc.port, write=[BATTERY, "on.chp: {address: 201, type: uint16}", HEARTBEAT]))
    one.poll()
    assert plc.writes == [(16, 200, 2), (16, 210, 1)]

    plc.refused.add(200)
    del plc.holding[201]
    assert one.poll().trouble == "cannot write kw.battery: the server answered with exception 2 (illegal data address)"
    assert (plc.holding[201], plc.holding[210]) == (1, 1)

    plc.refused.clear()
    one.is_healthy = False
    one.poll()
    one.is_healthy, one.given = True, replace(SETPOINTS, on={})
    assert one.poll().trouble == "cannot write on.chp: the schedule in force has no setpoint for it"
    one.given, before = None, len(plc.writes)
    one.poll()
    assert (plc.holding[210], len(plc.writes)) == (1, before)

    one.given = SETPOINTS
    one.poll()
    assert plc.holding[210] == 2
    plc.refused.add(210)
    assert list(one.poll().unwritten) == ["heartbeat"]


@pytest.mark.parametrize(("kind", "last"), [("bool", 1), ("int16", 32767), ("uint16", 65535), ("float32", 8388608)])
def test_the_heartbeat_starts_again_after_its_highest_count(kind, last):
    assert (next_beat(last - 1, kind), next_beat(last, kind)) == (last, 0)


@pytest.mark.parametrize(("keys", "uncapped"), [("", 65535), (", uncapped_kw: 40", 400)])
def test_a_cap_is_lifted_when_curtailment_ends(plc, bench, keys, uncapped):
    write = [f"cap.pv: {{address: 0, type: uint16, scale: 0.1{keys}}}", "curtailed.pv: {address: 1, type: uint16}"]
    one = bench(modbus(plc.port, write=write))
    one.poll()
    assert plc.holding == {0: 250, 1: 1}
    one.given = replace(SETPOINTS, curtailed=(), caps={})
    assert one.poll().is_up
    assert plc.holding == {0: uncapped, 1: 0}


def test_a_server_that_restarts_is_down_and_then_gets_its_setpoints_again(plc, bench):
    one = bench(modbus(plc.port, write=[BATTERY]))
    one.poll()
    plc.stop()
    plc.holding.clear()
    assert one.poll().trouble == f"127.0.0.1:{plc.port} cannot be reached: Connection refused"
    plc.start()
    assert one.poll().is_up
    assert plc.holding == {200: 65536 - 123}


def test_a_unit_that_a_gateway_cannot_reach_is_down(plc, bench):
    plc.exception = ExcCodes.GATEWAY_NO_RESPONSE
    plc.refused.add(100)
    health = bench(modbus(plc.port, read=[SOC])).poll()
    assert not health.is_up
    assert health.trouble == "the server answered with exception 11 (gateway target device failed to respond)"


def test_a_connection_that_was_ended_while_idle_is_no_trouble(plc, bench):
    with Wire(plc.port) as wire:
        one = bench(modbus(wire.port, write=[HEARTBEAT]))
        one.poll()
        wire.cut()
        assert one.poll().is_up
        assert plc.holding[210] == 2


def test_a_server_that_ignores_writes_is_down_and_is_still_read(plc, bench):
    plc.holding[100] = 250
    plc.ignored.add(200)
    one = bench(modbus(plc.port, "timeout: 1s", read=[SOC], write=[BATTERY, HEARTBEAT]))
    assert [one.poll().trouble for _ in range(2)] == 2 * ["the server did not answer within 1 s"]
    assert one.measured == {"soc": {"battery": 0.25}}
    assert 210 not in plc.holding


def test_new_setpoints_do_not_wait_for_the_rest_of_a_poll(plc, bench):
    one = bench(modbus(plc.port, read=[SOC, "power_kw.grid: {address: 150, type: int16}"], write=[BATTERY]))

    class Waking(list):
        def append(self, request):
            super().append(request)
            if request == (3, 100, 1):
                one.order("battery", 5).link.wake()

    plc.requests = Waking()
    one.poll()
    assert [address for _, address, _ in plc.requests] == [200, 100, 200, 150]
    assert plc.holding[200] == 50
