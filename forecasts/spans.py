"""Cutting and joining series, and naming stretches of time."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from forecasts.series import Series, merged_times

HOUR, DAY = 3600, 86400
FOREVER = 2**40
EMPTY = Series.without_gaps([], [], [])
Span = tuple[int, int]


def cut(series: Series, start: float, end: float) -> Series:
    first, last = int(start), int(end)
    if first >= last:
        return EMPTY
    part = slice(series.ends.searchsorted(first, "right"), series.starts.searchsorted(last))
    if part.start >= part.stop:
        return EMPTY
    return Series(np.maximum(series.starts[part], first), np.minimum(series.ends[part], last), series.values[part])


def select(series: Series, chosen: NDArray[np.bool_]) -> Series:
    return Series(series.starts[chosen], series.ends[chosen], series.values[chosen])


def values_at(series: Series, moments: NDArray[np.int64]) -> NDArray[np.float64]:
    """The value at each moment, or NaN where the series has none."""
    if not len(series):
        return np.full(len(moments), np.nan)
    index = series.starts.searchsorted(moments, "right") - 1
    return np.where((index >= 0) & (moments < series.ends[index]), series.values[index], np.nan)


def overlay(top: Series, bottom: Series) -> Series:
    """`top` where it has values, and `bottom` elsewhere."""
    if not len(top) or not len(bottom):
        return top if len(top) else bottom
    edges = merged_times(top.starts, top.ends, bottom.starts, bottom.ends)
    inside = top.starts.searchsorted(edges) - 1
    edges = edges[(inside < 0) | (edges >= top.ends[inside])]
    values = values_at(top, edges[:-1])
    return Series.without_gaps(edges[:-1], edges[1:], np.where(np.isnan(values), values_at(bottom, edges[:-1]), values))


def gaps(series: Series, start: int, end: int) -> list[Span]:
    """The stretches between `start` and `end` that have no value."""
    part = slice(series.ends.searchsorted(start, "right"), series.starts.searchsorted(end))
    starts, ends = np.concatenate(([start], series.ends[part])), np.concatenate((series.starts[part], [end]))
    open_ = starts < ends
    return list(zip(starts[open_].tolist(), ends[open_].tolist(), strict=True))


def covered(series: Series) -> list[Span]:
    """The unbroken stretches that have values."""
    if not len(series):
        return []
    breaks = series.starts[1:] > series.ends[:-1]
    starts, ends = series.starts[np.append(True, breaks)], series.ends[np.append(breaks, True)]
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def common(some: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    """The stretches that lie in both. Neither may overlap itself."""
    edges = np.array([*some, *others], np.int64).reshape(-1, 2)
    starts, ends = np.sort(edges[:, 0])[1:], np.sort(edges[:, 1])[:-1]
    both = starts < ends
    return list(zip(starts[both].tolist(), ends[both].tolist(), strict=True))


def local_seconds(moments: NDArray[np.int64], timezone: str) -> NDArray[np.int64]:
    """What the local clock shows, as seconds since it showed 1970-01-01 00:00."""
    zone = ZoneInfo(timezone)

    def offset(moment: int) -> int:
        shift = datetime.fromtimestamp(moment, zone).utcoffset()
        return int(shift.total_seconds()) if shift else 0

    days, day_of = np.unique(moments // DAY, return_inverse=True)
    ends = np.array([(offset(day * DAY), offset(day * DAY + DAY)) for day in days.tolist()], np.int64).reshape(-1, 2)
    offsets = ends[day_of, 0]
    changing = offsets != ends[day_of, 1]
    offsets[changing] = [offset(moment) for moment in moments[changing].tolist()]
    return moments + offsets


def weekdays(local: NDArray[np.int64]) -> NDArray[np.int64]:
    """The weekday of each local time, with Monday as 0. Unix time began on a Thursday."""
    return (local // DAY + 3) % 7


def describe(spans: Sequence[Span], timezone: str, most: int = 6) -> str:
    """The spans as text in local time, such as "2024-03-31 02:00 to 05:00"."""
    zone = ZoneInfo(timezone)
    parts = []
    for span in spans[:most]:
        start, end = (datetime.fromtimestamp(moment, zone) for moment in span)
        # An hour that the clock shows twice needs its offset.
        twice = any(time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset() for time in (start, end))
        clock = "%H:%M%z" if twice else "%H:%M"
        parts.append(f"{start:%Y-%m-%d {clock}} to {end:{'' if end.date() == start.date() else '%Y-%m-%d '}{clock}}")
    return ", ".join(parts) + (f" and {len(spans) - most} more stretches" if len(spans) > most else "")
