"""The sites of tests/faults/operation, driven through the API with readings that disagree."""

import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.scheduler.daemon.rig import Rig
from tests.support import ROOT

FAULTS = ROOT / "tests" / "faults" / "operation"


def moment(clock, day=12):
    return datetime.fromisoformat(f"2027-01-{day}T{clock}+01:00").timestamp()


def stamp(time):
    return datetime.fromtimestamp(time, UTC).isoformat()


@pytest.fixture
def begin(tmp_path):
    def started(fault, clock, edit=lambda text: text):
        shutil.copytree(FAULTS / fault, tmp_path, dirs_exist_ok=True)
        return Rig(tmp_path, edit((FAULTS / fault / "site.yaml").read_text()), moment(clock)).work()

    return started


def restarted(rig):
    rig.service.close()
    return Rig(rig.file.parent, rig.file.read_text(), rig.time).work()


def report(rig, **body):
    answer = rig.post("measurements", **body).raise_for_status().json()
    rig.work()
    return answer


def push_price(rig, price):
    rig.post("forecasts", times=[stamp(moment("00:00"))], step="24h", series={"price": [price]}).raise_for_status()
    return rig.work()


def until(rig, clock, read, minutes=5, day=12, **body):
    """What `read` gives at each time from now up to a clock time, by that time. A body is reported before each."""
    seen = {}
    while rig.time < moment(clock, day):
        rig.later(minutes)
        if body:
            report(rig, **body)
        seen[rig.daemon.status.local(rig.time)[11:16]] = read()
    return seen


def is_on(rig, unit="chp"):
    return rig.get("setpoints")["on"][unit]


def events(rig, kind):
    return [event["text"] for event in rig.get("events")["events"] if event["kind"] == kind]


def test_a_ramp_is_not_doubled_by_the_step_that_has_just_begun(begin):
    rig = begin("ramp-doubled", "10:00:03")
    powers = [push_price(rig, 0.30).kw("chp", "power")]
    rig.time = moment("10:00:10.5")
    for _ in range(4):
        powers.append(rig.work().kw("chp", "power"))
        rig.time += 10
    assert powers == [10, 20, 30, 40, 50]


def test_solving_a_step_again_gains_no_ramp(begin):
    rig = begin("ramp-per-rerun", "10:00")
    for _ in range(5):
        assert push_price(rig.later(0.01), 0.30).kw("chp", "power") == 10
        report(rig, power_kw={"chp": 10.2})
    report(rig, power_kw={"chp": 20})
    assert push_price(rig, 0.30).kw("chp", "power") == 30
    assert push_price(restarted(rig.later(0.5)), 0.30).kw("chp", "power") == 30


def test_a_unit_that_stands_still_ramps_from_its_readings_and_is_flagged(begin):
    rig = push_price(begin("ramp-per-rerun", "10:00"), 0.30)
    seen = until(rig, "10:30", lambda: rig.kw("chp", "power"), minutes=1, power_kw={"chp": 0})
    assert max(seen.values()) <= 12
    assert "chp" in rig.daemon.status.memory.tracker.not_following


@pytest.mark.parametrize("fails_at", ["10:01", "10:15", "10:16", "10:24"])
def test_a_unit_that_is_read_running_serves_the_load(begin, fails_at):
    rig, running = begin("running-unit-refused", "10:00"), {"on": {"chp": True}, "power_kw": {"chp": 200}}
    report(rig, **running)
    until(rig, fails_at, lambda: None, minutes=1, **running)
    rig.post("outages", device="boiler")
    assert (rig.work().kw("chp", "heat"), rig.kw("rooms", "heat")) == (180, -180)


