"""A grid feeder or a fuel main. Its level is its net import."""

import math
from itertools import pairwise

from config.devices import Supply
from models.conditions import PlantState
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive, Rank
from scheduler.simulation.physics.meter import read_meter


@physics_for(Supply)
class SupplyPhysics(DevicePhysics):
    spec: Supply

    def drives(self) -> list[Drive]:
        """Imports and exports are a drive each, as they have a price each. A nomination divides one of them."""
        supply, step, ordered = self.spec, self.step, self.step.ordered_kw(self.name)
        bought, sold, connection = (
            math.inf if limit is None else step.value(limit)
            for limit in (supply.import_kw, supply.export_kw, supply.connection_kw)
        )
        carbon = step.site.carbon.price_per_kg * step.value(supply.co2_kg_per_kwh)
        drives, nominated = [], self._nominated_kw()
        for limit, own_price, surcharge in (
            (min(bought, connection), supply.import_price, carbon),
            (-min(sold, connection), supply.export_price, 0.0),
        ):
            divides = nominated is not None and min(limit, 0.0) < nominated < max(limit, 0.0)
            for near, far in pairwise([0.0, nominated, limit] if nominated and divides else [0.0, limit]):
                price = own_price
                if supply.imbalance and nominated is not None:
                    price = supply.imbalance.buy_price if min(near, far) >= nominated else supply.imbalance.sell_price
                low, high = sorted((0.0, far - near))
                drives.append(
                    Drive({supply.bus: 1.0}, Rank.SUPPLY, low, high, ordered - near, step.value(price) + surcharge)
                )
        return drives

    def outcome(self, level: float) -> Outcome:
        supply, step, bought_kw = self.spec, self.step, max(level, 0.0)
        costs = self._bill(level)
        emissions_kg = step.value(supply.co2_kg_per_kwh) * bought_kw * step.hours
        if not (charge := supply.peak_charge):
            return Outcome(costs, emissions_kg=emissions_kg)
        counted_kwh = step.interval_kwh.get(self.name, 0.0)
        highest_kw, interval_kwh = read_meter(step.conditions.grid, charge.interval, counted_kwh, bought_kw)
        before = step.state.month_peak_kw[self.name]
        peak = max(before, highest_kw)
        costs["peak"] = charge.price_per_kw * (peak - before)
        return Outcome(costs, PlantState(month_peak_kw={self.name: peak}), emissions_kg, interval_kwh=interval_kwh)

    def _nominated_kw(self) -> float | None:
        kw = self.step.conditions.nomination.get(self.name)
        return None if kw is None or math.isnan(kw[0]) else float(kw[0])

    def _bill(self, level: float) -> dict[str, float]:
        supply, step = self.spec, self.step

        def amount(kw: float, above: float | str, below: float | str) -> float:
            return step.value(above if kw > 0 else below) * kw * step.hours

        if not supply.imbalance or (nominated := self._nominated_kw()) is None:
            return {"energy": amount(level, supply.import_price, supply.export_price)}
        return {
            "energy": amount(nominated, supply.import_price, supply.export_price),
            "imbalance": amount(level - nominated, supply.imbalance.buy_price, supply.imbalance.sell_price),
        }
