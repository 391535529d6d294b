"""The controller's state, which is stored and survives a restart."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from typing import Literal

import numpy as np
from pydantic import TypeAdapter

from forecasts.grid import TimeGrid, Vector
from models.conditions import Conditions, Pin, PlantState
from models.rolling.trajectory import Trajectory
from scheduler.operation.following import Departure
from scheduler.operation.jobs import JobResult, Level
from scheduler.operation.nominations import Nominations
from scheduler.operation.orders import Orders, ReportedOutage
from scheduler.operation.reasons import Reason
from scheduler.operation.timetable import Timetable
from scheduler.operation.tracker import Tracker

SetpointSource = Literal["real_time", "safe_rule", "intraday", "day_ahead"]
# Building one takes long, and most processes need few of them.
adapter: Callable[[type], TypeAdapter] = cache(TypeAdapter)


@dataclass(frozen=True)
class Run:
    """A job that succeeded."""

    source: SetpointSource
    time: float
    reason: Reason
    conditions: Conditions
    result: JobResult
    stand_ins: tuple[str, ...] = ()
    """The series for which a plan had no real forecast."""
    uncorrected: dict[str, Vector] = field(default_factory=dict)
    """Its series that measurements had corrected, as the feeds gave them."""

    def step_at(self, moment: float) -> Conditions:
        """The conditions of the one step that holds a moment, or else of the first."""
        t, steps = self.conditions.grid.step_at(moment) or 0, self._steps
        return steps.get(t) or steps.setdefault(t, self.conditions.of_step(t))

    @cached_property
    def _steps(self) -> dict[int, Conditions]:
        return {}

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory(self.conditions, self.result.schedule, self.result.schedule.grid.end)


@dataclass(frozen=True)
class Running:
    """The part of a plan's commitment that is to be run. For the rest, the units stand by."""

    grid: TimeGrid
    on: dict[str, Vector]


@dataclass(frozen=True)
class BeforeJump:
    """What a clock that has jumped ahead may make run out, in case it comes back."""

    start: float
    end: float
    orders: Orders
    state: PlantState
    departures: dict[str, Departure]


@dataclass
class Memory:
    tracker: Tracker
    orders: Orders = field(default_factory=Orders)
    plans: dict[date, Run] = field(default_factory=dict)
    rolling: dict[SetpointSource, Run] = field(default_factory=dict)
    """The last good intraday and real-time runs, and the safe rule's while it is in force."""
    stale_plans: dict[date, Reason] = field(default_factory=dict)
    """Days that are to be planned again, each with the reason."""
    recommitting: dict[date, Reason] = field(default_factory=dict)
    """Those that are being planned again, in case the daemon stops first."""
    not_before: dict[date, float] = field(default_factory=dict)
    """When each day may next be planned."""
    real_time_failed: bool = False
    running: dict[date, Running] = field(default_factory=dict)
    no_standby_until: float = 0.0
    before_jump: BeforeJump | None = None
    nominations: Nominations = field(default_factory=dict)
    timetable: Timetable = field(default_factory=Timetable)

    @property
    def runs(self) -> list[Run]:
        return [*self.plans.values(), *self.rolling.values()]

    def latest(self, level: Level) -> Run | None:
        """The last good run of a level. For day-ahead that is tomorrow's, once there is one."""
        plans = self.plans
        return (plans[max(plans)] if plans else None) if level == "day_ahead" else self.rolling.get(level)

    def plan_at(self, moment: float) -> Run | None:
        """The plan that covers a moment. Where a long horizon overlaps the next day's, the later plan holds."""
        return next((run for _, run in sorted(self.plans.items(), reverse=True) if run.trajectory.covers(moment)), None)

    def is_on(self, run: Run, unit: str, moment: float) -> bool:
        """What a run commits a unit to, unless it is a plan from which the rolling levels have departed."""
        schedule = run.result.schedule
        running = self.running.get(schedule.grid.local(schedule.grid.start).date()) if run.result.plan else None
        t = running.grid.step_at(moment) if running and unit in running.on else None
        if running and t is not None and not running.on[unit][t]:
            return False
        is_committed = bool(schedule.commitment[unit][schedule.grid.step_at(moment) or 0])
        return self.timetable.is_on(unit, moment, is_committed) if run.result.plan else is_committed

    def is_planned_on(self, unit: str, moment: float) -> bool:
        return (plan := self.plan_at(moment)) is not None and self.is_on(plan, unit, moment)

    def committed_on(self, unit: str, grid: TimeGrid) -> Vector:
        """The plans' own commitment at the start of each step, whatever the rolling levels have made of it."""
        on, edges = np.zeros(len(grid)), np.array(grid.edges[:-1])
        for _, plan in sorted(self.plans.items()):
            schedule = plan.result.schedule
            covered = (edges >= schedule.grid.start) & (edges < schedule.grid.end)
            on[covered] = schedule.commitment[unit][np.searchsorted(schedule.grid.edges, edges[covered], "right") - 1]
        return on

    def unavailable(self, moment: float) -> dict[str, ReportedOutage]:
        """The devices that are out, and the units that have stopped by themselves and are left off."""
        held = self.tracker.following.holding(moment)
        stopped = {name: ReportedOutage(one.since, one.until) for name, one in held.items() if one.kind == "stopped"}
        return stopped | self.orders.outages

    def outage_steps(self, grid: TimeGrid) -> dict[str, tuple[int, ...]]:
        return Orders(self.unavailable(self.tracker.time or grid.start)).outage_steps(grid)

    def pins_on(self, grid: TimeGrid) -> dict[str, Pin]:
        return Orders(self.unavailable(self.tracker.time or grid.start), self.orders.pins).pins_on(grid)

    def in_force(self, moment: float) -> Run | None:
        """The finest schedule that covers a moment. Once real-time has failed, a newer intraday one goes first."""
        runs = [self.rolling[source] for source in ("real_time", "intraday") if source in self.rolling]
        if self.real_time_failed:
            runs.sort(key=lambda run: -run.time)
        if "safe_rule" in self.rolling:
            runs.insert(0, self.rolling["safe_rule"])
        return next((run for run in runs if run.trajectory.covers(moment)), None) or self.plan_at(moment)

    def trajectory_at(self, moment: float) -> Trajectory | None:
        return run.trajectory if (run := self.in_force(moment)) else None