@pytest.mark.parametrize("stopped", [{"on": {"chp": False}}, {"power_kw": {"chp": 0.3}}])
def test_a_unit_that_is_read_stopped_stays_off_for_its_minimum_time(begin, stopped):
    rig = begin("stopped-unit-ignored", "10:00")
    assert rig.kw("chp", "power") == 200
    report(rig.later(4), **stopped)
    assert (is_on(rig), rig.kw("chp", "power"), rig.kw("boiler", "heat"), rig.kw("grid", "power")) == (
        False,
        0,
        300,
        250,
    )
    assert events(rig, "following") == ["chp is off although it was told to run. It is planned as off until 12:05."]
    assert list(rig.get("status")["troubles"]) == ["following.chp"]
    assert [rig.metric("device_following", device=name) for name in ("chp", "boiler")] == [0, 1]
    state = rig.later(1).get("state")["devices"]["chp"]["on"]
    assert [state[key] for key in ("value", "source", "age_seconds", "ordered")] == [False, "read", 60, False]
    rig = restarted(rig)
    seen = until(
        rig, "12:00", lambda: (is_on(rig), list(rig.daemon.status.memory.tracker.not_following)), 23, **stopped
    )
    assert list(seen.values()) == [(False, ["chp"])] * 5
    assert is_on(rig.later(5))
    report(rig.later(2), on={"chp": True}, power_kw={"chp": 200})
    assert not rig.daemon.status.memory.tracker.not_following


def test_real_prices_that_replace_stand_ins_bring_a_new_plan(begin):
    rig = begin("late-prices", "17:58").later(2)
    assert set(rig.get("schedules/day_ahead?date=2027-01-13")["commitment"]["chp"]) == {1}
    rig.later(20)
    with (rig.file.parent / "prices.csv").open("a") as file:
        file.writelines(f"2027-01-13T{hour:02}:00+01:00,{-0.05 - hour / 1000:.3f}\n" for hour in range(24))
    rig.daemon.status.feeds.refresh(rig.time)
    plan = rig.later(1).get("schedules/day_ahead?date=2027-01-13")
    assert (plan["reason"], set(plan["commitment"]["chp"])) == (
        "recommit: real values have replaced the stand-ins for price",
        {0},
    )


def test_a_forecast_that_changes_much_brings_a_new_plan_and_can_be_withdrawn(begin):
    rig = begin("stopped-unit-ignored", "10:00")
    assert push_price(rig, 0.31).get("schedules/day_ahead")["reason"] == "there is no plan for today"
    assert (
        push_price(rig, 0.01).get("schedules/day_ahead")["reason"] == "recommit: the forecast of price has changed much"
    )
    assert rig.http.delete("/api/v1/forecasts/prize").status_code == 422
    assert rig.http.delete("/api/v1/forecasts/price").json() == {"withdrawn": ["price"]}
    assert rig.http.delete("/api/v1/forecasts").json() == {"withdrawn": []}
    push_price(rig, 0.02).service.inbox.topics()["forecasts"](b'{"withdraw": null}')
    assert set(restarted(rig.work()).get("schedules/real_time")["series"]["price"]) == {0.30}


def peak_kw(rig):
    return rig.daemon.status.memory.tracker.state.month_peak_kw["grid"]


def test_a_spike_is_no_peak(begin):
    rig = begin("peak-spike", "09:00")
    report(rig, power_kw={"grid": 450})
    report(rig.later(2 / 60), power_kw={"grid": 100})
    rig.time = moment("11:15")
    assert (rig.work().kw("grid", "power"), peak_kw(rig)) == (200, pytest.approx(200))


def test_a_peak_is_the_mean_over_an_interval_of_the_clock_and_the_meter_wins(begin):
    rig = begin("peak-spike", "09:05")
    for kw in [600] * 10 + [150] * 6:  # 09:05 to 09:15, and nothing is known of 09:00 to 09:05.
        report(rig, power_kw={"grid": kw})
        rig.time += 60
    assert peak_kw(rig) == pytest.approx(400)
    report(rig, month_peak_kw={"grid": 230}, time=stamp(rig.time - 120))
    report(rig, power_kw={"grid": 900}, since=stamp(rig.time - 300))
    assert peak_kw(rig) == 230


def test_a_steering_target_does_not_raise_the_peak(begin):
    rig = begin("target-beats-peak", "10:45")
    until(rig, "11:00", lambda: None)
    report(rig.later(4), series={"load_kw": 340})
    seen = until(
        rig.later(1), "11:30", lambda: (rig.kw("grid", "power"), rig.kw("battery", "power")), series={"load_kw": 340}
    )
    assert [grid for grid, _ in seen.values()] == [200] * 5
    assert [battery for _, battery in seen.values()] == pytest.approx([140] * 5, abs=2)


