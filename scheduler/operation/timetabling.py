"""Keeps the timetable of units with a start delay, by what the outlook and the rolling runs find."""

import math
from collections.abc import Collection

from config.site import Site
from forecasts.grid import TimeGrid
from models.rolling.trajectory import Trajectory
from models.schedule import Schedule
from scheduler.operation.jobs import Job, JobResult
from scheduler.operation.memory import Memory
from scheduler.operation.timetable import spans_of, within
from scheduler.operation.tracker import ready_at, step_at


def follow_outlook(site: Site, memory: Memory, outlook: Trajectory, now: float, is_overtaken: bool) -> None:
    """Takes an outlook's starts and stops. One that news has overtaken only adds starts."""
    schedule = outlook.schedule
    for name in site.start_delays:
        spans = spans_of(schedule.grid, schedule.commitment[name])
        if is_overtaken:
            memory.timetable = memory.timetable.adding(name, spans)
        else:
            promised = within(memory.timetable.spans.get(name, ()), now, memory.tracker.notice_end(site, name, now))
            memory.timetable = memory.timetable.replacing(name, [*spans, *promised], outlook.end)


def follow_run(site: Site, memory: Memory, job: Job, result: JobResult) -> None:
    """Takes the starts that a rolling run has made to avert shedding, and recalls units whose bridge does not hold."""
    schedule, now, lack = result.schedule, job.time, result.unbridged
    for name in site.start_delays.keys() & set(result.started_units):
        memory.timetable = memory.timetable.adding(name, spans_of(schedule.grid, schedule.commitment[name]))
    if job.level == "intraday" and sum(kw[-1] for kw in schedule.shed_kw.values()) > schedule.resolution_kw:
        _start_beyond_horizon(site, memory, schedule, now)
    # A lack that is further off is left to the next outlook.
    if lack and lack.start < now + 3600 * lack.hours:
        until = lack.start + 3600 * lack.hours + site.schedule.day_ahead.step.total_seconds()
        recall(site, memory, now, lack.units, until)


def _start_beyond_horizon(site: Site, memory: Memory, schedule: Schedule, now: float) -> None:
    """For load that is still shed where the horizon ends, starts the units whose first output no run can see."""
    for name in site.start_delays:
        ready = ready_at(site, name, now)
        is_idle = not schedule.commitment[name][-1] and name not in memory.tracker.start_orders
        if is_idle and ready > schedule.grid.edges[-2] and not memory.plan_at(ready):
            first = step_at(site, memory.tracker.due_at(site, name, now))
            memory.timetable = memory.timetable.adding(name, [(ready, first.end)])


def recall(
    site: Site, memory: Memory, now: float, units: Collection[str] | None = None, until: float = math.inf
) -> None:
    """Has held-off units run wherever the plans commit them, with no wait for a solve. The default is all of them."""
    for name in site.start_delays if units is None else units:
        due = memory.tracker.due_at(site, name, now)
        for plan in memory.plans.values():
            grid = plan.result.schedule.grid
            committed = spans_of(grid, memory.committed_on(name, grid))
            spans = within(committed, now, until)
            memory.timetable = memory.timetable.awaiting(name, spans, now, due).adding(name, spans)


def begin_bridges(site: Site, memory: Memory, now: float) -> None:
    """On news of an outage, has it bridged until each held-off unit could run, also where no plan commits that."""
    since = now - site.schedule.real_time.every.total_seconds()
    for name in site.start_delays:
        due, unit = memory.tracker.due_at(site, name, now), memory.tracker.state.units[name]
        grid = TimeGrid.between(step_at(site, since).start, due, site.schedule.real_time.step, site.timezone)
        off = within(spans_of(grid, memory.committed_on(name, grid)), max(since, now - 3600 * unit.hours), due)
        if off and not unit.on:
            memory.timetable = memory.timetable.awaiting(name, [(now, due)], now, due)
