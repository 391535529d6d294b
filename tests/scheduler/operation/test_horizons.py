"""A short horizon must act as if it saw the rest of the day."""

from datetime import timedelta

import numpy as np
import pytest

from config.errors import InputError
from config.loader import load_site
from forecasts.grid import TimeGrid, local_midnight
from models.audit import require_sound
from models.conditions import Conditions
from models.solving.dispatch import dispatch
from scheduler.operation.measurement import Measurement
from tests.operating import GAS, HOUR, HOURLY, Loop, at, burner, grid, load, site_with, store, write_series
from tests.support import MIDNIGHT, SWAP_PARK


def with_charge(loop, **soc):
    loop.solve()
    loop.plant.state.stored_kwh.update({name: 100 * value for name, value in soc.items()})
    loop.controller.measure(Measurement(time=at(loop.now), soc=soc))
    loop.controller.forecast_changed()
    return loop


def test_energy_is_bought_in_the_cheapest_hour_and_kept_for_a_peak_beyond_the_horizon(tmp_path):
    prices = np.repeat([0.2, 0.15], 24)
    prices[[1, 15, 22]] = 0.05, 0.9, 0.1
    site = site_with(tmp_path, {"grid": grid("price"), "load": load(100), "battery": store(kw=100)}, {"price": prices})
    loop = Loop(site).run(24)
    assert loop.stored("battery")[1:16] == pytest.approx([100] * 14 + [0])
    assert loop.stored("battery")[-1] == pytest.approx(50)
    # By hand: 50 sold at 0.2, 100 bought at 0.05 and sold at 0.9, 100 bought at 0.1 and 50 of it sold at 0.2.
    saved = 50 * 0.2 + 100 * (0.9 - 0.05) - 100 * 0.1 + 50 * 0.2 - 400 * 0.001
    assert sum(step.cost for step in loop.steps) == pytest.approx(100 * prices[:24].sum() - saved)


def test_the_charge_is_not_postponed_for_ever_at_a_flat_price(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "load": load(10), "battery": store(kw=10)})
    assert with_charge(Loop(site), battery=0).run(24).stored("battery")[-1] >= 50 - 1e-6


def test_a_horizon_that_crosses_midnight_with_no_plan_beyond_keeps_the_store(tmp_path):
    schedule = {**HOURLY, "day_ahead": {"at": "23:59"}}
    site = site_with(tmp_path, {"grid": grid(), "load": load(100), "battery": store()}, schedule=schedule)
    assert Loop(site, MIDNIGHT + 20 * HOUR).run(4).stored("battery") == pytest.approx([50] * 4)


@pytest.mark.parametrize(("soc", "levels"), [(0, [10, 20, 30]), (1, [90, 80, 70])])
def test_a_charge_outside_its_limits_returns_as_fast_as_it_can(tmp_path, soc, levels):
    devices = {"grid": grid(), "load": load(100), "battery": store(kw=10, min_soc=0.3, max_soc=0.7)}
    loop = with_charge(Loop(site_with(tmp_path, devices)), battery=soc).run(3)
    assert loop.stored("battery") == pytest.approx(levels)
    assert any("after the first step" in note for _, result in loop.runs for note in result.notes)


def test_a_target_out_of_reach_is_approached_and_reported(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "load": load(10), "battery": store(kw=5, soc=0.9)})
    loop = Loop(site, MIDNIGHT + 14 * HOUR)
    loop.plant.state.stored_kwh["battery"] = 0
    loop.controller.measure(Measurement(time=at(loop.now), soc={"battery": 0}))
    assert loop.run(10).stored("battery")[-1] == pytest.approx(50)
    assert "battery ends 40.0 kWh short of its target." in loop.runs[0][1].notes


def test_load_outranks_a_target_even_through_a_heat_pump(tmp_path):
    """A shed kWh of power would put five into the tank, which together are steered at more than its shed price."""
    pump = {"type": "converter", "input": "power", "outputs": {"heat": 5}, "capacity_kw": 500}
    devices = {"grid": grid(import_kw=100), "load": load(100), "pump": pump, "tank": store(bus="heat", soc=1)}
    loop = with_charge(Loop(site_with(tmp_path, devices), MIDNIGHT + 19 * HOUR), tank=0).run(5)
    assert [result.schedule.shed_kwh for job, result in loop.runs if not job.day] == [0] * 12


def test_daily_cycles_are_kept_for_the_dearest_hour(tmp_path):
    prices = np.full(48, 0.1)
    prices[[2, 16]] = 0.5, 0.9
    devices = {"grid": grid("price"), "load": load(100), "battery": store(max_cycles_per_day=0.5)}
    power = Loop(site_with(tmp_path, devices, {"price": prices})).run(24).power("battery")
    assert power.clip(0) == pytest.approx(50 * (np.arange(24) == 16))


def test_the_carbon_cap_is_not_spent_before_the_hours_that_need_it(tmp_path):
    """Gas is cheaper all day, but saves most in the evening, and the cap allows two hours of it."""
    prices = np.full(48, 0.2)
    prices[[18, 19]] = 0.6
    devices = {
        "gas": {**GAS, "co2_kg_per_kwh": 1},
        "unit": burner(100, 1, "power"),
        "grid": grid("price"),
        "load": load(100),
    }
    site = site_with(tmp_path, devices, {"price": prices}, carbon={"cap_kg_per_day": 200})
    assert Loop(site).run(24).power("unit") == pytest.approx(100 * np.isin(np.arange(24), [18, 19]))


