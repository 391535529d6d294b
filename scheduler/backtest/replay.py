"""Simulates one policy for some days. Pure and picklable, so that it can run in any process and be resumed."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Literal

from forecasts.feeds import Feeds
from forecasts.feeds.filling import HISTORY_SECONDS
from forecasts.grid import TimeGrid
from models.conditions import Conditions, PlantState, Target
from models.rolling.trajectory import complete_state
from scheduler.backtest.accounts import DayAccount, settle, settlement_terms
from scheduler.backtest.hindsight import hindsight_window
from scheduler.backtest.operators import Operator, Scheduler
from scheduler.backtest.rules import Rules, observe
from scheduler.backtest.rules_nomination import NominatingRules
from scheduler.backtest.study import Study
from scheduler.operation.measurement import Measurement
from scheduler.simulation.faults import felt_in
from scheduler.simulation.misbehaving_plant import plant_for
from scheduler.simulation.plant import Plant, devices_out
from scheduler.simulation.sensors import Sensors

Policy = Literal["robust", "deterministic", "rules", "hindsight"]
POLICIES: tuple[Policy, ...] = ("robust", "deterministic", "rules", "hindsight")


@dataclass(frozen=True)
class Replay:
    """One policy's results so far, and the state from which it resumes."""

    policy: Policy
    days: tuple[DayAccount, ...] = ()
    state: PlantState | None = None
    """The plant at the end of the last day."""
    snapshot: str = ""
    """The controller at that moment."""
    settlement: float = 0.0
    """What the energy left in store costs. Set once the last day is done."""
    seconds: float = 0.0
    plant_snapshot: str = ""
    """What the plant remembers besides its state."""

    @property
    def cost(self) -> float:
        return sum(day.cost for day in self.days) + self.settlement

    def total(self, quantity: str) -> float:
        return sum(getattr(day, quantity) for day in self.days)

    def count(self, event: str) -> int:
        return sum(day.events.get(event, 0) for day in self.days)

    @property
    def proven_share(self) -> float | None:
        """The share of its plans that were proven to be within their gap. None for a policy that makes none."""
        return 1 - self.count("plans_at_time_limit") / plans if (plans := self.count("plans")) else None

    @property
    def costs(self) -> dict[str, float]:
        kinds = dict.fromkeys(kind for day in self.days for kind in day.costs)
        by_kind = {kind: sum(day.costs.get(kind, 0.0) for day in self.days) for kind in kinds}
        return by_kind | {"settlement": self.settlement}


def advance(study: Study, replay: Replay, seconds: float) -> Replay:
    """Simulate one day, and more until `seconds` have passed. Where a study is cut makes no difference to it."""
    for later in midnights(study, replay):
        if later.seconds - replay.seconds >= seconds or replay.policy == "hindsight":
            break
    return later


def midnights(study: Study, replay: Replay) -> Iterator[Replay]:
    """The replay after each further day, to the study's end. Hindsight takes several days at a time."""
    started, outturn = time.monotonic() - replay.seconds, study.outturn()
    for later in (_foreseen if replay.policy == "hindsight" else _operated)(study, replay, outturn):
        if later.state and len(later.days) == len(study.days):
            later = replace(later, snapshot="", settlement=settle(study.site, _terms(study, outturn), later.state))
        yield replace(later, seconds=time.monotonic() - started)


def _foreseen(study: Study, replay: Replay, outturn: Feeds) -> Iterator[Replay]:
    while left := study.days[len(replay.days) :]:
        state = replay.state or complete_state(study.site)
        accounts, state = hindsight_window(study, outturn, left[0], state, _terms(study, outturn))
        yield (replay := Replay(replay.policy, (*replay.days, *accounts), state))


def _operated(study: Study, replay: Replay, outturn: Feeds) -> Iterator[Replay]:
    days, left = replay.days, study.days[len(replay.days) :]
    start = study.midnight(left[0])
    plant = plant_for(study.site, outturn, study.failures, start=start, misbehaviour=study.misbehaviour)
    plant.state = replay.state or complete_state(study.site)
    plant.restore(replay.plant_snapshot)
    operator = _operator(study, replay, plant, outturn)
    for day in left:
        days = (*days, run_day(study, day, plant, operator))
        yield Replay(replay.policy, days, plant.state, operator.snapshot(), plant_snapshot=plant.snapshot())


def run_day(study: Study, day: date, plant: Plant, operator: Operator) -> DayAccount:
    account, end = DayAccount(day), study.midnight(day + timedelta(days=1))
    while plant.time < end:
        step = plant.step(operator.decide(plant.time, account), operator.nominations)
        account.enter(study.site, step.trajectory, metered=True)
        for measurement in step.measurements:
            operator.measure(measurement, plant.state)
    account.close(study.site)
    return account


def _operator(study: Study, replay: Replay, plant: Plant, outturn: Feeds) -> Operator:
    feeds, out = Feeds(study.site, replays_past=True), []
    if replay.days:
        # The feeds learn again what had been measured.
        past = study.plant_grid(max(study.start, plant.time - HISTORY_SECONDS - 2 * 86400), plant.time)
        for measurement in _series_as_read(study, outturn, past):
            observe(feeds, measurement)
        out = devices_out(study.failures, past.edges[-2], past.end)
    if replay.policy == "rules":
        return (NominatingRules if study.site.imbalances else Rules)(study, feeds, plant.state, out, replay.snapshot)
    return Scheduler(study, feeds, replay.policy == "robust", replay.snapshot)


def _series_as_read(study: Study, outturn: Feeds, past: TimeGrid) -> Iterator[Measurement]:
    """What the plant reported of its series, which no policy has a part in."""
    series = {name: values.tolist() for name, values in outturn.forecast(past).series.items()}
    sensors, faults = study.misbehaviour and Sensors(study.site, study.misbehaviour), study.faults
    for t, (start, end) in enumerate(pairwise(past.edges)):
        since, until = (datetime.fromtimestamp(edge, UTC) for edge in (start, end))
        true = Measurement(time=until, since=since, series={name: values[t] for name, values in series.items()})
        yield from sensors.report(true, felt_in(faults, start, end)) if sensors else [true]


def _terms(study: Study, outturn: Feeds) -> dict[str, Target]:
    grid = study.plant_grid(study.midnight(study.last), study.end)
    return settlement_terms(study.site, Conditions(grid, outturn.forecast(grid).series))
