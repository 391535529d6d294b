"""Lifting: a rule that is linear in the slices of an error is piecewise linear in the error.

Loss is zero up to some size of error and steep beyond it. A rule with one response for all sizes has to shed load at
small errors too, so it can seldom prove that nothing is lost.
"""

from dataclasses import replace

import numpy as np

from forecasts.grid import Vector
from models.robust.errors import ErrorSet
from models.robust.recourse import Recourse


def lifted(recourse: Recourse, errors: ErrorSet, signs: Vector) -> tuple[Recourse, ErrorSet, Vector]:
    """The same problem over a set with a series for each slice. Every member of `errors` is a sum of slices.

    Each series is sliced in the direction of its entry in `signs`. The other direction, which seldom matters, is one
    slice with no budget, of which a member takes a part. A rule covers such parts only where prices are certain.
    Also returns the shift with all slices in the direction of `signs`.
    """
    if recourse.prices.nnz or errors.base.any():
        raise ValueError("only a whole set with certain prices can be lifted")
    steps = errors.steps
    slices = [(number, *one) for number, sign in enumerate(signs) for one in _slices(errors, number, sign)]
    series, sizes, budgets = (np.array(part) for part in zip(*slices, strict=True))
    interval, step = np.nonzero(sizes)
    size, names = sizes[interval, step], tuple(errors.names[number] for number in series)
    options = interval * steps + step, interval, np.sign(size).astype(int), size
    sliced = ErrorSet(names, steps, *options, budgets, {}, np.zeros(sizes.size))
    source = (series[:, None] * steps + np.arange(steps)).ravel()
    limits, prices, charges = recourse.limits[:, source], recourse.prices[:, source], recourse.charges[source]
    corner = np.where(sizes * signs[series, None] > 0, sizes, 0).ravel()
    return replace(recourse, limits=limits, prices=prices, charges=charges), sliced, corner


def _slices(errors: ErrorSet, number: int, sign: int) -> list[tuple[Vector, int]]:
    """Each slice of a series: its size in every step, and the most steps that can have it."""
    own, step = errors.series == number, errors.component % errors.steps
    intervals, chosen = np.unique(errors.interval[own]), own & (errors.sign == sign)
    sizes = np.zeros((len(intervals), errors.steps))
    sizes[np.searchsorted(intervals, errors.interval[chosen]), step[chosen]] = errors.size[chosen]
    order = np.argsort(-abs(sizes).sum(axis=1), kind="stable")
    # An error is its own interval's slice plus those of all smaller ones, so a slice has the budgets of all larger.
    rises = -np.diff(sizes[order], axis=0, append=0)
    slices = list(zip(rises, np.minimum(np.cumsum(errors.budgets[intervals[order]]), errors.steps), strict=True))
    for extreme in (np.minimum, np.maximum):
        furthest = np.zeros(errors.steps)
        extreme.at(furthest, step[own & ~chosen], errors.size[own & ~chosen])
        slices.append((furthest, errors.steps))
    return [(size, budget) for size, budget in slices if size.any()]
