"""Issues the jobs that are due, and gives the setpoints. The daemon and the backtest both drive it."""

import math
from collections import deque
from dataclasses import replace
from datetime import date, datetime, timedelta

from config.errors import InputError, Problem
from config.site import Site
from config.suggest import suggest
from forecasts.feeds import Feeds
from models.conditions import PlantState
from models.rolling.trajectory import complete_state
from scheduler.operation.clock_jump import before_jump, set_back
from scheduler.operation.departures import answer_departures, try_again
from scheduler.operation.fallback import fits_site, is_usable
from scheduler.operation.intake import Intake
from scheduler.operation.job_builder import JobBuilder
from scheduler.operation.job_queue import JobQueue
from scheduler.operation.jobs import Job, JobResult, Method, Outcome
from scheduler.operation.measurement import Measurement
from scheduler.operation.memory import Memory, Run, adapter
from scheduler.operation.nominations import nominate
from scheduler.operation.orders import PinOrder, ReportedOutage
from scheduler.operation.publishing import advance, note_published, published
from scheduler.operation.reasons import Cause
from scheduler.operation.safe_rule import safe_schedule
from scheduler.operation.setpoints import Setpoints
from scheduler.operation.site_change import fit_memory, holding, plans_differ
from scheduler.operation.timetabling import begin_bridges, follow_run, recall
from scheduler.operation.tracker import Tracker, step_at

_RETRY_SECONDS = 300
# A clock that is set back by less only stands still for that long.
_LEAST_JUMP_SECONDS = 2
JUMP_AHEAD_SECONDS = 300


