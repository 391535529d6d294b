"""Gathers what each job depends on: the plant's state, the newest forecast and the level above."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from config.errors import InputError
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, Vector
from models.catalogue import stores_of
from models.conditions import Conditions, PlantState
from models.rolling.direction import directions_of
from models.rolling.outlook import Outlook
from models.rolling.ramps import end_ranges
from models.rolling.ride_through import Cover, duration_of, outages_to_cover
from models.rolling.stuck import STUCK_AT
from models.rolling.trajectory import Trajectory
from scheduler.operation.horizon import feasible_commitment, initial_state, ramp_ceilings, units_at
from scheduler.operation.jobs import Job, Level, Method
from scheduler.operation.memory import Memory, Run
from scheduler.operation.nominations import nominated_on
from scheduler.operation.reasons import Cause, Reason
from scheduler.operation.steadying import steadying
from scheduler.operation.targets import firm_targets, held_back, priced_targets
from scheduler.operation.tracker import carry
from scheduler.operation.unit_limits import UnitLimits, limited_units
from scheduler.operation.units import timed_units

_LONGEST_DAY = timedelta(hours=25)
_LONGEST_SOLVE_SECONDS = 120


@dataclass(frozen=True)
class JobBuilder:
    site: Site
    feeds: Feeds
    memory: Memory
    now: float
    awaits_plan: bool = False
    """Whether today is being planned."""

    def day_ahead(self, day: date, reason: Reason, method: Method) -> Job:
        """A day's plan. One under way is planned from the present step, and steered to its end targets."""
        settings = self.site.schedule.day_ahead
        grid = TimeGrid.of_day(day, self.site.timezone, settings.step, settings.horizon)
        limit, needed_by, first = settings.time_limit_seconds, float(grid.start), grid.step_at(self.now)
        if first is not None:
            grid = grid.from_step(first)
            limit = min(limit, settings.recommit_time_limit_seconds) if first or day in self.memory.plans else limit
            needed_by = self.now if day in self.memory.plans else self.now + limit
        job = Job("day_ahead", self.now, reason, self.site, Conditions(grid, {}), needed_by, limit, settings.gap, day)
        try:
            forecast = self.feeds.forecast(grid, self.now)
        except InputError as error:
            return replace(job, problem=str(error))
        conditions = self._conditions(grid, forecast.series, self._state_for(grid, forecast.series))
        if first:
            conditions = replace(conditions, targets=firm_targets(self.site, None, grid.end))
        # What was worst for the last plan is likely to be bad for this one.
        plans = [run.result.plan for _, run in sorted(self.memory.plans.items())[-1:]]
        earlier = tuple(plan.worst_case for plan in plans if plan and len(plan.schedule.grid) == len(grid))
        notes = tuple(map(str, forecast.notes))
        uncorrected = {name: fed for name, fed in forecast.uncorrected.items() if fed is not forecast.series[name]}
        return replace(
            job,
            conditions=conditions,
            method=method,
            earlier=earlier,
            notes=notes,
            stand_ins=forecast.stand_ins,
            uncorrected=uncorrected,
        )

    def rolling(self, level: Level, reason: Reason, outlook: Trajectory | None, renew_outlook: bool) -> Job:
        settings, every = getattr(self.site.schedule, level), self.site.schedule.real_time.every.total_seconds()
        grid = self.rolling_grid(level)
        limit = min(settings.every.total_seconds() / 2, _LONGEST_SOLVE_SECONDS)
        needed_by = self.now if level == "real_time" else self.now + every
        job = Job(level, self.now, reason, self.site, Conditions(grid, {}), needed_by, limit)
        above = self.memory.rolling.get("intraday") if level == "real_time" else None
        try:
            conditions, cover, notes = self._horizon(grid, settings.step, above)
            plan = self.memory.plan_at(grid.end - 1)
            request = self._outlook(plan) if plan and renew_outlook else None
        except InputError as error:
            return replace(job, problem=str(error))
        if above and reason.cause is Cause.SCHEDULED and not above.conditions.pins and not conditions.pins:
            conditions = replace(conditions, signals=directions_of(self.site, above.result.schedule, grid))
        outlook = outlook if outlook and outlook.covers(grid.end - 1) else None
        present = self.memory.plan_at(self.now)
        today = outlook if outlook and outlook.covers(self.now) else present.trajectory if present else None
        references = [trajectory for trajectory in (above.trajectory if above else None, today) if trajectory]
        if above and above.trajectory.covers(grid.end - 1):
            targets = firm_targets(self.site, above.trajectory, grid.end, outlook)
        elif outlook:
            targets = priced_targets(self.site, outlook, grid.end)
        else:
            targets = firm_targets(self.site, plan.trajectory if plan else None, grid.end)
        stuck = self._stuck_kw()
        signals = conditions.signals | {STUCK_AT + name: np.array([kw]) for name, kw in stuck.items()}
        signals |= ramp_ceilings(self._units(conditions))
        if above:
            signals |= end_ranges(self.site, above.result.schedule, above.conditions, grid)
        if level == "real_time":
            signals |= steadying(self.site, self.memory, conditions, self.now, reason.cause is Cause.SCHEDULED)
        if cover and stuck:
            # The reserve does not count on a device that would not answer.
            out = cover.ahead.outages | dict.fromkeys(stuck, tuple(range(len(cover.ahead.grid))))
            cover = replace(cover, ahead=replace(cover.ahead, outages=out))
        return replace(
            job,
            conditions=replace(conditions, targets=targets, signals=signals, peak_each_step=True),
            cover=cover,
            outlook=request,
            plan_end=present.trajectory.end if present else None,
            held_back=held_back(self.site, grid, references),
            notes=(*notes, *self._estimates(), *self.memory.tracker.not_following.values()),
        )

    def rolling_grid(self, level: Level) -> TimeGrid:
        """The level's grid: whole steps, and enough of them to last until the next run."""
        settings = getattr(self.site.schedule, level)
        steps = math.ceil(max(settings.horizon, settings.every) / settings.step)
        return TimeGrid.rolling(self.now, self.site.timezone, settings.step, steps * settings.step)

    def outlook_start(self, plan: Run) -> int:
        grid = plan.result.schedule.grid
        return grid.edges[grid.step_at(self.now) or 0]

    def _estimates(self) -> list[str]:
        return [
            f"The state of {name} is estimated from its setpoints: its last reading is {age / 60:.0f} min old."
            for name, age in self.memory.tracker.estimated(self.site).items()
            if age is not None
        ]

    def _units(self, conditions: Conditions) -> dict[str, UnitLimits]:
        return limited_units(self.site, self.memory.tracker, self.now, conditions)

    def _stuck_kw(self) -> dict[str, float]:
        held = self.memory.tracker.following.holding(self.now)
        return {name: one.kw for name, one in held.items() if one.kw is not None}

    def _state_for(self, grid: TimeGrid, series: dict[str, Vector]) -> PlantState:
        """The present state, or for a grid that starts later where today's plan means to be by then."""
        memory, now, moment = self.memory, self.now, grid.start
        state = memory.tracker.state
        if moment <= now:
            return initial_state(state, self._units(Conditions(grid, series)), now, grid)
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

    def _conditions(self, grid: TimeGrid, series: dict[str, Vector], state: PlantState) -> Conditions:
        memory = self.memory
        return Conditions(
            grid,
            series,
            state,
            memory.outage_steps(grid),
            pins=memory.pins_on(grid),
            nomination=nominated_on(self.site, memory.nominations, grid),
        )

    def _horizon(
        self, grid: TimeGrid, step: timedelta, above: Run | None = None
    ) -> tuple[Conditions, Cover | None, tuple[str, ...]]:
        duration, steps = duration_of(self.site), len(grid)
        # The tail is in coarser steps, each as hard as the hardest of its parts.
        parts = max(min(self.site.schedule.day_ahead.step, duration) // step, 1) if duration else 1
        tail = math.ceil(duration / (parts * step)) if duration else 0
        fine = TimeGrid.between(grid.start, grid.end + int(tail * parts * step.total_seconds()), step, grid.timezone)
        forecast = self.feeds.forecast(fine, self.now)
        notes = tuple(str(note) for note in forecast.notes if note.start < grid.end)
        state = self._state_for(grid, forecast.series)
        longer = self._conditions(fine, forecast.series, state)
        commitment = self._commitment(longer, above)
        conditions = self._conditions(grid, {name: values[:steps] for name, values in forecast.series.items()}, state)
        if commitment is not None:
            conditions = replace(conditions, commitment={name: on[:steps] for name, on in commitment.items()})
        if not duration:
            return conditions, None, notes

        def coarse(values: Vector, is_demand: bool = False) -> Vector:
            blocks = values[steps:].reshape(tail, parts)
            return np.append(values[:steps], blocks.max(axis=1) if is_demand else blocks.min(axis=1))

        demands = self.site.series_of("load", "arrivals")
        series = {name: coarse(values, name in demands) for name, values in forecast.series.items()}
        ahead = self._conditions(
            TimeGrid(grid.edges + fine.edges[steps + parts :: parts], grid.timezone), series, state
        )
        if commitment is not None:
            ahead = replace(ahead, commitment={name: coarse(on) for name, on in commitment.items()})
        cover = Cover(duration.total_seconds() / 3600, ahead, outages_to_cover(self.site, ahead), grid.end)
        return conditions, cover, notes

    def _commitment(self, conditions: Conditions, above: Run | None) -> dict[str, Vector] | None:
        """The planned commitment, held past the plans' end. None where no level above covers the present."""
        grid = conditions.grid
        runs: list[tuple[Run, int] | None] = []
        for moment in grid.edges[:-1]:
            moment = max(moment, int(self.now))
            run = self.memory.plan_at(moment) or (above if above and above.trajectory.covers(moment) else None)
            runs.append((run, moment) if run else runs[-1] if runs else None)
        # A short horizon must not begin a minimum time that binds a plan which is about to come.
        waits = self.awaits_plan and bool(timed_units(self.site))
        if runs[0] is None and self.site.committed_units and not waits:
            return None
        commitment = {}
        for name, limits in self._units(conditions).items():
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

    def _outlook(self, plan: Run) -> Outlook:
        settings, start, end = self.site.schedule.day_ahead, self.outlook_start(plan), plan.trajectory.end
        steps = math.ceil((settings.horizon or _LONGEST_DAY) / settings.step) + 1
        grid = TimeGrid.between(
            start, start + int(steps * settings.step.total_seconds()), settings.step, self.site.timezone
        )
        as_planned = replace(self, memory=replace(self.memory, running={}))
        conditions, cover, _ = as_planned._horizon(grid, settings.step)
        padding = grid.steps_touching(end, grid.end)
        is_real = ~np.isin(np.arange(steps), padding)
        targets = firm_targets(self.site, None, end)
        for name, store in stores_of(self.site).items():
            kept = (1 - store.losses(conditions).self_discharge_per_hour) ** grid.hours[list(padding)].sum()
            targets[name] = replace(targets[name], kwh=kept * targets[name].kwh)
        demands = self.site.series_of("load", "arrivals")
        conditions = replace(
            conditions,
            series={
                name: values * is_real if name in demands else values for name, values in conditions.series.items()
            },
            outages={name: tuple({*conditions.outages.get(name, ()), *padding}) for name in self.site.devices},
            commitment={name: on * is_real for name, on in (conditions.commitment or {}).items()},
            targets=targets,
        )
        return Outlook(conditions, end, cover and replace(cover, last_start=end), self._standby_units())

    def _standby_units(self) -> tuple[str, ...]:
        if not self.site.schedule.standby or self.now < self.memory.no_standby_until:
            return ()
        fixed = {*timed_units(self.site), *self.memory.orders.pins}
        return tuple(name for name in self.site.committed_units if name not in fixed)
