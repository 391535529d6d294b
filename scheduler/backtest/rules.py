"""The `rules` policy."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.block import in_service
from models.catalogue import stores_of
from models.conditions import Conditions, PlantState, Target
from models.constraints.load_first import firm_price
from models.interface import Demand
from models.rolling.trajectory import complete_state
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

_CHEAP, _DEAR = 0.25, 0.75
_PAYBACK = timedelta(hours=4)
# Of its initial energy, by a store that serves a demand of its own.
_STOCK_KEPT = 0.5


class Rules:
    """A conventional rule-based controller, with the same measurements and corrected forecast as the others.

    Each step is served in exact merit order. Stores charge in the cheapest quarter of the day and discharge in the
    dearest, where the spread pays for their losses, and always before load is shed. Once a day-ahead step, or when load
    would be shed, a unit starts if its present saving would repay the start in four hours, and stops if it saves
    nothing.
    """

    def __init__(self, study: Study, feeds: Feeds, state: PlantState, out: list[str], snapshot: str = "") -> None:
        self._site, self._feeds, self._state, self._out = _with_spread_starts(study.site), feeds, state, out
        self._thresholds: dict[date, dict[str, tuple[float, float]]] = {}
        self.nominations: Nominations = {}
        # The ordinary plant reads true, so its state is what its readings say.
        self._readings: LastReadings | None = None
        if study.misbehaviour:
            self._readings = adapter(LastReadings).validate_json(snapshot) if snapshot else LastReadings(state)
            self._state = self._readings.state

    @property
    def known(self) -> tuple[PlantState, list[str]]:
        """The plant's state and the failed devices, as it believes them to be."""
        return self._state, self._out

    def decide(self, now: int, account: DayAccount) -> Setpoints | None:
        site, settings = self._site, self._site.schedule
        grid = TimeGrid.rolling(now, site.timezone, settings.real_time.step, settings.real_time.step)
        series = self._feeds.forecast(grid, now).series
        plain = Conditions(grid, series, self._state, dict.fromkeys(self._out, (0,)))
        targets = self._targets(plain, account.day)
        held = {name: unit.on * in_service(site, name, plain) for name, unit in self._state.units.items()}
        may_switch = TimeGrid.rolling(now, site.timezone, settings.day_ahead.step, settings.day_ahead.step).start == now
        for commitment in (None,) if may_switch else (held, None):
            conditions = Conditions(grid, series, self._state, plain.outages, commitment=commitment, targets=targets)
            conditions = replace(conditions, nomination=nominated_on(site, self.nominations, grid))
            result = run_job(Job("real_time", now, Cause.OTHER.reason("rules"), site, conditions, now, 60))
            if not result.wanted_units:
                break
        return setpoints_of(site, Run("real_time", now, Cause.OTHER.reason("rules"), conditions, result), now)

    def measure(self, measurement: Measurement, state: PlantState) -> None:
        observe(self._feeds, measurement)
        if self._readings:
            self._readings.take(self._site, measurement)
        self._state = self._readings.state if self._readings else state
        self._out = self._out if measurement.out is None else measurement.out

    def snapshot(self) -> str:
        return adapter(LastReadings).dump_json(self._readings).decode() if self._readings else ""

    def _targets(self, conditions: Conditions, day: date) -> dict[str, Target]:
        """Each store's target, which steers it by the value that the rules put on a kWh in it."""
        site, prices, targets = self._site, bus_prices(self._site, conditions), {}
        for name, store in stores_of(site).items():
            bus, losses = store.spec.main_bus, store.losses(conditions)
            price, (cheap, dear) = float(prices[bus][0]), self._day_prices(day, conditions.grid.start)[bus]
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
