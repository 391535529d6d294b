"""Rules in which like devices answer together, or as under another outage, against listing every member."""

import numpy as np
import pytest

from config.site import Site
from models.robust.operation import Operation
from models.robust.period import Period
from models.robust.rules.bounds import RuleBounds
from models.robust.rules.quantities import Quantities
from models.solving.deadline import NEVER
from tests.models.robust import oracle
from tests.models.robust.random_sites import STEPS, random_case
from tests.models.robust.test_against_enumeration import SEEDS


def with_three_batteries(seed):
    """All of unlike size. One is a scaled copy of the first, and one has other losses."""
    site, conditions = random_case(seed + 9000)
    keys = site.model_dump(mode="json", exclude_none=True)
    battery = keys["devices"]["battery"]
    keys["devices"]["half"] = battery | {key: battery[key] / 2 for key in ("capacity_kwh", "charge_kw", "discharge_kw")}
    keys["devices"]["other"] = battery | {"capacity_kwh": 35, "charge_efficiency": 0.7, "initial_soc": 0.3}
    keys["uncertainty"]["outages"] = {"devices": ["battery", "boiler_2"]}
    keys["devices"]["boiler_2"] |= {"capacity_kw": 15}
    return Site.model_validate(keys), conditions


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_pooled_and_borrowed_rules_bound_the_true_worst_case(seed):
    site, conditions = with_three_batteries(seed)
    period, on, earlier = Period(site, conditions), np.random.default_rng(seed).integers(0, 2, STEPS) * 1.0, [{}]
    for outage in period.outages[:2]:
        operation, errors = Operation(period, {("chp", "on"): on}, outage), period.errors
        recourse = operation.recourse(operation.solve(errors.base, 0), "netted")
        members = [one for one in oracle.members(site, conditions) if one.contingency == dict(outage)]
        true = max(oracle.cost_of(site, member, {"chp": on}) for member in members)
        rules, quantities = RuleBounds(recourse, errors), Quantities.of(recourse)
        bound, moves = rules.pooled_storage([errors.base], NEVER)
        assert quantities.pooled(recourse).is_free.sum() <= quantities.is_free.sum() - 4 * STEPS
        assert true - 1e-5 * (1 + abs(true)) <= bound < np.inf
        earlier += [moves, {key: 3 * move for key, move in moves.items()}]
        borrowed = [rules.borrowed_storage(moves, NEVER) for moves in earlier]
        # Holding the states' moves only restricts the rule.
        assert bound - 1e-5 * (1 + abs(bound)) <= min(borrowed) < np.inf
