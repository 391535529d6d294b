"""The monthly charge on peak imports."""

from datetime import timedelta

import numpy as np

from config.tariffs import PeakCharge
from forecasts.grid import TimeGrid, Vector
from models.block import Block, Expression, PerStep


def cost(block: Block, charge: PeakCharge, bought: PerStep) -> Expression:
    """The charge on whatever this horizon adds to each month's highest mean over a billing interval."""
    so_far = block.input(lambda conditions: conditions.state.month_peak_kw.get(block.name, charge.peak_so_far_kw))
    means, cost = _means(block, charge.interval, bought), 0
    for month, within in enumerate(block.periods("%Y-%m", 28 * 24 - 1)):
        rise, paid_for = block.total(f"peak_rise_{month}"), 0 if month else so_far
        block.constrain(f"peak_{month}", (within[t] * means[t] <= paid_for + rise for t in block.steps))
        cost += charge.price_per_kw * rise
    return cost


def interval_weights(grid: TimeGrid, interval: timedelta) -> Vector:
    """Row t turns the steps' powers into the mean of the interval that ends with step t, if one does.

    A step that lies within no one interval stands alone, and one that the grid cuts short is the mean of what it has.
    """
    weights, first = np.zeros((len(grid), len(grid))), 0
    ends = [TimeGrid.rolling(edge, grid.timezone, interval, interval).end for edge in grid.edges[:-1]]
    for t in range(len(grid)):
        if t == len(grid) - 1 or grid.edges[t + 2] > ends[t]:
            weights[t, first : t + 1] = grid.hours[first : t + 1] / grid.hours[first : t + 1].sum()
            first = t + 1
    return weights


def _means(block: Block, interval: timedelta, bought: PerStep) -> PerStep:
    most = int(interval.total_seconds() / 3600 / min(block.hours) + 1e-9)
    pairs = [(t, k) for t in block.steps for k in range(max(t - most + 1, 0), t + 1)]
    if most < 2 or block.options.peak_each_step:
        return bought
    rows, columns = np.transpose(pairs)
    weights = block.inputs(lambda conditions: interval_weights(conditions.grid, interval)[rows, columns], len(pairs))
    means = [0.0] * len(block.steps)
    for (t, k), weight in zip(pairs, weights, strict=True):
        means[t] = means[t] + weight * bought[k]
    return means
