"""The reserve is checked by letting the outage happen."""

from dataclasses import replace

import numpy as np
import pytest

from config.site import Site
from models.conditions import Conditions
from models.rolling.outage_copy import outages_to_cover
from scheduler.operation.jobs import run_job
from scheduler.simulation.plant import Failure
from tests.operating import GAS, HOUR, HOURLY, Loop, burner, grid, load, site_with, store
from tests.support import MIDNIGHT, make_conditions

PUMP = {"type": "converter", "input": "power", "outputs": {"heat": 3}, "capacity_kw": 100}
# Dear power in the first hours tempts the tank to empty itself.
PRICES = [0.9] * 8 + [0.03] * 40
DEMAND = [80, 85, 90, 70, 100, 100, 95, 60, 80, 90] + [70] * 38


def heated(folder, tank_kwh=200, soc=0.9, hours=3, **schedule):
    devices = {
        "gas": GAS,
        "grid": grid("price"),
        "boiler": burner(60),
        "pump": PUMP,
        "tank": store(tank_kwh, 60, soc, "heat", 0.9, min_soc=0.1),
        "load": load("heat", "heat"),
    }
    return site_with(
        folder,
        devices,
        {"price": PRICES, "heat": DEMAND},
        uncertainty={"outages": {"devices": ["boiler", "pump"]}},
        schedule={**HOURLY, "ride_through": {"duration": f"{hours}h", **schedule}},
    )


@pytest.mark.parametrize("device", ["boiler", "pump"])
@pytest.mark.parametrize("hour", range(9))
def test_any_outage_at_any_step_is_survived(tmp_path, device, hour):
    failure = Failure(device, MIDNIGHT + hour * HOUR, MIDNIGHT + (hour + 3) * HOUR)
    assert Loop(heated(tmp_path), failures=[failure]).run(hour + 3).shed_kwh == pytest.approx(0, abs=1e-4)


def test_without_the_reserve_the_same_outage_sheds_load(tmp_path):
    failure = Failure("pump", MIDNIGHT + 7 * HOUR, MIDNIGHT + 10 * HOUR)
    assert Loop(heated(tmp_path, enabled=False), failures=[failure]).run(10).shed_kwh > 30


def test_no_more_is_held_than_is_needed(tmp_path):
    loop = Loop(heated(tmp_path)).run(8)
    # From 08:00 the boiler alone lacks 20, 30 and 10 kWh.
    assert loop.stored("tank")[-1] == pytest.approx(20 + 60 / 0.9, abs=1e-3)
    margin = loop.result("real_time").margin
    assert (margin.hours, margin.is_met, margin.devices) == (3, True, ("pump",))
    assert margin.reserve_kwh["tank"] == pytest.approx(60 / 0.9, abs=1e-3)


def test_a_reserve_that_cannot_be_held_is_filled_as_far_as_it_can_be_and_reported(tmp_path):
    loop = Loop(heated(tmp_path, tank_kwh=50, soc=1), MIDNIGHT + 4 * HOUR).run(1)
    result = loop.result("real_time")
    assert loop.stored("tank") == pytest.approx([50])
    # 45 kWh above the floor give 40.5, against a lack of 40, 40 and 35 kW.
    assert result.margin.hours_now == pytest.approx(40.5 / 40, abs=1e-3)
    assert result.margin.shortfall_kwh == pytest.approx(115 / 0.9 - 45, abs=1e-3)
    assert any("An outage of pump at 04:00 is covered for 1.0 of 3 h" in note for note in result.notes)


def short_of_both_stores(folder, demand, **schedule):
    """Without the boiler, the grid gives 30 kW of heat through the pump, the battery 90 kWh and the tank 60 kWh."""
    devices = {
        "gas": GAS,
        "grid": grid(import_kw=10),
        "boiler": burner(200),
        "pump": PUMP | {"capacity_kw": 200},
        "battery": store(30, 100, 1),
        "tank": store(60, 100, 1, "heat"),
        "load": load("heat", "heat"),
    }
    outages = {"outages": {"devices": ["boiler"]}}
    return site_with(folder, devices, {"heat": demand}, uncertainty=outages, schedule=HOURLY | schedule)


