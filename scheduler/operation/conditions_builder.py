"""Gathers the conditions of a horizon: the plant's state, the newest forecast, the commitment and the reserves."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, Vector
from models.block import in_service
from models.conditions import Conditions, PlantState
from models.rolling.bridge import Bridge
from models.rolling.outage_copy import outages_to_cover
from models.rolling.outlook import Leeway
from models.rolling.ride_through import Cover, duration_of
from models.rolling.trajectory import Trajectory
from scheduler.operation.end_levels import levels_in, stores_that_choose
from scheduler.operation.held_off import hours_to_run, restart_within, worst_series
from scheduler.operation.horizon import feasible_commitment, initial_state, leeway_of, units_at
from scheduler.operation.memory import Memory, Run
from scheduler.operation.nominations import nominated_on
from scheduler.operation.tracker import carry
from scheduler.operation.unit_limits import UnitLimits, limited_units
from scheduler.operation.units import timed_units


@dataclass(frozen=True)
class ConditionsBuilder:
    site: Site
    feeds: Feeds
    memory: Memory
    now: float
    awaits_plan: bool = False
    """Whether today is being planned."""

    def unit_limits(self, conditions: Conditions) -> dict[str, UnitLimits]:
        return limited_units(self.site, self.memory.tracker, self.now, conditions)

    def state_for(self, grid: TimeGrid, series: dict[str, Vector]) -> PlantState:
        """The present state, or for a grid that starts later where today's plan means to be by then."""
        memory, now, moment = self.memory, self.now, grid.start
        state = memory.tracker.state
        if moment <= now:
            return initial_state(state, self.unit_limits(Conditions(grid, series)), now, grid)
        expected = carry(self.site, state, now, moment, self._planned_trajectory, memory.unavailable(now))
        units = units_at(self.site, memory, now, moment)
        stopped = {name: 0.0 for name, unit in units.items() if not unit.on}
        expected = replace(expected, units=units, output_kw=expected.output_kw | stopped)
        if plan := memory.plan_at(moment - 1):
            # The levels below steer the stores back to the plan, wherever they are now.
            trajectory = plan.trajectory
            planned = carry(self.site, trajectory.conditions.state, trajectory.start, moment, lambda _: trajectory, ())
            working = expected.stored_kwh.keys() - memory.orders.outages.keys()
            stored = expected.stored_kwh | {name: planned.stored_kwh[name] for name in working}
            expected = replace(expected, stored_kwh=stored, batteries=planned.batteries)
        return expected

    def _planned_trajectory(self, moment: float) -> Trajectory | None:
        return plan.trajectory if (plan := self.memory.plan_at(moment)) else None

    def conditions(self, grid: TimeGrid, series: dict[str, Vector], state: PlantState) -> Conditions:
        memory = self.memory
        return Conditions(
            grid,
            series,
            state,
            memory.outage_steps(grid),
            pins=memory.pins_on(grid),
            first_start=self._first_starts(grid),
            nomination=nominated_on(self.site, memory.nominations, grid),
        )

    def _first_starts(self, grid: TimeGrid) -> dict[str, float]:
        site, out, starts = self.site, self.memory.unavailable(self.now), {}
        for name, delay in site.start_delays.items():
            first = UnitLimits(
                site, self.memory.tracker, name, site.committed_units[name], grid.start, 0.0
            ).first_output()
            if name in out and (until := out[name].until):
                first = until + delay.total_seconds()
            if first > max(grid.start, self.now):
                starts[name] = first
        return starts

    def horizon(
        self, grid: TimeGrid, step: timedelta, above: Run | None = None
    ) -> tuple[Conditions, Cover | None, tuple[str, ...]]:
        duration, steps = duration_of(self.site), len(grid)
        # The tail is in coarser steps, each as hard as the hardest of its parts.
        parts = max(min(self.site.schedule.day_ahead.step, duration) // step, 1) if duration else 1
        tail = math.ceil(duration / (parts * step)) if duration else 0
        fine = TimeGrid.between(grid.start, grid.end + int(tail * parts * step.total_seconds()), step, grid.timezone)
        forecast = self.feeds.forecast(fine, self.now)
        notes = tuple(str(note) for note in forecast.notes if note.start < grid.end)
        state = self.state_for(grid, forecast.series)
        longer = self.conditions(fine, forecast.series, state)
        commitment = self._commitment(longer, above)
        conditions = self.conditions(grid, {name: values[:steps] for name, values in forecast.series.items()}, state)
        if commitment is not None:
            conditions = replace(conditions, commitment={name: on[:steps] for name, on in commitment.items()})
        if not duration:
            return conditions, None, notes

        def coarse(values: Vector, is_demand: bool = False) -> Vector:
            blocks = values[steps:].reshape(tail, parts)
            return np.append(values[:steps], blocks.max(axis=1) if is_demand else blocks.min(axis=1))

        demands = self.site.series_of("load", "arrivals")
        series = {name: coarse(values, name in demands) for name, values in forecast.series.items()}
        ahead = self.conditions(TimeGrid(grid.edges + fine.edges[steps + parts :: parts], grid.timezone), series, state)
        if commitment is not None:
            ahead = replace(ahead, commitment={name: coarse(on) for name, on in commitment.items()})
        hours = duration.total_seconds() / 3600
        restart = restart_within(hours, self._hours_to_run(conditions))
        outages, is_second = outages_to_cover(self.site, ahead), bool(self._being_bridged(grid))
        return conditions, Cover(hours, ahead, outages, grid.end, restart, is_second), notes

    def bridges(self, conditions: Conditions, step: timedelta, above: Run | None = None) -> tuple[Bridge, ...]:
        """What holding off each unit with a start delay would take, in a horizon with these conditions."""
        site, grid, bridges = self.site, conditions.grid, []
        is_uncertain = site.uncertainty.series or site.uncertainty.outages
        waits = self._hours_to_run(conditions) if is_uncertain and conditions.commitment is not None else {}
        unnoticed, under_way = site.schedule.real_time.every.total_seconds() / 3600, self._being_bridged(grid)
        for hours in sorted(set(waits.values())):
            end = grid.end + int(math.ceil(timedelta(hours=hours) / step) * step.total_seconds())
            longer = TimeGrid.between(grid.start, end, step, grid.timezone)
            ahead = self.conditions(longer, worst_series(site, self.feeds, longer, self.now), conditions.state)
            ahead = replace(ahead, commitment=self._commitment(ahead, above))
            committed = {name: self._committed(name, ahead) for name in waits if waits[name] == hours}
            outages = outages_to_cover(site, ahead) or ((),)
            bridges.append(Bridge(hours, ahead, outages, committed, unnoticed, under_way))
        return tuple(bridges)

    def _being_bridged(self, grid: TimeGrid) -> frozenset[str]:
        """The devices of the set that are out, while a unit that was called back cannot be running yet."""
        site, memory = self.site, self.memory
        is_awaited = any(memory.timetable.recalled_on(name, grid).any() for name in site.start_delays)
        may_fail = site.uncertainty.outages.devices if site.uncertainty.outages and is_awaited else ()
        return frozenset(memory.unavailable(self.now).keys() & may_fail)

    def _committed(self, name: str, conditions: Conditions) -> Vector:
        memory, grid = self.memory, conditions.grid
        on = np.maximum(memory.committed_on(name, grid), memory.timetable.recalled_on(name, grid))
        return on * in_service(self.site, name, conditions)

    def end_kwh(self, moment: int) -> dict[str, float]:
        """Where the stores that choose their end level are to be when a plan ends: as the next one assumes, if any."""
        if following := self.memory.plan_at(moment):
            return levels_in(self.site, following.trajectory, moment)
        ended = [plan for _, plan in sorted(self.memory.plans.items()) if plan.trajectory.end <= moment]
        chosen = ended[-1].conditions.end_kwh if ended else {}
        return {name: chosen[name] for name in chosen.keys() & stores_that_choose(self.site).keys()}

    def leeway(self, conditions: Conditions) -> dict[str, Leeway]:
        limits = self.unit_limits(conditions)
        return {name: leeway_of(self.memory, limits[name], conditions, self.now) for name in self.site.start_delays}

    def _hours_to_run(self, conditions: Conditions) -> dict[str, float]:
        """A pinned unit is the operator's to start."""
        units = [name for name in self.site.start_delays if name not in self.memory.orders.pins]
        limits = self.unit_limits(conditions) if units else {}
        return {name: hours_to_run(limits[name], self.now) for name in units}

    def _commitment(self, conditions: Conditions, above: Run | None) -> dict[str, Vector] | None:
        """The planned commitment, held past the plans' end. None where no level above covers the present."""
        grid = conditions.grid
        runs: list[tuple[Run, int] | None] = []
        for moment in grid.edges[:-1]:
            moment = max(moment, int(self.now))
            run = self.memory.plan_at(moment) or (above if above and above.trajectory.covers(moment) else None)
            runs.append((run, moment) if run else runs[-1] if runs else None)
        # A short horizon must not begin a minimum time, or order a start, that binds a plan which is about to come.
        waits = self.awaits_plan and bool(timed_units(self.site) or self.site.start_delays)
        if runs[0] is None and self.site.committed_units and not waits:
            return None
        commitment = {}
        for name, limits in self.unit_limits(conditions).items():
            if name not in self.site.committed_units:
                continue
            on = np.array([self.memory.is_on(each[0], name, each[1]) if each else limits.is_on for each in runs], float)
            if above and name in above.result.started_units and limits.unit.ramp_kw_per_hour:
                # It may have to start before this horizon shows why.
                moments = [max(edge, self.now) for edge in grid.edges[:-1]]
                on = np.maximum(
                    on, [above.trajectory.covers(at) and self.memory.is_on(above, name, at) for at in moments]
                )
            commitment[name] = feasible_commitment(self.memory, limits, conditions, on)
        return commitment
