"""Issues the jobs that are due, and gives the setpoints. The daemon and the backtest both drive it."""

import math
from collections import Counter, deque
from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime, timedelta

from config.errors import InputError, Problem
from config.site import Site
from config.suggest import suggest
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.catalogue import devices_in
from models.conditions import Pin, PlantState
from models.constraints.load_first import first_loss
from models.interface import DispatchClass
from models.rolling.trajectory import Trajectory, complete_state
from scheduler.operation.agenda import plans_wanted
from scheduler.operation.clock_jump import before_jump, set_back
from scheduler.operation.fallback import fits_site, is_usable
from scheduler.operation.following import Departure
from scheduler.operation.forecast_watch import reason_to_replan
from scheduler.operation.intake import Intake
from scheduler.operation.job_builder import JobBuilder
from scheduler.operation.jobs import Job, JobResult, Level, Method, Outcome
from scheduler.operation.measurement import Measurement
from scheduler.operation.memory import Memory, Run, Running, adapter
from scheduler.operation.orders import PinOrder, ReportedOutage
from scheduler.operation.publishing import advance, note_published, published
from scheduler.operation.reasons import Cause, Reason
from scheduler.operation.safe_rule import safe_schedule
from scheduler.operation.setpoints import Setpoints
from scheduler.operation.tracker import Tracker, step_at

_ROLLING: tuple[Level, ...] = ("intraday", "real_time")
_RETRY_SECONDS = 300
_RECALL_SECONDS = 3600
# After so many failures for one day, a deterministic plan is better than none.
_ROBUST_TRIES = 2
# A clock that is set back by less only stands still for that long.
_LEAST_JUMP_SECONDS = 2
JUMP_AHEAD_SECONDS = 300


