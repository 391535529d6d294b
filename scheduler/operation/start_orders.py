"""Orders units with a start delay ahead of their output."""

from config.site import Site
from models.block import in_service
from models.conditions import Conditions
from scheduler.operation.memory import Memory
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
