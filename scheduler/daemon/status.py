"""A read-only copy of the daemon's state. Routes, metrics and pages read it with no lock, and never wait."""

from dataclasses import dataclass
from datetime import datetime

from config.site import Site
from forecasts.feeds import Feeds
from scheduler.operation.jobs import Level
from scheduler.operation.memory import Memory
from scheduler.operation.publishing import published
from scheduler.operation.setpoints import Setpoints


@dataclass(frozen=True)
class Status:
    site: Site
    feeds: Feeds
    """`feeds.health(now)` says how each is doing."""
    memory: Memory
    """A copy that nothing changes: `plans` by day, `rolling` runs, `orders` (outages and pins) and `tracker.state`."""
    estimated: tuple[str, ...]
    """The stores and stations that have no fresh reading."""
    running: tuple[Level, ...]
    store_trouble: str | None
    """Why nothing can be stored, as when the disk is full."""

    def setpoints(self, now: float) -> Setpoints | None:
        return published(self.site, self.memory, now)

    def local(self, moment: float) -> str:
        return datetime.fromtimestamp(moment, self.site.zone).isoformat(timespec="seconds")
