"""The table rule and each of its parts alone, against listing every member."""

from itertools import product

import numpy as np
import pytest

from config.uncertainty import SeriesUncertainty, Uncertainty
from models.block import Options
from models.robust.errors import Adversary, ErrorSet
from models.robust.loss import secure_periods
from models.robust.operation import Operation
from models.robust.period import Period
from models.robust.rules.bounds import RuleBounds
from models.robust.rules.sensitivity import Sensitivity
from models.robust.table import dispatches
from models.robust.table.choices import Choices
from models.robust.table.proof import TableProof
from models.robust.table.rule import TableRule
from models.robust.table.stages import Side, in_stages
from models.robust.table.windows import Windows
from models.solving.deadline import NEVER, Deadline
from tests.models.robust import oracle
from tests.models.robust.random_sites import wide_case
from tests.models.robust.test_against_enumeration import SEEDS
from tests.support import make_conditions, make_site


def table_of(recourse, errors, values, is_steered):
    stages = in_stages(recourse, errors.steps, Sensitivity(recourse).at(errors.base).values, values, is_steered)
    choices = Choices.of(errors, stages.may_hurt(errors.component, errors.size))
    return TableRule(stages, choices, recourse.money).solve(NEVER)


def wide_operation(seed):
    """Under a random commitment and outage. Every third is on loss alone."""
    (site, conditions), random = wide_case(seed), np.random.default_rng(seed)
    period = Period(site, conditions) if seed % 3 else secure_periods(Period(site, conditions))[1]
    on, outage = random.integers(0, 2, 4) * 1.0, period.outages[-1]
    return site, conditions, Operation(period, {("chp", "on"): on}, outage)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) * 3 // 4])
def test_every_table_rule_bounds_the_true_worst_case(seed):
    site, conditions, operation = wide_operation(seed)
    errors, random = operation.period.errors, np.random.default_rng(seed)
    members = [one for one in oracle.members(site, conditions) if one.contingency == dict(operation.outage)]
    cost_of = oracle.loss_of if operation.period.conditions.loss_only else oracle.cost_of
    true = max(cost_of(site, member, {"chp": operation.decisions["chp", "on"]}) for member in members)
    worst = max((operation.climb(start, Adversary(errors)) for start in errors.reach), key=lambda one: one.cost)

    bounds = []
    for shift in (worst.scenario.shift, errors.base):
        recourse, _ = operation.committed_recourse(operation.solve(shift, 0))
        count = len(recourse.states)
        # Any values and any choice of steered states must give a true bound, however poor.
        for values, is_steered in (
            (np.zeros(count), np.arange(count) < 2),
            (random.exponential(2, count), random.permutation(count) < 2),
            (random.exponential(2, count), np.zeros(count, bool)),
        ):
            bounds += [table.bound for table in [table_of(recourse, errors, values, is_steered)] if table]
    proof = TableProof(recourse, errors, worst.scenario.shift)
    for _ in range(12):
        proof.improve(NEVER)
    assert len(bounds) == 6
    assert min(*bounds, proof.upper) >= true - 1e-5 * (1 + abs(true))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_bunching_changes_no_bound(seed, monkeypatch):
    """Without it, an LP is solved for every choice."""
    *_, operation = wide_operation(seed + 1)
    errors = operation.period.errors
    recourse = operation.recourse(operation.solve(errors.base, 0), "netted")
    count = len(recourse.states)
    bunched = table_of(recourse, errors, np.ones(count), np.arange(count) < 2).bound
    monkeypatch.setattr(dispatches.Dispatches, "_close_served", lambda *_: None)
    assert table_of(recourse, errors, np.ones(count), np.arange(count) < 2).bound == pytest.approx(bunched, abs=1e-3)


def store_and_grid(demand, intervals, **store):
    """The grid gives up to 120 kW at 0.1. A lossless store is full with 30 kWh, and may end empty."""
    battery = {"type": "storage", "bus": "power", "capacity_kwh": 30, "charge_kw": 0, "discharge_kw": 30}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "import_kw": 120},
        "battery": battery
        | {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 1, "end_soc": 0}
        | store,
        "load": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": 2},
    }
    site = make_site(devices, uncertainty={"series": {"demand": {"intervals": intervals}}})
    period = Period(site, make_conditions(len(demand), {"demand": demand}))
    operation = Operation(period, {}, ())
    return operation.recourse(operation.solve(period.corners[0], 0), "netted"), period.errors


def test_a_table_follows_a_cost_that_bends():
    """The store is kept for the one error of 50 kW, so 400 + 50 + 3 * 20 - 30 kWh are bought, and none is shed."""
    intervals = [{"deviation_kw": 50, "budget": 1}, {"deviation_kw": 20, "budget": 3}]
    recourse, errors = store_and_grid([100] * 4, intervals)
    assert RuleBounds(recourse, errors).adaptive_storage([], np.inf, NEVER) > 60
    assert table_of(recourse, errors, np.zeros(1), np.zeros(1, bool)).bound == pytest.approx(48)


