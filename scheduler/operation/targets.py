"""The terminal conditions of a rolling horizon: targets for stored energy, and its share of each daily cap."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, local_midnight
from models.catalogue import stores_of
from models.conditions import Conditions, PlantState, Target
from models.constraints.load_first import firm_price
from models.rolling.trajectory import Trajectory

# A horizon leaves its reference only for a gain of more than this share of what the energy is worth.
_BAND = 0.1
_LEAST_BAND = 1e-3


@dataclass(frozen=True)
class HeldBack:
    """What the reference spends of the daily caps between the horizon's end and midnight, and its peaks."""

    discharge_kwh: dict[str, float] = field(default_factory=dict)
    co2_kg: float = 0.0
    peak_kw: dict[str, float] = field(default_factory=dict)
    """A short horizon would never repay a peak that the rest of the day does."""

    def counted_in(self, state: PlantState) -> PlantState:
        spent = {name: kwh + self.discharge_kwh.get(name, 0.0) for name, kwh in state.discharged_today_kwh.items()}
        peaks = {name: max(kw, self.peak_kw.get(name, 0.0)) for name, kw in state.month_peak_kw.items()}
        return replace(
            state, discharged_today_kwh=spent, co2_today_kg=state.co2_today_kg + self.co2_kg, month_peak_kw=peaks
        )


def level_at(site: Site, trajectory: Trajectory, name: str, moment: float) -> float:
    return float(
        np.interp(min(moment, trajectory.end), trajectory.schedule.grid.edges, trajectory.levels_kwh(site, name))
    )


def priced_targets(site: Site, outlook: Trajectory, moment: int) -> dict[str, Target]:
    """Targets at the outlook's levels, priced a little above the terminal value, and any excess a little below."""
    step, firm, targets = outlook.schedule.grid.step_at(moment), firm_price(site), {}
    for name, values in outlook.value_per_kwh.items():
        value = float(values[-1 if step is None else step].clip(-firm, 2 * site.top_shed_price))
        band = _BAND * abs(value) + _LEAST_BAND * firm
        targets[name] = Target(level_at(site, outlook, name, moment), value + band, value - band)
    return targets


def end_targets(site: Site, conditions: Conditions) -> dict[str, Target]:
    """Targets at the levels that end a plan, to be reached whatever energy costs."""
    return {name: Target(store.end_kwh(conditions), firm_price(site)) for name, store in stores_of(site).items()}


def firm_targets(
    site: Site, reference: Trajectory, moment: int, outlook: Trajectory | None = None
) -> dict[str, Target]:
    """Targets at the reference's levels, to be reached whatever energy costs.

    Energy above them is worth nothing, or less where the outlook wants room for energy that it is paid to take.
    """
    firm = firm_price(site)
    priced = priced_targets(site, outlook, moment) if outlook else {}
    return {
        name: Target(
            level_at(site, reference, name, moment),
            firm,
            min(priced[name].excess_value, 0.0) if name in priced else 0.0,
        )
        for name in stores_of(site)
    }


def held_back(site: Site, grid: TimeGrid, references: Sequence[Trajectory]) -> HeldBack:
    """Add up what is to be held back. Each reference counts for the time that those before it do not cover."""
    midnight = local_midnight(grid.local(grid.start).date() + timedelta(days=1), site.timezone)
    stores = {name: store for name, store in stores_of(site).items() if store.daily_cap_kwh() is not None}
    discharge, co2_kg, since = dict.fromkeys(stores, 0.0), 0.0, grid.end
    is_capped = site.carbon.cap_kg_per_day is not None
    for trajectory in references if stores or is_capped else ():
        schedule = trajectory.schedule
        for t, start, end in trajectory.pieces(since, midnight):
            hours = (end - start) / 3600
            co2_kg += is_capped * float(schedule.emissions_kg[t] * hours / schedule.grid.hours[t])
            for name, store in stores.items():
                discharge[name] += max(float(schedule.dispatch[name][store.spec.main_bus][t]), 0.0) * hours
        since = max(since, trajectory.end)
    peaks = {
        name: max(
            (
                float(trajectory.schedule.dispatch[name][site.devices[name].main_bus][t])
                for trajectory in references
                for t, _, _ in trajectory.pieces(grid.start, midnight)
            ),
            default=0.0,
        )
        for name in site.peak_charges
    }
    return HeldBack(discharge, co2_kg, peaks)
