"""What the state estimate means for a solve: its initial state, its commitment and its ramps."""

from dataclasses import replace
from functools import partial

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.block import in_service
from models.conditions import Conditions, PlantState, UnitState
from models.rolling.outlook import Leeway
from models.rolling.ramps import CEILING
from models.rolling.trajectory import LONG_AGO_HOURS
from scheduler.operation.memory import Memory
from scheduler.operation.tracker import step_at
from scheduler.operation.unit_limits import UnitLimits
from scheduler.operation.units import SLACK_SECONDS, keep_minimum_times, minimum_seconds, timed_units


def initial_state(state: PlantState, units: dict[str, UnitLimits], now: float, grid: TimeGrid) -> PlantState:
    """The present state, for a grid whose first step has begun. A minimum time counts from that step's start."""
    states, outputs = dict(state.units), dict(state.output_kw)
    for name, limits in units.items():
        if name in states and limits.served_at() > limits.step_start + SLACK_SECONDS:
            states[name] = replace(states[name], hours=states[name].hours - (now - grid.start) / 3600)
        elif limits.is_still_running:
            states[name] = UnitState(False, LONG_AGO_HOURS)
        if not limits.is_on:
            outputs[name] = 0.0
        elif levels := limits.levels():
            outputs[name] = levels.highest
    return replace(state, units=states, output_kw=outputs)


def ramp_ceilings(units: dict[str, UnitLimits]) -> dict[str, Vector]:
    return {CEILING + name: np.array([limits.reach()[1]]) for name, limits in units.items() if limits.levels()}


def feasible_commitment(
    memory: Memory, limits: UnitLimits, conditions: Conditions, planned: Vector, runs_through: bool = True
) -> Vector:
    """A unit's planned commitment with its pins and outages, and each switch put off until it can be made.

    It `runs_through` a gap in the plans that is too short to stop for.
    """
    site, name, wanted = limits.site, limits.name, planned.copy()
    service, forced = in_service(site, name, conditions), set[int]()
    if pin := conditions.pins.get(name):
        wanted[list(pin.steps)], forced = pin.kw != 0, set(pin.steps)
    forced |= set(np.flatnonzero(service == 0).tolist())
    present = (limits.is_on, limits.free_from(), limits.step_start)
    if (start := conditions.grid.start) > (memory.tracker.time or start):
        then = conditions.state.units[name]
        present = (then.on, start - 3600 * then.hours + minimum_seconds(limits.unit.commitment, then.on), start)
    is_planned = partial(memory.is_planned_on, name) if runs_through else lambda _: False
    if name in site.start_delays:
        service = service * _can_have_started(limits, conditions.grid, service)
        # Half a step of the outlook's counts as all of it, or an order a moment too late would lose the whole step.
        present = (present[0], present[1] - (not present[0]) * _half_of_long_step(site, conditions.grid), present[2])
    return keep_minimum_times(site, name, conditions.grid, wanted * service, forced, present, is_planned)


def _half_of_long_step(site: Site, grid: TimeGrid) -> float:
    seconds, levels = grid.edges[-1] - grid.edges[-2], (site.schedule.intraday, site.schedule.real_time)
    return seconds / 2 if seconds > max(level.step.total_seconds() for level in levels) else 0.0


def _can_have_started(limits: UnitLimits, grid: TimeGrid, service: Vector) -> Vector:
    """Not even a pin shortens a start delay, and a unit that is out takes no order."""
    site, edges = limits.site, np.array(grid.edges, float)
    back_at = np.maximum.accumulate(np.where(service == 0, edges[1:], -np.inf))
    ready = np.maximum(back_at + site.start_delays[limits.name].total_seconds(), limits.first_output())
    return edges[:-1] + _half_of_long_step(site, grid) >= ready


def leeway_of(memory: Memory, limits: UnitLimits, conditions: Conditions, now: float) -> Leeway:
    """What a new decision can still change for a unit with a start delay. Within that notice, no run is called off."""
    site, name, grid = limits.site, limits.name, conditions.grid
    notice_ends = memory.tracker.notice_end(site, name, now) - _half_of_long_step(site, grid)
    promised = [edge < notice_ends and memory.is_planned_on(name, max(edge, now)) for edge in grid.edges[:-1]]
    wanted, pinned = np.array(promised, float), [t for pin in conditions.pins.values() for t in pin.steps]
    # No bridge allows for what a pin forbids.
    wanted[pinned] = np.maximum(wanted, memory.committed_on(name, grid))[pinned]
    may = feasible_commitment(memory, limits, conditions, np.ones(len(grid)))
    return Leeway(may * feasible_commitment(memory, limits, conditions, wanted, False), may)


def units_at(site: Site, memory: Memory, now: float, moment: int) -> dict[str, UnitState]:
    """Where the units will be at a later moment, if they follow the plans as far as they can."""
    tracker, start = memory.tracker, step_at(site, now).start
    edges = {edge for run in memory.plans.values() for edge in run.result.schedule.grid.edges if start < edge < moment}
    grid, states = TimeGrid((start, *sorted(edges), moment), site.timezone), {}
    conditions = Conditions(grid, {}, outages=memory.outage_steps(grid), pins=memory.pins_on(grid))
    for name, unit in site.committed_units.items():
        present, order = tracker.state.units[name], tracker.ordered.get(name)
        limits = UnitLimits(site, tracker, name, unit, start, order.rated_kw if order else 0.0)
        planned = [memory.is_planned_on(name, edge) if memory.plan_at(edge) else None for edge in grid.edges[:-1]]
        for t, on in enumerate(planned):
            planned[t] = on if on is not None else planned[t - 1] if t else present.on
        kept = np.append(present.on, feasible_commitment(memory, limits, conditions, np.array(planned, float)))
        switches = np.flatnonzero(kept != kept[-1])
        since = max(grid.edges[switches[-1]], now) if len(switches) else now - 3600 * present.hours
        states[name] = UnitState(bool(kept[-1]), (moment - since) / 3600)
    return states


def units_out_of_step(site: Site, memory: Memory, now: float, assumed: Conditions) -> list[str]:
    """The units with minimum times that will not be as a plan expects them at its start."""
    timed = [name for name in timed_units(site) if name not in site.start_delays]  # The outlook sees to the others.
    states, moved = units_at(site, memory, now, assumed.grid.start) if timed else {}, []
    for name in timed:
        state, expected = states[name], assumed.state.units[name]
        least, slack = (
            minimum_seconds(site.committed_units[name].commitment, state.on),
            site.schedule.real_time.step.total_seconds(),
        )
        if least and (expected.on != state.on or 3600 * state.hours < min(3600 * expected.hours, least) - slack / 2):
            moved.append(name)
    return moved
