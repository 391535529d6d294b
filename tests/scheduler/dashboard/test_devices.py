"""The table of setpoints and readings."""

from dataclasses import replace
from types import SimpleNamespace

from scheduler.daemon.status import Status
from scheduler.links.plc.health import LinkHealth
from scheduler.operation.tracker import Tracker
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import Rig
from tests.scheduler.dashboard.views import banner, view_of

COMMITTED = SITE.replace("{heat: 0.8}, capacity_kw: 200", "{heat: 0.8}, capacity_kw: 200, commitment: {min_load: 0.2}")


def row(rig, device):
    """The marks, the setpoint and the readings, as the page words them."""

    def words(values):
        parts = ["stale" * values["is_stale"], *(word["text"] for word in values["state"]), values["power"]]
        return " ".join(filter(None, [*parts, values["note"]]))

    found = next(row for row in view_of(rig)["devices"] if row["device"] == device)
    return [mark["text"] for mark in found["marks"]], words(found["setpoint"]), list(map(words, found["readings"]))


def test_what_is_not_known_is_said_so(tmp_path):
    rig = Rig(tmp_path)
    assert row(rig, "boiler") == ([], "no setpoint", ["no reading"])
    assert row(rig, "battery") == ([], "no setpoint", ["no reading", "about 50% estimated"])


def test_a_reading_stands_beside_the_setpoint_and_zero_is_a_reading(tmp_path):
    rig = Rig(tmp_path, COMMITTED).work()
    rig.post("measurements", power_kw={"boiler": 74, "heat_pump": 0, "battery": -2.5}, soc={"battery": 0.31})
    rig.time += 40
    assert row(rig, "boiler") == ([], "on 80 kW heat", ["on 74 kW 40 s ago"])
    assert row(rig, "heat_pump") == ([], "0 kW heat", ["0 kW 40 s ago"])
    assert row(rig, "battery")[2] == ["31% -2.5 kW 40 s ago"]


def test_each_reading_goes_stale_by_its_own_age(tmp_path):
    rig = Rig(tmp_path, SITE + "schedule: {stale_after: 10min}")
    rig.post("measurements", power_kw={"boiler": 80}, soc={"battery": 0.5})
    rig.time += 600
    assert row(rig, "boiler")[2] == ["80 kW 10 min ago"]
    rig.time += 60
    rig.post("measurements", power_kw={"battery": 0})
    assert row(rig, "boiler")[2] == ["stale 80 kW 11 min ago"]
    assert row(rig, "battery")[2] == ["0 kW 0 s ago", "stale 50% 11 min ago", "about 50% estimated"]


def test_a_curtailed_renewable_shows_its_cap(tmp_path, monkeypatch):
    # Nothing can be exported, so of 300 kW the site takes the load's 100, and 40 for 80 kW of heat.
    site = SITE.replace("devices:\n", "devices:\n  pv: {type: renewable, bus: power, available_kw: 300}\n")
    rig = Rig(tmp_path, site.replace("charge_kw: 50", "charge_kw: 0")).work()
    assert row(rig, "pv")[1] == "cap 140 kW power"
    setpoints = Status.setpoints
    monkeypatch.setattr(Status, "setpoints", lambda *given: replace(setpoints(*given), caps={"pv": 200}))
    assert row(rig, "pv")[1] == "cap 200 kW 140 kW power"


def test_a_device_that_does_not_follow_is_marked_and_is_a_trouble(tmp_path, monkeypatch):
    rig = Rig(tmp_path).work()
    sentence = "boiler has stopped although it was told to run. It is left off until 12:04."
    monkeypatch.setattr(Tracker, "not_following", property(lambda _: {"boiler": sentence}))
    assert (row(rig, "boiler")[0], row(rig, "heat_pump")[0]) == (["not following"], [])
    headline, lines = banner(view_of(rig))
    assert (headline, sentence in lines) == ("Needs attention", True)


def test_a_plc_that_cannot_be_reached_needs_action(tmp_path):
    rig = Rig(tmp_path).work()
    link = SimpleNamespace(name="modbus.plc", health=LinkHealth(failure="the connection is refused"))
    rig.service.plcs.links = {("modbus", "plc"): link}
    headline, lines = banner(view_of(rig))
    assert headline == "Action needed"
    assert lines.startswith("modbus.plc: the connection is refused.")
