"""Run by test_new_types.py, in a copy of the source that has two more device types. All values are worked by hand."""

import json

import pytest
from typer.testing import CliRunner

from config.loader import load_site
from forecasts.feeds import Feeds
from scheduler.cli.main import app
from scheduler.daemon.status import Status
from scheduler.dashboard.snapshot import Snapshot
from scheduler.dashboard.view import Selection, view_json
from scheduler.operation.controller import Controller
from scheduler.operation.measurement import Measurement
from scheduler.store.store import Store
from tests.operating import HOURLY, Loop, grid, load, write_series
from tests.support import MIDNIGHT

DAY = "2027-01-15"
DIESEL = {"type": "diesel", "bus": "power", "fuel_price": "fuel", "co2_kg_per_kwh": 0.5}
COMMITTED = {**DIESEL, "capacity_kw": 120, "commitment": {"min_load": 0.25, "start_cost": 5}}
RESERVOIR = {"type": "reservoir", "bus": "power", "holds_kwh": 200, "starts_kwh": 100, "pump_kw": 50}
WITH_DIESEL = {"grid": grid(0.1), "diesel": COMMITTED, "load": load(100)}
WITH_RESERVOIR = {"grid": grid("price"), "lake": RESERVOIR, "load": load(50)}


@pytest.fixture
def write_site(tmp_path):
    def write(devices, outage="2h", **keys):
        write_series(tmp_path / "series.csv", {"fuel": [0.3] * 72, "price": ([0.1] * 12 + [0.2] * 12) * 3})
        site = {"format": 1, "name": "Made up", "timezone": "UTC", "currency": "EUR", "schedule": HOURLY}
        site |= {"buses": {"power": {"carrier": "electricity"}}, "devices": devices}
        site |= {"feeds": {"forecast": {"type": "file", "path": "series.csv", "frozen_after": None}}}
        site |= {"uncertainty": {"outages": {"devices": ["grid"], "duration": outage, "events": 1}}, **keys}
        (tmp_path / "site.yaml").write_text(json.dumps(site))
        return tmp_path / "site.yaml"

    return write