class Controller:
    """Schedules the three levels of one site. It reads no clock: `now` is in Unix seconds.

    Callers hold a lock. Every job that it hands out must come back through `accept` or `fail`.
    """

    def __init__(self, site: Site, feeds: Feeds, method: Method = "accelerated") -> None:
        self.site, self.feeds = site.as_built(), feeds
        self.memory, self._queue = Memory(Tracker(complete_state(self.site))), JobQueue(method)
        self._published_until = math.inf
        self.notices: deque[tuple[str, str]] = deque(maxlen=100)
        """The kind and the words of what the operator should hear of. Whoever passes them on empties it."""

    def due(self, now: float) -> list[Job]:
        """The jobs that are due and not yet running, to be run side by side."""
        return list(iter(lambda: self.next_job(now), None))

    def next_job(self, now: float) -> Job | None:
        """The due job of the highest level, for callers that run one job at a time."""
        self._advance(now)
        return self._queue.next_job(JobBuilder(self.site, self.feeds, self.memory, self._now(now)))

    def accept(self, job: Job, result: JobResult, now: float | None = None) -> None:
        """Takes a job's result, which is in force from `now`. That defaults to the last moment that it knows of."""
        self._queue.finish(self.memory, job)
        self._advance(self._now(job.time) if now is None else now)
        memory = self.memory
        run = Run(
            job.level,
            job.time,
            job.reason,
            result.conditions or job.conditions,
            replace(result, outlook=None, conditions=None),
            job.stand_ins,
            job.uncorrected,
        )
        if not fits_site(self.site, run) or job.time > self._now(-math.inf):
            memory.not_before.pop(job.day or date.min, None)
            return
        if job.day:
            memory.plans[job.day] = run
            nominate(self.site, memory.nominations, job.day, result.schedule, self._now(job.time))
            memory.running.pop(job.day, None)
            if plans_differ(job.site, self.site):
                memory.stale_plans[job.day] = Cause.SITE_CHANGED.reason()
            self._queue.failures.pop(job.day, None)
            self._queue.outlook_is_stale = True
            if run.trajectory.start <= self._now(job.time):
                self._queue.rerun(Cause.NEW_PLAN.reason())
            return
        memory.rolling[job.level] = run
        if result.outlook:
            self._queue.take_outlook(self.site, memory, job, result.outlook)
        follow_run(self.site, memory, job, result)
        if job.level == "real_time":
            memory.rolling.pop("safe_rule", None)
            memory.real_time_failed = False
            note_published(self.site, memory)
        elif job.reason.cause is not Cause.SCHEDULED or result.started_units:
            self._queue.rerun_real_time(job.reason)
        if result.wanted_units:
            self._queue.call_for_units(self.site, memory, job, result)

    def fail(self, job: Job, error: str, now: float | None = None) -> Outcome:
        """Takes a failed job. The last good schedule holds while it suits the plant, and after that the safe rule.

        Returns "fallback" if a setpoint covers the present all the same.
        """
        self._queue.finish(self.memory, job)
        self._advance(self._now(job.time) if now is None else now)
        memory, now = self.memory, self._now(-math.inf)
        if job.day:
            self._queue.failures[job.day] += not job.problem
            memory.not_before[job.day] = now + _RETRY_SECONDS
            if job.day in memory.plans:
                memory.stale_plans.setdefault(job.day, replace(job.reason, is_recommit=False))
        elif job.level == "intraday":
            self._queue.outlook_is_stale = True
            self._recall()
        else:
            self._fall_back(job, error, now)
        return "fallback" if memory.in_force(now) else "failed"

    def apply_safe_rule(self, job: Job, why: str, now: float) -> None:
        conditions, schedule = safe_schedule(job.site, job.conditions)
        run = Run("safe_rule", now, Cause.OTHER.reason(why), conditions, JobResult(schedule))
        self.memory.rolling["safe_rule"] = run

    def setpoints(self, now: float) -> Setpoints | None:
        """The present setpoints, or None while no schedule covers the present."""
        self._advance(now)
        return published(self.site, self.memory, now)

    @property
    def state(self) -> PlantState:
        return self.memory.tracker.state

    @property
    def estimated(self) -> tuple[str, ...]:
        """The stores and stations that have no fresh reading."""
        return tuple(self.memory.tracker.estimated(self.site))

    @property
    def outages(self) -> dict[str, ReportedOutage]:
        return self.memory.orders.outages

    @property
    def pins(self) -> dict[str, PinOrder]:
        return self.memory.orders.pins

    def measure(self, measurement: Measurement, now: float | None = None) -> dict[str, str]:
        """Takes a measurement, or raises InputError and changes nothing. `now` defaults to its own time.

        Returns the stores whose readings were set aside, each with the reason.
        """
        taken = measurement.time.timestamp() if measurement.time else None
        now = self._now(taken or 0.0) if now is None else now
        measurement.check(self.site, now)
        self._advance(now)
        memory, tracker, now = self.memory, self.memory.tracker, self._now(now)
        taken = now if taken is None else min(taken, now)
        middle = (measurement.since.timestamp() + taken) / 2 if measurement.since else taken
        run = memory.in_force(middle) or next(iter(memory.runs), None)
        doubted, departures = set(tracker.readings.set_aside_kwh), dict(tracker.following.departures)
        intake = Intake(self.site, tracker, taken, now, self.outages, run.step_at(middle) if run else None)
        intake.take(measurement, memory.trajectory_at)
        self.notices += [("reading", words) for name, words in intake.set_aside.items() if name not in doubted]
        self.notices += [
            ("following", words) for words in answer_departures(self.site, memory, self._queue, departures, now)
        ]
        if early := [name for name in intake.moved if name in tracker.start_orders]:
            self._queue.rerun(Cause.NOT_FOLLOWING.reason(", ".join(early)))
        if intake.moved:
            self._queue.rerun_real_time(Cause.NOT_FOLLOWING.reason(", ".join(intake.moved)))
        if measurement.series:
            self.feeds.observe(middle, measurement.series)
        if measurement.out is not None and tracker.is_newest("out", taken):
            for name in measurement.out:
                if name not in self.outages:
                    self._set_outage(name, ReportedOutage(now, measured=True))
            for name in [name for name, outage in self.outages.items() if outage.measured]:
                if name not in measurement.out:
                    self.end_outage(name, now)
        return intake.set_aside

    def report_outage(self, device: str, now: float, until: float | None = None) -> None:
        self._check_order(device, now, until)
        self._advance(now)
        self._set_outage(device, ReportedOutage(self.outages[device].since if device in self.outages else now, until))

    def end_outage(self, device: str, now: float) -> bool:
        """Returns whether the device was out."""
        self._check_order(device, now)
        self._advance(now)
        if was_out := self.outages.pop(device, None):
            self._queue.rerun(Cause.OUTAGE_ENDED.reason(device))
        return was_out is not None

    def pin(self, device: str, kw: float, now: float, until: float | None = None) -> None:
        """Holds a device at a power into its main bus, as far as its own limits allow."""
        self._check_order(device, now, until)
        if not math.isfinite(kw) or abs(kw) > 1e9:
            raise InputError(Problem("must be a finite power in kW", place="kw"))
        self._advance(now)
        self.pins[device] = PinOrder(kw, now, until)
        self.memory.tracker.following.departures.pop(device, None)  # The operator knows better, so it is tried again.
        self._queue.rerun(Cause.PINNED.reason(device))
        self._recall()

    def unpin(self, device: str, now: float) -> bool:
        """Returns whether the device was pinned."""
        self._check_order(device, now)
        self._advance(now)
        if was_pinned := self.pins.pop(device, None):
            self._queue.rerun(Cause.UNPINNED.reason(device))
            for day, plan in self.memory.plans.items():
                if device in plan.conditions.pins:
                    self.memory.stale_plans[day] = Cause.UNPINNED.reason(device)
        return was_pinned is not None

    def replace_site(self, site: Site, feeds: Feeds | None = None) -> None:
        """Uses a new site from the next job on. Plans are made again if anything that they depend on has changed."""
        now, changed = self.memory.tracker.time, Cause.SITE_CHANGED.reason()
        last = None if now is None else published(self.site, self.memory, now)
        before, self.site, self.feeds = self.site, site.as_built(), feeds or self.feeds
        fit_memory(self.site, self.memory)
        self._queue.outlook = None
        if last and now is not None and not self.memory.in_force(now):
            # No schedule knows the new devices yet, so the others keep their setpoints until one does.
            job = JobBuilder(self.site, self.feeds, self.memory, now).rolling("real_time", changed, None, False)
            if not job.problem:
                self.apply_safe_rule(holding(job, last), str(changed), now)
        if plans_differ(before, self.site):
            self.memory.stale_plans = dict.fromkeys(self.memory.plans, changed)
            self.memory.not_before.clear()
        self._queue.rerun(changed)

    def forecast_changed(self) -> None:
        """Dispatches again at once, as after a push."""
        self._queue.rerun(Cause.FORECAST_CHANGED.reason())

    def clock_jumped(self, now: float) -> None:
        """Takes a jump of the clock. One that goes back is noticed without being told."""
        if (before := self.memory.tracker.time) is None:
            return
        if now < before:
            set_back(self.site, self.memory, now)
            self.feeds.forget_readings_after(now)
        else:
            self._published_until = step_at(self.site, before).end
        self._queue.outlook = None
        self._queue.rerun(Cause.CLOCK_JUMPED.reason())
        times = (f"{datetime.fromtimestamp(moment, self.site.zone):%Y-%m-%d %H:%M:%S}" for moment in (before, now))
        self.notices.append(("clock", "The clock jumped from {} to {}".format(*times)))

    def snapshot(self) -> str:
        return adapter(Memory).dump_json(self.memory).decode()

    def restore(self, snapshot: str | bytes) -> None:
        """Loads a snapshot, or raises pydantic's ValidationError and changes nothing."""
        self.memory = adapter(Memory).validate_json(snapshot)
        self.memory.stale_plans, self.memory.recommitting = self.memory.recommitting | self.memory.stale_plans, {}
        if (time := self.memory.tracker.time) is not None:
            self._published_until = step_at(self.site, time).end
        fit_memory(self.site, self.memory)
        self._queue.outlook = None

    def _now(self, at_least: float) -> float:
        return max(self.memory.tracker.time or at_least, at_least)

    def _advance(self, now: float) -> None:
        memory = self.memory
        if now < self._now(now) - _LEAST_JUMP_SECONDS:
            self.clock_jumped(now)
        elif now > (memory.tracker.time or now) + JUMP_AHEAD_SECONDS:
            memory.before_jump = before_jump(memory, now)
        held = memory.tracker.following.holding(memory.tracker.time or now)
        advance(self.site, memory, now, self._published_until)
        self._published_until = math.inf
        try_again(self.site, memory, self._queue, held.keys() - memory.tracker.following.holding(now).keys(), now)
        if memory.orders.expire(now):
            self._queue.rerun(Cause.ORDER_EXPIRED.reason())
        yesterday = datetime.fromtimestamp(now, self.site.zone).date() - timedelta(days=1)
        kept = (memory.plans, memory.running, memory.stale_plans, memory.not_before)
        for by_day in (*kept, self._queue.failures):
            for day in [day for day in by_day if day < yesterday]:
                del by_day[day]

    def _set_outage(self, device: str, outage: ReportedOutage) -> None:
        if self.outages.get(device) != outage:
            self.outages[device] = outage
            self._queue.rerun(Cause.OUTAGE.reason(device))
            if (uncertain := self.site.uncertainty.outages) and device in uncertain.devices:
                begin_bridges(self.site, self.memory, self._now(0.0))
                self._recall()

    def _recall(self) -> None:
        """The orders to start go out at once, so that no run that is solved meanwhile can put them off."""
        if self.site.start_delays:
            recall(self.site, self.memory, self._now(0.0))
            note_published(self.site, self.memory)

    def _check_order(self, device: str, now: float, until: float | None = None) -> None:
        if device not in self.site.devices:
            fix = suggest(device, self.site.devices, "devices")
            raise InputError(Problem(f"unknown device {device!r}", place="device", fix=fix))
        if until is not None and not now < until < math.inf:
            raise InputError(Problem("must lie in the future", place="until"))

    def _fall_back(self, job: Job, error: str, now: float) -> None:
        memory = self.memory
        memory.real_time_failed = True
        memory.rolling.pop("safe_rule", None)
        until = job.conditions.grid.start + self.site.schedule.real_time.every.total_seconds()
        if not is_usable(self.site, memory, now, until) and not job.problem and job.site == self.site:
            self.apply_safe_rule(job, error, now)
