"""One solve as a pure function. Jobs and results can be pickled, and stored as JSON through pydantic's TypeAdapter."""

import time
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np

from config.errors import NoResultError
from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.audit import require_sound
from models.conditions import Conditions
from models.rolling.bridge import Bridge, Unbridged
from models.rolling.margin import Margin
from models.rolling.outlook import Leeway, Outlook, look_ahead
from models.rolling.ride_through import Cover
from models.rolling.trajectory import Trajectory
from models.schedule import DayAheadPlan, Schedule, WorstCase
from models.solving.deadline import Deadline
from models.solving.warm_start import Bases, WarmStart
from scheduler.operation.end_levels import choose_levels
from scheduler.operation.reasons import Reason
from scheduler.operation.redispatch import Redispatch, redispatch
from scheduler.operation.saved_problems import explain
from scheduler.operation.targets import HeldBack, held_back, priced_targets
from scheduler.operation.wording import describe_margin, describe_miss, describe_start, describe_unbridged

Level = Literal["day_ahead", "intraday", "real_time"]
LEVELS: tuple[Level, ...] = ("day_ahead", "intraday", "real_time")
Outcome = Literal["ok", "fallback", "failed"]
Method = Literal["accelerated", "textbook", "deterministic"]


@dataclass(frozen=True)
class Job:
    level: Level
    time: float
    """When it was issued, in Unix seconds."""
    reason: Reason
    site: Site
    conditions: Conditions
    needed_by: float
    """When its result is due. A simulated clock waits there."""
    time_limit_seconds: float
    """The solve stops by itself after this long, not counting the building of the model and the audit."""
    gap: float = 1e-5
    day: date | None = None
    """The day that a day-ahead job plans."""
    method: Method = "accelerated"
    earlier: tuple[WorstCase, ...] = ()
    cover: Cover | None = None
    outlook: Outlook | None = None
    """Solved first, to give this job its targets."""
    plan_end: int | None = None
    """Where the plan in force ends. Stores pass that moment at their end targets."""
    held_back: HeldBack = field(default_factory=HeldBack)
    notes: tuple[str, ...] = ()
    """What was odd about the inputs."""
    problem: str | None = None
    """Why the inputs could not be gathered. Such a job fails, and so takes the usual way to a fallback."""
    stand_ins: tuple[str, ...] = ()
    """The series for which a day-ahead job has no real forecast."""
    uncorrected: dict[str, Vector] = field(default_factory=dict)
    """Its series that measurements have corrected, as the feeds gave them."""
    longer: Conditions | None = None
    """Solved first, to choose a day-ahead job's end levels."""
    bridges: tuple[Bridge, ...] = ()
    leeway: tuple[TimeGrid, dict[str, Leeway]] | None = None
    """How far units with a start delay can follow the job's own outlook, in steps as long as the job's."""
    bases: Bases = field(default_factory=dict)
    """Where the real-time run before ended. They bear on speed and on ties, so a replay needs them."""

    @property
    def key(self) -> date | Level:
        """Of jobs with one key, only one runs at a time."""
        return self.day or self.level

    @property
    def title(self) -> str:
        return f"{self.level} {self.day}" if self.day else self.level


@dataclass(frozen=True)
class JobResult:
    schedule: Schedule
    plan: DayAheadPlan | None = None
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    """For the operator: odd inputs, missed limits and targets, shed load and a short reserve."""
    margin: Margin | None = None
    """The ride-through margin, at the intraday and real-time levels of a site with outages in its set."""
    outlook: Trajectory | None = None
    wanted_units: tuple[str, ...] = ()
    """Units that stand idle while load is shed, where starting them would serve more of it."""
    wanted_from: int | None = None
    """When that load would first be shed."""
    started_units: tuple[str, ...] = ()
    """Units that run beyond their commitment, for that reason."""
    unbridged: Unbridged | None = None
    conditions: Conditions | None = None
    """The job's, with the levels that it chose, if it chose any."""
    bases: Bases = field(default_factory=dict)


