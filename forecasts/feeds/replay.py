"""What was known at a moment of the past, for feeds that hold all of it at once."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from config.feed_basics import FeedBase
from config.site import Site
from forecasts.grid import local_midnight


@dataclass(frozen=True)
class Knowledge:
    """How far forecasts reached at `now`. A day's values are delivered when it is planned, on the day before."""

    now: float
    delivered: int
    """The time of the last delivery."""
    day_end: int
    """The end of the day that it was for, or of that day's plan."""

    @classmethod
    def at(cls, site: Site, now: float) -> "Knowledge":
        day = _day_of(site, now) + timedelta(days=1)
        while planning_time(site, day) > now:
            day -= timedelta(days=1)
        # A site that plans further than a day has forecasts for that.
        horizon = site.schedule.day_ahead.horizon or timedelta(0)
        planned_to = local_midnight(day, site.timezone) + int(horizon.total_seconds())
        return cls(
            now, planning_time(site, day), max(local_midnight(day + timedelta(days=1), site.timezone), planned_to)
        )

    @classmethod
    def of_plan_ending(cls, site: Site, end: int) -> "Knowledge":
        horizon = site.schedule.day_ahead.horizon
        day = _day_of(site, end - (horizon.total_seconds() if horizon else 1))
        return cls.at(site, planning_time(site, day))

    def end_for(self, feed: FeedBase) -> int:
        ahead = int(feed.known_ahead.total_seconds()) if feed.known_ahead else 0
        return max(self.day_end, self.delivered + ahead)


def planning_time(site: Site, day: date) -> int:
    eve = day - timedelta(days=1)
    return int(datetime.combine(eve, site.schedule.day_ahead.at, ZoneInfo(site.timezone)).timestamp())


def _day_of(site: Site, moment: float) -> date:
    return datetime.fromtimestamp(moment, ZoneInfo(site.timezone)).date()
