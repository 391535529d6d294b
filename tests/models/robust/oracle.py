"""The robust optimum of a tiny site by listing every commitment and every member of the set.

It shares the site's model with the engine, and nothing else: the set is written out again from the contract, and each
member is solved as a plain MILP, unscaled, by HiGHS directly.
"""

from dataclasses import replace
from itertools import combinations, product

import highspy
import numpy as np

from models.block import Options
from models.factory import BUS
from models.solving.program import compile_site

OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
OPTIONS |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}


def series_members(forecast, uncertainty, is_amount):
    choices = [None, *product(range(len(uncertainty.intervals)), (1, -1))]
    members = set()
    for picks in product(choices, repeat=len(forecast)):
        taken = [pick for pick in picks if pick]
        if uncertainty.balanced and sum(sign for _, sign in taken):
            continue
        if any(sum(pick[0] == n for pick in taken) > each.budget for n, each in enumerate(uncertainty.intervals)):
            continue
        values = []
        for value, pick in zip(forecast, picks, strict=True):
            if pick:
                fraction, amount = uncertainty.intervals[pick[0]].size(up=pick[1] > 0)
                value = value + pick[1] * (fraction * abs(value) + amount)
            values.append(max(value, 0) if is_amount else value)
        members.add(tuple(values))
    return [np.array(member) for member in sorted(members)]


def outage_members(outages, steps):
    """For hourly steps."""
    if outages is None:
        return [{}]
    length = int(outages.duration.total_seconds() // 3600) if outages.duration else steps
    apart = max(length, outages.interval.total_seconds() // 3600 if outages.interval else 0)
    events = list(product(outages.devices, range(steps if outages.duration else 1)))
    members = []
    for count in range(min(len(events), len(events) if outages.events is None else outages.events) + 1):
        for chosen in combinations(events, count):
            if any(a[0] == b[0] and abs(a[1] - b[1]) < apart for a, b in combinations(chosen, 2)):
                continue
            out = {}
            for device, start in chosen:
                out[device] = (*out.get(device, ()), *range(start, min(start + length, steps)))
            if all(sum(t in out[device] for device in out) <= outages.simultaneous for t in range(steps)):
                members.append(out)
    return members


def members(site, conditions):
    uncertain = site.uncertainty.series
    per_series = [
        series_members(conditions.series[name], each, "amount" in site.series_uses[name])
        for name, each in uncertain.items()
    ]
    return [
        replace(conditions, series={**conditions.series, **dict(zip(uncertain, values, strict=True))}, contingency=out)
        for out in outage_members(site.uncertainty.outages, len(conditions.grid))
        for values in product(*per_series)
    ]


def cost_of(site, member, commitment):
    program = compile_site(site, member.grid, Options(commitment="given", nominated=frozenset(member.nomination)))
    return plain_optimum(program.bind(program.inputs(replace(member, commitment=commitment))))


def plain_optimum(problem):
    highs, matrix = highspy.Highs(), problem.matrix
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    bounds = problem.lower, problem.upper, problem.row_lower, problem.row_upper
    shape = *matrix.shape[::-1], matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    highs.passModel(*shape, problem.offset, problem.cost, *bounds, *entries, problem.integer.astype(np.int32))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def worst_case(site, conditions, commitment):
    return max(cost_of(site, member, commitment) for member in members(site, conditions))


def robust_optimum(site, conditions, best=np.inf):
    """For sites without minimum up and down times. A commitment is dropped once one member makes it too dear.

    `best` is the worst case of some commitment, if the caller has listed that already.
    """
    units, steps = list(site.committed_units), len(conditions.grid)
    cases = members(site, conditions)
    for states in product((1.0, 0.0), repeat=len(units) * steps):
        commitment, worst = dict(zip(units, np.reshape(states, (len(units), steps)), strict=True)), -np.inf
        for place, member in enumerate(list(cases)):
            if (cost := cost_of(site, member, commitment)) > worst:
                worst = cost
                cases.insert(0, cases.pop(place))
            if worst >= best:
                break
        best = min(best, worst)
    return best


def loss_of(site, member, commitment):
    """The least loss, priced again from the contract on the flows of the ordinary model. For hourly steps."""
    program = compile_site(site, member.grid, Options(commitment="given"))
    problem = program.bind(program.inputs(replace(member, commitment=commitment)))
    cost, offset, violation = np.zeros(len(problem.cost)), 0.0, site.price_of_violation
    for (element, variable), columns in program.columns.items():
        device, bus = site.devices.get(element), site.buses.get(element.removeprefix(BUS))
        if variable in ("served", "swapped"):
            is_load = variable == "served"
            price = device.shed_price if is_load else device.missed_swap_price
            cost[columns] = -price
            offset += price * member.series[device.demand_kw if is_load else device.swaps_per_hour].sum()
        elif variable == "surplus" and bus.surplus_price is None:
            cost[columns] = max(load.shed_price for load in site.loads.values())
        elif variable in ("below_min_load", "ramp_excess"):
            cost[columns] = violation
        elif variable == "leaked" or variable.endswith("_out_of_turn"):
            cost[columns] = problem.cost[columns]
    return plain_optimum(replace(problem, cost=cost, offset=offset))


def worst_loss(site, conditions, commitment):
    return max(loss_of(site, member, commitment) for member in members(site, conditions))


def secure_optimum(site, conditions, best):
    """As `robust_optimum`, for the cost under the forecast plus the worst loss."""
    units, steps = list(site.committed_units), len(conditions.grid)
    cases = members(site, conditions)
    for states in product((1.0, 0.0), repeat=len(units) * steps):
        commitment, worst = dict(zip(units, np.reshape(states, (len(units), steps)), strict=True)), -np.inf
        nominal = cost_of(site, conditions, commitment)
        for place, member in enumerate(list(cases)):
            if (total := nominal + loss_of(site, member, commitment)) > worst:
                worst = total
                cases.insert(0, cases.pop(place))
            if worst >= best:
                break
        best = min(best, worst)
    return best