def run_job(job: Job) -> JobResult:
    """Solves and audits. Raises NoResultError if either fails."""
    if job.problem:
        raise NoResultError(job.problem)
    started = time.perf_counter()
    result = _plan(job) if job.level == "day_ahead" else _dispatch(job)
    notes = [*job.notes, *(describe_miss(miss) for miss in result.schedule.misses if miss.kind != "end_target")]
    notes += result.notes
    if (shed_kwh := result.schedule.shed_kwh) > result.schedule.resolution_kw:
        notes.append(f"{shed_kwh:,.1f} kWh of load cannot be served.")
    if result.margin and not result.margin.is_met:
        notes.append(describe_margin(result.margin, result.schedule.grid))
    if result.unbridged:
        notes.append(describe_unbridged(result.unbridged, result.schedule.grid))
    return replace(result, seconds=time.perf_counter() - started, notes=tuple(notes))


def run_job_saving_problems(directory: Path, job: Job) -> JobResult:
    """Runs a job, and saves a problem that the solver fails on. One file a level cannot fill the disk."""
    try:
        return run_job(job)
    except NoResultError as error:
        raise NoResultError(explain(error, directory / f"problem-{job.level}.mps")) from None


def _plan(job: Job) -> JobResult:
    # Workers that only dispatch never load the robust engine.
    from models.robust.day_ahead import Settings, plan_day

    conditions = choose_levels(job.site, job.conditions, job.longer) if job.longer else job.conditions
    settings = Settings(gap=job.gap, time_limit=job.time_limit_seconds, method=job.method)
    plan = plan_day(job.site, conditions, settings=settings, earlier=job.earlier)
    require_sound(job.site, conditions, plan.schedule)
    notes = tuple(describe_miss(miss) for miss in plan.schedule.misses if miss.kind == "end_target")
    return JobResult(plan.schedule, plan, notes=notes, conditions=conditions if job.longer else None)


def _dispatch(job: Job) -> JobResult:
    deadline, outlook = Deadline.after(job.time_limit_seconds), None
    conditions, cover, bridges, held = job.conditions, job.cover, job.bridges, job.held_back
    if job.outlook:
        outlook = look_ahead(job.site, job.outlook, deadline)
        if outlook.covers(conditions.grid.end - 1):
            conditions = replace(conditions, targets=priced_targets(job.site, outlook, conditions.grid.end))
        if outlook.covers(conditions.grid.start):
            held = held_back(job.site, conditions.grid, [outlook])
        if job.site.schedule.standby or job.leeway:
            conditions = _running_as(outlook, job, conditions)
            cover = cover and replace(cover, ahead=_running_as(outlook, job, cover.ahead))
            bridges = tuple(replace(one, ahead=_running_as(outlook, job, one.ahead)) for one in bridges)
    whole_steps, warm = 0, None
    if job.level == "real_time":
        whole_steps = -(-job.site.schedule.real_time.every // job.site.schedule.real_time.step)
        warm = WarmStart(job.bases)
    bridges = tuple(bridge for bridge in bridges if bridge.held_off)
    task = Redispatch(job.site, conditions, cover, bridges, held, deadline, job.gap, whole_steps, job.plan_end, warm)
    done = redispatch(task)
    require_sound(job.site, done.conditions, done.schedule)
    return JobResult(
        done.schedule,
        notes=(*map(describe_miss, done.unreachable), *map(describe_start, done.started_units)),
        margin=done.margin,
        outlook=outlook,
        wanted_units=done.wanted_units,
        wanted_from=done.wanted_from,
        started_units=done.started_units,
        unbridged=done.unbridged,
        bases=warm.bases if warm else {},
    )


def _running_as(outlook: Trajectory, job: Job, conditions: Conditions) -> Conditions:
    if conditions.commitment is None:
        return conditions
    commitment = {name: on.copy() for name, on in conditions.commitment.items()}
    fine, leeway = job.leeway or (conditions.grid, {})
    for t, edge in enumerate(conditions.grid.edges[:-1]):
        for name, on in commitment.items() if outlook.covers(edge) else ():
            wanted = outlook.schedule.commitment[name][outlook.schedule.grid.step_at(edge) or 0]
            if name in leeway:
                part = fine.step_at(edge) or 0
                on[t] = np.clip(wanted, leeway[name].must[part], leeway[name].may[part])
            elif job.site.schedule.standby:
                on[t] = wanted
    return replace(conditions, commitment=commitment)