def answer(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_diesel_is_committed_all_day_to_cover_the_grid(write_site):
    """It idles at 30 kW for 16 an hour, and carries all 100 kW for two hours at 0.2 more for the other 70."""
    plan = answer("day-ahead", write_site(WITH_DIESEL), "--date", DAY, "--gap", 0)
    assert (plan["status"], plan["commitment"]["diesel"]) == ("optimal", [1] * 24)
    assert plan["nominal_cost"] == pytest.approx(5 + 24 * 16)
    assert (plan["lower_bound"], plan["upper_bound"]) == pytest.approx([5 + 24 * 16 + 2 * 70 * 0.2] * 2, rel=1e-5)


def test_the_reservoirs_worst_case_is_an_outage_before_it_can_fill(write_site):
    """Moving 100 kWh saves 10 of 180. It bridges two of the three hours, and the third is shed at 5 for 0.1."""
    plan = answer("day-ahead", write_site(WITH_RESERVOIR, outage="3h"), "--date", DAY, "--gap", 0)
    assert plan["nominal_cost"] == pytest.approx(170)
    assert (plan["lower_bound"], plan["upper_bound"]) == pytest.approx([170 + 50 * 4.9] * 2, rel=1e-5)


def test_a_plan_builds_the_diesel_that_the_grid_leaves_short(write_site, tmp_path):
    candidate = {**DIESEL, "invest": {"max": 200, "cost": 100, "lifetime_years": 10}}
    devices = {"grid": grid(0.1, import_kw=60), "diesel": candidate, "lake": RESERVOIR, "load": load(100)}
    site = write_site(devices, planning={"history": "series.csv", "discount_rate": 0})
    plan = answer("plan", site, "--out", tmp_path / "design")
    assert plan["upper_bound"] == pytest.approx(40 * 10 + 8760 * (60 * 0.1 + 40 * 0.3), rel=1e-4)
    built = load_site(tmp_path / "design" / "site.yaml").devices["diesel"]
    assert (built.capacity_kw, built.invest) == (pytest.approx(40, abs=0.1), None)


def backtest(site, folder, *flags):
    period = ("--from", DAY, "--to", DAY, "--workers", 1, "--state", folder / "state")
    return answer("backtest", site, "--actual", folder / "series.csv", *period, *flags)["policies"]


def test_in_a_backtest_the_diesel_carries_the_load_through_an_outage(write_site, tmp_path):
    (outages := tmp_path / "outages.csv").write_text(f"device,start,end\ngrid,{DAY} 10:00,{DAY} 12:00\n")
    policies = backtest(write_site(WITH_DIESEL), tmp_path, "--outages", outages)
    robust, hindsight = policies["robust"], policies["hindsight"]
    # A policy learns of the outage, and of its end, an hour late.
    assert (robust["cost"], robust["shed_kwh"]) == pytest.approx((5 + 24 * 16 + 3 * 70 * 0.2, 0), abs=0.01)
    assert robust["co2_kg"] == pytest.approx(0.5 * (21 * 30 + 3 * 100))
    assert (hindsight["cost"], hindsight["starts"]) == pytest.approx((5 + 22 * 10 + 2 * 30, 1))
    assert [policies[name]["shed_kwh"] for name in ("deterministic", "rules")] == pytest.approx([100, 100])


def test_in_a_backtest_every_policy_moves_the_reservoirs_energy(write_site, tmp_path):
    policies = backtest(write_site(WITH_RESERVOIR), tmp_path)
    assert [one["cost"] for one in policies.values()] == pytest.approx([170] * 4, abs=0.01)


def test_ride_through_keeps_two_hours_of_load_in_the_reservoir(write_site):
    loop = Loop(load_site(write_site(WITH_RESERVOIR)), method="accelerated").run(24)
    assert (loop.stored("lake").min(), loop.stored("lake").max()) == pytest.approx((100, 200), abs=0.01)


@pytest.fixture
def without_a_solver(write_site):
    """The grid has failed, the diesel runs, and the reservoir is read at 80 kWh."""
    site = load_site(write_site({**WITH_DIESEL, "lake": RESERVOIR, "load": load(150)}))
    controller = Controller(site, Feeds(site), "accelerated")
    controller.measure(Measurement(on={"diesel": True}, soc={"lake": 0.4}, out=["grid"]), MIDNIGHT)
    while job := controller.next_job(MIDNIGHT):
        controller.fail(job, "no time")
    return controller


def test_the_safe_rule_runs_the_diesel_and_then_the_reservoir(without_a_solver):
    setpoints = without_a_solver.setpoints(MIDNIGHT)
    assert setpoints.source == "safe_rule"
    flows = {name: kw["power"] for name, kw in setpoints.devices.items()}
    assert flows == pytest.approx({"grid": 0, "diesel": 120, "lake": 30, "load": -150})


def test_the_dashboard_shows_both(without_a_solver, tmp_path):
    controller = without_a_solver
    status = Status(controller.site, controller.feeds, controller.memory, controller.estimated, (), None)
    view = json.loads(view_json(Snapshot(status, Store(tmp_path, writable=True), MIDNIGHT), Selection()))
    rows = {row["device"]: (row["setpoint"], row["readings"][0]) for row in view["devices"]}
    assert [rows[name][0]["power"] for name in ("diesel", "lake")] == ["120 kW", "30 kW"]
    shown = rows["diesel"][0], rows["diesel"][1], rows["lake"][1]
    assert [[word["text"] for word in one["state"]] for one in shown] == [["on"], ["on"], ["40%"]]
    assert {"diesel", "lake"} <= {trace["name"] for trace in view["buses"][0]["traces"]}
    assert "lake" in {trace["name"] for trace in view["charge"]["traces"]}
