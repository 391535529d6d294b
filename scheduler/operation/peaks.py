"""Estimates a month's peak import, as the highest mean over a billing interval."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from config.site import Site
from forecasts.grid import TimeGrid
from scheduler.operation.readings import Reading

_READING_SECONDS = 60


@dataclass
class IntervalMeter:
    """Adds up one supply's import in the present interval.

    Time that it knows nothing of counts as no import. A peak that is guessed too high would stop all shaving below it.
    """

    start: int = 0
    kwh: float = 0.0
    until: float = 0.0
    """The moment that it has counted up to."""

    def count(self, site: Site, interval: timedelta, kw: float, since: float, until: float, now: float) -> float:
        """Adds a power. Returns the highest mean that this gives an interval of the present month."""
        peak, seconds = 0.0, interval.total_seconds()
        since = max(since, self.until, until - 86400)
        while since < until:
            start = TimeGrid.rolling(since, site.timezone, interval, interval).start
            self.until = min(until, start + seconds)
            self.kwh = self.kwh * (start == self.start) + max(kw, 0.0) * (self.until - since) / 3600
            self.start, since = start, self.until
            if is_same_month(site, start, now):
                peak = max(peak, self.kwh * 3600 / seconds)
        return peak


def between_readings(before: Reading, after: Reading) -> list[tuple[float, float, float]]:
    """The kW, start and end of each part. A reading holds for a minute, and after that the lower of the two does."""
    turn = min(before.time + _READING_SECONDS, after.time)
    return [(before.value, before.time, turn), (min(before.value, after.value), turn, after.time)]


def is_same_month(site: Site, one: float, other: float) -> bool:
    return len({f"{datetime.fromtimestamp(moment, site.zone):%Y-%m}" for moment in (one, other)}) == 1
