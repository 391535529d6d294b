from dataclasses import replace

import numpy as np
import pytest

from config.errors import NoResultError
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import local_midnight
from models.conditions import Conditions
from models.rolling.trajectory import complete_state
from scheduler.operation import jobs
from scheduler.operation.controller import Controller
from scheduler.operation.measurement import Measurement
from scheduler.operation.safe_rule import safe_schedule
from tests.operating import GAS, HOUR, Loop, at, burner, grid, load, site_with, store
from tests.support import MIDNIGHT, SWAP_PARK, make_conditions

HEATED = {"gas": GAS, "good": burner(60, 0.9), "poor": burner(100, 0.5), "load": load(100, "heat")}


def fail_all(controller, now):
    return {job.level: controller.fail(job, "timed out") for job in controller.due(now)}


def test_the_last_good_schedules_hold_in_turn_and_then_the_safe_rule(tmp_path):
    loop = Loop(site_with(tmp_path, HEATED, schedule={}))
    loop.solve()
    for hours, source in ((0.5, "real_time"), (2, "intraday"), (5, "day_ahead"), (25, "safe_rule")):
        now = MIDNIGHT + hours * HOUR
        assert fail_all(loop.controller, now)["real_time"] == "fallback"
        setpoints = loop.controller.setpoints(now)
        assert (setpoints.source, setpoints.time <= now < setpoints.valid_until) == (source, True)
        assert [setpoints.devices[name]["heat"] for name in ("good", "poor")] == pytest.approx([60, 40])


def test_a_schedule_that_leans_on_a_failed_device_is_not_followed(tmp_path):
    loop = Loop(site_with(tmp_path, HEATED)).run(1)
    loop.controller.report_outage("good", loop.now)
    fail_all(loop.controller, loop.now)
    setpoints = loop.controller.setpoints(loop.now)
    assert (setpoints.source, setpoints.devices["poor"]) == ("safe_rule", {"gas": -200, "heat": 100})


def test_a_schedule_that_would_drain_an_empty_store_is_not_followed(tmp_path):
    devices = {"grid": grid("price"), "load": load(100), "battery": store(kw=10)}
    loop = Loop(site_with(tmp_path, devices, {"price": [1, 1] + [0.1] * 46})).run(1)
    for now in (loop.now, loop.now + 1):  # The second reading bears out the first.
        loop.controller.measure(Measurement(time=at(now), soc={"battery": 0}))
    fail_all(loop.controller, now)
    assert loop.controller.setpoints(now).devices["battery"] == {"power": 0}


def test_the_next_run_starts_from_what_the_plant_did_under_the_fallback(tmp_path):
    site = site_with(tmp_path, {"grid": grid(import_kw=80), "load": load(100), "battery": store()})
    controller = Controller(site, Feeds(site))
    fail_all(controller, MIDNIGHT)
    assert controller.due(MIDNIGHT + HOUR)[-1].conditions.state.stored_kwh == {"battery": pytest.approx(30)}


def test_a_failed_plan_is_tried_again_later_and_in_the_end_without_uncertainty(tmp_path):
    site = site_with(tmp_path, HEATED)
    controller, tries = Controller(site, Feeds(site)), []
    for now in range(MIDNIGHT, MIDNIGHT + 700, 100):
        for job in controller.due(now):
            controller.fail(job, "crashed")
            tries += [(now - MIDNIGHT, job.method)] if job.day else []
    assert tries == [(0, "accelerated"), (300, "accelerated"), (600, "deterministic")]


def test_with_no_forecast_at_all_the_runs_fail_and_name_the_series(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "load": load("demand")})
    controller = Controller(site, Feeds(site))
    for job in controller.due(MIDNIGHT):
        with pytest.raises(NoResultError, match="demand"):
            jobs.run_job(job)
        assert controller.fail(job, "no forecast") == "failed"


def test_a_schedule_that_fails_its_audit_is_withheld(tmp_path, monkeypatch):
    def unbalanced(task, solve=jobs.redispatch):
        done = solve(task)
        return replace(done, schedule=replace(done.schedule, surplus={**done.schedule.surplus, "heat": np.ones(1)}))

    site = site_with(tmp_path, HEATED)
    monkeypatch.setattr(jobs, "redispatch", unbalanced)
    with pytest.raises(NoResultError, match="failed its audit: Bus heat is out of balance"):
        jobs.run_job(Controller(site, Feeds(site)).due(MIDNIGHT)[-1])


@pytest.mark.parametrize("out", [None, "grid", "heat_pump", "chiller", "gas_main"])
@pytest.mark.parametrize("on", [0, 1])
def test_the_safe_rule_balances_every_bus_within_the_limits(out, on):
    site = load_site(SWAP_PARK / "site.yaml")
    feeds, midnight = Feeds(site), local_midnight(at(MIDNIGHT).date(), site.timezone)
    for hour in range(0, 24, 2):
        steps = make_conditions(1, minutes=5, start=midnight + hour * HOUR).grid
        series, outages = feeds.forecast(steps).series, {out: (0,)} if out else {}
        conditions = Conditions(steps, series, complete_state(site), outages, commitment={"chp": np.array([on])})
        _, schedule = safe_schedule(site, conditions)
        for bus in site.buses:
            net = sum(flows[bus][0] for flows in schedule.dispatch.values() if bus in flows)
            assert net == pytest.approx(schedule.surplus[bus][0], abs=1e-6), (hour, bus)
        for name, device in site.devices.items():
            limit = 0 if name == out else getattr(device, "capacity_kw", None) or np.inf
            assert abs(schedule.dispatch[name][device.main_bus][0]) <= limit + 1e-6
        assert schedule.dispatch["station"]["power"][0] % 5 == 0
        assert out or schedule.shed_kwh == 0
