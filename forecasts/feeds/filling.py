"""Fills missing values: interpolation over short gaps, and typical profiles from history."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasts.series import Series
from forecasts.spans import DAY, EMPTY, FOREVER, cut, gaps, local_seconds, values_at, weekdays

HISTORY_SECONDS = 28 * DAY
SLOT = 900
_SLOTS = DAY // SLOT
_HALF_LIFE_SECONDS = 4 * DAY


def interpolated(series: Series, start: int, end: int, longest: int) -> Series:
    """Values for the short gaps between `start` and `end`: a straight line across, or the first value held back."""
    near = cut(series, start - longest - DAY, end + longest + DAY)
    if not len(near):
        return EMPTY
    gap_starts = np.array([first for first, _ in gaps(near, start, end) if first < near.starts[-1]], np.int64)
    if not len(gap_starts):
        return EMPTY
    after = near.starts.searchsorted(gap_starts)
    before, lengths = np.maximum(after - 1, 0), near.ends - near.starts
    firsts, lasts = np.where(after > 0, near.ends[before], gap_starts), near.starts[after]
    # A gap is filled in steps as long as the shorter of its two neighbours.
    steps = np.minimum(lengths[before], lengths[after])
    counts = np.where(lasts - firsts > longest, 0, -((firsts - lasts) // steps))
    gap = np.repeat(np.arange(len(counts)), counts)
    starts = firsts[gap] + steps[gap] * (np.arange(len(gap)) - (counts.cumsum() - counts)[gap])
    ends = np.minimum(starts + steps[gap], lasts[gap])
    return cut(Series(starts, ends, np.interp(starts + ends, near.starts + near.ends, near.values)), start, end)


def typical_profile(history: Series, start: int, end: int, timezone: str) -> Series:
    """A profile from the four weeks of history before `start` (or failing that, after it).

    Each quarter-hour is a mean over the same local time on days of the same kind: working days, Saturdays or Sundays.
    Recent days weigh most. With no such day, all days count, and with no such time, all times.
    """
    if not len(history):
        return EMPTY
    moments, values, nearest = sample_near(history, start)
    usual = UsualDay.of(moments, values, np.abs(moments - nearest) / _HALF_LIFE_SECONDS, timezone)
    starts = np.arange(start - start % SLOT, end, SLOT)
    return cut(Series(starts, starts + SLOT, usual.at(starts).clip(values.min(), values.max())), start, end)


def sample_near(history: Series, start: int) -> tuple[NDArray[np.int64], NDArray[np.float64], int]:
    """Moments and values of the four weeks before `start` (or failing that, after it), and their time nearest to it."""
    nearest = min(max(start, int(history.starts[0])), int(history.ends[-1]))
    earlier = int(history.ends.searchsorted(nearest, "right"))
    if earlier and nearest - history.starts[0] >= DAY:
        nearest = int(history.ends[earlier - 1])
        sample = cut(history, nearest - HISTORY_SECONDS, nearest)
    else:
        sample = cut(history, -FOREVER, nearest + HISTORY_SECONDS)
    moments = np.arange(sample.starts[0], sample.ends[-1], SLOT // 3)
    values = values_at(sample, moments)
    return moments[np.isfinite(values)], values[np.isfinite(values)], nearest


@dataclass(frozen=True)
class UsualDay:
    """A mean for each quarter-hour of a working day, a Saturday and a Sunday."""

    means: NDArray[np.float64]
    timezone: str

    @classmethod
    def of(
        cls,
        moments: NDArray[np.int64],
        values: NDArray[np.float64],
        half_lives: NDArray[np.float64],
        timezone: str,
        weekly: bool = True,
    ) -> "UsualDay":
        """`half_lives` is each value's age. Unless `weekly`, all days are of one kind."""
        weights, cell = 0.5 ** np.minimum(half_lives, 100), _cells(moments, timezone)
        totals, counts = (
            np.bincount(cell, part, 3 * _SLOTS).reshape(3, _SLOTS) for part in (weights * values, weights)
        )
        means = np.full((3, _SLOTS), totals.sum() / counts.sum())
        np.divide(totals.sum(0), counts.sum(0), out=means, where=counts.sum(0) > 0)
        if weekly:
            np.divide(totals, counts, out=means, where=counts > 0)
        return cls(means, timezone)

    def at(self, moments: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.means.ravel()[_cells(moments, self.timezone)]


def _cells(moments: NDArray[np.int64], timezone: str) -> NDArray[np.int64]:
    local = local_seconds(moments, timezone)
    return np.maximum(weekdays(local) - 4, 0) * _SLOTS + local % DAY // SLOT
