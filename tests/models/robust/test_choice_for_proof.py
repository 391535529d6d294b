"""Choosing the commitment for its proof."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from models.robust.cuts import Cut
from models.robust.day_ahead import Settings, plan_day
from models.robust.generous import Aim, GenerousCommitments
from models.robust.master import FirstStage, Master
from models.robust.outer import OuterLoop
from models.robust.period import Period
from models.solving.deadline import NEVER
from tests.models.robust import oracle
from tests.models.robust.random_sites import random_case, wide_case
from tests.models.robust.test_against_enumeration import SEEDS
from tests.models.robust.test_cuts import UNIT, unit_and_grid
from tests.models.robust.test_day_ahead import case
from tests.models.robust.test_secure import secure
from tests.support import shared


def test_a_cut_on_a_proof_moves_the_choice_but_never_the_lower_bound():
    """Two hours of 10 kW cost 2 from the grid. An hour of the unit at its least 5 kW costs 5 * (0.5 - 0.1) more."""
    master = Master([Period(*unit_and_grid([10, 10], 0.1))], FirstStage())
    master.add_cut(0, Cut(50, {("unit", "on"): np.array([0, -50])}), on_proof=True)
    generous, plain = master.best_to_prove(NEVER, 0), master.solve(NEVER, 0)
    assert (generous.decisions["unit", "on"].tolist(), generous.cost) == ([0, 1], pytest.approx(4))
    assert (plain.decisions["unit", "on"].tolist(), plain.lower) == ([0, 0], pytest.approx(2, abs=1e-4))


def generous_over(master, learn_from=None):
    """With commitments in which no search finds a bad case."""
    return GenerousCommitments(master, lambda on: SimpleNamespace(decisions=on, cost=0), learn_from, NEVER)


@pytest.mark.parametrize(("most", "most_for_extension", "chosen"), [(9, 9, [1, 1]), (9, 5, [0, 1]), (3, 3, None)])
def test_an_extension_is_taken_where_it_promises_enough(most, most_for_extension, chosen):
    """Each hour of the unit adds 2 to a cost of 2. The failed commitment runs it first, and the cut asks for second."""
    generous = generous_over(Master([Period(*unit_and_grid([10, 10], 0.1))], FirstStage()))
    aim = Aim(most, most_for_extension, 0, 0)
    assert generous.propose(aim) is None
    cuts = [(0, Cut(50, {UNIT: np.array([0, -50])}))]
    generous.cut_on_proof(SimpleNamespace(decisions={UNIT: np.array([1.0, 0])}, take_cuts=lambda: cuts))
    proposed = generous.propose(aim)
    assert (proposed and proposed.decisions[UNIT].tolist()) == chosen


def test_a_proposal_that_breaks_its_promise_is_followed_by_another():
    master = Master([Period(*unit_and_grid([10, 10], 0.1))], FirstStage())
    generous = generous_over(master, lambda _: master.add_cut(0, Cut(50, {UNIT: np.array([0, -50])})))
    first = generous.extend(SimpleNamespace(decisions={UNIT: np.array([1.0, 0])}), Aim(9, 9, 0, 0))
    assert generous.latest is first
    first.cost = 50
    assert generous.latest is None
    assert generous.propose(Aim(9, 9, 0, 0)).decisions[UNIT].tolist() == [1, 1]


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_bounds_are_honest_when_all_is_done_as_at_the_last_call(seed, monkeypatch):
    monkeypatch.setattr(OuterLoop, "search_share", 1e-9)
    site, conditions = random_case(seed)
    plan, optimum = plan_day(site, conditions, Settings(0.01, 200)), oracle.robust_optimum(site, conditions)
    assert plan.bounds.lower <= optimum + 1e-4
    assert plan.bounds.upper >= oracle.worst_case(site, conditions, plan.schedule.commitment) - 1e-4


def test_a_summer_day_on_the_edge_of_shedding_is_proven_to_lose_nothing(monkeypatch):
    """Its cheapest commitments lose nothing in any case found, but no rule proves that."""
    chosen, choose = [], GenerousCommitments.propose
    monkeypatch.setattr(GenerousCommitments, "propose", lambda *given: chosen.append(choose(*given)) or chosen[-1])
    site, conditions = case(shared("cases/baltic-fitted/site.yaml"), "2024-08-08")
    plan = plan_day(secure(site), conditions, Settings(gap=0.01, time_limit=240))
    assert plan.status == "optimal"
    assert plan.schedule.commitment["chp"].tolist() in [one.decisions["chp", "on"].tolist() for one in chosen if one]


def test_a_winter_day_whose_worst_case_sheds_load_is_found_and_proven():
    """Plain climbs stop at 7,972. The member is checked by a dispatch that shares none of the search."""
    site, conditions = case(shared("cases/baltic-fitted/site.yaml"), "2024-12-23")
    plan = plan_day(site, conditions, Settings(gap=0.01, time_limit=240))
    worst = plan.worst_case
    member = replace(conditions, series=conditions.series | worst.series, contingency=worst.outages)
    assert plan.status == "optimal"
    assert 8500 < oracle.cost_of(site, member, plan.schedule.commitment) <= plan.bounds.upper + 0.01


def test_a_bound_just_above_the_target_is_worked_on():
    """The best commitment's known cost is so near the target that little room is left for its proof."""
    assert plan_day(*wide_case(19), Settings(gap=0.02, time_limit=120)).status == "optimal"
