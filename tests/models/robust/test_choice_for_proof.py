"""Choosing the commitment for its proof."""

from dataclasses import replace

import numpy as np
import pytest

from models.robust.cuts import Cut
from models.robust.day_ahead import Settings, plan_day
from models.robust.master import FirstStage, Master
from models.robust.period import Period
from models.solving.deadline import NEVER
from tests.models.robust import oracle
from tests.models.robust.random_sites import wide_case
from tests.models.robust.test_day_ahead import case
from tests.models.robust.test_secure import secure
from tests.support import make_conditions, make_site, shared


def test_a_cut_on_a_proof_moves_the_choice_but_never_the_lower_bound():
    """Two hours of 10 kW cost 2 from the grid. An hour of the unit at its least 5 kW costs 5 * (0.5 - 0.1) more."""
    unit = {"type": "converter", "input": "gas", "outputs": {"power": 1}, "capacity_kw": 10}
    devices = {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1},
        "gas_main": {"type": "supply", "bus": "gas", "import_price": 0.5},
        "unit": unit | {"commitment": {"min_load": 0.5}},
        "load": {"type": "load", "bus": "power", "demand_kw": 10, "shed_price": 2},
    }
    site = make_site(devices, {"power": {"carrier": "electricity"}, "gas": {"carrier": "gas"}})
    master = Master([Period(site, make_conditions(2))], FirstStage())
    master.add_cut(0, Cut(50, {("unit", "on"): np.array([0, -50])}), on_proof=True)
    generous, plain = master.best_to_prove(NEVER, 0), master.solve(NEVER, 0)
    assert (generous.decisions["unit", "on"].tolist(), generous.cost) == ([0, 1], pytest.approx(4))
    assert (plain.decisions["unit", "on"].tolist(), plain.lower) == ([0, 0], pytest.approx(2, abs=1e-4))


def test_a_summer_day_on_the_edge_of_shedding_is_proven_to_lose_nothing(monkeypatch):
    """Its cheapest commitments lose nothing in any case found, but no rule proves that."""
    chosen, choose = [], Master.best_to_prove
    monkeypatch.setattr(Master, "best_to_prove", lambda *given: chosen.append(choose(*given)) or chosen[-1])
    site, conditions = case(shared("cases/baltic-fitted/site.yaml"), "2024-08-08")
    plan = plan_day(secure(site), conditions, Settings(gap=0.01, time_limit=240))
    assert plan.status == "optimal"
    assert plan.schedule.commitment["chp"].tolist() in [one.decisions["chp", "on"].tolist() for one in chosen]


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
