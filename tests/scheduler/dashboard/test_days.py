"""Past days, which the dashboard draws from the store."""

from datetime import datetime

import pytest

from scheduler.store.records import Event, Sample
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import NOON, Rig
from tests.scheduler.dashboard.views import banner, figures, names, value, view_of

DAY = 86400
PRICED = SITE.replace("import_price: 0.2", "import_price: price").replace("power_kw: 100", "power_kw: 100, price: 0.2")


def moment(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Ran from 12:00 to 12:10 on 15 January. Two days on, the site has a kettle and no boiler, battery or gas."""
    rig = Rig(tmp_path_factory.mktemp("days"), PRICED).work()
    rig.post("measurements", power_kw={"boiler": 77}, soc={"battery": 0.5})
    rig.later(5).later(5, fail=["real_time"])
    rig.post("pins", device="heat_pump", kw=0, until="2027-01-15T13:00+01:00")
    rig.time += 2 * DAY
    gone = ("  gas_main:", "  battery:", "    charge_efficiency:")
    site = "\n".join(line for line in PRICED.splitlines() if not line.startswith(gone))
    for old, new in {
        "boiler: {type: converter, input: gas": "kettle: {type: converter, input: power",
        ", gas: {carrier: gas}": "",
        "heat_load:": "hall:",
        "price: 0.2": "price: 0.3",
    }.items():
        site = site.replace(old, new)
    rig.edit(site)
    return rig


def test_a_past_day_shows_what_was_stored_and_nothing_of_the_present_but_the_banner(rig):
    view = view_of(rig, day="2027-01-15")
    assert view["notice"]["text"] == "Not live: Friday 15 January 2027, as it was stored."
    assert not {"devices", "plans", "feeds"} & view.keys()
    assert banner(view) == banner(view_of(rig))
    assert figures(view) == {"Dispatched": "0.17", "Load not served": "0", "Troubled runs": "1"}
    assert [(row["cells"][1], row["why"]) for row in view["runs"]["rows"]] == [("15 Jan 12:10", "The worker died")]
    assert view["events"]["rows"][-1]["cells"][1].startswith("heat_pump is pinned at 0 kW")
    assert value(view["prices"], "price", NOON) == 0.2
    assert value(view_of(rig)["prices"], "price", rig.time) == 0.3


def test_a_past_day_has_the_devices_and_buses_of_that_day(rig):
    view = view_of(rig, day="2027-01-15", device="boiler")
    _, heat, gas = view["buses"]
    assert [value(heat, name, NOON) for name in names(heat)] == [-80, 80, 80]
    assert names(heat) == ["heat_load", "boiler", "(demand)"]
    assert (value(gas, "gas_main", NOON), value(gas, "boiler", NOON)) == (100, -100)
    assert [value(view["levels"], name, NOON) for name in ("setpoint", "reading")] == [80, 77]
    assert [(trace["name"], trace["y"]) for trace in view["charge"]["traces"]] == [("battery", [50, 50])]
    assert view_of(rig, day="2027-01-15", device="kettle")["levels"]["traces"] == []
    assert "boiler" not in view_of(rig)["device_names"]


@pytest.mark.parametrize(("day", "is_too_old"), [("2027-01-16", False), ("1970-01-01", True)])
def test_a_day_with_no_data_says_so_and_claims_nothing(rig, day, is_too_old):
    view = view_of(rig, day=day)
    assert "No schedule or reading of this day is stored." in view["notice"]["text"]
    assert ("History is kept for 400 d" in view["notice"]["text"]) == is_too_old
    assert figures(view)["Load not served"] == "\N{EN DASH}"
    assert not any(chart["traces"] for chart in (*view["buses"], view["levels"], view["charge"], view["prices"]))
    assert view["events"]["rows"] == view["runs"]["rows"] == []


@pytest.mark.parametrize(
    ("day", "span", "words"),
    [
        ("2027-01-17", "today", ""),
        ("2027-01-18", "tomorrow", ""),
        ("9999-12-31", "today", "Nothing is planned as far ahead as 9999-12-31"),
        ("2027-02-30", "today", "'2027-02-30' is not a date from 1970 on, such as 2027-01-17"),
        ("0001-01-01", "today", "'0001-01-01' is not a date from 1970 on, such as 2027-01-17"),
    ],
)
def test_a_date_that_is_not_a_past_day_gives_a_live_one(rig, day, span, words):
    view = view_of(rig, day=day)
    assert (view["span"], view["notice"]["text"].partition(".")[0]) == (span, words)


@pytest.mark.parametrize(
    ("first", "last", "hours", "times"),
    [
        ("2026-03-29T00:00+01:00", "2026-03-30T00:00+02:00", 23, ["00:00", "01:00", "03:00", "04:00"]),
        ("2026-10-25T00:00+02:00", "2026-10-26T00:00+01:00", 25, ["00:00", "01:00", "02:00 CEST", "02:00 CET"]),
    ],
)
def test_a_day_on_which_the_clocks_change_has_all_its_hours_and_no_others(tmp_path, first, last, hours, times):
    rig, start, end = Rig(tmp_path), moment(first), moment(last)
    starts = range(start - 3600, end + 3600, 3600)
    steps = [Sample("real_time", at, at + 3600, {"boiler": 80}, {}, {}, shed_kw={"heat_load": 2}) for at in starts]
    rig.store.write([*steps, *(Event(at, "pin", "made up") for at in starts)], {})
    view = view_of(rig, day=first[:10], device="boiler")
    assert view["range"] == [start, end]
    assert f"it had {hours} hours" in view["notice"]["text"]
    assert (figures(view)["Dispatched"], figures(view)["Load not served"]) == (str(hours), str(2 * hours))
    assert view["levels"]["traces"][0]["y"] == [80] * hours
    assert len(view["events"]["rows"]) == hours
    assert [row["cells"][0].split(" ", 2)[2] for row in view["events"]["rows"][:4]] == times


def test_no_charge_is_drawn_through_a_gap(tmp_path):
    rig, start = Rig(tmp_path), int(NOON) - DAY
    levels = {start: 0.2, start + 300: 0.3, start + 7200: 0.9}
    rig.store.write([Sample("measured", at, at + 300, {}, {"battery": soc}, {}) for at, soc in levels.items()], {})
    assert view_of(rig, day="2027-01-14")["charge"]["traces"][0]["y"] == [20, 30, None, 90]
