"""Which jobs are running, and which is due next."""

from collections import Counter
from dataclasses import replace
from datetime import date, datetime, timedelta

from config.site import Site
from forecasts.grid import TimeGrid
from models.rolling.trajectory import Trajectory
from scheduler.operation.agenda import plans_wanted
from scheduler.operation.forecast_watch import reason_to_replan
from scheduler.operation.job_builder import JobBuilder
from scheduler.operation.jobs import Job, JobResult, Level, Method
from scheduler.operation.memory import Memory, Running
from scheduler.operation.outlook_builder import outlook_span
from scheduler.operation.reasons import Cause, Reason
from scheduler.operation.timetabling import follow_outlook

_ROLLING: tuple[Level, ...] = ("intraday", "real_time")
_RECALL_SECONDS = 3600
# After so many failures for one day, a deterministic plan is better than none.
_ROBUST_TRIES = 2
_WATCH_WHILE_WAITING = timedelta(minutes=1)


class JobQueue:
    """None of this is stored: after a restart every rolling level is due."""

    def __init__(self, method: Method) -> None:
        self.running: set[date | Level] = set()
        self.failures: Counter[date] = Counter()
        self.outlook: Trajectory | None = None
        self.outlook_is_stale = False
        self._method, self._outlook_time = method, 0.0
        self._slots: dict[Level, int] = {}
        self._reruns: dict[Level, Reason] = {}
        self._watched: int | None = None

    def next_job(self, builder: JobBuilder) -> Job | None:
        self._watch_forecasts(builder)
        if job := self._next_plan(builder) or self._next_rolling(builder):
            self.running.add(job.key)
        return job

    def finish(self, memory: Memory, job: Job) -> None:
        self.running.discard(job.key)
        if job.day:
            memory.recommitting.pop(job.day, None)
            self._watched = None  # The forecast may have changed while it was solved.

    def rerun(self, reason: Reason) -> None:
        """Makes both rolling levels due at once."""
        self.outlook_is_stale = True
        if reason.cause is Cause.FORECAST_CHANGED:
            self._watched = None
        for level in _ROLLING:
            self._reruns.setdefault(level, reason)

    def rerun_real_time(self, reason: Reason) -> None:
        self._reruns.setdefault("real_time", reason)

    def take_outlook(self, site: Site, memory: Memory, job: Job, outlook: Trajectory) -> None:
        self.outlook, self._outlook_time = outlook, job.time
        # An outlook that was overtaken while it was solved releases no unit.
        follow_outlook(site, memory, outlook, job.time, self.outlook_is_stale)
        if site.schedule.standby and not self.outlook_is_stale:
            on = {name: on for name, on in outlook.schedule.commitment.items() if name not in site.start_delays}
            for day, plan in memory.plans.items():
                if outlook.start < plan.trajectory.end <= outlook.end:
                    memory.running[day] = Running(outlook.schedule.grid, on)

    def call_for_units(self, site: Site, memory: Memory, job: Job, result: JobResult) -> None:
        """Averts shedding beside idle units: recalls those on standby, and failing that asks for a recommit."""
        first = result.wanted_from or result.schedule.grid.start
        reason = Cause.SHEDDING.reason(
            f"{datetime.fromtimestamp(first, site.zone):%H:%M}", ", ".join(result.wanted_units)
        )
        if site.schedule.standby and job.time >= memory.no_standby_until:
            memory.running, memory.no_standby_until = {}, job.time + _RECALL_SECONDS
            self.rerun(reason)
            return
        day, plan = datetime.fromtimestamp(job.time, site.zone).date(), memory.plan_at(max(first, job.time))
        # A job that began before the plan did has nothing to say about it.
        if not plan or plan is not memory.plans.get(day) or plan.time > job.time or day in self.running:
            return
        memory.stale_plans[day] = reason
        # Only trying the same remedy for the same trouble has to wait.
        is_new = (
            plan.reason.cause is not Cause.SHEDDING or memory.orders.outages.keys() - plan.conditions.outages.keys()
        )
        if is_new and day not in self.failures:
            memory.not_before.pop(day, None)

    def _watch_forecasts(self, builder: JobBuilder) -> None:
        """Once an intraday run, and more often while real values are awaited."""
        site, memory, now = builder.site, builder.memory, builder.now
        every = site.schedule.intraday.every
        if any(plan.stand_ins and now < plan.trajectory.end for plan in memory.plans.values()):
            every = min(every, _WATCH_WHILE_WAITING)
        if (slot := TimeGrid.rolling(now, site.timezone, every, every).start) == self._watched:
            return
        self._watched = slot
        for day, plan in memory.plans.items():
            is_due = day in memory.stale_plans or day in self.running
            if not is_due and (reason := reason_to_replan(site, builder.feeds, plan, now)):
                memory.stale_plans[day], self.outlook_is_stale = reason, True

    def _next_plan(self, builder: JobBuilder) -> Job | None:
        site, memory = builder.site, builder.memory
        for day, reason in plans_wanted(site, memory, builder.now):
            is_urgent = reason.cause is Cause.UNIT_FAILED and day not in self.failures
            if (is_urgent or builder.now >= memory.not_before.get(day, 0)) and day not in self.running:
                wait = site.schedule.day_ahead.recommit_after.total_seconds() if reason.is_recommit else 0
                memory.not_before[day] = builder.now + wait
                if stale := memory.stale_plans.pop(day, None):
                    memory.recommitting[day] = stale
                method = self._method if self.failures[day] < _ROBUST_TRIES else "deterministic"
                job = builder.day_ahead(day, reason, method)
                if method != self._method:
                    job = replace(job, notes=(*job.notes, "This plan is deterministic, as the robust solve failed."))
                return job
        return None

    def _next_rolling(self, builder: JobBuilder) -> Job | None:
        builder = replace(
            builder, awaits_plan=datetime.fromtimestamp(builder.now, builder.site.zone).date() in self.running
        )
        for level in _ROLLING:
            every = getattr(builder.site.schedule, level).every
            slot = TimeGrid.rolling(builder.now, builder.site.timezone, every, every).start
            if level not in self.running and (slot != self._slots.get(level) or level in self._reruns):
                self._slots[level] = slot
                renew = level == "intraday" and self._needs_outlook(builder)
                self.outlook_is_stale &= not renew
                return builder.rolling(level, self._reruns.pop(level, Cause.SCHEDULED.reason()), self.outlook, renew)
        return None

    def _needs_outlook(self, builder: JobBuilder) -> bool:
        """Whether to solve the outlook again: once a day-ahead step, and whenever something has changed."""
        span, outlook = outlook_span(builder, builder.rolling_grid("intraday").end), self.outlook
        if span is None or outlook is None or self.outlook_is_stale:
            return True
        if self._outlook_time < outlook.start <= builder.now:
            return True
        return (outlook.start, outlook.end) != span
