"""The `rules` policy."""

import math
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.block import in_service
from models.catalogue import stores_of
from models.conditions import Conditions, PlantState, Target
from models.constraints.load_first import firm_price, loss
from models.interface import Demand
from models.rolling.outlook import shortest_stop
from models.rolling.trajectory import complete_state, stand_still
from scheduler.backtest.accounts import DayAccount
from scheduler.backtest.last_readings import LastReadings
from scheduler.backtest.study import Study
from scheduler.operation.jobs import Job, run_job
from scheduler.operation.measurement import Measurement
from scheduler.operation.memory import Run, adapter
from scheduler.operation.merit import bus_prices
from scheduler.operation.nominations import Nominations, nominated_on
from scheduler.operation.reasons import Cause
from scheduler.operation.setpoints import Setpoints, setpoints_of
from scheduler.operation.tracker import next_edge, step_at

_CHEAP, _DEAR = 0.25, 0.75
_PAYBACK = timedelta(hours=4)
# Of its initial energy, by a store that serves a demand of its own.
_STOCK_KEPT = 0.5


@dataclass(frozen=True)
class _Memory:
    readings: LastReadings | None = None
    due: dict[str, int] = field(default_factory=dict)
    """Per unit that has been told to start, when it is to run."""


class Rules:
    """A conventional rule-based controller, with the same measurements and corrected forecast as the others.

    Each step is served in exact merit order. Stores charge in the cheapest quarter of the day and discharge in the
    dearest, where the spread pays for their losses, and always before load is shed. Once a day-ahead step, or when load
    would be shed, a unit starts if its present saving would repay the start in four hours, and stops if it saves
    nothing. For a unit with a start delay, that is judged by the forecast for when it could next be running.
    """

    def __init__(self, study: Study, feeds: Feeds, state: PlantState, out: list[str], snapshot: str = "") -> None:
        self._site, self._feeds, self._state, self._out = _with_spread_starts(study.site), feeds, state, out
        self._thresholds: dict[date, dict[str, tuple[float, float]]] = {}
        self.nominations: Nominations = {}
        memory = adapter(_Memory).validate_json(snapshot) if snapshot else _Memory()
        self._due = memory.due
        # The ordinary plant reads true, so its state is what its readings say.
        self._readings: LastReadings | None = None
        if study.misbehaviour:
            self._readings = memory.readings or LastReadings(state)
            self._state = self._readings.state

    @property
    def known(self) -> tuple[PlantState, list[str]]:
        """The plant's state and the failed devices, as it believes them to be."""
        return self._state, self._out

    def decide(self, now: int, account: DayAccount) -> Setpoints | None:
        site, state, step = self._site, self._state, self._site.schedule.day_ahead.step
        self._due = {name: at for name, at in self._due.items() if at >= now and name not in self._out}
        off = [name for name in site.start_delays if not state.units[name].on]
        plain = replace(self._step_at(now, now), first_start={name: self._due.get(name, math.inf) for name in off})
        held = {name: unit.on * in_service(site, name, plain) for name, unit in state.units.items()}
        held |= {name: in_service(site, name, plain) for name, at in self._due.items() if at == now}
        may_switch = TimeGrid.rolling(now, site.timezone, step, step).start == now
        for commitment in (None,) if may_switch else (held, None):
            run = self._run(replace(plain, commitment=commitment), now)
            if not run.result.wanted_units:
                break
        chosen = run.result.schedule.commitment
        stopping = [name for name in site.start_delays if held[name][0] > chosen[name][0]]
        if kept := [name for name in stopping if name in self._due or self._pays(name, now, shortest_stop(site, name))]:
            run = self._run(replace(plain, commitment=chosen | {name: held[name] for name in kept}), now)
        if may_switch or loss(run.result.schedule) > run.result.schedule.resolution_kw:
            for name in (name for name in off if name not in self._due and in_service(site, name, plain)[0]):
                if self._pays(name, now, delay := site.start_delays[name]):
                    self._due[name] = next_edge(site, now + delay.total_seconds())
        return replace(setpoints_of(site, run, now), starting={name: at for name, at in self._due.items() if at > now})

    def _step_at(self, moment: int, now: int) -> Conditions:
        grid = step_at(self._site, moment)
        conditions = Conditions(
            grid, self._feeds.forecast(grid, now).series, self._state, dict.fromkeys(self._out, (0,))
        )
        targets = self._targets(conditions, grid.local(now).date(), now)
        return replace(conditions, targets=targets, nomination=nominated_on(self._site, self.nominations, grid))

    def _run(self, conditions: Conditions, now: int) -> Run:
        reason = Cause.OTHER.reason("rules")
        result = run_job(Job("real_time", now, reason, self._site, conditions, now, 60))
        return Run("real_time", now, reason, conditions, result)

    def _pays(self, name: str, now: int, wait: timedelta) -> bool:
        """Whether the rules would run a unit after a wait, by the forecast for then."""
        moment = next_edge(self._site, now + wait.total_seconds())
        later = replace(self._step_at(moment, now), state=stand_still(self._site, self._state, now, moment))
        return bool(self._run(later, now).result.schedule.commitment[name][0])

    def measure(self, measurement: Measurement, state: PlantState) -> None:
        observe(self._feeds, measurement)
        if self._readings:
            self._readings.take(self._site, measurement)
        self._state = self._readings.state if self._readings else state
        self._out = self._out if measurement.out is None else measurement.out

    def snapshot(self) -> str:
        return adapter(_Memory).dump_json(_Memory(self._readings, self._due)).decode()

    def _targets(self, conditions: Conditions, day: date, now: int) -> dict[str, Target]:
        """Each store's target, which steers it by the value that the rules put on a kWh in it."""
        site, prices, targets = self._site, bus_prices(self._site, conditions), {}
        for name, store in stores_of(site).items():
            bus, losses = store.spec.main_bus, store.losses(conditions)
            price, (cheap, dear) = float(prices[bus][0]), self._day_prices(day, now)[bus]
            gain, yields, wear = losses.charge_efficiency[0], losses.discharge_efficiency[0], losses.throughput_cost
            bought_at, sold_at = (cheap + wear) / gain, (dear - wear) * yields
            worth = price * (1 / gain + yields) / 2
            if bought_at < sold_at:
                worth = sold_at if price <= cheap else bought_at if price >= dear else worth
            floor = _STOCK_KEPT * store.energy_kwh(complete_state(site)) * isinstance(store, Demand)
            targets[name] = Target(floor, max(firm_price(site), worth), worth)
        return targets

    def _day_prices(self, day: date, now: int) -> dict[str, tuple[float, float]]:
        if day not in self._thresholds:
            grid = TimeGrid.of_day(day, self._site.timezone, self._site.schedule.day_ahead.step)
            prices = bus_prices(self._site, Conditions(grid, self._feeds.forecast(grid, now).series))
            self._thresholds = {day: {bus: tuple(np.quantile(one, (_CHEAP, _DEAR))) for bus, one in prices.items()}}
        return self._thresholds[day]


def observe(feeds: Feeds, measurement: Measurement) -> None:
    """Lets the feeds learn from a step's mean series."""
    assert measurement.time and measurement.since
    feeds.observe((measurement.since.timestamp() + measurement.time.timestamp()) / 2, measurement.series)


def _with_spread_starts(site: Site) -> Site:
    share = min(site.schedule.real_time.step / _PAYBACK, 1)
    return site.with_commitments(lambda commitment: {"start_cost": share * commitment.start_cost})
