"""What the daemon stores of its setpoints, and the gaps that the audit finds in that."""

from collections import deque

import pytest

from scheduler.audit.sequence import audit_sequence
from scheduler.store.publication import StoredReading
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import NOON, Rig, full_disk

UNIT = SITE.replace("capacity_kw: 200}", "capacity_kw: 200, commitment: {initially_on: true}}", 1)


def entries(rig):
    return list(rig.store.publications())


def gaps(rig):
    return [(one.kind, one.time - NOON, one.until - NOON) for one in audit_sequence(entries(rig)).findings]


def test_an_entry_holds_the_setpoints_orders_series_and_readings(tmp_path):
    rig = Rig(tmp_path).work()
    rig.time += 70
    rig.post("measurements", time="2027-01-15T12:01+01:00", soc={"battery": 0.4}, power_kw={"boiler": 75})
    rig.post("outages", device="boiler")
    rig.post("pins", device="battery", kw=-10)
    entry = entries(rig.work())[-1]
    assert (entry.time, entry.step_start, entry.step_end, entry.shadow) == (NOON + 70, NOON, NOON + 300, False)
    assert (entry.devices["heat_pump"], entry.devices["grid"]) == ({"heat": 80, "power": -40}, {"power": 150})
    assert (entry.outages, entry.pins, entry.series) == (("boiler",), {"battery": -10}, {"power_kw": 100})
    assert entry.read_kw == {"boiler": StoredReading(75, NOON + 60)}
    assert entry.read_kwh == {"battery": StoredReading(40, NOON + 60)}
    assert entries(rig)[entry.based_on].pins == {"battery": -10}


def test_readings_add_no_entry_unless_a_unit_has_switched(tmp_path):
    rig = Rig(tmp_path, UNIT).work()
    rig.post("measurements", on={"boiler": True})
    count = len(entries(rig.work()))
    for second in range(20):
        rig.time += 1
        rig.post("measurements", on={"boiler": True}, power_kw={"boiler": 80 + second / 100}, soc={"battery": 0.5})
    assert len(entries(rig)) == count
    rig.post("measurements", on={"boiler": False})
    assert entries(rig)[count].read_on == {"boiler": StoredReading(0, NOON + 20)}


def test_a_step_counts_from_its_edge_though_the_tick_comes_later(tmp_path):
    rig = Rig(tmp_path).work()
    rig.time += 300.9
    assert next(one.time for one in entries(rig.work()) if one.step_start > NOON) == NOON + 300
    assert gaps(rig) == []
    assert gaps(rig.later(12)) == [("not_running", 600, pytest.approx(1020.9))]


@pytest.mark.parametrize(("is_killed", "since"), [(False, 60), (True, 300)])
def test_downtime_is_a_gap_from_the_stop_or_from_the_end_of_the_last_step(tmp_path, is_killed, since):
    rig = Rig(tmp_path).work().later(1)
    if not is_killed:
        rig.daemon.close()
    assert gaps(Rig(tmp_path, start=NOON + 1000).work()) == [("not_running", since, 1000)]


@pytest.mark.parametrize(("seconds", "expected"), [(20, []), (200, [("no_setpoint", 0, 200)])])
def test_a_first_start_is_given_the_time_for_a_run_and_no_more(tmp_path, seconds, expected):
    rig = Rig(tmp_path)
    rig.daemon.tick()
    rig.time += seconds
    assert gaps(rig.work()) == expected


def test_entries_wait_while_the_disk_is_full(tmp_path):
    rig = Rig(tmp_path).work()
    with full_disk():
        rig.later(5).later(5)
    assert entries(rig)[-1].time == NOON
    rig.service.keep_house()
    assert (entries(rig)[-1].time, gaps(rig)) == (NOON + 600, [])


def test_entries_that_could_not_wait_are_named_as_missing(tmp_path):
    rig = Rig(tmp_path, audited=False).work()
    rig.daemon.journal._backlog = deque(maxlen=1)
    with full_disk():
        rig.later(5).later(5)
    rig.service.keep_house()
    assert gaps(rig) == [("not_recorded", 300, 600)]


def test_entries_keep_to_the_retention_of_runs_and_keep_their_site(tmp_path):
    rig = Rig(tmp_path, SITE + "daemon: {retention: {runs: 1h}}").work()
    rig.time += 7200
    rig.edit(SITE.replace("demand_kw: 80", "demand_kw: 120") + "daemon: {retention: {runs: 1h}}")
    rig.service.keep_house()
    assert {(one.time, one.site.devices["heat_load"].demand_kw) for one in entries(rig)} == {(NOON + 7200, 120)}


@pytest.mark.parametrize("is_told_first", [True, False])
def test_a_jump_of_the_clock_is_no_gap_and_entries_stay_in_their_order(tmp_path, is_told_first):
    rig = Rig(tmp_path).work()
    for seconds in (86400, -86400 + 10):
        rig.time += seconds
        if not is_told_first:
            rig.daemon.tick()
        with rig.daemon.adjusting() as change:
            change.tell("clock", "The clock jumped")
    audit = audit_sequence(entries(rig))
    assert list(dict.fromkeys(one.time - NOON for one in entries(rig))) == [0, 86400, 10]
    assert (audit.clock_jumps, audit.findings) == ([NOON + 86400, NOON + 10], [])
