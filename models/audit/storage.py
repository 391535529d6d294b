"""Checks on batteries and tanks."""

from typing import TypeVar

import numpy as np

from config.devices import Storage
from forecasts.grid import Vector
from models.audit.ledger import Ledger, before
from models.audit.rules import rule

Rating = TypeVar("Rating", bound=float | str)


@rule("stored_kwh", "soc")
def check(ledger: Ledger, name: str, store: Storage) -> None:
    """The level follows from the net power, so charging and discharging at once shows as energy gone missing."""
    power, level = ledger.schedule.dispatch[name][store.bus], ledger.schedule.stored_kwh[name]
    capacity = store.capacity_kwh or 0.0
    charge, discharge = np.maximum(-power, 0), np.maximum(power, 0)
    ledger.idle_while_out(name, power)
    for what, flow, rating in (("charge", charge, store.charge_kw), ("discharge", discharge, store.discharge_kw)):
        ledger.at_most(name, f"exceeds its {what} limit", flow, ledger.value(_rating(store, rating)))

    start = ledger.conditions.state.stored_kwh.get(name, (store.initial_soc or 0.0) * capacity)
    kept = (1 - store.self_discharge_per_hour) ** ledger.hours
    inflow = ledger.value(store.charge_efficiency) * charge - discharge / ledger.value(store.discharge_efficiency)
    ledger.equal(name, "does not conserve energy", level, kept * before(start, level) + inflow * ledger.hours, "kWh")
    if capacity:
        ledger.equal(name, "misstates its state of charge", ledger.schedule.soc[name] * capacity, level, "kWh")
    _check_limits(ledger, name, store, level, start, if_idle=start * kept.cumprod())
    if store.max_cycles_per_day is not None:
        _check_cycles(ledger, name, discharge * ledger.hours, store.max_cycles_per_day * capacity)
    ledger.charge("running", store.throughput_cost, np.abs(power) * ledger.hours)
    end_soc = store.end_soc if isinstance(store.end_soc, float) else min(store.initial_soc or 0.0, store.max_soc)
    ledger.end_target(name, ledger.conditions.end_kwh.get(name, end_soc * capacity))


def _rating(store: Storage, stated: Rating | None) -> Rating | float:
    return (store.c_rate or 0.0) * (store.capacity_kwh or 0.0) if stated is None else stated


def _check_limits(ledger: Ledger, name: str, store: Storage, level: Vector, start: float, if_idle: Vector) -> None:
    """A store may be outside its limits no further than it would be if it stood idle, and pays while it is."""
    capacity = store.capacity_kwh or 0.0
    floor, ceiling = store.min_soc * capacity, store.max_soc * capacity
    ledger.forbid(name, "falls below its floor", np.minimum(if_idle, floor) - level, capacity, "kWh")
    ledger.forbid(name, "rises above its ceiling", level - np.maximum(if_idle, ceiling), capacity, "kWh")
    if if_idle[-1] >= floor and if_idle[0] <= ceiling:
        return
    below, above = np.maximum(floor - level, 0), np.maximum(level - ceiling, 0)
    ledger.miss(name, "min_soc", below.max(), is_priced=False)
    ledger.miss(name, "max_soc", above.max(), is_priced=False)
    loads = ledger.site.loads.values()
    prices = [load.shed_price for load in loads if load.bus == store.bus] or [load.shed_price for load in loads]
    price = 0.5 * (min if name in ledger.conditions.targets else max)(prices, default=ledger.site.top_shed_price)
    ledger.charge("violation", 0.02 * price, (below + above) * ledger.hours / ledger.hours.sum())
    if name not in ledger.conditions.targets:
        leaked = np.maximum(min(start, floor) - level, 0) * ledger.working(name)
        ledger.charge("violation", ledger.site.price_of_violation, leaked)

    # Only a fixed rating excuses a slow return.
    up, down = (np.inf if isinstance(kw, str) else _rating(store, kw) for kw in (store.charge_kw, store.discharge_kw))
    rise = up * ledger.value(store.charge_efficiency) * ledger.hours
    fall = down / ledger.value(store.discharge_efficiency) * ledger.hours
    at_best = np.maximum(floor - if_idle - rise.cumsum(), 0) + np.maximum(if_idle - fall.cumsum() - ceiling, 0)
    ledger.charge("violation", price, ledger.at_end(max((below + above - at_best).max(), 0.0)))


def _check_cycles(ledger: Ledger, name: str, delivered_kwh: Vector, daily_kwh: float) -> None:
    used = min(ledger.conditions.state.discharged_today_kwh.get(name, 0.0), daily_kwh)
    for steps in ledger.days:
        ledger.at_most(name, "exceeds its daily cycles", used + (delivered_kwh * steps).cumsum(), daily_kwh, "kWh")
        used = 0.0
