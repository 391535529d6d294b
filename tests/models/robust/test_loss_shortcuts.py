"""Cuts on loss and lifted rules against listing every member and commitment."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from config.uncertainty import SeriesUncertainty
from models.robust.corner_search import THOROUGH, search_from_corners
from models.robust.cuts import member_cuts
from models.robust.day_ahead import Settings, plan_day
from models.robust.loss import secure_periods
from models.robust.operation import Operation
from models.robust.period import Period
from models.robust.rules.bounds import RuleBounds
from models.robust.rules.lifting import lifted
from models.solving.deadline import NEVER
from tests.models.robust import oracle
from tests.models.robust.random_sites import STEPS, random_case
from tests.models.robust.test_against_enumeration import SEEDS
from tests.models.robust.test_day_ahead import case
from tests.models.robust.test_secure import secure
from tests.support import make_conditions, make_site, shared


def stressed_case(seed):
    """A random site whose demand has two large intervals, of which the larger differs by step and direction."""
    site, conditions = random_case(seed + 4000)
    intervals = [{"deviation_up": 1.2, "deviation_down": 0.2, "budget": 1}, {"deviation_kw": 70, "budget": 1}]
    series = {("power_kw", "heat_kw")[seed // 2 % 2]: SeriesUncertainty(intervals=intervals)}
    return site.model_copy(update={"uncertainty": site.uncertainty.model_copy(update={"series": series})}), conditions


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_searches_and_cuts_stay_under_the_true_loss_and_lifted_rules_above_it(seed):
    site, conditions = stressed_case(seed)
    _, period = secure_periods(Period(site, conditions))
    on, truth = np.random.default_rng(seed).integers(0, 2, STEPS) * 1.0, defaultdict(float)
    for member in oracle.members(site, conditions):
        outage = tuple(sorted(member.contingency.items()))
        truth[outage] = max(truth[outage], oracle.loss_of(site, member, {"chp": on}))
    outage = max(period.outages, key=truth.get)
    operation, true = Operation(period, {("chp", "on"): on}, outage), truth[outage]
    margin = 1e-5 * (1 + true)

    for signs in (period.scarce_signs, -period.scarce_signs):
        pattern = operation.solve(period.corners[0], 0)
        recourse, slices, corner = lifted(operation.recourse(pattern, "netted"), period.errors, signs)
        assert RuleBounds(recourse, slices).static_storage(NEVER) >= true - margin
        assert RuleBounds(recourse, slices).adaptive_storage([corner], np.inf, NEVER) >= true - margin

    found = list(search_from_corners(operation, THOROUGH, NEVER))
    assert all(one.cost <= true + margin for one in found)
    scenarios = [one.scenario for one in found[:2]]
    cuts = [cut.tightened(period.base.money) for _, cut in member_cuts(period, operation.decisions, scenarios)]
    for scenario, cut in zip(scenarios, cuts, strict=True):
        for states in map(np.array, product((0.0, 1.0), repeat=STEPS)):
            loss = oracle.loss_of(site, period.conditions_in(scenario), {"chp": states})
            assert cut.constant + cut.slopes["chp", "on"] @ states <= loss + 1e-6


def test_a_lifted_rule_proves_that_a_store_covers_the_one_large_error():
    """The grid covers any number of errors of 20 kW. The one of 50 kW takes all 30 kWh of a store with no charger."""
    store = {"type": "storage", "bus": "power", "capacity_kwh": 30, "charge_kw": 0, "discharge_kw": 30}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "import_kw": 120},
        "battery": store | {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 1},
        "load": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": 2},
    }
    intervals = [{"deviation_kw": 50, "budget": 1}, {"deviation_kw": 20, "budget": 3}]
    site = make_site(devices, uncertainty={"series": {"demand": {"intervals": intervals}}})
    _, period = secure_periods(Period(site, make_conditions(4, {"demand": [100] * 4})))
    operation = Operation(period, {}, ())
    recourse = operation.recourse(operation.solve(period.corners[0], 0), "netted")
    assert RuleBounds(recourse, period.errors).adaptive_storage([], np.inf, NEVER) > 1
    recourse, slices, corner = lifted(recourse, period.errors, period.scarce_signs)
    assert RuleBounds(recourse, slices).adaptive_storage([corner], np.inf, NEVER) == pytest.approx(0, abs=1e-6)


def test_a_winter_day_on_a_fitted_set_is_proven():
    site, conditions = case(shared("cases/baltic-fitted/site.yaml"), "2024-11-23")
    plan = plan_day(secure(site), conditions, Settings(gap=0.01, time_limit=120))
    assert plan.status == "optimal"
    assert plan.deterministic_cost <= plan.bounds.lower <= plan.schedule.cost + plan.loss.proven
