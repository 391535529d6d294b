"""A supply with a nomination. Set STEADYHUB_SEEDS=FIRST:END for a longer comparison with enumeration."""

import os
from dataclasses import replace

import numpy as np
import pytest

from config.errors import InputError
from config.tariffs import Imbalance
from config.uncertainty import SeriesUncertainty
from models.audit import audit
from models.interface import model_of
from models.robust.day_ahead import Settings, plan_day
from models.solving.dispatch import options_for
from models.solving.program import compile_site
from tests.models.hand import close, load, solve, store, supply
from tests.models.robust import oracle
from tests.models.robust.random_sites import STEPS, random_case
from tests.support import make_conditions, make_site

PRICES = {"buy_price": 0.3, "sell_price": 0.02}
SERIES = {"buy_price": "buy", "sell_price": "sell"}
SEEDS = range(*map(int, os.environ.get("STEADYHUB_SEEDS", "0:2").split(":")))


def nominated(kw, **series):
    return make_conditions(len(kw), series, nomination={"grid": np.array(kw, float)})


def test_the_nomination_is_paid_at_the_own_prices_and_deviations_at_the_others():
    grid = supply(0.1, export_kw=50, export_price=0.06, imbalance=PRICES)
    sun = {"type": "renewable", "bus": "power", "available_kw": "sun"}
    site = make_site({"grid": grid, "sun": sun, "load": load()})
    conditions = nominated([50, 50, 50, -20, -20, np.nan], demand=[60, 40, 0, 10, 0, 60], sun=[0, 0, 10, 0, 30, 0])
    schedule = solve(site, conditions)
    close(schedule.costs["energy"], [5, 5, 5, -1.2, -1.2, 6])
    close(schedule.costs["imbalance"], [3, -0.2, -1.2, 9, -0.2, 0])

    as_if_none = replace(schedule, costs=solve(site, replace(conditions, nomination={})).costs)
    assert {finding.problem for finding in audit(site, conditions, as_if_none)} == {
        "misstates its energy cost",
        "misstates its imbalance cost",
    }


def test_a_store_moves_what_is_left_to_where_it_lacks():
    site = make_site({"grid": supply(0.1, imbalance=PRICES), "battery": store(), "load": load()})
    schedule = solve(site, nominated([50, 50], demand=[30, 70]))
    close(schedule.dispatch["grid"]["power"], [50, 50])
    close(schedule.cost, 10)


def test_with_no_nomination_the_model_is_that_of_a_site_without_the_key():
    def problem(**keys):
        site = make_site({"grid": supply(0.1, export_kw=5, **keys), "load": load()})
        conditions = nominated([np.nan, np.nan], demand=[30, 70])
        program = compile_site(site, conditions.grid, options_for(conditions))
        bound = program.bind(program.inputs(conditions))
        return [part.tolist() for part in (bound.cost, bound.matrix.toarray(), bound.row_upper)]

    assert problem(imbalance=PRICES) == problem()


def test_crossed_prices_earn_nothing_that_does_not_flow():
    site = make_site({"grid": supply(0.1, imbalance=SERIES), "load": load()})
    schedule = solve(site, nominated([50] * 3, demand=[60, 50, 40], buy=[0.2] * 3, sell=[0.5] * 3))
    close(schedule.costs["imbalance"], [2, 0, -5])


@pytest.mark.parametrize("export_kw", [0, 10])
def test_a_nomination_is_taken_and_vented_where_leaving_it_costs_more(export_kw):
    buses = {"power": {"carrier": "heat", "surplus_price": 0.01}}
    site = make_site({"grid": supply(0.1, export_kw=export_kw, imbalance=SERIES), "load": load(10)}, buses)
    schedule = solve(site, nominated([500], buy=[0.3], sell=[-0.05]))
    close(schedule.dispatch["grid"]["power"], [500])
    close(schedule.cost, 50 + 4.9)


def test_a_negative_buy_price_is_used_up_to_the_limit_and_needs_one():
    def site(**keys):
        buses = {"power": {"carrier": "heat", "surplus_price": 0}}
        return make_site({"grid": supply(0.1, imbalance=SERIES, **keys), "load": load(10)}, buses)

    conditions = nominated([10], buy=[-0.1], sell=[-0.2])
    close(solve(site(import_kw=100), conditions).cost, 1 - 9)
    with pytest.raises(InputError, match="nothing limits how much"):
        solve(site(), conditions)


