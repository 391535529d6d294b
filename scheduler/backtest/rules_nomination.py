"""The nomination of the `rules` policy, which has no plan: what its own rules would take under the forecast."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from forecasts.feeds import Feeds
from forecasts.feeds.results import Forecast
from forecasts.grid import TimeGrid
from forecasts.series import Series
from forecasts.spans import EMPTY, HOUR
from models.conditions import PlantState
from scheduler.backtest.accounts import DayAccount
from scheduler.backtest.rules import Rules
from scheduler.backtest.study import Study
from scheduler.operation.measurement import Measurement
from scheduler.operation.memory import adapter
from scheduler.operation.nominations import Nominations, nominate_flows
from scheduler.operation.setpoints import Setpoints
from scheduler.simulation.plant import Failure, SimulatedPlant


@dataclass(frozen=True)
class _Snapshot:
    rules: str
    nominations: Nominations


class NominatingRules:
    """The rules on a site that settles imbalances. They nominate when the other policies plan."""

    def __init__(self, study: Study, feeds: Feeds, state: PlantState, out: list[str], snapshot: str = "") -> None:
        saved = adapter(_Snapshot).validate_json(snapshot) if snapshot else _Snapshot("", {})
        self._study, self._feeds, self._rules = study, feeds, Rules(study, feeds, state, out, saved.rules)
        self.nominations = self._rules.nominations = saved.nominations

    def decide(self, now: int, account: DayAccount) -> Setpoints | None:
        site, days = self._study.site, [account.day]
        if now >= datetime.combine(account.day, site.schedule.day_ahead.at, site.zone).timestamp():
            days.append(account.day + timedelta(days=1))
        for day in days:
            if day not in self.nominations and day <= self._study.last:
                nominate_flows(site, self.nominations, day, self._rehearse(day, now), now)
        return self._rules.decide(now, account)

    def measure(self, measurement: Measurement, state: PlantState) -> None:
        self._rules.measure(measurement, state)

    def snapshot(self) -> str:
        return adapter(_Snapshot).dump_json(_Snapshot(self._rules.snapshot(), self.nominations)).decode()

    def _rehearse(self, day: date, now: int) -> dict[str, Series]:
        """Each supply's net import on a day, if the rules run on from now and the forecast comes true."""
        study, feeds, (state, out) = _on_planning_steps(self._study), _KnownAt(self._feeds, now), self._rules.known
        site, settings = study.site, study.site.schedule.day_ahead
        # Like a plan, it takes an outage to last.
        plant = SimulatedPlant(site, feeds, [Failure(name, -math.inf, math.inf) for name in out], start=now)
        plant.state, rules = state, Rules(study, feeds, state, out)
        rules.nominations = self.nominations
        grid = TimeGrid.of_day(day, site.timezone, settings.step, settings.horizon)
        end, edges, steps = min(grid.end, study.midnight(day + timedelta(days=1))), [plant.time], []
        while plant.time < end:
            step = plant.step(rules.decide(plant.time, DayAccount(grid.local(plant.time).date())), self.nominations)
            rules.measure(step.measurement, plant.state)
            edges.append(plant.time)
            steps.append(step.measurement.power_kw)
        grid = TimeGrid.between(grid.start, end, settings.step, site.timezone)
        flows = {}
        for name in site.imbalances:
            taken = Series.without_gaps(edges[:-1], edges[1:], [kw[name] for kw in steps])
            flows[name] = Series.without_gaps(grid.edges[:-1], grid.edges[1:], taken.on_grid(grid))
        return flows


def nominate_alike(study: Study, day: date, snapshot: str, other: str) -> bool:
    """Whether two runs of the rules, each given by its snapshot, have the same nomination for a day."""
    if not study.site.imbalances:
        return True
    ours, theirs = (adapter(_Snapshot).validate_json(text).nominations.get(day) for text in (snapshot, other))
    if ours is None or theirs is None:
        return ours is theirs
    return all(np.allclose(kw, theirs.kw[name]) for name, kw in ours.kw.items())


class _KnownAt(Feeds):
    """Feeds that stay as they were at one moment, however late they are asked."""

    def __init__(self, feeds: Feeds, moment: float) -> None:
        vars(self).update(vars(feeds))
        self._moment = moment

    def forecast(self, grid: TimeGrid, now: float | None = None, *, corrects: bool = True) -> Forecast:
        return super().forecast(grid, self._moment, corrects=corrects)

    def look_ahead(self, grid: TimeGrid, now: float | None = None) -> Forecast:
        return super().look_ahead(grid, self._moment)

    def series(self, name: str, start: int, end: int) -> Series:
        """Nothing, so that a plant takes the forecast with its corrections."""
        return EMPTY

    def observe(self, time: float, values: Mapping[str, float]) -> None:
        """What is rehearsed has not been measured."""


def _on_planning_steps(study: Study) -> Study:
    """The study on a plant with no faults, in steps as long as a plan's that still fit a day of 23 or 25 hours."""
    schedule = study.site.schedule
    step = timedelta(seconds=math.gcd(int(schedule.day_ahead.step.total_seconds()), HOUR))
    real_time = schedule.real_time.model_copy(update={"every": step, "step": step, "horizon": step})
    site = study.site.model_copy(update={"schedule": schedule.model_copy(update={"real_time": real_time})})
    return replace(study, site=site, misbehaviour=None)
