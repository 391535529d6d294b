"""Cuts on a member's full cost, against dispatch under every commitment."""

from itertools import product

import numpy as np
import pytest

from models.robust.cuts import Cut, member_cuts
from models.robust.errors import Adversary
from models.robust.master import FirstStage, Master
from models.robust.period import Period, Scenario
from models.solving.deadline import NEVER
from tests.models.robust import oracle
from tests.models.robust.random_sites import wide_case
from tests.models.robust.test_against_enumeration import SEEDS
from tests.support import make_conditions, make_site

UNIT = "unit", "on"


def unit_and_grid(demand, deviation):
    """The grid gives up to 10 kW at 0.1, the unit 5 to 10 kW at 0.5, and shed load costs 2. One step may be off."""
    unit = {"type": "converter", "input": "gas", "outputs": {"power": 1}, "capacity_kw": 10}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "import_kw": 10},
        "gas_main": {"type": "supply", "bus": "gas", "import_price": 0.5},
        "unit": unit | {"commitment": {"min_load": 0.5}},
        "load": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": 2},
    }
    buses = {"power": {"carrier": "electricity"}, "gas": {"carrier": "gas"}}
    uncertainty = {"series": {"demand": {"intervals": [{"deviation": deviation, "budget": 1}]}}}
    return make_site(devices, buses, uncertainty=uncertainty), make_conditions(len(demand), {"demand": demand})


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_no_commitment_costs_less_than_a_cut_says(seed):
    site, conditions = wide_case(seed)
    period, random = Period(site, conditions), np.random.default_rng(seed)
    scenario = Scenario(period.outages[-1], Adversary(period.errors).dearest(period.corners[seed % 2]))
    [(_, cut)] = member_cuts(period, {("chp", "on"): random.integers(0, 2, 4) * 1.0}, [scenario])
    for on in map(np.array, product((0.0, 1.0), repeat=4)):
        cost = oracle.cost_of(site, period.conditions_in(scenario), {"chp": on})
        assert cut.constant + cut.slopes["chp", "on"] @ on <= cost + 1e-6 * (1 + abs(cost))


def test_a_cut_knows_how_far_a_few_switches_bring_it_down():
    cut, decisions = Cut(100, {UNIT: np.array([-30, -20, 5, -40])}), {UNIT: np.array([0, 0, 1, 1])}
    assert [cut.least_within(count, decisions) for count in (0, 1, 3, 4)] == [65, 35, 10, 10]


@pytest.mark.parametrize(("lower", "is_copied"), [(8, False), (2, True)])
def test_a_member_is_copied_only_if_no_few_switches_bring_it_under_the_lower_bound(lower, is_copied):
    """With 20 kW in the first hour, 10 are shed at a cost of 22 in all. With the unit on then, it is 7."""
    period = Period(*unit_and_grid([10, 10], 1))
    master, member = Master([period], FirstStage()), Scenario((), np.array([10.0, 0]))
    assert master.add_members(0, [member], {UNIT: np.zeros(2)}, lower)
    proposal = master.solve(NEVER, 0)
    assert master.holds(0, member) == is_copied
    assert proposal.decisions[UNIT].tolist() == [1, 0]
    assert proposal.lower == pytest.approx(7, abs=0.01)