@pytest.mark.parametrize(("start_cost", "cost", "on"), [(1, 21, 1), (4, 22, 0)])
def test_a_recommit_by_hand(start_cost, cost, on):
    """100 kW cost 10. At worst 40 more are needed, for 12 from the grid or 10 and a start from the engine."""
    engine = {"type": "converter", "input": "gas", "outputs": {"power": 1}, "capacity_kw": 50}
    site = make_site(
        {
            "grid": supply(0.1, imbalance=PRICES),
            "gas": supply(0.25, "gas"),
            "engine": {**engine, "commitment": {"start_cost": start_cost}},
            "load": load(),
        },
        {"power": {"carrier": "electricity"}, "gas": {"carrier": "gas"}},
        uncertainty={"series": {"demand": {"intervals": [{"deviation": 0.4, "budget": 1}]}}},
    )
    plan = plan_day(site, nominated([100], demand=[100]), Settings(gap=0))
    close([plan.bounds.lower, plan.bounds.upper, *plan.schedule.commitment["engine"]], [cost, cost, on])


def test_a_failed_supply_is_still_paid_for_its_nomination():
    site = make_site(
        {"grid": supply(0.1, imbalance=PRICES), "backup": supply(0.5), "load": load(100)},
        uncertainty={"outages": {"devices": ["grid"]}},
    )
    bounds = plan_day(site, nominated([100]), Settings(gap=0)).bounds
    close([bounds.lower, bounds.upper], [10 - 2 + 50] * 2)


def test_a_secure_recommit_counts_the_imbalance_of_the_forecast_and_no_other():
    """The forecast costs 10 and 20 kWh beyond that. At worst 60 more are needed, and 30 of them shed."""
    site = make_site(
        {"grid": supply(0.1, import_kw=150, imbalance=PRICES), "load": load()},
        uncertainty={"series": {"demand": {"intervals": [{"deviation": 0.5, "budget": 1}]}}},
        schedule={"day_ahead": {"objective": "secure"}},
    )
    plan = plan_day(site, nominated([100], demand=[120]), Settings(gap=0))
    close([plan.bounds.lower, plan.bounds.upper, plan.worst_case.cost], [316, 316, 10 + 15 + 300])


def test_without_a_solver_a_surplus_earns_the_sell_price_and_the_merit_order_stays():
    site = make_site({"grid": supply(0.1, export_kw=5, export_price=0.06, imbalance=PRICES), "load": load(10)})
    grid = model_of(site, "grid")
    assert [grid.offer(nominated([kw])).export_price for kw in (10, np.nan)] == [0.02, 0.06]
    close(grid.energy_prices(nominated([10]), {}.get)["power"], [0.1])


def random_recommit(seed):
    """Prices that are numbers, one series or two, and that may cross in the forecast or only within the set."""
    site, conditions = random_case(seed)
    random = np.random.default_rng(seed)
    keys = [SERIES, {"buy_price": "buy", "sell_price": 0.1}, PRICES, dict.fromkeys(SERIES, "buy")][seed // 2 % 4]
    site = site.with_keys({"grid": {"imbalance": Imbalance(**keys)}})
    if named := [price for price in keys.values() if isinstance(price, str)]:
        errors = SeriesUncertainty(intervals=[{"deviation_kw": 0.3, "budget": 1}])
        series = dict(list(site.uncertainty.series.items())[1:]) | {named[seed % len(named)]: errors}
        site = site.model_copy(update={"uncertainty": site.uncertainty.model_copy(update={"series": series})})
    prices = {"buy": random.choice([-0.1, 0.2, 0.5], STEPS), "sell": random.choice([-0.3, 0.05, 0.3], STEPS)}
    nomination = {"grid": np.append(random.choice([np.nan, -20, 0, 40, 150], STEPS - 1), 30)}
    return site, replace(conditions, series=conditions.series | prices, nomination=nomination)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_recommit_equals_enumeration(seed):
    site, conditions = random_recommit(seed)
    plan = plan_day(site, conditions, Settings(gap=0))
    assert audit(site, conditions, plan.schedule) == []
    optimum = pytest.approx(oracle.robust_optimum(site, conditions), rel=1e-5, abs=1e-4)
    assert (plan.status, plan.bounds.lower, plan.worst_case.cost, plan.bounds.upper) == ("optimal", *[optimum] * 3)
