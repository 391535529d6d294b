import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from scheduler.reports.export.files import export_files
from tests.scheduler.daemon.rig import NOON, Rig

SITE = """\
format: 1
name: Made-up shop
timezone: Europe/Berlin
currency: EUR
buses: {power: {carrier: electricity}}
devices:
  grid: {type: supply, bus: power, import_price: 0.2, imbalance: {buy_price: buy, sell_price: 0.05}}
  engine: {type: supply, bus: power, import_price: 0.25}
  shop: {type: load, bus: power, demand_kw: power_kw, shed_price: 5}
feeds:
  usual: {type: profile, series: {power_kw: 100, buy: 0.3}}
schedule:
  intraday: {every: 1h, step: 1h, horizon: 2h}
  real_time: {every: 1h, step: 1h, horizon: 1h}
"""
BUSIER = SITE.replace("power_kw: 100", "power_kw: 130")
EVENING = NOON + 6 * 3600


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def restarted(rig, text):
    rig.service.close()
    return Rig(rig.file.parent, text, start=rig.time).work()


def test_a_first_plan_in_mid_day_nominates_the_rest_and_the_next_all_of_tomorrow(tmp_path):
    rig = Rig(tmp_path, SITE)
    assert "no nomination yet" in rig.http.get("/api/v1/nomination").json()["detail"]
    today = rig.work().get("nomination")
    assert (today["times"][0], today["supplies"]) == ("2027-01-15T12:00:00+01:00", {"grid": [100] * 12})
    tomorrow = rig.later(360).get("nomination")
    assert (tomorrow["date"], tomorrow["made_at"]) == ("2027-01-16", "2027-01-15T18:00:00+01:00")
    assert (tomorrow["end"], tomorrow["supplies"]) == ("2027-01-17T00:00:00+01:00", {"grid": [100] * 24})
    assert rig.get("nomination?date=2027-01-15") == today
    assert rig.http.get("/api/v1/nomination?date=2027-01-14").status_code == 404


def test_it_outlasts_a_new_plan_and_a_restart_and_is_traded_against(tmp_path):
    rig = Rig(tmp_path, SITE).work()
    first = rig.get("nomination")
    rig = restarted(rig, BUSIER.replace("0.25", "0.26"))
    assert rig.get("nomination") == first
    assert rig.get("schedules/day_ahead")["dispatch"]["engine"]["power"] == [30] * 12
    assert (rig.kw("grid", "power"), rig.kw("engine", "power")) == (100, 30)
    rig.edit(BUSIER.replace("0.25", "0.4"))
    assert rig.work().get("schedules/real_time")["costs"]["imbalance"] == pytest.approx(30 * 0.3)


def test_it_follows_a_new_name_and_waits_for_a_supply_that_is_removed(tmp_path):
    rig = Rig(tmp_path, SITE).work()
    rig.edit(BUSIER.replace("grid:", "feeder:"))
    assert rig.work().get("nomination")["supplies"] == {"feeder": [100] * 12}
    rig.edit(BUSIER.replace("  grid:", "  # grid:"))
    assert rig.work().kw("engine", "power") == 130
    rig = restarted(rig, BUSIER.replace("grid:", "feeder:"))
    assert rig.kw("feeder", "power") == 100


def test_a_supply_that_gains_the_key_is_nominated_from_then_on(tmp_path):
    rig = Rig(tmp_path, SITE).work().later(120)
    rig.edit(BUSIER.replace("0.25}", "0.25, imbalance: {buy_price: 1, sell_price: 0}}"))
    expected = {"grid": [100] * 12, "engine": [None] * 2 + [30] * 10}
    assert rig.work().get("nomination")["supplies"] == expected
    assert restarted(rig, rig.file.read_text()).get("nomination")["supplies"] == expected


@pytest.mark.parametrize(("evening", "hours"), [("03-27T18:00+01:00", 23), ("10-30T18:00+02:00", 25)])
def test_only_the_days_own_steps_are_nominated(tmp_path, evening, hours):
    start = datetime.fromisoformat(f"2027-{evening}").timestamp()
    rig = Rig(tmp_path, f"{SITE}  day_ahead: {{horizon: 48h}}\n", start).work()
    assert len(set(rig.get("nomination")["times"])) == hours
    assert len(rig.get(f"nomination?date=2027-{evening[:5]}")["times"]) == 6


def test_it_outlasts_a_clock_that_jumps_a_year_ahead_and_comes_back(tmp_path):
    rig, year = Rig(tmp_path, SITE, EVENING, audited=False).work(), 365 * 1440
    first = rig.get("nomination")
    assert rig.jump(year).get("nomination")["date"] == "2028-01-16"
    rig.edit(BUSIER)
    assert rig.jump(-year).get("nomination") == first
    assert rig.kw("grid", "power") == 100


def test_the_file_the_download_and_the_export_agree_and_hold_no_formula(tmp_path):
    rig = Rig(tmp_path, SITE.replace("grid:", "'=grid':")).work()
    text = (rig.state / "nominations" / "nomination-2027-01-15.csv").read_text()
    first = ["2027-01-15T12:00:00+01:00", "2027-01-15T13:00:00+01:00", "100.0"]
    assert (rows_of(text)[:2], len(rows_of(text))) == ([["time", "end", "'=grid kW"], first], 13)
    assert rig.http.get("/api/v1/nomination.csv").text == text
    assert export_files(rig.store, ZoneInfo("Europe/Berlin"), 0, 2e9)["nomination.csv"] == text


def test_a_file_that_cannot_be_written_is_a_trouble_until_it_can(tmp_path):
    rig = Rig(tmp_path, SITE)
    (folder := rig.state / "nominations").touch()
    assert "cannot write" in rig.work().get("status")["troubles"]["nomination_files"]
    folder.unlink()
    assert rig.work().get("status")["troubles"] == {}
    (folder / "nomination-2017-01-15.csv").touch()
    rig.service.keep_house()
    assert [path.name for path in folder.iterdir()] == ["nomination-2027-01-15.csv"]


def test_crossed_prices_in_a_live_feed_are_told_once_and_stop_nothing(tmp_path):
    rig = Rig(tmp_path, SITE).work()
    times = [f"2027-01-15T{hour}:00+01:00" for hour in (12, 13)]
    rig.post("forecasts", times=times, series={"buy": [0.01, 0.02]}).raise_for_status()
    trouble = rig.work().get("status")["troubles"]["imbalance.grid"]
    assert "devices.grid.imbalance.sell_price" in trouble
    assert "2027-01-15 12:00 to 14:00" in trouble
    assert (rig.kw("grid", "power"), rig.get("schedules/real_time")["costs"]["imbalance"]) == (100, 0)
    assert rig.later(60).later(60).get("status")["troubles"] == {}
    assert [event["kind"] for event in rig.get("events")["events"]].count("imbalance") == 1
    assert rig.get("runs?troubled=true")["runs"] == []
