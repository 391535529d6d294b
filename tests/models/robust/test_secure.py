"""The secure objective against the reference values, enumeration, and cases worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from config.tariffs import Imbalance
from models.conditions import Pin, PlantState, Target
from models.robust.day_ahead import Settings, plan_day
from tests.models.robust import oracle
from tests.models.robust.random_sites import random_case
from tests.models.robust.test_against_enumeration import SEEDS, close_to
from tests.models.robust.test_day_ahead import case
from tests.support import CASES, MIDNIGHT, make_conditions, make_site


def secure(site):
    day_ahead = site.schedule.day_ahead.model_copy(update={"objective": "secure"})
    return site.model_copy(update={"schedule": site.schedule.model_copy(update={"day_ahead": day_ahead})})


@pytest.mark.parametrize(
    ("name", "optimum", "loss", "method"),
    [("tiny-1", 191.7311, 106.81, "accelerated"), ("tiny-2", 30.5522, 6.11, "textbook")],
)
def test_the_reference_optima(name, optimum, loss, method):
    site, conditions = case(CASES / name / "site.yaml", "2027-01-15")
    plan = plan_day(secure(site), conditions, Settings(gap=0, method=method))
    assert plan.status == "optimal"
    assert (plan.bounds.lower, plan.bounds.upper) == (pytest.approx(optimum, abs=5e-4),) * 2
    assert (plan.loss.found, plan.loss.proven) == (pytest.approx(loss, abs=5e-3),) * 2
    assert plan.schedule.commitment["chp"].tolist() == [1] * 4
    assert plan.deterministic_cost == pytest.approx({"tiny-1": 43.7550, "tiny-2": 2.7157}[name], abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) * 3 // 8])
def test_it_equals_enumeration(seed):
    site, conditions = random_case(seed + 3000)
    plan = plan_day(secure(site), conditions, Settings(gap=0, method="textbook" if seed % 3 == 2 else "accelerated"))
    commitment = plan.schedule.commitment
    loss = oracle.worst_loss(site, conditions, commitment)
    optimum = oracle.secure_optimum(site, conditions, oracle.cost_of(site, conditions, commitment) + loss)
    assert plan.status == "optimal"
    assert (plan.bounds.lower, plan.schedule.cost + plan.loss.found, plan.bounds.upper) == (close_to(optimum),) * 3
    assert (plan.loss.found, sum(plan.loss.parts.values()), plan.loss.proven) == (close_to(loss),) * 3
    worst = plan.worst_case
    member = replace(conditions, series=conditions.series | worst.series, contingency=worst.outages)
    assert oracle.loss_of(site, member, commitment) == close_to(loss)
    assert oracle.cost_of(site, member, commitment) == close_to(worst.cost)


@pytest.mark.parametrize(("seed", "gap", "time_limit"), [(20, 0.2, None), (23, 0, 1e-6)])
def test_bounds_are_honest_however_early_the_search_stops(seed, gap, time_limit):
    site, conditions = random_case(seed)
    plan = plan_day(secure(site), conditions, Settings(gap, time_limit))
    loss = oracle.worst_loss(site, conditions, plan.schedule.commitment)
    true = oracle.cost_of(site, conditions, plan.schedule.commitment) + loss
    assert plan.bounds.lower <= oracle.secure_optimum(site, conditions, true) + 1e-4
    assert (plan.bounds.upper is None) == (plan.loss.proven is None)
    assert plan.bounds.upper is None or (plan.bounds.upper >= true - 1e-4 and plan.loss.proven >= loss - 1e-4)
    assert plan.status == "time_limit" or plan.bounds.gap <= max(gap, 1e-6)


def backed_up(start_cost=5, battery=None, **keys):
    """100 kW from a grid at 0.10 that may fail, or from an engine at 0.30 whose minimum load is 50 kW."""
    engine = {"type": "converter", "input": "gas", "outputs": {"power": 1}, "capacity_kw": 100}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "co2_kg_per_kwh": 0},
        "gas_main": {"type": "supply", "bus": "gas", "import_price": 0.3, "co2_kg_per_kwh": 1},
        "engine": engine | {"commitment": {"min_load": 0.5, "start_cost": start_cost}},
        "load": {"type": "load", "bus": "power", "demand_kw": 100, "shed_price": 2},
    }
    if battery is not None:
        store = {"type": "storage", "bus": "power", "capacity_kwh": 400, "charge_kw": 100, "discharge_kw": 100}
        devices["battery"] = store | {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0.5} | battery
    buses = {"power": {"carrier": "electricity"}, "gas": {"carrier": "gas"}}
    return secure(make_site(devices, buses, uncertainty={"outages": {"devices": ["grid"]}}, **keys))


def outcome(site, conditions=None, **settings):
    plan = plan_day(site, conditions or make_conditions(2), Settings(gap=0, **settings))
    assert plan.status == "optimal"
    return plan.schedule.commitment["engine"].tolist(), round(plan.schedule.cost, 3), round(plan.loss.proven, 3)


def test_cover_is_bought_only_where_it_costs_less_than_the_loss():
    assert outcome(backed_up()) == ([1, 1], 5 + 2 * (15 + 5), 0)
    assert outcome(backed_up(start_cost=500)) == ([0, 0], 20, 400)


def test_end_targets_and_carbon_caps_are_no_part_of_loss():
    assert outcome(backed_up(battery={})) == ([0, 0], 20, 0)
    assert outcome(backed_up(battery={}), make_conditions(2, end_kwh={"battery": 300})) == ([0, 0], 30, 0)
    assert outcome(backed_up(carbon={"cap_kg_per_day": 100})) == ([1, 1], 45, 0)


def test_a_store_that_starts_under_its_floor_is_no_loss():
    conditions = make_conditions(2, state=PlantState({"battery": 0.0}))
    on, _, loss = outcome(backed_up(battery={"min_soc": 0.5}), conditions)
    assert (on, loss) == ([1, 1], 0)


def test_a_recommit_steers_the_forecast_and_not_the_loss():
    conditions = make_conditions(2, targets={"battery": Target(200, 1.0)})
    assert outcome(backed_up(battery={}), conditions) == ([0, 0], 20, 0)


def test_known_outages_pins_and_a_given_commitment_hold_in_the_loss():
    site = backed_up()
    assert outcome(site, make_conditions(2, outages={"engine": (0,)})) == ([0, 1], 10 + 5 + 20, 200)
    assert outcome(site, make_conditions(2, commitment={"engine": np.array([1.0, 0.0])})) == ([1, 0], 35, 200)
    assert outcome(site, make_conditions(2, pins={"engine": Pin(60, (0,))})) == ([1, 1], 5 + 22 + 20, 80)


def test_a_nomination_is_no_part_of_loss_and_a_unit_waits_for_its_first_start():
    """The 100 kW are bought ahead for 10 an hour, and the half that the engine displaces earns nothing."""
    site = backed_up().with_keys({"grid": {"imbalance": Imbalance(buy_price=1, sell_price=0)}})
    conditions = make_conditions(2, nomination={"grid": np.full(2, 100.0)}, first_start={"engine": MIDNIGHT + 3600})
    assert outcome(site, conditions) == ([0, 1], 20 + 5 + 15, 200)


def test_the_deterministic_method_stays_the_plain_optimum():
    plan = plan_day(backed_up(), make_conditions(2), Settings(method="deterministic"))
    assert (plan.robust, plan.loss, plan.bounds.upper) == (False, None, pytest.approx(20))
