"""What the dashboard offers, and what it says before an order is given."""

from datetime import datetime

import pytest

from scheduler.api.access import Access
from tests.scheduler.daemon.harness import SITE, TOKEN
from tests.scheduler.daemon.rig import Rig
from tests.scheduler.dashboard.views import view_of


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def review(rig, action, device="boiler", **fields):
    return rig.http.post("/dashboard/confirmation", json={"action": action, "device": device, **fields})


def effects(rig, *order, **fields):
    return " ".join(line["text"] for line in review(rig, *order, **fields).raise_for_status().json()["effects"])


def give(rig, *order, **fields):
    write = review(rig, *order, **fields).raise_for_status().json()["write"]
    rig.http.request(write["method"], write["path"], json=write["body"]).raise_for_status()


def test_each_order_reaches_the_events_whatever_the_device_is_called(tmp_path):
    name = "Kessel 1/ü?#%"
    rig = Rig(tmp_path, SITE.replace("boiler:", f"'{name}':"))
    for action in ("report_outage", "end_outage", "pin", "release"):
        give(rig, action, name, kw=30)
    told = [row["cells"][1] for row in view_of(rig)["events"]["rows"][3::-1]]
    assert told == [f"{name} is {what}" for what in ("out", "back in service", "pinned at 30 kW", "no longer pinned")]


def test_all_of_todays_events_are_listed(rig):
    for kw in range(8):
        give(rig, "pin", kw=kw)
    told = [row["cells"][1] for row in view_of(rig)["events"]["rows"][:8]]
    assert told == [f"boiler is pinned at {kw} kW" for kw in range(7, -1, -1)]


def test_a_review_changes_nothing_and_needs_the_token_as_a_write_does(rig):
    assert review(rig, "report_outage").status_code == 200
    assert rig.get("outages") == {"outages": []}
    rig.http.headers["Authorization"] = "Bearer wrong"
    assert review(rig, "report_outage").status_code == 401
    rig.http.auth = ("anyone", TOKEN)
    assert review(rig, "report_outage").status_code == 401


@pytest.mark.parametrize("token", [TOKEN, None])
def test_the_page_learns_whether_there_is_a_token_and_never_the_token(tmp_path, token):
    rig = Rig(tmp_path, access=Access(token))
    assert view_of(rig)["takes_orders"] is bool(token)
    assert TOKEN not in rig.http.get("/").text + rig.http.get("/dashboard/view").text


def test_the_choices_follow_the_orders_in_force(rig):
    def offered():
        orders = next(row["orders"] for row in view_of(rig)["devices"] if row["device"] == "boiler")
        return [(choice["action"], choice["until"]) for choice in orders["choices"]], orders["kw"]

    assert offered() == ([("report_outage", None), ("pin", None)], None)
    rig.post("pins", device="boiler", kw=30, until="2027-01-15T14:00Z")
    rig.post("outages", device="boiler")
    changes = [("report_outage", None), ("pin", "2027-01-15T15:00")]
    assert offered() == ([("end_outage", None), ("release", None), *changes], 30)


@pytest.mark.parametrize(
    ("now", "typed", "meant", "words"),
    [
        ("2027-01-15T12:00+01:00", "2027-01-16T14:30", "2027-01-16T14:30:00+01:00", "14:30 CET (in 1 d 2 h 30 min)"),
        ("2027-03-28T01:00+01:00", "2027-03-28T04:00", "2027-03-28T04:00:00+02:00", "04:00 CEST (in 2 h)"),
        ("2027-10-31T02:45+02:00", "2027-10-31T02:30", "2027-10-31T02:30:00+01:00", "02:30 CET (in 45 min)"),
    ],
)
def test_an_end_is_read_by_the_sites_clocks(tmp_path, now, typed, meant, words):
    rig = Rig(tmp_path, start=datetime.fromisoformat(now).timestamp())
    assert words in effects(rig, "report_outage", until=typed)
    give(rig, "report_outage", until=typed)
    assert rig.get("outages")["outages"][0]["until"] == meant


def test_an_order_that_makes_no_sense_is_refused_with_its_cause(rig):
    for action, fields, words in [
        ("pin", {"kw": 1, "until": "2027-03-28T02:30"}, "End: 28 Mar 2027 02:30 is skipped when the clocks change"),
        ("report_outage", {"until": "2027-01-15T11:59"}, "has passed. At the site it is now 15 Jan 2027 12:00."),
        ("report_outage", {"until": "0027-01-15T11:59"}, "until: expected a year from 1970"),
        ("pin", {}, "Power: a pin needs one"),
        ("pin", {"device": "kettle", "kw": 1}, "Device: the site has no 'kettle'"),
        ("end_outage", {}, "boiler is no longer out"),
        ("release", {}, "boiler is no longer pinned"),
    ]:
        answer = review(rig, action, **fields)
        assert (answer.status_code, words in answer.json()["detail"]) == (422, True), answer.text


def test_a_pin_of_the_wrong_sign_is_pointed_out(tmp_path):
    rig = Rig(tmp_path, SITE.replace("{heat: 2},", "{heat: 2}, rated_on: power,")).work()
    assert "can only draw from the power bus, so this pin would stop it" in effects(rig, "pin", "heat_pump", kw=20)
    assert "Did you mean 20 kW?" in effects(rig, "pin", "boiler", kw=-20)
    for device, kw in [("heat_pump", -20), ("boiler", 20), ("boiler", 0), ("battery", -20), ("battery", 20)]:
        assert "can only" not in effects(rig, "pin", device, kw=kw)
    assert "told to draw 20 kW from the power bus" in effects(rig, "pin", "battery", kw=-20)


def test_a_confirmation_names_what_else_bears_on_the_order(tmp_path):
    rig = Rig(tmp_path, SITE + "daemon: {shadow: true}")
    rig.post("pins", device="boiler", kw=30)
    rig.post("measurements", out=["boiler"])
    assert "Already out: boiler. In shadow mode" in effects(rig, "report_outage", "heat_pump")
    assert "Its pin at 30 kW holds again. The plant itself reported this outage." in effects(rig, "end_outage")
    assert "replaces its pin at 30 kW. boiler is out. The pin has no effect" in effects(rig, "pin", kw=5)
