"""The `schedule` section: the timing, step and horizon of each level."""

from datetime import time, timedelta
from typing import Annotated, Literal

from pydantic import Field

from config.fields import ClockTime, Duration, Fraction, NonNegative, Positive, Section


class DayAhead(Section):
    at: ClockTime = time(18)
    """The local time at which tomorrow is planned."""
    step: Duration = timedelta(hours=1)
    horizon: Duration | None = None
    """Counted from local midnight. Default: the day."""
    objective: Literal["worst_case", "secure"] = "worst_case"
    """Minimise the worst case's cost, or the forecast's cost plus the worst loss."""
    gap: Fraction = 0.01
    time_limit_seconds: Positive = 300
    recommit_time_limit_seconds: Positive = 20
    """For planning the rest of a day that is under way, where that is less than `time_limit_seconds`."""
    recommit_after: Duration = timedelta(minutes=30)
    """The least time between two recommits of one day. A failed unit, or a new risk of shedding, does not wait."""
    replan_on_change: Positive = 0.15
    """A day is planned again once a series' forecast has moved by this share of a whole day's total."""


class Intraday(Section):
    every: Duration = timedelta(minutes=15)
    step: Duration = timedelta(minutes=15)
    horizon: Duration = timedelta(hours=4)


class RealTime(Section):
    every: Duration = timedelta(minutes=5)
    step: Duration = timedelta(minutes=5)
    horizon: Duration = timedelta(hours=1)
    movement_cost: NonNegative = 0.02
    """A converter is moved only for a gain of this share of what the energy costs over the horizon."""


class RideThrough(Section):
    enabled: bool = True
    duration: Duration | None = None
    """How long each outage of the uncertainty set must be survived. Default: its own `duration`, or else 4h."""
    errors: Literal["set", "persistent"] = "set"
    """What a bridge allows for: the largest errors of the set, or as much of them as can build up in the time."""


class Following(Section):
    tolerance: Annotated[Fraction, Field(gt=0)] = 0.1
    """How far a device's power may be from its setpoint, as a share of its rating."""
    flag_after: Duration | None = None
    """How long it may stay further off. Default: `real_time.every`."""
    retry_after: Duration | None = None
    """How long a device that does not follow is planned around before it is tried again. Default: three runs."""


class Timing(Section, title="Schedule"):
    day_ahead: DayAhead = DayAhead()
    intraday: Intraday = Intraday()
    real_time: RealTime = RealTime()
    ride_through: RideThrough = RideThrough()
    standby: bool = False
    """Lets a committed unit with no minimum times stay off while neither the cost nor the reserve needs it."""
    stale_after: Duration = timedelta(minutes=15)
    """Past this age, a measured state is marked as estimated."""
    following: Following = Following()

    @property
    def flag_after(self) -> timedelta:
        return self.following.flag_after or self.real_time.every

    @property
    def retry_after(self) -> timedelta:
        return self.following.retry_after or 3 * self.real_time.every
