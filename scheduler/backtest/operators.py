"""The policies that give setpoints step by step, knowing only the past."""

from dataclasses import replace
from typing import Protocol

from config.errors import NoResultError
from config.uncertainty import Uncertainty
from forecasts.feeds import Feeds
from models.conditions import PlantState
from scheduler.backtest.accounts import DayAccount
from scheduler.backtest.study import Study
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import Job, JobResult
from scheduler.operation.measurement import Measurement
from scheduler.operation.nominations import Nominations
from scheduler.operation.setpoints import Setpoints


class Operator(Protocol):
    @property
    def nominations(self) -> Nominations: ...
    def decide(self, now: int, account: DayAccount) -> Setpoints | None: ...
    def measure(self, measurement: Measurement, state: PlantState) -> None: ...
    def snapshot(self) -> str: ...


class Scheduler:
    """The daemon's controller and jobs. Each job finishes at the moment at which it is issued."""

    def __init__(self, study: Study, feeds: Feeds, robust: bool, snapshot: str) -> None:
        site = study.site if robust else study.site.model_copy(update={"uncertainty": Uncertainty()})
        self._study, self._controller = study, Controller(site, feeds, "accelerated" if robust else "deterministic")
        if snapshot:
            self._controller.restore(snapshot)

    @property
    def nominations(self) -> Nominations:
        return self._controller.memory.nominations

    def decide(self, now: int, account: DayAccount) -> Setpoints | None:
        while job := self._controller.next_job(now):
            if job.day and job.day > self._study.last:
                continue
            if job.longer and job.day == self._study.last:
                # Stores are then settled against their initial level, so there is no day to look ahead to.
                job = replace(job, longer=job.longer.of_steps(0, job.longer.grid.edges.index(job.conditions.grid.end)))
            try:
                result = self._study.solve(job)
            except NoResultError as error:
                self._controller.fail(job, str(error))
                account.count("fallbacks")
                account.first_failure = account.first_failure or f"{job.level}: {error}"
                continue
            self._controller.accept(job, result)
            _count(account, job, result)
        return self._controller.setpoints(now)

    def measure(self, measurement: Measurement, state: PlantState) -> None:
        self._controller.measure(measurement)

    def snapshot(self) -> str:
        return self._controller.snapshot()


def _count(account: DayAccount, job: Job, result: JobResult) -> None:
    if result.plan:
        account.count("plans")
        account.count("plans_at_time_limit", result.plan.status == "time_limit")
        account.count("recommits", job.reason.is_recommit)
    elif job.level == "real_time":
        account.count("dispatches")
        account.count("short_of_reserve", bool(result.margin and not result.margin.is_met))
