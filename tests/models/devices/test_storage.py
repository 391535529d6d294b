from dataclasses import replace

import pytest

from forecasts.grid import TimeGrid
from models.conditions import PlantState, Target
from tests.models.hand import close, load, misses, solve, store, supply
from tests.support import MIDNIGHT, make_conditions, make_site


def site_with(demand=100, import_kw=1000, **keys):
    return make_site({"grid": supply(import_kw=import_kw), "load": load(demand), "store": store(**keys)})


def run(site, prices, series=None, **keys):
    return solve(site, make_conditions(len(prices), {"price": prices, **(series or {})}, **keys))


def power(schedule):
    return schedule.dispatch["store"]["power"]


def test_power_is_measured_at_the_bus_and_throughput_costs_both_ways():
    site = site_with(charge_efficiency=0.8, discharge_efficiency=0.5, throughput_cost=0.1)
    schedule = run(site, [1, 5, 3])
    close(power(schedule), [-50, 20, 0])
    close(schedule.soc["store"], [0.9, 0.5, 0.5])
    close(schedule.cost, 900 + 50 - 100 + 7)


def test_the_level_stays_between_floor_and_ceiling():
    close(run(site_with(min_soc=0.3, max_soc=0.7), [1, 5, 2]).stored_kwh["store"], [70, 30, 50])


def test_a_c_rate_stands_for_both_power_limits():
    close(power(run(site_with(charge_kw=None, discharge_kw=None, c_rate=0.2), [1, 5, 3])), [-20, 20, 0])


def test_efficiencies_and_limits_may_be_series():
    site = site_with(initial_soc=0, charge_efficiency="gain", discharge_efficiency="loss", charge_kw="limit")
    schedule = run(site, [1, 1, 9], {"gain": [0.5, 1, 1], "loss": [1, 1, 0.8], "limit": [20, 30, 0]})
    close(power(schedule), [-20, -30, 32])


def test_self_discharge_compounds_and_is_made_up_for_at_the_last_moment():
    schedule = run(site_with(self_discharge_per_hour=0.2, discharge_kw=0), [1, 1, 1])
    close(schedule.stored_kwh["store"], [40, 32, 50])
    close(power(schedule), [0, 0, -24.4])


def test_steps_may_differ_in_length():
    conditions = make_conditions(3, {"price": [1, 2, 5]})
    grid = TimeGrid(tuple(MIDNIGHT + 60 * minute for minute in (0, 15, 45, 165)), "UTC")
    schedule = solve(site_with(), replace(conditions, grid=grid))
    close(power(schedule), [-50, -50, 37.5 / 2])
    close(schedule.cost, 37.5 + 150 + 5 * 162.5)


def test_the_cycle_limit_counts_what_was_delivered_today_and_starts_afresh_at_midnight():
    state = PlantState(discharged_today_kwh={"store": 20})
    schedule = run(site_with(max_cycles_per_day=0.3), [5, 1, 5, 2], start=MIDNIGHT - 7200, state=state)
    close(power(schedule), [10, -40, 30, 0])


def test_a_full_store_does_not_burn_energy_when_the_price_is_negative():
    site = site_with(demand=0, initial_soc=1, charge_efficiency=0.5, discharge_efficiency=0.5)
    schedule = run(site, [-1, -1, -1])
    close(power(schedule), [0, 0, 0])
    close(schedule.cost, 0)


def test_a_failed_store_holds_its_charge():
    close(power(run(site_with(), [1, 9, 5], outages={"store": (1,)})), [-50, 0, 50])


def test_an_unreachable_target_is_approached_and_reported():
    schedule = run(site_with(charge_kw=10), [1, 1, 1], state=PlantState(stored_kwh={"store": 0}))
    close(schedule.stored_kwh["store"], [10, 20, 30])
    assert misses(schedule) == {("store", "end_target"): 20}
    close(schedule.cost, 330 + 20 * 100)


@pytest.mark.parametrize(
    ("target", "final", "cost"), [(Target(80, 2), 80, 330), (Target(80, 0.5), 0, 250), (Target(60, 3, 2), 100, 350)]
)
def test_a_target_in_the_conditions_steers_at_its_prices_and_is_not_money(target, final, cost):
    schedule = run(site_with(), [1, 1, 1], targets={"store": target})
    close(schedule.stored_kwh["store"][-1], final)
    close(schedule.cost, cost)


def test_a_store_below_its_floor_returns_at_full_power_however_dear_and_stays():
    site = site_with(initial_soc=0.05, min_soc=0.3, charge_kw=10, discharge_kw=10)
    schedule = run(site, [3, 3, 3, 0, 0, 0, 2, 2, 2, 2, 0, 0])
    close(schedule.stored_kwh["store"][:3], [15, 25, 30])
    assert schedule.stored_kwh["store"][3:].min() >= 30 - 1e-6
    assert misses(schedule) == {("store", "min_soc"): 15}


def test_a_store_above_its_ceiling_returns_at_full_power_and_need_not_end_above_it():
    schedule = run(site_with(initial_soc=1, max_soc=0.75, discharge_kw=10), [0, 0, 0, 3])
    close(schedule.stored_kwh["store"], [90, 80, 75, 75])
    assert misses(schedule) == {("store", "max_soc"): 15}


def test_load_comes_before_the_floor_but_the_store_is_not_drawn_further_below_it():
    schedule = run(site_with(import_kw=90, charge_efficiency=0.95, initial_soc=0.1, min_soc=0.3), [1, 1, 1])
    close(power(schedule), [0, 0, 0])
    close(schedule.shed_kwh, 30)


def leaking(**keys):
    """At its floor, it loses 5 kWh an hour. One load is so cheap that half its price is less than energy costs."""
    tank = store(min_soc=0.5, self_discharge_per_hour=0.1)
    return make_site({"grid": supply(**keys), "load": load(10), "cheap": load(10, shed_price=1.5), "store": tank})


def test_a_leaking_store_keeps_its_floor_however_cheap_some_load_is():
    schedule = run(leaking(), [1.4, 1.4, 0.1])
    close(schedule.stored_kwh["store"], [50, 50, 50])
    close(schedule.cost, 25 * 2.9)


def test_a_floor_that_nothing_can_keep_is_missed_at_the_violation_price_unless_the_store_itself_is_out():
    no_power, no_store = (run(leaking(), [1, 1], outages={name: (0,)}) for name in ("grid", "store"))
    assert misses(no_power) == misses(no_store) == {("store", "min_soc"): 5}
    close(no_power.costs["violation"][0] - no_store.costs["violation"][0], 5 * 100)


@pytest.mark.parametrize("shed_price", [0, 0.01])
def test_a_cheap_load_does_not_let_a_store_that_has_returned_fall_under_its_floor_again(shed_price):
    devices = {"grid": supply(), "load": load(50), "cheap": load(1, shed_price=shed_price)}
    site = make_site(devices | {"store": store(initial_soc=0.1, min_soc=0.5, max_soc=0.5)})
    close(run(site, [0.1, 2, 2]).stored_kwh["store"], [50, 50, 50])
