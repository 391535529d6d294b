"""Turns runs and measurements into the samples of the stored history."""

import math
from dataclasses import replace
from itertools import pairwise

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.conditions import Conditions
from models.schedule import Schedule
from scheduler.operation.jobs import Job
from scheduler.operation.measurement import Measurement
from scheduler.operation.nominations import Nomination
from scheduler.store.records import Sample


def planned_samples(job: Job, conditions: Conditions, schedule: Schedule) -> list[Sample]:
    """Samples of a whole plan, or of a rolling schedule's steps until its next run."""
    site, grid = job.site, schedule.grid
    end = grid.end if job.day else grid.start + getattr(site.schedule, job.level).every.total_seconds()
    samples = [
        Sample(
            job.level,
            grid.edges[t],
            grid.edges[t + 1],
            {name: float(flows[site.devices[name].main_bus][t]) for name, flows in schedule.dispatch.items()},
            {name: float(soc[t]) for name, soc in schedule.soc.items()},
            {name: float(values[t]) for name, values in conditions.series.items()},
        )
        for t in grid.steps_touching(grid.start, end)
    ]
    if job.day:
        samples += [replace(sample, source="forecast", power_kw={}, soc={}) for sample in samples]
    if job.level == "real_time":
        samples = [with_flows(sample, schedule) for sample in samples]
    return samples


def nominated_samples(nomination: Nomination) -> list[Sample]:
    samples = []
    for t, (start, end) in enumerate(pairwise(nomination.grid.edges)):
        power_kw = {name: float(kw[t]) for name, kw in nomination.kw.items() if not math.isnan(kw[t])}
        samples.append(Sample("nomination", start, end, power_kw, {}, {}))
    return samples


def with_flows(sample: Sample, schedule: Schedule) -> Sample:
    def at_step(vectors: dict[str, Vector]) -> dict[str, float]:
        return {name: round(float(values[schedule.grid.step_at(sample.start)]), 3) for name, values in vectors.items()}

    return replace(
        sample,
        dispatch={name: at_step(flows) for name, flows in schedule.dispatch.items()},
        surplus=at_step(schedule.surplus),
        shed_kw=at_step(schedule.shed_kw),
        stored_kwh=at_step(schedule.stored_kwh),
    )


def measured_samples(site: Site, measurement: Measurement, now: float) -> list[Sample]:
    """Samples of a measurement: a reading goes to its real-time step, and a mean to each step that it covers."""
    taken = min(measurement.time.timestamp(), now) if measurement.time else now
    is_kept = taken >= now - site.daemon.retention.history.total_seconds()
    if not is_kept or not (measurement.power_kw or measurement.soc or measurement.series):
        return []
    step = site.schedule.real_time.step
    since = max(measurement.since.timestamp(), taken - 86400) if measurement.since else taken
    start = TimeGrid.rolling(since, site.timezone, step, step).start
    length = int(step.total_seconds())
    starts = range(start, max(int(taken), start + 1), length)
    power_kw, soc, series = measurement.power_kw, measurement.soc, measurement.series
    return [Sample("measured", at, at + length, power_kw, soc if at == starts[-1] else {}, series) for at in starts]
