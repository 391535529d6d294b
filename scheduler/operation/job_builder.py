"""Makes each job: its conditions, and what the level above asks of it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import TypeVar

import numpy as np

from config.errors import InputError
from forecasts.grid import TimeGrid
from models.conditions import Conditions
from models.rolling.bridge import Bridge
from models.rolling.direction import directions_of
from models.rolling.outlook import Leeway
from models.rolling.ramps import end_ranges
from models.rolling.ride_through import Cover
from models.rolling.stuck import STUCK_AT
from models.rolling.trajectory import Trajectory
from scheduler.operation.conditions_builder import ConditionsBuilder
from scheduler.operation.end_levels import ending_at, stores_that_choose, with_days_after
from scheduler.operation.horizon import ramp_ceilings
from scheduler.operation.jobs import Job, Level, Method
from scheduler.operation.outlook_builder import build_outlook, outlook_span
from scheduler.operation.reasons import Cause, Reason
from scheduler.operation.steadying import steadying
from scheduler.operation.targets import end_targets, firm_targets, held_back, priced_targets

_LONGEST_SOLVE_SECONDS = 120
Reserve = TypeVar("Reserve", Cover, Bridge)


@dataclass(frozen=True)
class JobBuilder(ConditionsBuilder):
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
        conditions = self.conditions(grid, forecast.series, self.state_for(grid, forecast.series))
        if first:
            conditions = replace(conditions, targets=end_targets(self.site, conditions))
        # What was worst for the last plan is likely to be bad for this one.
        plans = [run.result.plan for _, run in sorted(self.memory.plans.items())[-1:]]
        earlier = tuple(plan.worst_case for plan in plans if plan and len(plan.schedule.grid) == len(grid))
        notes = tuple(map(str, forecast.notes))
        uncorrected = {name: fed for name, fed in forecast.uncorrected.items() if fed is not forecast.series[name]}
        job = replace(
            job,
            conditions=conditions,
            method=method,
            earlier=earlier,
            notes=notes,
            stand_ins=forecast.stand_ins,
            uncorrected=uncorrected,
        )
        return self._looking_further(job) if stores_that_choose(self.site) else job

    def _looking_further(self, job: Job) -> Job:
        """Adds the conditions from which a plan's end levels are chosen: from now, where a plan leads up to it."""
        site, known, grid = self.site, job.conditions, job.conditions.grid
        if (following := self.memory.plan_at(grid.end)) and following.trajectory.start == grid.end:
            return replace(job, conditions=ending_at(site, known, self.end_kwh(grid.end)))
        try:
            if self.now < grid.start and site.schedule.day_ahead.horizon is None:
                step = site.schedule.day_ahead.step
                start = TimeGrid.rolling(self.now, site.timezone, step, step).start
                grid = TimeGrid(
                    TimeGrid.between(start, grid.start, step, grid.timezone).edges + grid.edges[1:], grid.timezone
                )
                series = self.feeds.forecast(grid, self.now).series
                known = Conditions(grid, series, self.state_for(grid, series))
            grid, series, notes = with_days_after(site, self.feeds, known, self.now)
        except InputError as error:
            return replace(job, problem=str(error))
        return replace(job, longer=self.conditions(grid, series, known.state), notes=(*job.notes, *notes))

    def rolling(self, level: Level, reason: Reason, outlook: Trajectory | None, renew_outlook: bool) -> Job:
        settings, every = getattr(self.site.schedule, level), self.site.schedule.real_time.every.total_seconds()
        grid = self.rolling_grid(level)
        limit = min(settings.every.total_seconds() / 2, _LONGEST_SOLVE_SECONDS)
        # News may call for a start, and each step that its order waits is one more to bridge.
        is_urgent = level == "real_time" or (self.site.start_delays and reason.cause is not Cause.SCHEDULED)
        needed_by = self.now if is_urgent else self.now + every
        job = Job(level, self.now, reason, self.site, Conditions(grid, {}), needed_by, limit)
        above = self.memory.rolling.get("intraday") if level == "real_time" else None
        try:
            conditions, cover, notes = self.horizon(grid, settings.step, above)
            bridges = self.bridges(conditions, settings.step, above)
            span = outlook_span(self, grid.end) if renew_outlook else None
            request = build_outlook(self, *span) if span else None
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
        elif plan := self.memory.plan_at(grid.end - 1):
            targets = firm_targets(self.site, plan.trajectory, grid.end)
        else:
            targets = end_targets(self.site, replace(conditions, end_kwh=self.end_kwh(grid.end)))
        if present:
            conditions = replace(conditions, end_kwh=self.end_kwh(present.trajectory.end))
        stuck = self._stuck_kw()
        signals = conditions.signals | {STUCK_AT + name: np.array([kw]) for name, kw in stuck.items()}
        signals |= ramp_ceilings(self.unit_limits(conditions))
        if above:
            signals |= end_ranges(self.site, above.result.schedule, above.conditions, grid)
        if level == "real_time":
            signals |= steadying(self.site, self.memory, conditions, self.now, reason.cause is Cause.SCHEDULED)
        if request:
            request = replace(request, bridges=tuple(_without(stuck, bridge) for bridge in request.bridges))
        return replace(
            job,
            conditions=replace(conditions, targets=targets, signals=signals, peak_each_step=True),
            cover=cover and _without(stuck, cover),
            bridges=tuple(_without(stuck, bridge) for bridge in bridges),
            leeway=self._leeway(conditions, settings.step, cover, bridges) if request and request.leeway else None,
            outlook=request,
            plan_end=present.trajectory.end if present else None,
            held_back=held_back(self.site, grid, references),
            notes=(*notes, *self._estimates(), *self.memory.tracker.not_following.values()),
            bases=before.result.bases if (before := self.memory.rolling.get(level)) else {},
        )

    def rolling_grid(self, level: Level) -> TimeGrid:
        """The level's grid: whole steps, and enough of them to last until the next run."""
        settings = getattr(self.site.schedule, level)
        steps = math.ceil(max(settings.horizon, settings.every) / settings.step)
        return TimeGrid.rolling(self.now, self.site.timezone, settings.step, steps * settings.step)

    def _leeway(
        self, conditions: Conditions, step: timedelta, cover: Cover | None, bridges: tuple[Bridge, ...]
    ) -> tuple[TimeGrid, dict[str, Leeway]]:
        """Over a horizon and the tails of its reserves."""
        end = max((one.ahead.grid.end for one in (cover, *bridges) if one), default=conditions.grid.end)
        grid = TimeGrid.between(conditions.grid.start, end, step, self.site.timezone)
        return grid, self.leeway(self.conditions(grid, self.feeds.forecast(grid, self.now).series, conditions.state))

    def _estimates(self) -> list[str]:
        return [
            f"The state of {name} is estimated from its setpoints: its last reading is {age / 60:.0f} min old."
            for name, age in self.memory.tracker.estimated(self.site).items()
            if age is not None
        ]

    def _stuck_kw(self) -> dict[str, float]:
        held = self.memory.tracker.following.holding(self.now)
        return {name: one.kw for name, one in held.items() if one.kw is not None}


def _without(stuck: Collection[str], reserve: Reserve) -> Reserve:
    """A reserve does not count on a device that would not answer."""
    ahead = reserve.ahead
    out = ahead.outages | dict.fromkeys(stuck, tuple(range(len(ahead.grid))))
    return replace(reserve, ahead=replace(ahead, outages=out))