def test_a_steered_store_refills_only_where_an_error_has_drained_it():
    """It must be full for an error at any time, and again at the end. The worst case buys 400 + 50 kWh.

    Unsteered it cannot know that it has room, so the rule sheds the 30 kWh that the grid cannot give.
    """
    keys = {"charge_kw": 30, "end_soc": 1}
    recourse, errors = store_and_grid([100, 100, 100, 50, 50], [{"deviation_up": 0.5, "budget": 1}], **keys)
    price = recourse.program.cost[:1]
    assert table_of(recourse, errors, price, np.ones(1, bool)).bound == pytest.approx(45)
    assert table_of(recourse, errors, price, np.zeros(1, bool)).bound > 46


def test_a_rule_that_ran_out_of_time_proves_nothing_and_goes_on_later():
    recourse, errors = store_and_grid([100] * 4, [{"deviation_kw": 50, "budget": 1}])
    proof = TableProof(recourse, errors, errors.base)
    proof.improve(Deadline.after(0))
    assert (proof.upper, proof.is_finished) == (np.inf, False)
    proof.improve(NEVER)
    assert proof.upper == pytest.approx(42)


def small_set(seed, steps=5):
    random = np.random.default_rng(seed)
    intervals = [{"deviation_up": 1, "deviation_down": 0.3, "budget": 2}, {"deviation_kw": 4, "budget": 1}]
    series = {"demand": SeriesUncertainty(intervals=intervals)}
    return ErrorSet.of(series, {"demand": random.choice([0.0, 2, 5, 9], steps)}, steps, ["demand"])


def members_of(choices):
    """Every member, as a slot for each step."""
    steps = np.arange(choices.errors.steps)
    for slots in product(choices.slots[0], repeat=len(steps)):
        if (choices.uses[steps, slots].sum(axis=0) <= choices.errors.budgets).all():
            yield steps, slots


@pytest.mark.parametrize("seed", range(4))
def test_a_window_holds_no_more_than_its_row_allows_for(seed):
    random, errors = np.random.default_rng(seed), small_set(seed)
    if seed % 2:
        errors = list(errors.split_by_window(0, 1, 2, 3))[1]
    choices, kept = Choices.of(errors, np.ones(len(errors.size), bool)), np.append(0, random.choice([0.7, 1], 4))
    rises = random.exponential(1, choices.features.shape[2]) * (random.random(choices.features.shape[2]) < 0.6)
    caps, floors, ceilings = np.arange(15).reshape(3, 5)
    values = np.concatenate([random.normal(0, 1, 5), np.zeros(5), random.exponential(2, 5)])
    # The lowest level of a store that is never above its ceiling and falls by the caps, found by running it.
    lowest = np.full(5, np.inf)
    for steps, slots in members_of(choices):
        level = 0.0
        for step, fall in enumerate(values[caps] + choices.features[steps, slots] @ rises):
            level = kept[step] * min(level, values[ceilings[step - 1]]) - fall
            lowest[step] = min(lowest[step], level)
    values[floors] = lowest + 1e-6
    side = Side(-1, 1, caps, floors, ceilings, kept, True)
    assert sorted(Windows(choices, kept, True).broken(side, values, rises, 0.0).last) == list(range(5))


@pytest.mark.parametrize("most", [2, 3])
def test_the_parts_of_a_split_set_hold_its_members_and_no_others(most):
    def shifts(errors):
        choices = Choices.of(errors, np.ones(len(errors.size), bool))
        return {tuple(choices.sizes[member]) for member in members_of(choices)}

    errors = small_set(0, 4)
    parts = [shifts(part) for part in errors.split_by_window(0, 1, 2, most)]
    assert len(parts) == most
    assert set.union(*parts) >= shifts(errors)
    assert most == 2 or (set.union(*parts) == shifts(errors) and all(part < shifts(errors) for part in parts))


