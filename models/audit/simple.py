"""Checks on supplies, renewables and loads."""

from datetime import timedelta

import numpy as np

from config.devices import Load, Renewable, Supply
from forecasts.grid import Vector
from models.audit.ledger import Ledger
from models.audit.rules import rule


@rule()
def check_supply(ledger: Ledger, name: str, supply: Supply) -> None:
    """Cost and emissions follow from the net flow, so importing and exporting at once shows as a wrong cost."""
    power = ledger.schedule.dispatch[name][supply.bus]
    bought, sold = np.maximum(power, 0), np.maximum(-power, 0)
    ledger.idle_while_out(name, power)
    if supply.import_kw is not None:
        ledger.at_most(name, "exceeds its import limit", bought, ledger.value(supply.import_kw))
    if supply.connection_kw is not None:
        ledger.at_most(name, "exceeds its connection", np.abs(power), supply.connection_kw)
    ledger.at_most(name, "exceeds its export limit", sold, ledger.value(supply.export_kw))
    traded = power
    if supply.imbalance and (nominated := ledger.conditions.nomination.get(name)) is not None:
        traded = np.where(np.isnan(nominated), power, nominated)
        for price, side in ((supply.imbalance.buy_price, np.maximum), (supply.imbalance.sell_price, np.minimum)):
            ledger.charge("imbalance", ledger.value(price), side(power - traded, 0) * ledger.hours)
    ledger.charge("energy", ledger.value(supply.import_price), np.maximum(traded, 0) * ledger.hours)
    ledger.charge("energy", ledger.value(supply.export_price), np.minimum(traded, 0) * ledger.hours)
    ledger.emissions_kg += ledger.value(supply.co2_kg_per_kwh) * bought * ledger.hours
    if charge := supply.peak_charge:
        means = bought if ledger.conditions.peak_each_step else _interval_means(ledger, bought, charge.interval)
        peaks = [means[steps].max() for steps in ledger.months]
        peaks[0] = max(peaks[0] - ledger.conditions.state.month_peak_kw.get(name, charge.peak_so_far_kw), 0)
        ledger.charge("peak", charge.price_per_kw, ledger.at_end(sum(peaks)))


def _interval_means(ledger: Ledger, kw: Vector, interval: timedelta) -> Vector:
    """For each step, the mean over the steps that lie within the same billing interval."""
    grid, seconds, labels = ledger.conditions.grid, int(interval.total_seconds()), []
    for t, time in enumerate(grid.times):
        midnight = int(time.replace(hour=0, minute=0, second=0, fold=0).timestamp())
        first, last = ((edge - midnight) // seconds for edge in (grid.edges[t], grid.edges[t + 1] - 1))
        labels.append(midnight + first * seconds if first == last else -1 - t)
    same = np.equal.outer(labels, labels) * ledger.hours
    return same @ kw / same.sum(axis=1)


@rule()
def check_renewable(ledger: Ledger, name: str, plant: Renewable) -> None:
    power = ledger.schedule.dispatch[name][plant.bus]
    ledger.idle_while_out(name, power)
    ledger.forbid(name, "runs backwards", -power)
    ledger.at_most(name, "exceeds what the weather gives", power, plant.scale * ledger.value(plant.available_kw))
    ledger.charge("running", ledger.value(plant.running_cost), power * ledger.hours)


@rule("shed_kw")
def check_load(ledger: Ledger, name: str, load: Load) -> None:
    served, demand = -ledger.schedule.dispatch[name][load.bus], load.scale * ledger.value(load.demand_kw)
    ledger.idle_while_out(name, served)
    ledger.forbid(name, "sheds more than its demand", -served)
    ledger.at_most(name, "is served more than its demand", served, demand)
    ledger.equal(name, "misstates its shed load", ledger.schedule.shed_kw[name], demand - served)
    ledger.charge("shed", load.shed_price, (demand - served) * ledger.hours)
