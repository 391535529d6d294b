"""What is run again, and said, when a device leaves its setpoints or is tried again."""

from collections.abc import Collection
from datetime import datetime

from config.site import Site
from scheduler.operation.following import Departure
from scheduler.operation.job_queue import JobQueue
from scheduler.operation.memory import Memory
from scheduler.operation.reasons import Cause, Reason


def answer_departures(
    site: Site, memory: Memory, queue: JobQueue, before: dict[str, Departure], now: float
) -> list[str]:
    """Dispatches again around whatever has changed since `before`. Returns what the operator should hear."""
    departures, news = memory.tracker.following.departures, []
    for name in sorted(before.keys() | departures.keys()):
        old, new, reason = before.get(name), departures.get(name), Cause.NOT_FOLLOWING.reason(name)
        if old != new and (new or (old and now < old.until)):
            queue.rerun(reason)
        if new and new.kind in ("started", "restarted") and not (old and old.since == new.since):
            _replan_today(site, memory, reason, now)  # One that has stopped counts as failed, which is more urgent.
        if new and not (old and old.kind == new.kind):
            news.append(new.words)
        elif old and not new and old.kind != "restarted":
            news.append(f"{name} follows its setpoints again.")
    return news


def try_again(site: Site, memory: Memory, queue: JobQueue, names: Collection[str], now: float) -> None:
    """Hands back devices that were planned around. The flag of one that is no longer read is dropped."""
    tracker = memory.tracker
    for name, departure in list(tracker.following.departures.items()):
        if name in names:
            queue.rerun(Cause.TRIED_AGAIN.reason(name))
            if departure.kind == "stopped":
                _replan_today(site, memory, Cause.TRIED_AGAIN.reason(name), now)
        readings = (tracker.readings.power_kw.get(name), tracker.readings.on.get(name))
        if now >= departure.until and not any(tracker.fresh(site, reading) for reading in readings):
            del tracker.following.departures[name]


def _replan_today(site: Site, memory: Memory, reason: Reason, now: float) -> None:
    if (today := datetime.fromtimestamp(now, site.zone).date()) in memory.plans:
        memory.stale_plans.setdefault(today, reason)
