"""A grid feeder or a fuel main. Its level is its net import."""

import math

from config.devices import Supply
from models.conditions import PlantState
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive, Rank
from scheduler.simulation.physics.meter import read_meter


@physics_for(Supply)
class SupplyPhysics(DevicePhysics):
    spec: Supply

    def drives(self) -> list[Drive]:
        """Imports and exports are a drive each, as they have a price each."""
        supply, step, ordered = self.spec, self.step, self.step.ordered_kw(self.name)
        bought, sold, connection = (
            math.inf if limit is None else step.value(limit)
            for limit in (supply.import_kw, supply.export_kw, supply.connection_kw)
        )
        price = step.value(supply.import_price) + step.site.carbon.price_per_kg * step.value(supply.co2_kg_per_kwh)
        return [
            Drive({supply.bus: 1.0}, Rank.SUPPLY, 0.0, min(bought, connection), ordered, price),
            Drive(
                {supply.bus: 1.0}, Rank.SUPPLY, -min(sold, connection), 0.0, ordered, step.value(supply.export_price)
            ),
        ]

    def outcome(self, level: float) -> Outcome:
        supply, step, bought_kw = self.spec, self.step, max(level, 0.0)
        costs = {"energy": step.value(supply.import_price if level > 0 else supply.export_price) * level * step.hours}
        emissions_kg = step.value(supply.co2_kg_per_kwh) * bought_kw * step.hours
        if not (charge := supply.peak_charge):
            return Outcome(costs, emissions_kg=emissions_kg)
        counted_kwh = step.interval_kwh.get(self.name, 0.0)
        highest_kw, interval_kwh = read_meter(step.conditions.grid, charge.interval, counted_kwh, bought_kw)
        before = step.state.month_peak_kw[self.name]
        peak = max(before, highest_kw)
        costs["peak"] = charge.price_per_kw * (peak - before)
        return Outcome(costs, PlantState(month_peak_kw={self.name: peak}), emissions_kg, interval_kwh=interval_kwh)