def test_the_slopes_of_the_bound_say_what_an_hour_of_a_unit_is_worth():
    """With the unit off, 30 kW are shed at 2. On, it gives up to 10 kW at 0.5, which saves 15 in that hour."""
    unit = {"type": "converter", "input": "gas", "outputs": {"power": 1}, "capacity_kw": 10, "commitment": {}}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "import_kw": 120},
        "gas_main": {"type": "supply", "bus": "gas", "import_price": 0.5},
        "unit": unit,
        "load": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": 2},
    }
    series = {"demand": {"intervals": [{"deviation": 0.5, "budget": 1}]}}
    site = make_site(devices, {"power": {"carrier": "electricity"}, "gas": {"carrier": "gas"}})
    site = site.model_copy(update={"uncertainty": Uncertainty(series=series)})
    period = Period(site, make_conditions(2, {"demand": [100, 10]}))
    operation = Operation(period, {("unit", "on"): np.zeros(2)}, ())
    recourse, columns = operation.committed_recourse(operation.solve(period.corners[0], 0))
    table = table_of(recourse, period.errors, np.zeros(0), np.zeros(0, bool))
    assert table.bound == pytest.approx(12 + 60 + 1)
    # With no gas bought, its price may or may not be counted: either is a slope that never overstates the bound.
    first, second = table.slopes[columns["unit", "on"]]
    assert -20 - 1e-6 <= first <= -15 + 1e-6
    assert -1 - 1e-6 <= second <= 1e-6


def proven_on_one_bus(name, devices, series):
    """With one error of half the forecast of `name`, either way."""
    devices = devices | {"load": {"type": "load", "bus": "power", "demand_kw": 100, "shed_price": 2}}
    site = make_site(devices, uncertainty={"series": {name: {"intervals": [{"deviation": 0.5, "budget": 1}]}}})
    period = Period(site, make_conditions(2, {name: series}))
    operation = Operation(period, {}, ())
    recourse = operation.recourse(operation.solve(period.errors.base, 0), "netted")
    return table_of(recourse, period.errors, np.zeros(0), np.zeros(0, bool)).bound


@pytest.mark.parametrize(("prices", "worst"), [([0.1, 0.2], 10 + 30), ([0.1, -0.4], 10 - 20)])
def test_a_table_covers_an_error_in_a_price(prices, worst):
    grid = {"type": "supply", "bus": "power", "import_price": "price"}
    assert proven_on_one_bus("price", {"grid": grid}, prices) == pytest.approx(worst)


def test_a_table_covers_a_drop_in_wind():
    """Half of the 80 kW fail to come, so 80 + 60 kWh are bought."""
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1},
        "wind": {"type": "renewable", "bus": "power", "available_kw": "wind"},
    }
    assert proven_on_one_bus("wind", devices, [20, 80]) == pytest.approx(14)


def test_a_part_of_the_set_that_leaves_out_the_forecast_is_refused():
    recourse, errors = store_and_grid([100] * 2, [{"deviation_kw": 50, "budget": 1}])
    with pytest.raises(ValueError, match="around the forecast"):
        TableProof(recourse, list(errors.split(0))[1], errors.base)


def first_table_and_static(operation):
    period = operation.period
    recourse = operation.recourse(operation.solve(period.corners[0], 0), "netted")
    proof = TableProof(recourse, period.errors, period.errors.base)
    proof.improve(NEVER)
    return proof.upper, RuleBounds(recourse, period.errors).static_storage(NEVER)


def test_a_leaking_store_in_planning_cannot_be_drawn_below_empty():
    """Of 40 kW beyond the grid in two hours, the store covers 10 kWh each time, and 14 more are asked for once."""
    store = {"type": "storage", "bus": "power", "capacity_kwh": 10, "charge_kw": 40, "discharge_kw": 40}
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0.5, "self_discharge_per_hour": 1e-6}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "import_kw": 100},
        "load": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": 2},
        "store": store,
    }
    uncertainty = {"series": {"demand": {"intervals": [{"deviation": 0.1, "budget": 1}]}}}
    site = make_site(devices, uncertainty=uncertainty, violation_price=3)
    period = Period(site, make_conditions(4, {"demand": [50, 140] * 2}), Options(commitment="recourse", cyclic=True))
    true = 0.1 * 2 * (60 + 100) + 2 * (30 + 30 + 14)
    assert first_table_and_static(Operation(period, {}, ())) == pytest.approx((true, true), abs=0.01)


@pytest.mark.parametrize(("kw", "shed_price"), [(1e3, 1e6), (1e4, 1e3), (10, 2)])
def test_a_dear_load_does_not_hide_missed_swaps_from_a_rule(kw, shed_price):
    station = {"type": "swap_station", "bus": "power", "initial_batteries": [2, 3], "band_time": "1h", "chargers": 3}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1},
        "load": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": shed_price},
        "station": station | {"charge_kw": 5, "discharge_kw": 0, "swaps_per_hour": "swaps", "missed_swap_price": 15},
    }
    site = make_site(devices, uncertainty={"series": {"swaps": {"intervals": [{"deviation": 1.0, "budget": 1}]}}})
    conditions = make_conditions(4, {"swaps": [1, 3, 3, 1], "demand": [kw] * 4})
    true = oracle.worst_loss(site, conditions, {})
    assert true == pytest.approx(60)
    assert min(first_table_and_static(Operation(secure_periods(Period(site, conditions))[1], {}, ()))) >= true - 1e-3
