"""Solves each job once, for replays of one policy that have much in common."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta

from config.devices import Unit
from config.site import Site
from models.conditions import PlantState
from scheduler.operation.jobs import Job, JobResult
from scheduler.operation.memory import adapter

# These say when and why a day is planned, or where to search first. The problem is the same without them.
_NO_PART_OF_A_PLAN = {"time", "reason", "needed_by", "earlier", "notes", "stand_ins", "uncorrected"}


class SharedSolves:
    """A `Study.solve` for one site and policy.

    A plan that stops at its time limit differs from solve to solve, so sharing also keeps that out of comparisons.
    """

    def __init__(self, solve: Callable[[Job], JobResult], known: Mapping[str, JobResult] | None = None) -> None:
        self._solve, self._known = solve, dict(known or {})
        self._plans: dict[str, JobResult] = {}

    def __call__(self, job: Job) -> JobResult:
        if (key := _key(job)) not in self._known:
            self._known[key] = self._solve(job)
        if job.day:
            self._plans.pop(key, None)
            self._plans[key] = self._known[key]
        return self._known[key]

    def take_plans(self) -> dict[str, JobResult]:
        """The plans that were asked for since the last call, the newest last."""
        plans, self._plans = self._plans, {}
        return plans


def _key(job: Job) -> str:
    left_out = {"site"}
    if job.day:
        state = _as_a_plan_sees_it(job.site, job.conditions.state)
        job, left_out = replace(job, conditions=replace(job.conditions, state=state)), left_out | _NO_PART_OF_A_PLAN
    return hashlib.sha256(adapter(Job).dump_json(job, exclude=left_out)).hexdigest()


def _as_a_plan_sees_it(site: Site, state: PlantState) -> PlantState:
    """An output bears only on a ramp, and the hours since a switch only until the unit's times have passed."""
    units = {}
    for name, unit in site.committed_units.items():
        assert unit.commitment
        times = (unit.commitment.min_up_time, unit.commitment.min_down_time, unit.commitment.start_delay)
        longest = max(one or timedelta() for one in times) / timedelta(hours=1)
        units[name] = replace(state.units[name], hours=min(state.units[name].hours, longest))
    ramped = [name for name, unit in site.devices_of(Unit).items() if unit.ramp_kw_per_hour is not None]
    return replace(
        state,
        stored_kwh={name: round(kwh, 6) + 0.0 for name, kwh in state.stored_kwh.items()},
        units=units,
        output_kw={name: kw for name, kw in state.output_kw.items() if name in ramped},
    )
