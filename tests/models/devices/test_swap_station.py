import numpy as np
import pytest

from models.conditions import PlantState, Target
from tests.models.hand import close, load, misses, solve, station, supply
from tests.support import make_conditions, make_site

NO_TARGET = {"station": Target(0, 0)}


def site_with(batteries, import_kw=1000, **keys):
    grid = supply(import_kw=import_kw, export_kw=1000, export_price="price")
    return make_site({"grid": grid, "station": station(batteries, **keys), "idle": load(0)})


def run(site, prices, minutes=60, swaps=(), whole=0, **keys):
    conditions = make_conditions(len(prices), {"price": prices, "swaps": swaps}, minutes, **keys)
    return solve(site, conditions, whole_charger_steps=whole)


def power(schedule):
    return schedule.dispatch["station"]["power"]


def test_swapped_energy_is_put_back_in_the_cheapest_steps_one_band_at_a_time():
    schedule = run(site_with([0, 0, 2], swaps_per_hour="swaps"), [1, 3, 5, 2], swaps=[2, 0, 0, 0])
    close(power(schedule), [0, -20, 0, -20])
    close(schedule.details["station"]["batteries"].T, [[2, 0, 0], [0, 2, 0], [0, 2, 0], [0, 0, 2]])
    close(schedule.cost, 60 + 40)


def test_a_swap_takes_only_a_battery_that_was_full_when_the_step_began():
    schedule = run(site_with([0, 3, 1], swaps_per_hour="swaps"), [1, 1, 1], swaps=[3, 3, 0], targets=NO_TARGET)
    close(schedule.details["station"]["swaps"], [1, 3, 0])
    close(schedule.cost, 30 + 2 * 100)


def test_it_trades_with_no_more_chargers_than_it_has():
    schedule = run(site_with([5, 0], chargers=2, discharge_kw=9), [1, 5, 4.6])
    close(power(schedule), [-20, 18, 0])
    close(schedule.cost, 20 - 90)


def test_it_does_not_charge_and_discharge_at_once_to_burn_energy():
    close(power(run(site_with([1, 1], discharge_kw=5), [-1])), [-10])
    site = make_site({"grid": supply(import_kw=5), "station": station([1, 1], discharge_kw=5), "idle": load(0)})
    close(run(site, [-1, -1]).cost, -10)


def test_a_failed_station_still_hands_out_its_full_batteries():
    site = site_with([1, 1], swaps_per_hour=1)
    schedule = run(site, [1, 1], outages={"station": (0, 1)}, targets=NO_TARGET)
    close(schedule.details["station"]["swaps"].sum(), 1)


@pytest.mark.parametrize(("minutes", "band_time"), [(60, "1h"), (15, "1h"), (5, "1h"), (15, "45min")])
def test_at_any_step_a_battery_is_full_after_band_time_and_no_sooner(minutes, band_time):
    band_minutes = 60 if band_time == "1h" else 45
    steps = band_minutes // minutes
    site = site_with([4, 0], band_time=band_time, swaps_per_hour=4 * 60 / minutes)
    schedule = run(site, [0.1] * (steps + 1), minutes)
    close(schedule.details["station"]["swaps"], [0] * steps + [4])
    close(power(schedule), [-40] * steps + [0])


def test_a_step_that_does_not_divide_band_time_still_charges_at_full_power():
    close(power(run(site_with([1, 0, 0, 0], band_time="20min"), [-1] * 4, 15)), [-10] * 4)


def test_a_step_longer_than_band_time_moves_a_battery_one_band():
    schedule = run(site_with([1, 0, 0], band_time="30min"), [-3, -2, -1])
    close(power(schedule), [-5, -5, 0])


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_finer_count_from_the_plant_keeps_its_energy(minutes):
    state = PlantState(batteries={"station": np.eye(13)[5] * 6})
    close(run(site_with([6, 0]), [1], minutes, state=state).stored_kwh["station"], [6 * 10 * 5 / 12])


def test_ties_go_to_charging_the_fullest_and_discharging_the_emptiest():
    charged = run(site_with([2, 2, 0], chargers=2), [-1]).details["station"]
    close(charged["charging"].ravel(), [0, 2, 0])
    discharged = run(site_with([0, 2, 2], chargers=2, discharge_kw=9), [1], targets=NO_TARGET).details["station"]
    close(discharged["discharging"].ravel(), [0, 2, 0])


@pytest.mark.parametrize(("priority", "drawn"), [("tie_break", [10, 20]), ("strict", [10, 10])])
def test_strict_priority_is_kept_even_where_it_costs(priority, drawn):
    """Lifting the empty battery first leaves two that can charge in the second step."""
    schedule = run(site_with([1, 1, 0], import_kw="swaps", priority=priority), [-1, -1], swaps=[10, 20])
    close(-power(schedule), drawn)
    assert not schedule.misses


def test_whole_chargers_cost_what_the_rounding_loses():
    site = site_with([5, 0], import_kw=25)
    close(power(run(site, [-2, -1])), [-25, -25])
    schedule = run(site, [-2, -1], whole=2)
    close(power(schedule), [-20, -20])
    close(schedule.rounding_cost, 15)


def test_whole_chargers_keep_strict_priority_without_a_penalty():
    site = site_with([3, 2.5, 0], import_kw=27, priority="strict")
    schedule = run(site, [-1], whole=1)
    close(schedule.details["station"]["charging"].ravel(), [0, 2, 0])
    close(schedule.cost, -20)


def test_energy_that_cannot_be_put_back_is_reported():
    schedule = run(site_with([0, 2], import_kw=5), [1, 1], state=PlantState(batteries={"station": np.array([2, 0])}))
    assert misses(schedule) == {("station", "end_target"): 10}
