"""What an episode of outages adds to a policy's cost and shed load, without replaying the whole study for it.

The calm run, which has no outages, keeps each midnight's state. A branch starts from the one before the episode, and
ends at the first midnight after it at which it has rejoined the calm run.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from config.site import Site
from models.catalogue import stores_of
from models.conditions import Conditions, PlantState
from scheduler.backtest.replay import Replay, midnights
from scheduler.backtest.rules_nomination import nominate_alike
from scheduler.backtest.sample import Episode
from scheduler.backtest.shared_solves import SharedSolves
from scheduler.backtest.study import Study
from scheduler.operation.jobs import JobResult
from scheduler.operation.merit import bus_prices

_MOST_DAYS_TO_REJOIN = 2
# Of a store's capacity. One percent can be enough to tip the decision to start a unit.
_SAME_LEVEL = 0.001
_HINDSIGHT_MARGIN_DAYS = 1


@dataclass(frozen=True)
class CalmDay:
    """The calm run at a day's end, and the plans that it made during the day."""

    state: PlantState
    snapshot: str
    plant_snapshot: str
    plans: dict[str, JobResult]


@dataclass(frozen=True)
class Effect:
    """What an episode adds to the calm run."""

    cost: float
    shed_kwh: float
    fallbacks: int
    days: int
    """How many were replayed."""


def advance_calmly(study: Study, replay: Replay, seconds: float) -> tuple[Replay, list[CalmDay]]:
    """As `advance`, and with what branches need of each new day."""
    solves, days = SharedSolves(study.solve), []
    for later in midnights(replace(study, solve=solves), replay):
        assert later.state
        days.append(CalmDay(later.state, later.snapshot, later.plant_snapshot, solves.take_plans()))
        if later.seconds - replay.seconds >= seconds:
            break
    return later, days


def days_needed(study: Study, episode: Episode) -> range:
    """The numbers of the calm days that an episode's branch may use."""
    last = min(_last_day(study, episode) + _MOST_DAYS_TO_REJOIN, len(study.days) - 1)
    return range(max(study.day_number(episode[0].start) - 1, 0), last + 1)


def effects_of(study: Study, calm: Replay, days: Mapping[int, CalmDay], episodes: Sequence[Episode]) -> list[Effect]:
    """Episodes that begin on one day share its solves up to their start."""
    if calm.policy == "hindsight":
        return [_foreseen_effect(study, episode) for episode in episodes]
    solves = SharedSolves(study.solve, {key: plan for day in days.values() for key, plan in day.plans.items()})
    return [_effect(replace(study, failures=episode, solve=solves), solves, calm, days) for episode in episodes]


def _effect(study: Study, solves: SharedSolves, calm: Replay, days: Mapping[int, CalmDay]) -> Effect:
    first, last = study.day_number(study.failures[0].start), _last_day(study, study.failures)
    start = Replay(calm.policy)
    if first:
        eve = days[first - 1]
        start = Replay(calm.policy, calm.days[:first], eve.state, eve.snapshot, plant_snapshot=eve.plant_snapshot)
    for branch in midnights(study, start):
        assert branch.state
        at, plans = len(branch.days) - 1, solves.take_plans()
        if at == len(study.days) - 1:
            return _difference(branch, calm, first)
        # The rules have no plans to compare.
        alike = calm.policy != "rules" or nominate_alike(study, study.days[at + 1], branch.snapshot, days[at].snapshot)
        if at >= last + _MOST_DAYS_TO_REJOIN or (
            at >= last and alike and _has_rejoined(study, at, branch.state, plans, days[at])
        ):
            break
    assert branch.state
    owed = _energy_owed(study, at, branch.state, days[at].state) - _peak_prepaid(study, at, branch.state, days, calm)
    return _difference(replace(branch, settlement=owed), Replay(calm.policy, calm.days[: at + 1]), first)


def _foreseen_effect(study: Study, episode: Episode) -> Effect:
    """Hindsight prepares for an outage, so its days are solved with a margin, once with it and once without."""
    first = max(study.day_number(episode[0].start) - _HINDSIGHT_MARGIN_DAYS, 0)
    days = study.days[first : _last_day(study, episode) + _HINDSIGHT_MARGIN_DAYS + 1]
    window = replace(study, first=days[0], last=days[-1])
    *_, calm = midnights(window, Replay("hindsight"))
    *_, troubled = midnights(replace(window, failures=episode), Replay("hindsight"))
    return _difference(troubled, calm, 0)


def _difference(branch: Replay, calm: Replay, first: int) -> Effect:
    return Effect(
        branch.cost - calm.cost,
        branch.total("shed_kwh") - calm.total("shed_kwh"),
        max(branch.count("fallbacks") - calm.count("fallbacks"), 0),
        len(branch.days) - first,
    )


def _last_day(study: Study, episode: Episode) -> int:
    """The number of the day on which a policy learns that all is back."""
    step = study.site.schedule.real_time.step.total_seconds()
    return study.day_number(max(failure.end for failure in episode) + step / 2 - 1)


def _has_rejoined(study: Study, at: int, state: PlantState, plans: dict[str, JobResult], calm: CalmDay) -> bool:
    """Whether the units are as in the calm run, now and in tomorrow's plan, and the stores nearly so."""
    site, midnight = study.site, study.midnight(study.days[at + 1])
    if any(unit.on != calm.state.units[name].on for name, unit in state.units.items()):
        return False
    for store in stores_of(site).values():
        if abs(store.energy_kwh(state) - store.energy_kwh(calm.state)) > _SAME_LEVEL * store.full_kwh(state):
            return False
    ours, theirs = (_promises(site, midnight, made.values()) for made in (plans, calm.plans))
    return len(ours) == len(theirs) and all(map(np.allclose, ours, theirs))


def _promises(site: Site, midnight: int, plans: Iterable[JobResult]) -> list[np.ndarray]:
    """What binds the day from `midnight`: its last plan's commitment, and its first plan's nomination."""
    if not (schedules := [plan.schedule for plan in plans if plan.schedule.grid.start == midnight]):
        return []
    nominated = (schedules[0].dispatch[name][site.devices[name].main_bus] for name in site.imbalances)
    return [*(schedules[-1].commitment[name] for name in site.committed_units), *nominated]


def _energy_owed(study: Study, at: int, state: PlantState, calm: PlantState) -> float:
    """What the stores hold less than in the calm run, at the next day's mean price."""
    tomorrow = study.days[at + 1]
    grid = study.plant_grid(study.midnight(tomorrow), study.midnight(tomorrow + timedelta(days=1)))
    prices = bus_prices(study.site, Conditions(grid, study.outturn().forecast(grid).series))
    return sum(
        (store.energy_kwh(calm) - store.energy_kwh(state)) * float(prices[store.spec.main_bus].mean())
        for store in stores_of(study.site).values()
    )


def _peak_prepaid(study: Study, at: int, state: PlantState, days: Mapping[int, CalmDay], calm: Replay) -> float:
    """The part of a branch's higher peak charge that the calm run pays too, later in the month."""
    month, peaks = study.days[at].replace(day=1), days[at].state.month_peak_kw
    extra = sum(
        charge.price_per_kw * (state.month_peak_kw[name] - peaks[name])
        for name, charge in study.site.peak_charges.items()
    )
    later = sum(day.costs.get("peak", 0.0) for day in calm.days[at + 1 :] if day.day.replace(day=1) == month)
    return min(extra, later) if later else 0.0
