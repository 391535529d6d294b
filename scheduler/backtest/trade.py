"""The trade between cost and shed load: each policy's expected totals, and the differences between policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from forecasts.grid import Vector
from scheduler.backtest.coverages import Fit
from scheduler.backtest.intervals import Estimate, mean_difference, mean_total, usual_size
from scheduler.backtest.replay import Replay
from scheduler.backtest.runner import Result
from scheduler.backtest.sample import Sample

# Less than this is the solver's tolerance, and no effect.
_LEAST_KWH, _LEAST_COST = 0.05, 0.005


@dataclass(frozen=True)
class Point:
    """A policy's totals for the period. With a sample they are means over its draws."""

    name: str
    replay: Replay
    fit: Fit | None
    cost: Estimate
    shed_kwh: Estimate
    episodes_shedding: int | None = None
    """The episodes that added shed load."""
    fallbacks: int = 0
    """The jobs that failed in them."""


@dataclass(frozen=True)
class Difference:
    """One policy's totals less another's, with the same outages."""

    name: str
    other: str
    cost: Estimate
    shed_kwh: Estimate
    episodes_differing: int | None = None
    """The episodes in which they added different amounts of shed load."""


@dataclass(frozen=True)
class Trade:
    sample: Sample | None
    points: tuple[Point, ...]
    differences: tuple[Difference, ...]


def trade_of(results: Mapping[str, Result], fits: Mapping[str, Fit], sample: Sample | None) -> Trade:
    """Each of `results` is set against those after it, but the sets of `robust` not against each other."""
    costs = {name: _cleaned([one.cost for one in result.effects], _LEAST_COST) for name, result in results.items()}
    shed = {name: _cleaned([one.shed_kwh for one in result.effects], _LEAST_KWH) for name, result in results.items()}
    # What an outage would do to a policy that it has spared so far is judged by what it does to all.
    usual_cost, usual_shed = (usual_size(np.concatenate(list(one.values()))) for one in (costs, shed))

    def point(name: str) -> Point:
        replay, fit = results[name].replay, fits.get(name)
        if not sample:
            return Point(name, replay, fit, Estimate(replay.cost), Estimate(replay.total("shed_kwh")))
        return Point(
            name,
            replay,
            fit,
            mean_total(costs[name], sample.draws, usual_cost) + replay.cost,
            _not_negative(mean_total(shed[name], sample.draws, usual_shed) + replay.total("shed_kwh")),
            int((shed[name] > 0).sum()),
            sum(effect.fallbacks for effect in results[name].effects),
        )

    def difference(name: str, other: str) -> Difference:
        ours, theirs = results[name].replay, results[other].replay
        cost, kwh = ours.cost - theirs.cost, ours.total("shed_kwh") - theirs.total("shed_kwh")
        if not sample:
            return Difference(name, other, Estimate(cost), Estimate(kwh))
        more_shed = _cleaned(shed[name] - shed[other], _LEAST_KWH)
        return Difference(
            name,
            other,
            mean_difference(_cleaned(costs[name] - costs[other], _LEAST_COST), sample.draws) + cost,
            mean_difference(more_shed, sample.draws) + kwh,
            int(np.count_nonzero(more_shed)),
        )

    pairs = [pair for pair in combinations(results, 2) if len({results[name].replay.policy for name in pair}) == 2]
    return Trade(sample, tuple(map(point, results)), tuple(difference(*pair) for pair in pairs))


def _cleaned(effects: list[float] | Vector, least: float) -> Vector:
    return np.where(np.abs(effects) < least, 0.0, effects)


def _not_negative(kwh: Estimate) -> Estimate:
    low, high = (None if limit is None else max(limit, 0.0) for limit in (kwh.low, kwh.high))
    return Estimate(max(kwh.mean, 0.0), low, high)
