"""The misbehaving plant's own arithmetic with no faults: by hand, against the ordinary plant, and in balance."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from config.errors import InputError
from config.examples import example_site
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, local_midnight
from models.conditions import Conditions
from models.rolling.trajectory import complete_state
from models.solving.dispatch import dispatch
from scheduler.operation.jobs import JobResult
from scheduler.operation.memory import Run
from scheduler.operation.reasons import Cause
from scheduler.operation.setpoints import setpoints_of
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.simulation.physics import device as register
from scheduler.simulation.plant import Failure, SimulatedPlant
from tests.models.random_sites import random_case
from tests.operating import GAS, HOUR, burner, grid, load, site_with, store, write_series
from tests.scheduler.simulation.plants import NO_FAULTS, misbehaving, power, run, told
from tests.support import MIDNIGHT, make_site

STATION = {"type": "swap_station", "bus": "power", "initial_batteries": [4, 2, 1], "band_time": "10min", "chargers": 3}
STATION |= {"charge_kw": 6, "discharge_kw": 3, "swaps_per_hour": 9, "missed_swap_price": 20}


def test_a_chp_unit_converts_and_pays_by_hand(tmp_path):
    chp = {**burner(100), "outputs": {"power": 0.4, "heat": 0.5}, "running_cost": 0.01, "commitment": {"start_cost": 7}}
    devices = {"gas": {**GAS, "co2_kg_per_kwh": 0.2}, "grid": grid(export_kw=50, export_price=0.03), "chp": chp}
    site = site_with(tmp_path, {**devices, "load": load(60), "rooms": load(70, "heat")}, carbon={"price_per_kg": 0.1})
    orders = replace(told(site, {"chp": 80}, {"chp": True}), surplus={"heat": 30})
    schedule = misbehaving(site).step(orders).trajectory.schedule
    assert [schedule.dispatch["chp"][bus][0] for bus in ("gas", "power", "heat")] == pytest.approx([-200, 80, 100])
    assert (schedule.surplus["heat"][0], schedule.co2_kg) == pytest.approx((30, 40))
    assert schedule.cost == pytest.approx(200 * 0.05 - 20 * 0.03 + 80 * 0.01 + 7 + 40 * 0.1)


def test_a_start_leaps_to_the_minimum_load_and_then_ramps(tmp_path):
    unit = burner(100, 1, "power", ramp_kw_per_hour=120, commitment={"min_load": 0.3})
    site = site_with(tmp_path, {"gas": GAS, "grid": grid(), "unit": unit, "load": load(100)}, schedule={})
    orders = [told(site, {"unit": kw}, {"unit": kw > 0}) for kw in (100, 100, 100, 30, 0)]
    steps = list(map(misbehaving(site).step, orders))
    assert power(steps, "unit") == pytest.approx([40, 50, 60, 50, 0])
    # The stop from 50 kW is 10 kW more than the ramp and the minimum load allow, for five minutes at 50 a kWh.
    assert [step.trajectory.schedule.costs["violation"][0] for step in steps] == pytest.approx([0] * 4 + [500 / 12])


def test_a_store_leaks_and_stops_at_its_ceiling(tmp_path):
    battery = store(efficiency=0.8, self_discharge_per_hour=0.1, max_soc=0.9)
    site = site_with(tmp_path, {"grid": grid(), "battery": battery})
    steps = run(misbehaving(site), told(site, {"battery": -50}), 2)
    assert [step.measurement.soc["battery"] for step in steps] == pytest.approx([0.45 + 0.4, 0.9])
    assert power(steps, "battery") == pytest.approx([-50, -(90 - 76.5) / 0.8])


def test_a_shortage_is_met_through_other_buses_before_a_store_or_a_load_gives_way(tmp_path):
    pump = {"type": "converter", "input": "power", "outputs": {"heat": 3}, "capacity_kw": 90}
    devices = {"grid": grid(import_kw=50), "gas": GAS, "pump": pump, "boiler": burner(30), "battery": store()}
    site = site_with(tmp_path, {**devices, "load": load(45), "rooms": load(60, "heat")})
    read = misbehaving(site).step(told(site, {"pump": 60})).measurement.power_kw
    # The grid is 15 kW short. The boiler frees 10 kW of the heat pump's draw, and the battery gives the rest.
    assert [read[name] for name in ("grid", "boiler", "pump", "battery")] == pytest.approx([50, 30, 30, 5])


def test_the_cheapest_load_is_shed_first(tmp_path):
    site = site_with(tmp_path, {"grid": grid(import_kw=50), "dear": load(40), "cheap": load(40, shed_price=1)})
    shed = misbehaving(site).step(None).trajectory.schedule.shed_kw
    assert (shed["dear"][0], shed["cheap"][0]) == pytest.approx((0, 30))


def test_a_unit_with_no_fuel_misses_its_minimum_load(tmp_path):
    unit = burner(100, commitment={"min_load": 0.5, "initially_on": True})
    site = site_with(tmp_path, {"gas": {**GAS, "import_kw": 20}, "unit": unit, "load": load(60, "heat")})
    schedule = misbehaving(site).step(told(site, {"unit": 60})).trajectory.schedule
    assert schedule.cost == pytest.approx(20 * 0.05 + 40 * 5 + 30 * 50)


def test_converters_that_feed_each_other_stop_when_nothing_feeds_them(tmp_path):
    always = {"min_load": 1, "initially_on": True}
    to_gas = {"type": "converter", "input": "power", "outputs": {"gas": 0.6}, "capacity_kw": 60, "commitment": always}
    site = site_with(tmp_path, {"to_gas": to_gas, "engine": burner(24, 0.4, "power", commitment=always)})
    assert misbehaving(site).step(None).measurement.power_kw == pytest.approx({"to_gas": 0, "engine": 0}, abs=1e-6)


def test_a_station_swaps_only_full_batteries_and_charges_the_fullest_first(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "station": STATION}, schedule={})
    steps = run(misbehaving(site), told(site, {"station": -100}), 3)
    # Three chargers draw 18 kW. A band takes two steps, and each step asks for 0.75 swaps.
    assert power(steps, "station") == pytest.approx([-18] * 3)
    assert steps[0].measurement.batteries["station"] == pytest.approx([3.75, 1, 0, 2, 0.25])
    assert [step.trajectory.schedule.missed_swaps[0] for step in steps] == pytest.approx([0, 0.5, 0])


def test_a_station_discharges_the_emptiest_first(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "station": STATION, "load": load(50)}, schedule={})
    read = misbehaving(site).step(told(site, {"station": 4.5})).measurement
    assert read.batteries["station"] == pytest.approx([4.75, 1.5, 0.5, 0, 0.25])


def test_the_meter_takes_the_mean_of_each_quarter_hour_of_the_clock(tmp_path):
    demand = [0, 0, 300, 300, 0, 30, 60, 60, 270]
    site = site_with(tmp_path, {"grid": grid(0, peak_charge={"price_per_kw": 2}), "load": load("kw")}, schedule={})
    actual = Feeds.from_file(site, write_series(tmp_path / "actual.csv", {"kw": demand}, minutes=5))
    steps = run(misbehaving(site, actual=actual), None, 9)
    assert [step.measurement.month_peak_kw["grid"] for step in steps[2::3]] == pytest.approx([100, 110, 130])
    assert sum(step.trajectory.schedule.cost for step in steps) == pytest.approx(2 * 130)


def test_the_months_last_interval_is_charged_before_the_totals_start_again(tmp_path):
    supply = grid(0, peak_charge={"price_per_kw": 2, "peak_so_far_kw": 30}, co2_kg_per_kwh=1)
    site = site_with(tmp_path, {"grid": supply, "load": load(50)})
    last, first = run(misbehaving(site, start=MIDNIGHT + 17 * 24 * HOUR - HOUR), None, 2)
    assert (last.measurement.month_peak_kw, last.measurement.co2_today_kg) == ({"grid": 0}, 0)
    assert [step.trajectory.schedule.cost for step in (last, first)] == pytest.approx([2 * 20, 2 * 50])


def test_connected_buses_are_one_with_no_limit_until_the_connection_fails():
    line = {"type": "line", "from": "power", "to": "yard", "reactance": 1, "capacity_kw": 10}
    buses = {bus: {"carrier": "electricity"} for bus in ("power", "yard")}
    site = make_site({"grid": grid(), "line": line, "load": load(80, "yard")}, buses)
    plant = misbehaving(site)
    plant.failures = [Failure("line", MIDNIGHT + 300, MIDNIGHT + 600)]
    assert power(run(plant, None, 2), "grid") == pytest.approx([80, 0])


def test_a_type_with_no_physics_is_named(tmp_path, monkeypatch):
    site = site_with(tmp_path, {"grid": grid(), "battery": store()})
    monkeypatch.delitem(register._PHYSICS, type(site.devices["battery"]))
    with pytest.raises(InputError, match=r"devices\.battery.*no physics for a device of type storage"):
        NO_FAULTS.check(site)


@pytest.mark.parametrize("example", ["starter", "swap-park"])
def test_with_no_faults_it_agrees_with_the_ordinary_plant(example, tmp_path):
    """Both follow one plan for a day, on loads and weather that are up to 15% off, and with a boiler failure."""
    site = load_site(example_site(example))
    hourly = site.schedule.real_time.model_copy(update={"step": site.schedule.day_ahead.step})
    site = site.model_copy(update={"schedule": site.schedule.model_copy(update={"real_time": hourly})})
    feeds, random = Feeds(site), np.random.default_rng(1)
    day = date(2027, 1, 15)
    start = local_midnight(day, site.timezone)
    hours = TimeGrid.of_day(day, site.timezone, hourly.step)
    conditions = Conditions(hours, feeds.forecast(hours).series, complete_state(site))
    plan = Run("real_time", start, Cause.OTHER.reason("test"), conditions, JobResult(dispatch(site, conditions)))
    outturn = {name: values * random.uniform(0.85, 1.15, 24) for name, values in conditions.series.items()}
    actual = Feeds.from_file(site, write_series(tmp_path / "actual.csv", outturn, start))
    plants = SimulatedPlant(site, actual, start=start), misbehaving(site, actual=actual, start=start)
    costs = []
    for plant in plants:
        plant.failures = [Failure("boiler", start + 6 * HOUR, start + 10 * HOUR)]
        costs.append([plant.step(setpoints_of(site, plan, at)).trajectory.schedule.cost for at in hours.edges[:-1]])
    assert sum(costs[1]) == pytest.approx(sum(costs[0]), rel=0.002)
    assert costs[1] == pytest.approx(costs[0], abs=0.02 * np.mean(costs[0]))
    assert plants[1].state.stored_kwh == pytest.approx(plants[0].state.stored_kwh, rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_energy_balances_whatever_it_is_told_and_whatever_goes_wrong(tmp_path, seed):
    site, conditions = random_case(seed)
    random, steps = np.random.default_rng(seed), 60
    series = {name: np.resize(values, steps) for name, values in conditions.series.items()}
    site = site.model_copy(update={"schedule": site_with(tmp_path, {"grid": grid()}).schedule})
    actual = Feeds.from_file(site, write_series(tmp_path / "actual.csv", series))
    plant = misbehaving(site, Misbehaviour(seed), actual)
    plant.failures = [
        Failure(name, at := MIDNIGHT + HOUR * random.integers(steps), at + 4 * HOUR) for name in site.devices
    ]
    for _ in range(steps):
        before, kw = plant.state, {name: random.uniform(-100, 100) for name in site.devices}
        on = {name: bool(random.integers(2)) for name in site.committed_units}
        schedule = plant.step(told(site, kw, on)).trajectory.schedule
        flows = {name: {bus: kw[0] for bus, kw in own.items()} for name, own in schedule.dispatch.items()}
        for bus, surplus in schedule.surplus.items():
            assert sum(own.get(bus, 0) for own in flows.values()) == pytest.approx(surplus[0], abs=1e-6)
            assert surplus[0] > -1e-6
        # No yield of the CHP unit is above 0.4 and 0.5, and no store gains more than it takes.
        assert -1e-6 < flows["chp"]["power"] + flows["chp"]["heat"] <= 1e-6 - 0.9 * flows["chp"]["gas"]
        for name, kwh in plant.state.stored_kwh.items():
            assert (
                0
                <= kwh
                <= min(site.devices[name].capacity_kwh, before.stored_kwh[name] - sum(flows[name].values())) + 1e-6
            )
        for name, counts in plant.state.batteries.items():
            station, given = site.devices[name], flows[name]["power"]
            assert counts.sum() == pytest.approx(sum(station.initial_batteries))
            held = [one @ np.linspace(0, station.battery_kwh, len(one)) for one in (before.batteries[name], counts)]
            lost = given * station.charge_kw / station.discharge_kw if given > 1e-9 else given
            swapped = schedule.details[name]["swaps"][0] * station.battery_kwh
            assert held[1] == pytest.approx(held[0] - lost - swapped, abs=1e-6)
