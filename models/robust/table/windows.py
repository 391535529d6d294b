"""The rows that keep a state in its corridor, one for each window of steps."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from forecasts.grid import Vector
from models.robust.table.choices import Choices
from models.robust.table.stages import Side


@dataclass(frozen=True)
class WindowRows:
    """Rows that are at most zero."""

    first: Vector
    last: Vector
    columns: Vector
    """Per row and column of the stages."""
    features: Vector
    """Per row, how much of each of `Choices.features` a member can have in the window."""


class Windows:
    """From the opposite limit at a window's start, the caps must not force the state past the limit at its end.

    With foresight that is all it takes to steer a state through its corridor. One that is not steered follows from
    its start alone, so only the windows from the first step count.
    """

    def __init__(self, choices: Choices, kept: Vector, is_steered: bool) -> None:
        errors, steps = choices.errors, np.arange(len(kept))
        first, last = np.triu_indices(len(steps))
        counts = is_steered | (first == 0)
        self._first: Vector = first[counts]
        self._last: Vector = last[counts]
        is_within = (steps >= self._first[:, None]) & (steps <= self._last[:, None])
        left = np.zeros((len(steps), len(steps)))
        for step in steps:
            left[step] = left[step - 1] * kept[step] + (steps == step)
        self._left = left[self._last] * is_within
        """Per window and step, how much of the step's change is left at the window's end."""
        self._carried = kept[self._first] * left[self._last, self._first]
        self._most_left = np.hstack([np.zeros((len(is_within), 1)), -np.sort(-self._left).cumsum(axis=1)])
        uses = choices.uses[:, :, : len(errors.budgets)]
        self._most_errors = np.minimum(errors.budgets, is_within @ uses.max(axis=1, initial=0)).astype(int)
        self._intervals = [np.unique(errors.interval[errors.series == number]) for number in range(len(errors.names))]
        self._sizes = np.zeros((len(is_within), choices.features.shape[2]))
        for place, sizes in enumerate(np.moveaxis(choices.relative_sizes, 2, 0), choices.uses.shape[2]):
            by_interval = (sizes[:, :, None] * uses).max(axis=1)
            self._sizes[:, place] = self._largest_sums(
                np.repeat(by_interval, errors.budgets * by_interval.any(axis=0), 1)
            )

    def _largest_sums(self, sizes: Vector) -> Vector:
        """Per window, the most that is left of one series' errors. `sizes` are per step and unit of a budget."""
        sums = np.zeros(len(self._left))
        for window, (first, end) in enumerate(zip(self._first.tolist(), (self._last + 1).tolist(), strict=True)):
            left = self._left[window, first:end, None] * sizes[first:end]
            sums[window] = left[linear_sum_assignment(left, maximize=True)].sum()
        return sums

    def _features(self, rises: Vector) -> Vector:
        """Per window and feature. The intervals that raise the caps most get the steps of which most is left."""
        features = self._sizes.copy()
        for intervals in self._intervals:
            order = intervals[np.argsort(-rises[intervals], kind="stable")]
            counts = np.minimum(self._most_errors[:, order].cumsum(axis=1), self._left.shape[1])
            left = np.take_along_axis(self._most_left, counts, axis=1)
            features[:, order] = left
            features[:, order[1:]] -= left[:, :-1]
        return features

    def broken(self, side: Side, values: Vector, rises: Vector, tolerance: float) -> WindowRows:
        """The most broken window that ends in each step. `values` are per column, and `rises` per feature."""
        first, last, features = self._first, self._last, self._features(rises)
        ends = self._carried * values[side.opposite[first - 1]] - values[side.limits[last]]
        worst = most_broken(self._left @ values[side.caps] + features @ rises + side.sign * ends, last, tolerance)
        rows, each = np.zeros((len(worst), len(values))), np.arange(len(worst))
        rows[:, side.caps] = self._left[worst]
        rows[each, side.opposite[first[worst] - 1]] = side.sign * self._carried[worst]
        rows[each, side.limits[last[worst]]] = -side.sign
        return WindowRows(first[worst], last[worst], rows, features[worst])


def windows_of(side: Side, choices: Choices) -> Windows:
    return _windows(choices, tuple(side.kept.tolist()), side.is_steered)


@lru_cache(maxsize=8)
def _windows(choices: Choices, kept: tuple[float, ...], is_steered: bool) -> Windows:
    return Windows(choices, np.array(kept), is_steered)


def most_broken(excess: Vector, groups: Vector, tolerance: float) -> Vector:
    """The place of the largest excess in each group, where that is above the tolerance."""
    broken = np.flatnonzero(excess > tolerance)
    broken = broken[np.argsort(-excess[broken], kind="stable")]
    return broken[np.unique(groups[broken], return_index=True)[1]]
