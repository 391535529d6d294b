"""Finds the days that need a plan, and why. It works from UTC, so a clock change repeats and skips nothing."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta

from config.site import Site
from forecasts.grid import TimeGrid
from scheduler.operation.horizon import units_out_of_step
from scheduler.operation.memory import Memory
from scheduler.operation.reasons import Cause, Reason


def plans_wanted(site: Site, memory: Memory, now: float) -> Iterator[tuple[date, Reason]]:
    settings, today = site.schedule.day_ahead, datetime.fromtimestamp(now, site.zone).date()
    tomorrow = today + timedelta(days=1)
    days = {}
    if now < TimeGrid.of_day(today, site.timezone, settings.step, settings.horizon).end:
        days[today] = Cause.NO_PLAN
    if tomorrow in memory.plans or now >= datetime.combine(today, settings.at, site.zone).timestamp():
        days[tomorrow] = Cause.SCHEDULED
    for day, cause in days.items():
        if day not in memory.plans:
            yield day, cause.reason()
        elif reason := _reason_to_recommit(site, memory, day, now):
            yield day, replace(reason, is_recommit=True)


def _reason_to_recommit(site: Site, memory: Memory, day: date, now: float) -> Reason | None:
    plan = memory.plans[day]
    schedule, start, assumed = plan.result.schedule, plan.trajectory.start, plan.conditions.outages
    first, out = schedule.grid.step_at(now) or 0, memory.outage_steps(schedule.grid)
    commitment = schedule.commitment
    if failed := [name for name, on in commitment.items() if any(on[t] for t in out.get(name, ()) if t >= first)]:
        return Cause.UNIT_FAILED.reason(", ".join(failed))
    if day in memory.stale_plans:
        return memory.stale_plans[day]
    if back := [name for name in assumed if any(t > first and t not in out.get(name, ()) for t in assumed[name])]:
        return Cause.OUTAGE_ENDED.reason(", ".join(back))
    moved = units_out_of_step(site, memory, now, plan.conditions) if now < start else []
    return Cause.MIDNIGHT_STATE_CHANGED.reason(", ".join(moved)) if moved else None
