"""Keeps the controller's memory true when the host's clock jumps.

A jump ahead counts as time that has passed, as for a machine that was paused. It is undone if the clock comes back.
"""

from dataclasses import replace
from typing import TypeVar

from config.site import Site
from models.rolling.trajectory import complete_state, stand_still
from scheduler.operation.memory import BeforeJump, Memory
from scheduler.operation.orders import Orders, PinOrder, ReportedOutage
from scheduler.operation.peaks import is_same_month
from scheduler.operation.readings import Reading
from scheduler.operation.timetable import Timetable
from scheduler.operation.tracker import step_at

Timed = TypeVar("Timed", ReportedOutage, PinOrder)


def before_jump(memory: Memory, now: float) -> BeforeJump:
    tracker, orders = memory.tracker, Orders(dict(memory.orders.outages), dict(memory.orders.pins))
    return BeforeJump(tracker.time or now, now, orders, tracker.state, dict(tracker.following.departures))


def set_back(site: Site, memory: Memory, now: float) -> None:
    """Moves the estimate to an earlier moment as it is, and drops the schedules that were made after that."""
    tracker, following, orders, readings = (
        memory.tracker,
        memory.tracker.following,
        memory.orders,
        memory.tracker.readings,
    )
    before = tracker.time or now
    by, tracker.time = now - before, now
    tracker.ordered = {
        name: replace(
            order,
            since=order.since + by,
            switched_at=order.switched_at and order.switched_at + by,
            first_at=order.first_at + by,
        )
        for name, order in tracker.ordered.items()
    }
    following.departures = {
        name: replace(one, since=one.since + by, until=one.until + by) for name, one in following.departures.items()
    }
    if not is_same_month(site, before, now):
        tracker.update(month_peak_kw=dict.fromkeys(tracker.state.month_peak_kw, 0.0))
    if (kept := memory.before_jump) and -by > (kept.end - kept.start) / 2 and now > kept.start - 60:
        _undo(site, memory, kept, before, max(now, kept.start))
        memory.before_jump = None
    # The plant's clock may have been right all along, so its next readings count whatever they say.
    earlier = now - site.schedule.real_time.step.total_seconds()
    tracker.read_at = {part: min(at, earlier) for part, at in tracker.read_at.items()}
    for kind in (readings.power_kw, readings.on, readings.series):
        kind |= {name: Reading(one.value, earlier) for name, one in kind.items() if one.time > earlier}
    tracker.levels = {name: replace(one, step=step_at(site, now).start) for name, one in tracker.levels.items()}
    tracker.meters, following.mismatches, readings.level_kwh, readings.set_aside_kwh = {}, {}, {}, {}
    orders.outages = {name: replace(one, since=min(one.since, now)) for name, one in orders.outages.items()}
    orders.pins = {name: replace(one, since=min(one.since, now)) for name, one in orders.pins.items()}
    memory.plans = {day: run for day, run in memory.plans.items() if run.time <= now}
    memory.rolling = {source: run for source, run in memory.rolling.items() if run.time <= now}
    memory.running, memory.not_before, memory.no_standby_until = {}, {}, 0.0
    memory.timetable = Timetable()
    tracker.start_orders = {name: at + by for name, at in tracker.start_orders.items()}


def _undo(site: Site, memory: Memory, kept: BeforeJump, ahead: float, now: float) -> None:
    """Restores what the wrong time made run out or move. What was read or switched meanwhile stays."""
    tracker, orders, state = memory.tracker, memory.orders, memory.tracker.state
    then = stand_still(site, complete_state(site, kept.state), kept.start, now)

    def ran_out(earlier: dict[str, Timed]) -> dict[str, Timed]:
        return {name: one for name, one in earlier.items() if now < (one.until or 0) <= ahead and name in site.devices}

    orders.outages, orders.pins = ran_out(kept.orders.outages) | orders.outages, ran_out(kept.orders.pins) | orders.pins
    unswitched = [name for name, unit in state.units.items() if 3600 * unit.hours > ahead - kept.end + 1]
    tracker.following.departures |= {
        name: one for name, one in kept.departures.items() if now < one.until and name in unswitched
    }
    unread = {
        kind: {
            name: value
            for name, value in getattr(then, kind).items()
            if tracker.read_at.get(f"{kind}/{name}", kept.start) <= kept.start
        }
        for kind in ("stored_kwh", "batteries", "discharged_today_kwh", "month_peak_kw")
    }
    tracker.update(units={name: then.units[name] for name in unswitched}, **unread)
    tracker.state = replace(tracker.state, co2_today_kg=then.co2_today_kg)
