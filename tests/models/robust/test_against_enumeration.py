"""The engine and each of its shortcuts against listing every member. Set STEADYHUB_SEEDS=FIRST:END for a longer run."""

import os
from collections import defaultdict

import numpy as np
import pytest

from config.uncertainty import Uncertainty
from models.robust.day_ahead import Settings, plan_day
from models.robust.errors import Adversary
from models.robust.inner import InnerLoop
from models.robust.operation import Operation
from models.robust.outages import distinct, families, union
from models.robust.period import Period
from models.robust.rules.bounds import RuleBounds
from models.solving.deadline import NEVER
from models.solving.dispatch import dispatch
from tests.models.robust import oracle
from tests.models.robust.random_sites import STEPS, random_case

SEEDS = range(*map(int, os.environ.get("STEADYHUB_SEEDS", "0:8").split(":")))


def close_to(value):
    return pytest.approx(value, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_nested_ccg_equals_enumeration(seed):
    site, conditions = random_case(seed)
    optimum = oracle.robust_optimum(site, conditions)
    for method in ("accelerated", "textbook")[: 2 if seed % 4 < 2 else 1]:
        plan = plan_day(site, conditions, Settings(gap=0, method=method))
        assert plan.status == "optimal"
        assert (plan.bounds.lower, plan.worst_case.cost, plan.bounds.upper) == (close_to(optimum),) * 3


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_order_of_proofs_for_many_stores_equals_enumeration(seed, monkeypatch):
    monkeypatch.setattr("models.robust.proofs._MANY_STORES", -1)
    site, conditions = random_case(seed + 2000)
    bounds = plan_day(site, conditions, Settings(gap=0)).bounds
    assert (bounds.lower, bounds.upper) == (close_to(oracle.robust_optimum(site, conditions)),) * 2


@pytest.mark.parametrize("seed", SEEDS)
def test_every_shortcut_bounds_the_true_worst_case(seed):
    site, conditions = random_case(seed + 1000)
    on = np.random.default_rng(seed).integers(0, 2, STEPS) * 1.0
    truth = defaultdict(lambda: -np.inf)
    for member in oracle.members(site, conditions):
        outage = tuple(sorted(member.contingency.items()))
        truth[outage] = max(truth[outage], oracle.cost_of(site, member, {"chp": on}))
    period, decisions = Period(site, conditions), {("chp", "on"): on}

    screened = distinct(period.outages, period.kinds(decisions))
    assert max(truth[outage] for outage in screened) == close_to(max(truth.values()))
    for family in families(screened, period.only_restricting):
        operation, true = Operation(period, decisions, union(family)), max(truth[outage] for outage in family)
        assert min(upper_bounds(operation)) >= true - 1e-5 * (1 + abs(true))

    outage = max(screened, key=truth.get)
    operation, true = Operation(period, decisions, outage), truth[outage]
    assert operation.climb(period.errors.base, Adversary(period.errors)).cost <= true + 1e-6
    assert min(upper_bounds(operation)) >= true - 1e-5 * (1 + abs(true))
    margin = 1e-4 * (1 + abs(true))
    for modes in ("netted", "fixed"):
        inner = InnerLoop(operation, modes, operation.solve(period.errors.base, 0))
        assert inner.run(true + margin, NEVER) is None
        assert true <= inner.upper <= true + margin
        inner = InnerLoop(operation, modes, operation.solve(period.errors.base, 0))
        assert true - margin < inner.run(true - margin, NEVER).cost <= true + margin


def upper_bounds(operation):
    """From a poor pattern, so that an invalid bound has every chance to show."""
    errors = operation.period.errors
    policies, samples = RuleBounds(operation.recourse(operation.solve(errors.base, 0), "netted"), errors), [errors.base]
    yield policies.static_storage(NEVER)
    yield policies.pooled_storage(samples, NEVER)[0]
    yield policies.adaptive_storage(samples, np.inf, NEVER)


@pytest.mark.parametrize("seed", SEEDS)
def test_zero_budgets_and_no_outages_equal_the_deterministic_optimum(seed):
    site, conditions = random_case(seed)
    nothing = {"intervals": [{"deviation": 0.3, "budget": 0}]}
    outages = {"devices": ["grid"], "simultaneous": 0}
    uncertainty = Uncertainty(series=dict.fromkeys(site.uncertainty.series, nothing), outages=outages)
    site = site.model_copy(update={"uncertainty": uncertainty})
    plan, optimum = plan_day(site, conditions, Settings(gap=0)), dispatch(site, conditions).cost
    assert (plan.bounds.lower, plan.schedule.cost, plan.bounds.upper) == (close_to(optimum),) * 3


@pytest.mark.parametrize(
    ("seed", "gap", "time_limit"), [(20, 0.2, None), (21, 0.05, None), (22, 0, 0.3), (23, 0, 1e-6)]
)
def test_bounds_are_honest_however_early_the_search_stops(seed, gap, time_limit):
    site, conditions = random_case(seed)
    plan = plan_day(site, conditions, Settings(gap, time_limit))
    true = oracle.worst_case(site, conditions, plan.schedule.commitment)
    assert plan.bounds.lower <= oracle.robust_optimum(site, conditions) + 1e-4
    assert plan.worst_case.cost <= true + gap / 100 * abs(true) + 1e-4
    assert plan.bounds.upper is None or plan.bounds.upper >= true - 1e-4
    assert plan.status == "time_limit" or plan.bounds.gap <= max(gap, 1e-6)
