"""When each level runs, and how far it looks."""

from datetime import time, timedelta

from config.fields import ClockTime, Duration, Fraction, Positive, Section


class DayAhead(Section):
    at: ClockTime = time(18)
    """The local time at which tomorrow is planned."""
    step: Duration = timedelta(hours=1)
    horizon: Duration | None = None
    """Counted from local midnight. Default: the day."""
    gap: Fraction = 0.01
    time_limit_seconds: Positive = 300


class Intraday(Section):
    every: Duration = timedelta(minutes=15)
    step: Duration = timedelta(minutes=15)
    horizon: Duration = timedelta(hours=4)


class RealTime(Section):
    every: Duration = timedelta(minutes=5)
    step: Duration = timedelta(minutes=5)
    horizon: Duration = timedelta(hours=1)


class Schedule(Section):
    day_ahead: DayAhead = DayAhead()
    intraday: Intraday = Intraday()
    real_time: RealTime = RealTime()
