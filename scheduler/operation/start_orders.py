"""Orders units with a start delay ahead of their output, and keeps their timetable."""

import math
from collections.abc import Collection

from config.site import Site
from models.block import in_service
from models.conditions import Conditions
from models.rolling.trajectory import Trajectory
from scheduler.operation.jobs import Job, JobResult
from scheduler.operation.memory import Memory
from scheduler.operation.timetable import spans_of, within
from scheduler.operation.tracker import next_edge, ready_at, step_at
from scheduler.operation.unit_limits import UnitLimits


def starting_units(site: Site, memory: Memory, now: float, running: dict[str, bool]) -> dict[str, int]:
    """The units that are to have the order to start now, each with when it is to run."""
    step, starting = step_at(site, now), {}
    for name, delay in site.start_delays.items():
        limits = UnitLimits(site, memory.tracker, name, site.committed_units[name], step.start, 0.0)
        is_just_stopped = limits.is_on or 3600 * memory.tracker.state.units[name].hours < now - step.start + 1
        is_out = name in memory.unavailable(now) or not in_service(site, name, Conditions(step, {}))[0]
        if running[name] or is_out or (is_just_stopped and name not in memory.tracker.start_orders):
            continue
        ready = ready_at(site, name, memory.tracker.start_orders.get(name, now))
        # An order waits for the next step if that is soon enough.
        moments = [
            max(ready, now),
            *range(step_at(site, max(ready, now)).end, step.end + int(delay.total_seconds()), step.end - step.start),
        ]
        for moment in moments:
            edge = max(next_edge(site, moment), step.end)
            if edge >= limits.served_at() - 1 and all(_is_wanted(memory, name, at) for at in (moment, edge)):
                starting[name] = edge
                break
    return starting


def _is_wanted(memory: Memory, name: str, moment: float) -> bool:
    if (pin := memory.orders.pins.get(name)) and (pin.until is None or moment < pin.until):
        return pin.kw != 0
    if memory.timetable.is_on(name, moment, is_committed=False):
        return True
    run = memory.plan_at(moment) or memory.rolling.get("intraday")
    return bool(run and run.trajectory.covers(moment) and memory.is_on(run, name, moment))


def note_start_orders(
    site: Site, memory: Memory, told_on: dict[str, bool], starting: dict[str, int], now: float
) -> None:
    orders = memory.tracker.start_orders
    for name in site.start_delays:
        if name in starting:
            if name not in orders and name not in memory.orders.pins:
                # Whatever called for the order, it now stands.
                step = step_at(site, starting[name])
                memory.timetable = memory.timetable.adding(name, [(step.start, step.end)])
            orders.setdefault(name, now)
        elif name in orders and (not told_on[name] or step_at(site, now).start >= ready_at(site, name, orders[name])):
            del orders[name]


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
    schedule, now = result.schedule, job.time
    for name in site.start_delays.keys() & set(result.started_units):
        memory.timetable = memory.timetable.adding(name, spans_of(schedule.grid, schedule.commitment[name]))
    lost_kw = sum((kw[-1] for kw in schedule.shed_kw.values()), 0.0)
    for name in site.start_delays if job.level == "intraday" and lost_kw > schedule.resolution_kw else ():
        # Load is still being shed where the horizon ends, and no run sees as far as this unit's first output.
        ready = ready_at(site, name, now)
        is_idle = not schedule.commitment[name][-1] and name not in memory.tracker.start_orders
        if is_idle and ready > schedule.grid.edges[-2] and not memory.plan_at(ready):
            memory.timetable = memory.timetable.adding(name, [(ready, step_at(site, next_edge(site, ready)).end)])
    # A later one is left to the next outlook.
    if (lack := result.unbridged) and lack.start < now + 3600 * lack.hours:
        recall(
            site, memory, now, lack.units, lack.start + 3600 * lack.hours + site.schedule.day_ahead.step.total_seconds()
        )


def recall(
    site: Site, memory: Memory, now: float, units: Collection[str] | None = None, until: float = math.inf
) -> None:
    """Has held-off units run wherever the plans commit them, with no wait for a solve. The default is all of them."""
    for name in site.start_delays if units is None else units:
        due = next_edge(site, ready_at(site, name, memory.tracker.start_orders.get(name, now)))
        for plan in memory.plans.values():
            grid = plan.result.schedule.grid
            committed = spans_of(grid, memory.committed_on(name, grid))
            memory.timetable = memory.timetable.recalling(name, within(committed, now, until), now, due)
