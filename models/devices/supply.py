"""A grid feeder or a fuel main."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from config.devices import Supply
from config.errors import InputError
from config.graph import islands
from config.network import Connection
from forecasts.grid import Vector
from models.block import Block, PerStep, Ports, Ranges, first_value, range_of, ranges_in, top_value, values_of
from models.conditions import Conditions
from models.constraints import imbalance, peak
from models.interface import DeviceModel, DispatchClass, Keys, Offer, PriceAt, Reports, Sizable, model_of, register

_NO_LIMIT_KW = 1e12


@register
class SupplyModel(DeviceModel, Sizable):
    spec: Supply
    dispatch_class = DispatchClass.SLACK
    modes_only_stop_waste = True
    size_keys = ()
    module_keys = ("import_kw", "export_kw", "connection_kw")

    def build(self, block: Block) -> Ports:
        """Import and export within their limits, never both in one step (Bian et al., eq. 12)."""
        supply, available, size = self.spec, block.available(), block.size()
        units = 1.0 if supply.sized_freely else size.value
        bought = block.variables("import")
        if supply.import_kw is not None:
            limit = block.value(supply.import_kw)
            block.constrain("import", (bought[t] <= available[t] * limit[t] * units for t in block.steps))
        elif not supply.sized_freely and supply.connection_kw is None:
            stand_in = block.input(self._stand_in_for_no_limit)
            block.constrain("import", (bought[t] <= available[t] * stand_in for t in block.steps))
        sold = self._export(block, bought) if supply.export_kw else block.value(0)
        if supply.sized_freely:
            block.constrain("size", (bought[t] + sold[t] <= available[t] * size.value for t in block.steps))
        if (connection := supply.connection_kw) is not None:
            block.constrain(
                "connection", (bought[t] + sold[t] <= available[t] * connection * units for t in block.steps)
            )
        if supply.imbalance and self.name in block.options.nominated:
            costs = imbalance.costs(block, supply, bought, sold, self._most_worth_buying)
        else:
            spent = block.energy(bought, block.value(supply.import_price))
            earned = block.energy(sold, block.value(supply.export_price))
            costs = {"energy": [spent[t] - earned[t] for t in block.steps]}
        if supply.peak_charge:
            costs["peak"] = block.at_end(peak.cost(block, supply.peak_charge, bought))
        return Ports(
            injections={supply.bus: [bought[t] - sold[t] for t in block.steps]},
            costs=costs,
            emissions_kg=block.energy(bought, block.value(supply.co2_kg_per_kwh)),
        )

    def _export(self, block: Block, bought: PerStep) -> PerStep:
        supply, available, size = self.spec, block.available(), block.size()
        limit, ceiling = block.value(supply.export_kw), block.highest(supply.export_kw)
        sold = block.variables("export")
        units, most_units = (1.0, 1.0) if supply.sized_freely else (size.value, size.limit)
        block.constrain("export", (sold[t] <= available[t] * limit[t] * units for t in block.steps))

        def export_pays_more(conditions: Conditions) -> Vector:
            pays_more = range_of(supply.export_price, conditions)[1] > range_of(supply.import_price, conditions)[0]
            return pays_more & ~self._is_nominated(conditions)

        most_bought = block.inputs(self._most_worth_buying)
        importing, exporting = block.either("importing", matters=export_pays_more)
        block.constrain("import_mode", (bought[t] <= most_bought[t] * importing[t] for t in block.steps))
        block.constrain("export_mode", (sold[t] <= most_units * ceiling[t] * exporting[t] for t in block.steps))
        return sold

    def build_in_outage(self, block: Block, scheduled: Ports) -> Ports:
        """Money plays no part, so exports, peak charges and imbalances are left out."""
        limit = _NO_LIMIT_KW if self.spec.import_kw is None else self.spec.import_kw
        keys = {"import_kw": limit, "export_kw": 0.0, "peak_charge": None, "imbalance": None}
        return replace(self, spec=self.spec.model_copy(update=keys)).build(block)

    def largest_draw_kw(self, bus: str, ranges: Ranges) -> float:
        exported = top_value(self.spec.export_kw, ranges)
        return min(exported, self.largest_size) if self.spec.sized_freely else exported * self.largest_size

    def size_kw(self, ranges: Ranges) -> float:
        return 0.0

    def other_prices(self) -> dict[str, float]:
        prices = {"peak_charge": charge.price_per_kw / 24} if (charge := self.spec.peak_charge) else {}
        if settled := self.spec.imbalance:
            # A series is taken to be of the size of the supply's own price, which counts already.
            prices["imbalance"] = 0.0 if isinstance(settled.buy_price, str) else abs(settled.buy_price)
        return prices

    def installed_kw(self, carrier: str, ranges: Ranges) -> float:
        supply = self.spec
        if self.site.buses[supply.bus].carrier != carrier:
            return 0.0
        limits = [top_value(limit, ranges) for limit in (supply.import_kw, supply.connection_kw) if limit is not None]
        if not (limits or supply.sized_freely):
            cause = "has no limit, so the renewable share of the installed power is not defined"
            raise InputError(self.site.problem_at(("devices", self.name), cause, "Give it `import_kw`."))
        return 1.0 if supply.sized_freely else min(limits)

    def offer(self, conditions: Conditions) -> Offer:
        supply = self.spec
        bought, sold, connection = (
            np.inf if limit is None else first_value(limit, conditions)
            for limit in (supply.import_kw, supply.export_kw, supply.connection_kw)
        )
        settled = supply.imbalance if self._is_nominated(conditions)[0] else None
        price = first_value(settled.sell_price if settled else supply.export_price, conditions)
        return Offer({supply.bus: 1.0}, -min(sold, connection), min(bought, connection), export_price=price)

    def reports_at(self, level: float, conditions: Conditions) -> Reports:
        bought_kwh = max(level, 0) * conditions.grid.hours[0]
        return {"emissions_kg": bought_kwh * first_value(self.spec.co2_kg_per_kwh, conditions)}

    def energy_prices(self, conditions: Conditions, price_at: PriceAt) -> dict[str, Vector]:
        """Its own price even with a nomination: in that merit order the nomination was made, and is best kept."""
        return {self.spec.bus: values_of(self.spec.import_price, conditions)}

    def differs_apart(self, is_built_apart: bool) -> bool:
        """One module can import while another exports."""
        return bool(self.spec.export_kw) and is_built_apart

    def sized(self, size: float, power_kw: float | None) -> Keys:
        supply = self.spec
        size = size if supply.connection_kw is None else min(size, supply.connection_kw)
        limits = {"import_kw": size if supply.import_kw is None else supply.import_kw, "export_kw": supply.export_kw}
        numbers = {key: min(limit, size) for key, limit in limits.items() if not isinstance(limit, str)}
        return {**numbers, "connection_kw": None if len(numbers) == len(limits) else size}

    def useful_size(self, ranges: Ranges) -> float:
        supply = self.spec
        bought = np.inf if supply.import_kw is None else top_value(supply.import_kw, ranges)
        flow = max(bought, top_value(supply.export_kw, ranges))
        return flow if supply.connection_kw is None else min(flow, supply.connection_kw)

    @cached_property
    def _buses_in_reach(self) -> list[str]:
        """Its bus, and those that it feeds through elements with no capacity."""
        unlimited = {
            name: element
            for name, element in self.site.devices_of(Connection).items()
            if model_of(self.site, name).largest_draw_kw(element.start, lambda _: (np.ones(1), np.ones(1))) == np.inf
        }
        return next((list(island) for island in islands(unlimited) if self.spec.bus in island), [self.spec.bus])

    @property
    def _cheapest_dump(self) -> str:
        return min(self._buses_in_reach, key=self.site.price_of_surplus)

    def _is_nominated(self, conditions: Conditions) -> Vector:
        return imbalance.is_nominated(self.name, conditions) & (self.spec.imbalance is not None)

    def _most_worth_buying(self, conditions: Conditions) -> Vector:
        """Kept small, as the solver's tolerance lets a millionth of it through a mode that is off."""
        supply, size = self.spec, self.largest_size
        rated = range_of(np.inf if supply.import_kw is None else supply.import_kw, conditions)[1]
        rated = np.minimum(rated, np.inf if supply.connection_kw is None else supply.connection_kw)
        rated = np.minimum(rated, size) if supply.sized_freely else size * rated
        return np.where(self._pays_to_dump(conditions), rated, np.minimum(rated, self._most_useful_kw(conditions)))

    def _most_useful_kw(self, conditions: Conditions) -> Vector:
        """Where leaving a nomination costs money, it may pay to take all of it and throw some away."""
        return np.maximum(self._most_drawn_kw(conditions), imbalance.nominated_kw(self.name, conditions))

    def _pays_to_dump(self, conditions: Conditions) -> Vector:
        """Whether it does so however much is bought already."""
        price = range_of(self.spec.import_price, conditions)[0]
        if settled := self.spec.imbalance:
            price = np.where(self._is_nominated(conditions), range_of(settled.buy_price, conditions)[0], price)
        carbon = self.site.carbon.price_per_kg * range_of(self.spec.co2_kg_per_kwh, conditions)[0]
        surplus = self.site.price_of_surplus(self._cheapest_dump)
        return price + carbon + surplus < 0

    def _stand_in_for_no_limit(self, conditions: Conditions) -> float:
        """A limit that never binds, for a failure to bring down to zero."""
        if (steps := np.flatnonzero(self._pays_to_dump(conditions))).size:
            when = conditions.grid.times[steps[0]]
            cause = f"at {when:%Y-%m-%d %H:%M} it pays to buy energy and throw it away, and nothing limits how much"
            fix = f"Set `import_kw`, or raise the `surplus_price` of bus {self._cheapest_dump!r}."
            raise InputError(self.site.problem_at(("devices", self.name), cause, fix))
        return 2 * float(self._most_useful_kw(conditions).max())

    def _most_drawn_kw(self, conditions: Conditions) -> float:
        """All that other devices can take from the buses in reach, or that a pin asks for. More would be surplus."""
        buses, ranges = set(self._buses_in_reach), ranges_in(conditions)
        draws = (
            model_of(self.site, name).largest_draw_kw(bus, ranges)
            for name, device in self.site.devices.items()
            for _, bus in device.bus_references()
            if bus in buses and name != self.name
        )
        return sum(kw for kw in draws if kw < np.inf) + sum(abs(pin.kw) for pin in conditions.pins.values())
