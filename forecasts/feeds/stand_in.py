"""A stand-in for the days beyond a forecast: the usual day, plus the latest departure from it, which fades."""

import numpy as np
from numpy.typing import NDArray

from forecasts.feeds.filling import SLOT, UsualDay, sample_near
from forecasts.feeds.roles import SeriesRole
from forecasts.series import Series
from forecasts.spans import DAY, EMPTY, HOUR, Span, cut

# Longer than a profile's own, since the departure carries what is recent.
_HALF_LIFE_SECONDS = 14 * DAY
_LAST_HOURS = 6 * HOUR
# A few days say little about how long departures last, so they are weighed against a middling guess.
_GUESS, _GUESS_DAYS = 0.6, 4


def stand_in(history: Series, span: Span, role: SeriesRole, timezone: str) -> Series:
    """Values for the span, from the four weeks before it and within their range."""
    if not len(history):
        return EMPTY
    start, end = span
    moments, values, last = sample_near(history, start)
    weekly = not role.renewable
    usual = UsualDay.of(moments, values, np.abs(moments - last) / _HALF_LIFE_SECONDS, timezone, weekly)
    starts = np.arange(start - start % SLOT, end, SLOT)
    result = usual.at(starts)
    if last <= start:
        expected, ages = usual.at(moments), moments[-1] - moments
        departures = values - expected
        weights = _daily_persistence(departures, ages // DAY) ** (1 + np.maximum(starts - last, 0) // DAY)
        latest = departures[ages < DAY].mean()
        if not role.renewable:
            latest = (latest + departures[ages < _LAST_HOURS].mean()) / 2
            # Hours in which a load has always been idle stay so.
            result = result + weights * latest * (result != 0)
        elif expected[ages < DAY].any():
            result = result * (1 + weights * latest / expected[ages < DAY].mean())
    return cut(Series(starts, starts + SLOT, result.clip(values.min(), values.max())), start, end)


def _daily_persistence(departures: NDArray[np.float64], days: NDArray[np.int64]) -> float:
    """The share of one day's mean departure that the next day kept, by least squares."""
    counts = np.bincount(days)
    means = np.bincount(days, departures) / np.maximum(counts, 1)
    paired = (counts[:-1] > 0) & (counts[1:] > 0)
    later, earlier = means[:-1][paired], means[1:][paired]
    fitted = np.clip(later @ earlier / max(float(earlier @ earlier), 1e-300), 0, 1)
    return float(np.average([fitted, _GUESS], weights=[len(later), _GUESS_DAYS]))
