"""The billing meter, which takes the mean import over each interval of the clock."""

from datetime import timedelta

from forecasts.grid import TimeGrid, local_midnight


def read_meter(step: TimeGrid, interval: timedelta, counted_kwh: float, kw: float) -> tuple[float, float]:
    """Import `kw` for a step, with `counted_kwh` already in the open interval. Intervals count from local midnight.

    Returns the highest mean of the intervals that end in the step, or 0, and the kWh in the one left open.
    """
    highest_kw, now = 0.0, step.start
    while now < step.end:
        billed = TimeGrid.rolling(now, step.timezone, interval, interval)
        closes = min(billed.end, local_midnight(step.local(now).date() + timedelta(days=1), step.timezone))
        until = min(closes, step.end)
        counted_kwh, now = counted_kwh + kw * (until - now) / 3600, until
        if now == closes:
            highest_kw, counted_kwh = max(highest_kw, counted_kwh * 3600 / (closes - billed.start)), 0.0
    return highest_kw, counted_kwh
