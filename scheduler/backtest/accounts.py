"""Daily cost accounts. Every policy is charged by the same rules, from what really happened."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from config.site import Site
from models.catalogue import stores_of
from models.conditions import Conditions, PlantState, Target
from models.constraints.peak import interval_weights
from models.rolling.trajectory import Trajectory, complete_state, energy_kwh
from scheduler.operation.merit import bus_prices

# These are settled by the day or at the study's end, or are the price of a state and not of an act.
_UNPRICED_MISSES = ("end_target", "min_soc", "max_soc", "carbon_cap")


@dataclass
class DayAccount:
    day: date
    costs: dict[str, float] = field(default_factory=dict)
    shed_kwh: float = 0.0
    missed_swaps: float = 0.0
    starts: int = 0
    co2_kg: float = 0.0
    events: dict[str, int] = field(default_factory=dict)
    """Counts of `recommits`, `fallbacks`, `plans`, `plans_at_time_limit`, `dispatches` and `short_of_reserve`."""
    first_failure: str = ""
    """Why the day's first failed job failed."""

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def count(self, event: str, times: int = 1) -> None:
        self.events[event] = self.events.get(event, 0) + times

    def enter(self, site: Site, trajectory: Trajectory, steps: slice = slice(None), metered: bool = False) -> None:
        """Adds steps that were carried out, all of them on this day. A `metered` peak charge is taken as stated."""
        schedule = trajectory.schedule
        hours = schedule.grid.hours[steps]
        costs = {**schedule.costs, "violation": _violations(site, trajectory)}
        if site.imbalances:
            costs.setdefault("imbalance", np.zeros(len(schedule.grid)))
        if not metered:
            costs["peak"] = _peak_charges(site, trajectory)
        for kind, values in costs.items():
            self.costs[kind] = self.costs.get(kind, 0.0) + float(values[steps].sum())
        self.shed_kwh += float(sum(kw[steps] @ hours for kw in schedule.shed_kw.values()))
        self.missed_swaps += float(schedule.missed_swaps[steps].sum())
        for name, on in schedule.commitment.items():
            self.starts += int((np.diff(on, prepend=trajectory.conditions.state.units[name].on)[steps] > 0).sum())
        self.co2_kg += float(schedule.emissions_kg[steps].sum())

    def close(self, site: Site) -> None:
        if (cap := site.carbon.cap_kg_per_day) is not None:
            self.costs["violation"] += site.price_of_violation * max(self.co2_kg - cap, 0.0)


def settlement_terms(site: Site, last_day: Conditions) -> dict[str, Target]:
    """The prices at which the stores' final energy is settled, so that neither emptying nor filling one gains.

    Energy that a store ends without is bought at the last day's highest price. Any more is credited at its lowest.
    """
    prices, initial, terms = bus_prices(site, last_day), complete_state(site), {}
    for name, store in stores_of(site).items():
        price = np.maximum(prices[store.spec.main_bus], 0)
        stored = price / store.losses(last_day).charge_efficiency
        terms[name] = Target(store.energy_kwh(initial), float(stored.max()), float(price.min()))
    return terms


def settle(site: Site, terms: dict[str, Target], state: PlantState) -> float:
    lacking = {name: target.kwh - energy_kwh(site, state, name) for name, target in terms.items()}
    return sum(
        kwh * (terms[name].shortfall_price if kwh > 0 else terms[name].excess_value) for name, kwh in lacking.items()
    )


def _violations(site: Site, trajectory: Trajectory) -> np.ndarray:
    schedule = trajectory.schedule
    priced = site.price_of_violation * sum(miss.amount for miss in schedule.misses if miss.kind not in _UNPRICED_MISSES)
    stated = schedule.costs.get("violation", np.zeros(len(schedule.grid)))
    return stated * (min(priced / stated.sum(), 1.0) if stated.sum() > 0 else 0.0)


def _peak_charges(site: Site, trajectory: Trajectory) -> np.ndarray:
    """Each rise of a month's peak, in the step that causes it."""
    grid, charges = trajectory.schedule.grid, np.zeros(len(trajectory.schedule.grid))
    for name, charge in site.peak_charges.items():
        peak, months = trajectory.conditions.state.month_peak_kw[name], [time.month for time in grid.times]
        bought = np.maximum(trajectory.schedule.dispatch[name][site.devices[name].main_bus], 0)
        for t, kw in enumerate(interval_weights(grid, charge.interval) @ bought):
            peak = 0.0 if t and months[t] != months[t - 1] else peak
            charges[t] += charge.price_per_kw * max(kw - peak, 0.0)
            peak = max(peak, kw)
    return charges