def test_a_pinned_store_charges_until_it_is_full_and_then_rests(begin):
    rig = begin("pin-reversed", "10:00")
    report(rig, soc={"battery": 0.97})
    rig.post("pins", device="battery", kw=-50)
    powers = [rig.work().kw("battery", "power"), *until(rig, "11:00", lambda: rig.kw("battery", "power")).values()]
    # 12 kWh of room, and each step at 50 kW stores 3.75.
    assert powers == pytest.approx([-50, -50, -50, -10] + [0] * 9)


@pytest.mark.parametrize("days", [1, 500])
def test_readings_count_after_the_clock_has_been_ahead(begin, days):
    rig = begin("clock-jump", "17:00")
    rig.post("pins", device="battery", kw=10, until=stamp(moment("19:00")))
    report(rig.jump(days * 1440), soc={"battery": 0.9}, series={"load_kw": 400})
    rig.service.keep_house()
    report(rig.jump(1 - days * 1440), soc={"battery": 0.2}, series={"load_kw": 100})
    assert rig.daemon.status.memory.tracker.state.stored_kwh["battery"] == pytest.approx(80)
    assert (rig.later(4).kw("battery", "power"), rig.kw("works", "power")) == (10, pytest.approx(-100, abs=5))
    assert (len(events(rig, "clock")), len(events(rig, "pin"))) == (2, 1)
    report(rig := restarted(rig), soc={"battery": 0.21})
    assert rig.daemon.status.memory.tracker.state.stored_kwh["battery"] == pytest.approx(84)


def test_a_minimum_up_time_counts_from_the_moment_of_the_start(begin):
    rig = begin("min-up-cut-short", "10:00").later(50)
    rig.post("outages", device="boiler", until=stamp(moment("11:00")))
    assert is_on(rig.work(hold=["day_ahead"]).work())
    seen = until(rig, "13:00", lambda: is_on(rig), minutes=5)
    assert [clock for clock, on in seen.items() if not on] == ["12:50", "12:55", "13:00"]


def test_a_minimum_up_time_outlasts_midnight(begin):
    rig = begin("min-up-lost-at-midnight", "21:00")
    seen = until(rig, "02:30", lambda: is_on(rig), minutes=30, day=13)
    assert list(seen.values()) == [False] + [True] * 8 + [False] * 2
    assert rig.get("schedules/day_ahead?date=2027-01-13")["commitment"]["chp"][:3] == [1, 1, 0]


def test_a_slow_unit_starts_early_enough_to_ramp(begin):
    rig = begin("ramp-start-sheds", "05:00")
    seen = until(rig, "07:10", lambda: (rig.kw("biomass", "heat"), rig.kw("rooms", "heat")))
    assert [load for _, load in seen.values()] == [-60] * 23 + [-300] * 3
    flows = np.array([flow for flow, _ in seen.values()])
    assert (np.diff(np.maximum(flows, 100)) <= 10.001).all()


def test_odd_readings(begin):
    rig = begin("odd-readings", "10:00")
    report(rig, soc={"battery": 1.002}, out=["grid"])
    assert rig.daemon.status.memory.tracker.state.stored_kwh["battery"] == 400
    assert [outage["device"] for outage in rig.get("outages")["outages"]] == ["grid"]
    for path, body in [
        ("measurements", {"series": {"load_kw": True}}),
        ("measurements", {"soc": {"battery": False}}),
        ("forecasts", {"times": [stamp(rig.time)], "series": {"load_kw": [True]}}),
    ]:
        assert rig.post(path, **body).status_code == 422


def test_an_impossible_charge_is_set_aside_until_it_is_borne_out(begin):
    rig = begin("odd-readings", "10:00")
    report(rig, soc={"battery": 0.5})
    answer = report(rig.later(1), soc={"battery": 0.0}, out=["grid"])
    assert "battery cannot have gone from 200 to 0 kWh in 60 s" in answer["set_aside"]["battery"]
    assert events(rig, "reading") == [answer["set_aside"]["battery"]]
    assert rig.kw("battery", "power") == 100
    assert report(rig.later(1), soc={"battery": 0.49}) == {"stored": True}
    assert "set_aside" in report(rig.later(1), soc={"battery": 0.0})
    assert report(rig.later(1), soc={"battery": 0.0}) == {"stored": True}
    assert rig.later(1).kw("battery", "power") == 0