def test_a_peak_that_is_paid_for_is_used_and_a_ramp_starts_from_the_last_output(tmp_path):
    supply = grid(0.01, peak_charge={"price_per_kw": 50, "peak_so_far_kw": 10})
    devices = {"gas": GAS, "unit": burner(100, 1, "power", ramp_kw_per_hour=10), "grid": supply, "load": load(100)}
    loop = Loop(site_with(tmp_path, devices)).run(1)
    loop.plant.state.month_peak_kw["grid"] = 40
    loop.controller.measure(Measurement(time=at(loop.now), month_peak_kw={"grid": 40}))
    assert loop.run(4).power("unit") == pytest.approx([90, 80, 70, 60, 60])


def test_the_newest_measurement_moves_the_setpoints(tmp_path):
    site = site_with(
        tmp_path, {"gas": GAS, "boiler": burner(200), "load": load("heat", "heat")}, {"heat": [100] * 48}, schedule={}
    )
    loop = Loop(site, actual=write_series(tmp_path / "actual.csv", {"heat": [150] * 48})).run(2)
    assert [one.devices["boiler"]["heat"] for one in loop.setpoints] == pytest.approx([100, 150], rel=0.01)


def test_a_pin_holds_a_unit_until_it_runs_out(tmp_path):
    unit = burner(100, 0.1, "power", commitment={"min_load": 0.2})
    loop = Loop(site_with(tmp_path, {"gas": GAS, "unit": unit, "grid": grid(), "load": load(100)})).run(1)
    loop.controller.pin("unit", 30, loop.now, loop.now + 2 * HOUR)
    assert loop.run(3).power("unit") == pytest.approx([0, 30, 30, 0])
    with pytest.raises(InputError, match="Did you mean 'unit'"):
        loop.controller.pin("unti", 30, loop.now)


def test_setpoints_use_whole_chargers_and_no_battery_is_lost():
    site = load_site(SWAP_PARK / "site.yaml")
    site = site.model_copy(update={"uncertainty": type(site.uncertainty)()})
    loop = Loop(site, local_midnight(at(MIDNIGHT).date(), site.timezone) + 15 * HOUR).run(3)
    for setpoints, step in zip(loop.setpoints, loop.steps, strict=True):
        kw = setpoints.devices["station"]["power"]
        chargers = kw / (4.5 if kw > 0 else 5)
        assert chargers == pytest.approx(round(chargers))
        assert step.dispatch["station"]["power"] == pytest.approx([kw])
    assert loop.controller.state.batteries["station"].sum() == pytest.approx(700)


def test_a_station_turns_round_between_intraday_runs_to_serve_load(tmp_path):
    station = {"type": "swap_station", "bus": "power", "initial_batteries": [0, 10], "band_time": "15min"}
    station |= {"chargers": 10, "charge_kw": 5, "discharge_kw": 4, "swaps_per_hour": 0, "missed_swap_price": 100}
    devices = {"grid": grid(import_kw=100), "station": station, "load": load("demand")}
    loop = Loop(site_with(tmp_path, devices, {"demand": [100] * 48}, schedule={})).run(1)
    loop.controller.measure(Measurement(time=at(loop.now), series={"demand": 108}))
    assert loop.solve().devices["station"]["power"] == pytest.approx(8)
    assert str(loop.runs[-1][0].reason) == "scheduled"


def test_a_peak_that_only_the_whole_day_repays_is_taken_at_once(tmp_path):
    """A kW from the grid saves 0.2 an hour against the unit, and its peak costs 3."""
    supply = grid(0.05, peak_charge={"price_per_kw": 3})
    devices = {"gas": GAS, "unit": burner(100, 0.2, "power"), "grid": supply, "load": load(100)}
    assert Loop(site_with(tmp_path, devices)).run(2).power("grid") == pytest.approx([100, 100])


def test_load_is_not_shed_to_avoid_a_peak_charge(tmp_path):
    devices = {"grid": grid(peak_charge={"price_per_kw": 200}), "load": load(100)}
    assert Loop(site_with(tmp_path, devices)).solve().devices["load"] == {"power": pytest.approx(-100)}


@pytest.mark.parametrize(("interval", "peak_kw"), [("5min", 400), ("15min", 200), ("1h", 125)])
def test_a_plan_pays_for_the_highest_mean_over_a_billing_interval(tmp_path, interval, peak_kw):
    supply = grid(0, peak_charge={"price_per_kw": 2, "interval": interval})
    site = site_with(tmp_path, {"grid": supply, "load": load("kw", shed_price=500)})
    steps = TimeGrid.between(MIDNIGHT, MIDNIGHT + HOUR, timedelta(minutes=5), site.timezone)
    conditions = Conditions(steps, {"kw": np.array([100.0] * 5 + [400] + [100] * 6)})
    schedule = dispatch(site, conditions)
    require_sound(site, conditions, schedule)
    assert schedule.cost == pytest.approx(2 * peak_kw)
