from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.planning_support import a_day, battery, daily, engine, load, make_days, plan, planning_site, supply

HOURS, SHED_PRICE = 8, 3


def members(values, down, up):
    """A budget of one step."""
    yield np.array(values, float)
    for step, change in product(range(len(values)), (-down, up)):
        yield np.array(values, float) * (1 + change * (np.arange(len(values)) == step))


def day_cost(demand, price, engine_kw, store_kwh, fuel):
    """Grid, engines, shedding, charge, discharge and level, in three steps, written without the model."""
    one, none = np.eye(3), np.zeros((3, 3))
    balance = np.hstack([one, one, one, -one, one, none])
    level = np.hstack([none, none, none, -HOURS * 0.9 * one, HOURS / 0.9 * one, one - np.roll(one, -1, axis=1)])
    tops = [*[8] * 3, *engine_kw, *demand, *[store_kwh / 10] * 6, *[store_kwh] * 3]
    costs = HOURS * np.array([*price, *[fuel] * 3, *[SHED_PRICE] * 3, *[0] * 9])
    return linprog(
        costs, A_eq=np.vstack([balance, level]), b_eq=[*demand, 0, 0, 0], bounds=[(0, top) for top in tops]
    ).fun


@pytest.mark.parametrize("seed", range(2))
def test_robust_equals_enumeration_with_modules_timed_outages_and_uncertain_prices(seed):
    random = np.random.default_rng(seed)
    demand, price = random.uniform(8, 30, 3), random.uniform(0.2, 1.2, 3)
    store = battery(0.9, capacity_kwh=40, charge_kw=4, discharge_kw=4, invest=a_day(20, units=1))
    devices = {
        "grid": supply("price", import_kw=8),
        "gas": supply(0.3, "gas"),
        "engine": engine(capacity_kw=9, invest=a_day(60, units=3)),
        "store": store,
        "load": load(SHED_PRICE),
    }
    uncertainty = {
        "series": {
            "demand": {"intervals": [{"deviation": 0.2, "budget": 1}]},
            "price": {"intervals": [{"deviation_up": 0.5, "deviation_down": 0.1, "budget": 1}]},
        },
        "outages": {"devices": ["engine"], "duration": "8h", "events": 1},
    }

    def total(units, stores):
        loads, whole = list(members(demand, 0.2, 0.2)), np.full(3, 9.0 * units)
        usual = max(day_cost(one, paid, whole, 40 * stores, 0.6) for one in loads for paid in members(price, 0.1, 0.5))
        failed = [(whole - 9 * out).clip(0) for out in np.eye(3)]
        shed = max(day_cost(one, [0] * 3, left, 40 * stores, 0) for one in loads for left in failed)
        return 60 * units + 20 * stores + usual + shed

    site = planning_site(devices, uncertainty=uncertainty)
    found = plan(site, make_days(demand=[demand], price=[price]), 1e-5, method="robust")
    totals = {design: total(*design) for design in product(range(4), range(2))}
    assert daily(found) == pytest.approx(min(totals.values()), rel=2e-5)
    assert tuple(found.appraisal.design.sizes.values()) == min(totals, key=totals.get)


@pytest.mark.parametrize(("method", "at_once", "units"), [("deterministic", 1, 2), ("n-1", 2, 3), ("robust", 2, 4)])
def test_each_module_fails_on_its_own(method, at_once, units):
    devices = {"gas": supply(0.1, "gas"), "engine": engine(capacity_kw=10, invest=a_day(5, units=6)), "load": load()}
    site = planning_site(devices, uncertainty={"outages": {"devices": ["engine"], "simultaneous": at_once}})
    found = plan(site, make_days(demand=[[20, 15]]), method=method)
    assert found.appraisal.design.sizes == {"engine": units}
    assert daily(found) == pytest.approx(5 * units + 12 * 35 * 0.2)


def test_a_store_covers_a_short_outage_but_not_a_whole_day():
    devices = {
        "grid": supply(1, import_kw=20),
        "store": battery(c_rate=1, invest=a_day(0.5, max=1000)),
        "spare": supply(1, import_kw=10, invest=a_day(50, units=1)),
        "load": load(),
    }
    site = planning_site(devices, uncertainty={"outages": {"devices": ["grid"], "duration": "6h", "events": 1}})
    robust, lasting = (plan(site, make_days(demand=[[10] * 4]), method=method) for method in ("robust", "n-1"))
    assert robust.appraisal.design.sizes == {"store": pytest.approx(60), "spare": 0}
    assert lasting.appraisal.design.sizes == {"store": pytest.approx(0), "spare": 1}


def test_a_yearly_cap_holds_in_every_days_worst_case():
    wind = {"type": "renewable", "bus": "power", "available_kw": 1, "invest": a_day(40, max=100)}
    devices = {"grid": supply(1, co2_kg_per_kwh=1), "wind": wind, "load": load()}
    errors = {"series": {"demand": {"intervals": [{"deviation": 0.1, "budget": 1}]}}}
    site = planning_site(devices, uncertainty=errors, co2_cap_kg_per_year=15 * 8760)
    found = plan(site, make_days(demand=[[20], [40]]), 1e-5, method="robust")
    assert found.appraisal.design.sizes == {"wind": pytest.approx((22 + 44) / 2 - 15, rel=1e-4)}