@pytest.mark.parametrize(
    ("demand", "hours_now", "hours", "start"),
    [
        # 150 kWh against a lack of 60 kW. All starts are alike, so the first is named.
        ([90] * 48, 2.5, 2.5, 0),
        # At once: 30 and 60 kWh, and then 60 of 120. From 01:00: 60 kWh, and then 90 of 120.
        ([60, 90] + [150] * 46, 2.5, 1.75, 1),
        # In the third hour no store can make up for a load above the 300 kW of the pump and the tank.
        ([40, 40] + [301] + [40] * 45, 2, 1, 1),
    ],
)
def test_a_short_reserve_lasts_until_both_stores_are_empty(tmp_path, demand, hours_now, hours, start):
    margin = Loop(short_of_both_stores(tmp_path, demand)).run(1).result("real_time").margin
    assert (margin.hours_now, margin.hours) == pytest.approx((hours_now, hours), abs=2e-4)
    assert (margin.devices, margin.start) == (("boiler",), MIDNIGHT + start * HOUR)


def test_the_margin_does_not_depend_on_where_the_solver_starts(tmp_path):
    real_time = {"every": "15min", "step": "15min", "horizon": "1h"}
    loop = Loop(short_of_both_stores(tmp_path, [90] * 48, real_time=real_time)).run(4)
    for job, result in (run for run in loop.runs if run[0].cover):
        afresh = run_job(replace(job, bases={}))
        assert (result.margin.hours, afresh.margin.hours) == pytest.approx((2.5, 2.5), abs=2e-4)


def test_past_the_deadline_the_margin_errs_on_the_short_side(tmp_path):
    job, _ = Loop(short_of_both_stores(tmp_path, [90] * 48)).run(1).runs[-1]
    assert 0 < run_job(replace(job, time_limit_seconds=0)).margin.hours <= 2.5 + 1e-6


def test_the_reserve_is_never_built_by_shedding_load(tmp_path):
    devices = {"grid": grid(import_kw=100), "battery": store(soc=0), "load": load(100)}
    loop = Loop(site_with(tmp_path, devices, uncertainty={"outages": {"devices": ["grid"]}})).run(2)
    assert loop.result("intraday").schedule.shed_kwh == loop.result("real_time").schedule.shed_kwh == 0
    assert loop.result("real_time").margin.hours == 0


def test_a_slow_unit_is_kept_high_enough_to_take_over(tmp_path):
    devices = {
        "gas": GAS,
        "cheap": burner(100),
        "slow": burner(100, 0.5, ramp_kw_per_hour=30),
        "load": load(100, "heat"),
    }
    site = site_with(tmp_path, devices, uncertainty={"outages": {"devices": ["cheap"]}})
    loop = Loop(site, failures=[Failure("cheap", MIDNIGHT + 3 * HOUR, MIDNIGHT + 9 * HOUR)]).run(5)
    assert loop.power("slow") == pytest.approx([70, 70, 70, 100, 100])


def test_the_reserve_stands_on_the_far_side_of_a_line_that_may_fail(tmp_path):
    line = {"type": "line", "from": "power", "to": "far", "reactance": 1, "capacity_kw": 200}
    devices = {"grid": grid("price"), "near": store(), "load": load(10)}
    site = site_with(tmp_path, devices, {"price": PRICES}).model_dump()
    site["buses"]["far"] = {"carrier": "electricity"}
    site["devices"] |= {"line": line, "far": store(bus="far"), "load": load(10, "far")}
    site["uncertainty"] = {"outages": {"devices": ["line"]}}
    loop = Loop(Site.model_validate({**site, "schedule": HOURLY})).run(8)
    assert [loop.stored(name)[-1] for name in ("near", "far")] == pytest.approx([0, 40], abs=1e-3)


def test_twins_are_covered_once_until_one_of_them_is_out(tmp_path):
    devices = {"gas": GAS, "a": burner(50), "b": burner(50), "c": burner(70), "load": load(10, "heat")}
    site = site_with(tmp_path, devices, uncertainty={"outages": {"devices": ["a", "b", "c"], "simultaneous": 2}})
    ahead = make_conditions(2)
    assert outages_to_cover(site, ahead) == (("a", "b"), ("a", "c"))
    assert len(outages_to_cover(site, Conditions(ahead.grid, {}, outages={"a": tuple(np.arange(2))}))) == 3