class Controller:
    """Schedules the three levels of one site. It reads no clock: `now` is in Unix seconds.

    Callers hold a lock. Every job that it hands out must come back through `accept` or `fail`.
    """

    def __init__(self, site: Site, feeds: Feeds, method: Method = "accelerated") -> None:
        self.site, self.feeds, self._method = site.as_built(), feeds, method
        self.memory = Memory(Tracker(complete_state(self.site)))
        self._running: set[date | Level] = set()
        self._slots: dict[Level, int] = {}
        self._reruns: dict[Level, Reason] = {}
        self._failures: Counter[date] = Counter()
        self._outlook: Trajectory | None = None
        self._outlook_time, self._outlook_is_stale = 0.0, False
        self._published_until = math.inf
        self._watched: int | None = None
        self.notices: deque[tuple[str, str]] = deque(maxlen=100)
        """The kind and the words of what the operator should hear of. Whoever passes them on empties it."""

    def due(self, now: float) -> list[Job]:
        """The jobs that are due and not yet running, to be run side by side."""
        return list(iter(lambda: self.next_job(now), None))

    def next_job(self, now: float) -> Job | None:
        """The due job of the highest level, for callers that run one job at a time."""
        self._advance(now)
        now = self._now(now)
        self._watch_forecasts(now)
        builder = JobBuilder(self.site, self.feeds, self.memory, now)
        if job := self._next_plan(builder) or self._next_rolling(builder):
            self._running.add(job.key)
        return job

    def accept(self, job: Job, result: JobResult, now: float | None = None) -> None:
        """Takes a job's result, which is in force from `now`. That defaults to the last moment that it knows of."""
        self._running.discard(job.key)
        self._advance(self._now(job.time) if now is None else now)
        memory = self.memory
        run = Run(job.level, job.time, job.reason, job.conditions, replace(result, outlook=None), job.stand_ins)
        if not fits_site(self.site, run) or job.time > self._now(-math.inf):
            memory.not_before.pop(job.day or date.min, None)
            return
        if job.day:
            memory.plans[job.day] = run
            memory.running.pop(job.day, None)
            self._failures.pop(job.day, None)
            self._outlook_is_stale = True
            if run.trajectory.start <= self._now(job.time):
                self._rerun(Cause.NEW_PLAN.reason())
            return
        memory.rolling[job.level] = run
        if result.outlook:
            self._take_outlook(job, result.outlook)
        if job.level == "real_time":
            memory.rolling.pop("safe_rule", None)
            memory.real_time_failed = False
            note_published(self.site, memory)
        elif job.reason.cause is not Cause.SCHEDULED or result.started_units:
            self._reruns.setdefault("real_time", job.reason)
        if result.wanted_units:
            self._call_for_units(job, result)

    def fail(self, job: Job, error: str, now: float | None = None) -> Outcome:
        """Takes a failed job. The last good schedule holds while it suits the plant, and after that the safe rule.

        Returns "fallback" if a setpoint covers the present all the same.
        """
        self._running.discard(job.key)
        self._advance(self._now(job.time) if now is None else now)
        memory, now = self.memory, self._now(-math.inf)
        if job.day:
            self._failures[job.day] += not job.problem
            memory.not_before[job.day] = now + _RETRY_SECONDS
            if job.day in memory.plans:
                memory.stale_plans.setdefault(job.day, replace(job.reason, is_recommit=False))
        elif job.level == "intraday":
            self._outlook_is_stale = True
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
        run, doubted = (
            memory.in_force(middle) or memory.in_force(now) or next(iter(memory.runs), None),
            set(tracker.readings.set_aside_kwh),
        )
        departures = dict(tracker.following.departures)
        intake = Intake(self.site, tracker, taken, now, self.outages, run.step_at(middle) if run else None)
        intake.take(measurement, memory.trajectory_at)
        self.notices += [("reading", words) for name, words in intake.set_aside.items() if name not in doubted]
        self._answer_departures(departures)
        if intake.moved:
            self._reruns.setdefault("real_time", Cause.NOT_FOLLOWING.reason(", ".join(intake.moved)))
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
            self._rerun(Cause.OUTAGE_ENDED.reason(device))
        return was_out is not None

    def pin(self, device: str, kw: float, now: float, until: float | None = None) -> None:
        """Holds a device at a power into its main bus, as far as its own limits allow."""
        self._check_order(device, now, until)
        if not math.isfinite(kw) or abs(kw) > 1e9:
            raise InputError(Problem("must be a finite power in kW", place="kw"))
        self._advance(now)
        self.pins[device] = PinOrder(kw, now, until)
        self._rerun(Cause.PINNED.reason(device))

    def unpin(self, device: str, now: float) -> bool:
        """Returns whether the device was pinned."""
        self._check_order(device, now)
        self._advance(now)
        if was_pinned := self.pins.pop(device, None):
            self._rerun(Cause.UNPINNED.reason(device))
            for day, plan in self.memory.plans.items():
                if device in plan.conditions.pins:
                    self.memory.stale_plans[day] = Cause.UNPINNED.reason(device)
        return was_pinned is not None

    def replace_site(self, site: Site, feeds: Feeds | None = None) -> None:
        """Uses a new site from the next job on. Plans are made again if anything that they depend on has changed."""
        now = self.memory.tracker.time
        last = None if now is None else published(self.site, self.memory, now)
        before, self.site, self.feeds = self.site, site.as_built(), feeds or self.feeds
        self._fit_memory()
        if last and now is not None and not self.memory.in_force(now):
            self._carry_over(last, now)
        aside = {"name", "feeds", "planning", "daemon"}
        if before.model_dump(exclude=aside) != self.site.model_dump(exclude=aside):
            self.memory.stale_plans = dict.fromkeys(self.memory.plans, Cause.SITE_CHANGED.reason())
            self.memory.not_before.clear()
        self._rerun(Cause.SITE_CHANGED.reason())

    def forecast_changed(self) -> None:
        """Dispatches again at once, as after a push."""
        self._watched = None
        self._rerun(Cause.FORECAST_CHANGED.reason())

    def clock_jumped(self, now: float) -> None:
        """Takes a jump of the clock. One that goes back is noticed without being told."""
        if (before := self.memory.tracker.time) is None:
            return
        if now < before:
            set_back(self.site, self.memory, now)
            self.feeds.forget_readings_after(now)
        else:
            self._published_until = step_at(self.site, before).end
        self._outlook = None
        self._rerun(Cause.CLOCK_JUMPED.reason())
        times = (f"{datetime.fromtimestamp(moment, self.site.zone):%Y-%m-%d %H:%M:%S}" for moment in (before, now))
        self.notices.append(("clock", "The clock jumped from {} to {}".format(*times)))

    def snapshot(self) -> str:
        return adapter(Memory).dump_json(self.memory).decode()

    def restore(self, snapshot: str | bytes) -> None:
        """Loads a snapshot, or raises pydantic's ValidationError and changes nothing."""
        self.memory = adapter(Memory).validate_json(snapshot)
        if (time := self.memory.tracker.time) is not None:
            self._published_until = step_at(self.site, time).end
        self._fit_memory()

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
        self._try_again(held.keys() - memory.tracker.following.holding(now).keys(), now)
        if memory.orders.expire(now):
            self._rerun(Cause.ORDER_EXPIRED.reason())
        yesterday = datetime.fromtimestamp(now, self.site.zone).date() - timedelta(days=1)
        for by_day in (memory.plans, memory.running, memory.stale_plans, memory.not_before, self._failures):
            for day in [day for day in by_day if day < yesterday]:
                del by_day[day]

    def _answer_departures(self, before: dict[str, Departure]) -> None:
        """Dispatches again around whatever has left its setpoints since, and plans again around a unit."""
        departures = self.memory.tracker.following.departures
        for name in sorted(before.keys() | departures.keys()):
            was, now = before.get(name), departures.get(name)
            if was and now and (was.kind, was.since) == (now.kind, now.since):
                if was.kw != now.kw:
                    self._rerun(Cause.NOT_FOLLOWING.reason(name))
                continue
            if now and (was is None or was.kind != now.kind):
                self.notices.append(("following", now.words))
            elif was and not now and was.kind != "restarted":
                self.notices.append(("following", f"{name} follows its setpoints again."))
            if now or (was and self._now(-math.inf) < was.until):
                self._rerun(Cause.NOT_FOLLOWING.reason(name))
            if now and now.kind in ("started", "restarted"):
                self._replan_today(Cause.NOT_FOLLOWING.reason(name), now.since)

    def _try_again(self, names: Collection[str], now: float) -> None:
        """Gives the devices that were planned around their setpoints again. One that is not read is given the doubt."""
        tracker = self.memory.tracker
        for name, departure in list(tracker.following.departures.items()):
            if name in names:
                self._rerun(Cause.TRIED_AGAIN.reason(name))
                if departure.kind == "stopped":
                    self._replan_today(Cause.TRIED_AGAIN.reason(name), now)
            readings = (tracker.readings.power_kw.get(name), tracker.readings.on.get(name))
            if now >= departure.until and not any(tracker.fresh(self.site, reading) for reading in readings):
                del tracker.following.departures[name]

    def _replan_today(self, reason: Reason, now: float) -> None:
        if (today := datetime.fromtimestamp(now, self.site.zone).date()) in self.memory.plans:
            self.memory.stale_plans.setdefault(today, reason)

    def _watch_forecasts(self, now: float) -> None:
        """Once an intraday run, and more often while real values are awaited."""
        memory, schedule = self.memory, self.site.schedule
        is_waiting = any(plan.stand_ins and now < plan.trajectory.end for plan in memory.plans.values())
        every = min(schedule.intraday.every, timedelta(minutes=1)) if is_waiting else schedule.intraday.every
        if (slot := TimeGrid.rolling(now, self.site.timezone, every, every).start) == self._watched:
            return
        self._watched = slot
        for day, plan in memory.plans.items():
            is_due = day in memory.stale_plans or day in self._running
            if not is_due and (reason := reason_to_replan(self.site, self.feeds, plan, now)):
                memory.stale_plans[day], self._outlook_is_stale = reason, True

    def _carry_over(self, last: Setpoints, now: float) -> None:
        """Keeps the last setpoints in force for a site with other devices, until it has a schedule of its own."""
        job = JobBuilder(self.site, self.feeds, self.memory, now).rolling(
            "real_time", Cause.SITE_CHANGED.reason(), None, False
        )
        if job.problem:
            return
        kept = devices_in(self.site, DispatchClass.DISPATCHABLE, DispatchClass.STORAGE, DispatchClass.DEFERRABLE)
        flows = {
            name: last.devices.get(name, {}).get(self.site.devices[name].main_bus)
            for name in (*kept, *last.curtailed)
            if name in self.site.devices
        }
        pins = {name: Pin(kw, (0,)) for name, kw in flows.items() if kw is not None} | job.conditions.pins
        self.apply_safe_rule(replace(job, conditions=replace(job.conditions, pins=pins)), str(job.reason), now)

    def _next_plan(self, builder: JobBuilder) -> Job | None:
        for day, reason in plans_wanted(self.site, self.memory, builder.now):
            is_urgent = reason.cause is Cause.UNIT_FAILED and day not in self._failures
            if (is_urgent or builder.now >= self.memory.not_before.get(day, 0)) and day not in self._running:
                wait = self.site.schedule.day_ahead.recommit_after.total_seconds() if reason.is_recommit else 0
                self.memory.not_before[day] = builder.now + wait
                self.memory.stale_plans.pop(day, None)
                method = self._method if self._failures[day] < _ROBUST_TRIES else "deterministic"
                job = builder.day_ahead(day, reason, method)
                if method != self._method:
                    job = replace(job, notes=(*job.notes, "This plan is deterministic, as the robust solve failed."))
                return job
        return None

    def _next_rolling(self, builder: JobBuilder) -> Job | None:
        for level in _ROLLING:
            every = getattr(self.site.schedule, level).every
            slot = TimeGrid.rolling(builder.now, self.site.timezone, every, every).start
            if level not in self._running and (slot != self._slots.get(level) or level in self._reruns):
                self._slots[level] = slot
                renew = level == "intraday" and self._needs_outlook(builder)
                self._outlook_is_stale &= not renew
                return builder.rolling(level, self._reruns.pop(level, Cause.SCHEDULED.reason()), self._outlook, renew)
        return None

    def _needs_outlook(self, builder: JobBuilder) -> bool:
        """Whether to solve the outlook again: once a day-ahead step, and whenever something has changed."""
        plan, outlook = self.memory.plan_at(builder.rolling_grid("intraday").end - 1), self._outlook
        if plan is None or outlook is None or self._outlook_is_stale:
            return True
        if self._outlook_time < outlook.start <= builder.now:
            return True
        return (outlook.start, outlook.end) != (builder.outlook_start(plan), plan.trajectory.end)

    def _rerun(self, reason: Reason) -> None:
        self._outlook_is_stale = True
        for level in _ROLLING:
            self._reruns.setdefault(level, reason)

    def _set_outage(self, device: str, outage: ReportedOutage) -> None:
        if self.outages.get(device) != outage:
            self.outages[device] = outage
            self._rerun(Cause.OUTAGE.reason(device))

    def _check_order(self, device: str, now: float, until: float | None = None) -> None:
        if device not in self.site.devices:
            fix = suggest(device, self.site.devices, "devices")
            raise InputError(Problem(f"unknown device {device!r}", place="device", fix=fix))
        if until is not None and not now < until < math.inf:
            raise InputError(Problem("must lie in the future", place="until"))

    def _take_outlook(self, job: Job, outlook: Trajectory) -> None:
        self._outlook, self._outlook_time = outlook, job.time
        # An outlook that was overtaken while it was solved releases no unit.
        if self.site.schedule.standby and not self._outlook_is_stale:
            grid = outlook.schedule.grid
            for day, plan in self.memory.plans.items():
                if plan.trajectory.end == outlook.end:
                    self.memory.running[day] = Running(grid, outlook.schedule.commitment)

    def _call_for_units(self, job: Job, result: JobResult) -> None:
        """Averts shedding beside idle units: recalls those on standby, and failing that asks for a recommit."""
        memory, grid, first = self.memory, result.schedule.grid, first_loss(result.schedule)
        reason = Cause.SHEDDING.reason(f"{grid.local(first):%H:%M}", ", ".join(result.wanted_units))
        if self.site.schedule.standby and job.time >= memory.no_standby_until:
            memory.running, memory.no_standby_until = {}, job.time + _RECALL_SECONDS
            self._rerun(reason)
            return
        day, plan = grid.local(job.time).date(), memory.plan_at(max(first, job.time))
        # A job that began before the plan did has nothing to say about it.
        if not plan or plan is not memory.plans.get(day) or plan.time > job.time or day in self._running:
            return
        memory.stale_plans[day] = reason
        # Only trying the same remedy for the same trouble has to wait.
        is_new = plan.reason.cause is not Cause.SHEDDING or self.outages.keys() - plan.conditions.outages.keys()
        if is_new and day not in self._failures:
            memory.not_before.pop(day, None)

    def _fall_back(self, job: Job, error: str, now: float) -> None:
        memory = self.memory
        memory.real_time_failed = True
        memory.rolling.pop("safe_rule", None)
        until = job.conditions.grid.start + self.site.schedule.real_time.every.total_seconds()
        if not is_usable(self.site, memory, now, until) and not job.problem and job.site == self.site:
            self.apply_safe_rule(job, error, now)

    def _fit_memory(self) -> None:
        """Drops the schedules, orders and state that do not fit the site's present devices."""
        memory, devices = self.memory, self.site.devices
        memory.tracker.state = complete_state(self.site, memory.tracker.state)
        memory.tracker.keep_only(self.site)
        memory.plans = {day: run for day, run in memory.plans.items() if fits_site(self.site, run)}
        memory.rolling = {source: run for source, run in memory.rolling.items() if fits_site(self.site, run)}
        days = memory.plans if self.site.schedule.standby else {}
        memory.running = {day: running for day, running in memory.running.items() if day in days}
        memory.orders.outages = {name: outage for name, outage in self.outages.items() if name in devices}
        memory.orders.pins = {name: pin for name, pin in self.pins.items() if name in devices}
        self._outlook = None
