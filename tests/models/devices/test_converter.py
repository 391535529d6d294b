import numpy as np
import pytest

from models.audit import audit
from models.conditions import PlantState, UnitState
from tests.models.hand import close, load, misses, solve, supply
from tests.support import make_conditions, make_site

BUSES = {
    "power": {"carrier": "electricity"},
    "heat": {"carrier": "heat", "surplus_price": 0},
    "gas": {"carrier": "gas"},
}


def engine(gas_kw=1000, **keys):
    """Heat costs 1 a kWh from the unit, and 3 from the backup."""
    unit = {"type": "converter", "input": "gas", "outputs": {"heat": 0.5}, "capacity_kw": 100, **keys}
    mains = {"gas": supply(0.5, "gas", import_kw=gas_kw), "backup": supply(3, "heat")}
    return make_site({**mains, "unit": unit, "load": load(bus="heat")}, BUSES)


def run(site, demand, minutes=60, series=None, **keys):
    return solve(site, make_conditions(len(demand), {"demand": demand, **(series or {})}, minutes, **keys))


def heat(schedule):
    return schedule.dispatch["unit"]["heat"]


@pytest.mark.parametrize(("rated_on", "gas_kw", "rated_kw"), [(None, 200, 100), ("power", 400, 100), ("gas", 100, 100)])
def test_capacity_and_running_cost_refer_to_the_rated_bus(rated_on, gas_kw, rated_kw):
    site = engine(outputs={"heat": 0.5, "power": 0.25}, rated_on=rated_on, running_cost=0.1)
    site = make_site(site.devices | {"lights": load(500, shed_price=1)}, BUSES)
    schedule = run(site, [500] * 3)
    close(schedule.dispatch["unit"]["gas"], [-gas_kw] * 3)
    close(schedule.dispatch["unit"]["power"], [gas_kw / 4] * 3)
    close(schedule.costs["running"], [0.1 * rated_kw] * 3)


def test_efficiency_and_capacity_may_be_series():
    site = engine(outputs={"heat": "ratio"}, capacity_kw="capacity")
    schedule = run(site, [60] * 3, series={"ratio": [0.5, 0.25, 0.1], "capacity": [100, 40, 100]})
    close(heat(schedule), [60, 40, 0])
    close(schedule.cost, 60 + (80 + 60) + 180)


@pytest.mark.parametrize(("start_cost", "on", "cost"), [(20, [1, 0, 1], 160 + 40), (50, [1, 1, 1], 200 + 50)])
def test_a_unit_idles_at_minimum_load_if_that_is_cheaper_than_starting_again(start_cost, on, cost):
    schedule = run(engine(commitment={"min_load": 0.4, "start_cost": start_cost}), [80, 0, 80])
    close(schedule.commitment["unit"], on)
    close(schedule.cost, cost)


def test_a_unit_that_is_on_already_pays_no_start():
    close(run(engine(commitment={"start_cost": 50, "initially_on": True}), [80] * 3).cost, 240)


@pytest.mark.parametrize(("minutes", "up_time"), [(60, "3h"), (15, "40min")])
def test_minimum_up_time_rounds_up_to_whole_steps(minutes, up_time):
    schedule = run(engine(commitment={"min_load": 0.4, "min_up_time": up_time}), [100, 0, 0, 0], minutes)
    close(schedule.commitment["unit"], [1, 1, 1, 0])
    close(schedule.cost, 180 * minutes / 60)


def test_minimum_down_time_keeps_a_unit_running_through_a_short_gap():
    schedule = run(engine(commitment={"min_load": 0.4, "min_down_time": "2h"}), [100, 0, 100, 0])
    close(schedule.commitment["unit"], [1, 1, 1, 0])


@pytest.mark.parametrize(("was_on", "demand", "on"), [(True, 0, [1, 1, 0, 0]), (False, 100, [0, 0, 1, 1])])
def test_run_times_carry_over_from_the_plant(was_on, demand, on):
    site = engine(commitment={"min_load": 0.4, "min_up_time": "3h", "min_down_time": "3h"})
    close(run(site, [demand] * 4, state=PlantState(units={"unit": UnitState(was_on, 1.5)})).commitment["unit"], on)


def test_a_known_outage_ends_a_run_early_and_takes_no_commitment():
    site = engine(commitment={"min_load": 0.4, "min_up_time": "4h", "start_cost": 1})
    schedule = run(site, [0] * 3, state=PlantState(units={"unit": UnitState(True, 0)}), outages={"unit": (1,)})
    close(schedule.commitment["unit"], [1, 0, 0])


def test_a_failure_voids_the_minimum_load_but_not_the_start_cost():
    site = engine(commitment={"min_load": 0.4, "start_cost": 7})
    schedule = run(site, [0] * 3, commitment={"unit": np.ones(3)}, contingency={"unit": (0, 1)})
    close(heat(schedule), [0, 0, 40])
    close(schedule.cost, 7 + 40)


def test_a_minimum_load_with_too_little_fuel_is_missed_at_the_violation_price():
    schedule = run(engine(gas_kw=50, commitment={"min_load": 0.4}), [25] * 3, commitment={"unit": np.ones(3)})
    assert misses(schedule) == {("unit", "min_load"): 45}
    close(schedule.cost, 75 + 45 * 100)


@pytest.mark.parametrize(("minutes", "expected"), [(60, [50, 90, 100]), (15, [20, 30, 40])])
def test_a_ramp_starts_from_the_measured_output(minutes, expected):
    schedule = run(engine(ramp_kw_per_hour=40), [100] * 3, minutes, state=PlantState(output_kw={"unit": 10}))
    close(heat(schedule), expected)


def test_a_ramp_works_both_ways_and_the_first_step_is_free_without_a_measurement():
    close(heat(run(engine(ramp_kw_per_hour=60), [100, 0, 0])), [100, 40, 0])


def test_a_start_may_cross_the_minimum_load_and_then_ramp():
    site = engine(ramp_kw_per_hour=10, commitment={"min_load": 0.5})
    close(heat(run(site, [100] * 3, state=PlantState(output_kw={"unit": 0}))), [60, 70, 80])


def test_a_failure_drops_the_output_at_once_and_it_ramps_back_from_zero():
    schedule = run(engine(ramp_kw_per_hour=30), [100] * 4, contingency={"unit": (1,)})
    close(heat(schedule), [100, 0, 30, 60])
    assert not schedule.misses


def test_a_unit_that_loses_its_fuel_falls_faster_than_its_ramp_and_says_so():
    schedule = run(engine(gas_kw=0, ramp_kw_per_hour=30), [0] * 3, state=PlantState(output_kw={"unit": 100}))
    assert misses(schedule) == {("unit", "ramp"): 70}


@pytest.mark.parametrize("state", [PlantState(), PlantState(units={"unit": UnitState(False, 5)})])
def test_a_unit_that_was_off_ramps_from_nothing_and_the_audit_holds_it_to_that(state):
    site = engine(ramp_kw_per_hour=10, commitment={"min_load": 0.2, "initially_on": bool(state.units)})
    conditions = make_conditions(3, {"demand": [100] * 3}, state=state)
    close(heat(solve(site, conditions)), [30, 40, 50])
    at_once = solve(engine(commitment={"min_load": 0.2}), conditions)
    assert [finding.problem for finding in audit(site, conditions, at_once)] == ["exceeds its ramp limit"]
