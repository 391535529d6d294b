"""The daemon's loop around the controller: start the jobs that are due, store their results, then publish."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

from config.errors import NoResultError
from config.site import Site
from forecasts.feeds import Feeds
from scheduler.daemon.clock import Clock
from scheduler.daemon.copying import copied
from scheduler.daemon.history import measured_samples, nominated_samples, planned_samples
from scheduler.daemon.journal import Journal
from scheduler.daemon.simulation import Simulation
from scheduler.daemon.status import Status
from scheduler.daemon.workers import Answer, Lane, Task, Workers
from scheduler.operation.controller import JUMP_AHEAD_SECONDS, Controller
from scheduler.operation.jobs import Job, JobResult, Level, run_job_saving_problems
from scheduler.operation.measurement import Measurement
from scheduler.store.records import Event, FinishedRun, Record
from scheduler.store.store import Store

log = logging.getLogger(__name__)

_JOBS = "scheduler.operation.jobs"
LANES = (
    Lane("real_time", (_JOBS,)),
    Lane("intraday", (_JOBS,)),
    # A plan takes the most memory and is made once a day, so each gets a fresh process, which yields the processor.
    Lane("day_ahead", (_JOBS, "models.robust.day_ahead"), niceness=5, tasks_per_process=1),
    Lane("calibration", niceness=10, standby=False),
)
STALLED_SECONDS = 30


@dataclass
class Change:
    """One transaction on the controller, and the records to be stored with it."""

    controller: Controller
    now: float
    records: list[Record] = field(default_factory=list)

    def tell(self, kind: str, text: str) -> None:
        self.records.append(Event(self.now, kind, text))

    def measure(self, measurement: Measurement) -> dict[str, str]:
        """Returns the stores whose readings were set aside, each with the reason."""
        controller, before = self.controller, set(self.controller.outages)
        set_aside = controller.measure(measurement, self.now)
        soc = {name: value for name, value in measurement.soc.items() if name not in set_aside}
        self.records += measured_samples(controller.site, measurement.model_copy(update={"soc": soc}), self.now)
        for name in sorted(before ^ controller.outages.keys()):
            self.tell("outage", f"{name} is back in service" if name in before else f"{name} is out")
        return set_aside


class Core:
    """The controller behind a lock, safe from any thread. Read `status`, `store` and `clock`; write in `changing`."""

    def __init__(
        self,
        site: Site,
        feeds: Feeds,
        store: Store,
        workers: Workers,
        simulation: Simulation | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.store, self.workers, self.simulation = store, workers, simulation
        self.journal = Journal(store)
        self.on_run: list[Callable[[FinishedRun], None]] = []
        self.on_status: list[Callable[[Status], None]] = []
        self.wake_in: Callable[[float], None] = lambda seconds: None
        """Asks for a tick after so many real seconds."""
        self.feeds_lock = threading.Lock()
        """Held while the feeds are pushed to or replaced."""
        self._lock = threading.RLock()
        self._controller = Controller(site, feeds)
        self._running: dict[date | Level, Job] = {}
        self._ticked_at = time.monotonic()
        self._closed = False
        self.resumed = self.journal.resume(self._controller)
        self.clock: Clock = simulation.begin(self._controller, store) if simulation else clock or Clock()
        self._offset = self.clock.offset()
        self.jumped_at = -math.inf
        """When the clock last jumped, by `time.monotonic`."""
        self.status = self._status()

    @property
    def seconds_since_tick(self) -> float:
        return time.monotonic() - self._ticked_at

    @property
    def is_healthy(self) -> bool:
        return self.seconds_since_tick < STALLED_SECONDS

    def tick(self) -> None:
        """Starts the jobs that are due. It does no harm to tick late, early or twice."""
        with self._lock:
            if self._closed:
                return
            now, simulation = self.now(), self.simulation
            if simulation:
                self._step_plant(simulation, now)
            if not simulation or now < simulation.until:
                while job := self._controller.next_job(now):
                    self._start(job)
            self._publish()
            if simulation and (wait := simulation.let_run(now, self._running.values())) is not None:
                self.wake_in(wait)
            self._ticked_at = time.monotonic()

    @contextmanager
    def changing(self) -> Iterator[Change]:
        """A transaction: stored and acted on when the block ends, and undone after any error."""
        with self._lock:
            self.tick()
            before, change = deepcopy(self._controller, self._shared()), Change(self._controller, self.now())
            try:
                yield change
                self.journal.promise(self._controller.memory, change.records)
            except BaseException:
                self._controller = before
                self._publish()
                raise
            for event in change.records:
                if isinstance(event, Event):
                    log.info("%s", event.text)
            self.tick()

    @contextmanager
    def adjusting(self, state: Mapping[str, bytes] | None = None) -> Iterator[Change]:
        """As `changing`, for the daemon's own changes, which go ahead even if the disk is full."""
        with self._lock:
            yield (change := Change(self._controller, self.now()))
            if not self._closed:
                self.journal.note(self._controller.memory, change.records, state)
                self._publish()

    def bridge(self) -> None:
        """Lets the safe rule give setpoints until a slow first real-time run does."""
        with self.adjusting() as change:
            if (job := self._running.get("real_time")) and not change.controller.memory.in_force(change.now):
                why = "the first real-time run is still being solved"
                change.controller.apply_safe_rule(job, why, change.now)
                change.tell("start", f"The safe rule gives the setpoints, as {why}")

    def close(self) -> None:
        self._closed = True
        self.workers.close()
        with self._lock:
            self.journal.note_stop(self.status, self.clock.now())
        self.store.database.close()

    def now(self) -> float:
        """The clock's time, once a jump ahead has been taken note of."""
        with self._lock:
            before, self._offset, now = self._offset, self.clock.offset(), self.clock.now()
            if self._offset > before + JUMP_AHEAD_SECONDS:
                self.jumped_at = time.monotonic()
                self._controller.clock_jumped(now)
            return now

    def _step_plant(self, simulation: Simulation, now: float) -> None:
        for measurement in simulation.advance(self.status, now):
            (change := Change(self._controller, now)).measure(measurement)
            self.journal.note(self._controller.memory, change.records, simulation.state())

    def _start(self, job: Job) -> None:
        if job.level == "day_ahead":
            limit = 1.25 * job.time_limit_seconds + 60
        else:
            limit = getattr(job.site.daemon.deadlines, job.level).total_seconds()
            job = replace(job, time_limit_seconds=min(job.time_limit_seconds, limit * 2 / 3))
        self._running[job.key] = job
        if job.problem:
            self._record(job, Answer(None, job.problem, 0.0))
        else:
            run = partial(run_job_saving_problems, self.store.directory)
            self.workers.submit(job.level, Task(run, job, limit, partial(self._finish, job), NoResultError))

    def _finish(self, job: Job, answer: Answer) -> None:
        with self._lock:
            if not self._closed:
                self._record(job, answer)
                self.tick()

    def _record(self, job: Job, answer: Answer) -> None:
        del self._running[job.key]
        controller, samples, now = self._controller, [], self.now()
        if answer.error is None:
            result: JobResult = answer.value
            held = dict(controller.memory.nominations)
            controller.accept(job, result, now)
            run = FinishedRun(job, result, "ok", "\n".join(result.notes), answer.seconds)
            samples = planned_samples(job, job.conditions, result.schedule)
            for day, nomination in controller.memory.nominations.items():
                samples += nominated_samples(nomination) if nomination is not held.get(day) else []
        else:
            run = FinishedRun(job, None, controller.fail(job, answer.error, now), answer.error, answer.seconds)
            if job.level == "real_time" and (rule := controller.memory.rolling.get("safe_rule")):
                samples = planned_samples(job, rule.conditions, rule.result.schedule)
        self.journal.note(controller.memory, [run, *samples])
        self._publish()
        for listener in self.on_run:
            listener(run)

    def _publish(self) -> None:
        if notices := self._controller.notices:
            events = [Event(self.clock.now(), kind, text) for kind, text in notices]
            notices.clear()
            for event in events:
                log.warning("%s", event.text)
            self.journal.note(self._controller.memory, events)
        self.status = self._status()
        self.journal.note_published(self.status, self.clock.now())
        for listener in self.on_status:
            listener(self.status)

    def _status(self) -> Status:
        controller = self._controller
        running = tuple(job.level for job in self._running.values())
        memory = copied(controller.memory, self._shared())
        return Status(controller.site, controller.feeds, memory, controller.estimated, running, self.journal.trouble)

    def _shared(self) -> dict[int, object]:
        """By id, what no copy needs its own of: the site, feeds, runs, nominations and frozen entries."""
        controller, memory = self._controller, self._controller.memory
        readings = memory.tracker.readings
        entries = (memory.nominations, memory.tracker.ordered, readings.power_kw, readings.level_kwh, readings.series)
        shared = (controller.site, controller.feeds, *memory.runs, *(one for own in entries for one in own.values()))
        return {id(part): part for part in shared}
