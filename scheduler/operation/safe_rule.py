"""Setpoints for when no solve succeeds, found without a solver.

Units stay on or off as committed. Each bus takes its cheapest sources first, and stores answer only what nothing else
can. Buses that lines join count as one, and the lines get no setpoint.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid
from models.block import in_service
from models.catalogue import devices_in, models_of
from models.conditions import Conditions
from models.factory import BUS
from models.interface import DispatchClass, ElementModel
from models.schedule import Schedule
from models.solving.readout import assemble
from scheduler.operation.merit import bus_prices, nodes_of

_TOLERANCE_KW = 1e-9
# In the order in which they take what is over.
_BALANCING = (DispatchClass.SLACK, DispatchClass.STORAGE, DispatchClass.INTERMITTENT)
_SOURCES = (*_BALANCING, DispatchClass.DISPATCHABLE)


def safe_schedule(site: Site, conditions: Conditions) -> tuple[Conditions, Schedule]:
    """One step, from the start of the conditions' grid until the next real-time run."""
    grid = conditions.grid
    end = max(grid.edges[1], grid.start + int(site.schedule.real_time.every.total_seconds()))
    first = replace(conditions.of_step(0), grid=TimeGrid((grid.start, end), grid.timezone))
    rule = _MeritOrder(site, first)
    rule.balance()
    return first, rule.schedule()


class _MeritOrder:
    """Merit-order dispatch. Each device has one level, and gives each of its buses a fixed multiple of it."""

    def __init__(self, site: Site, conditions: Conditions) -> None:
        self.site, self.conditions, self.node = site, conditions, nodes_of(site)
        self.models = models_of(site, ElementModel)
        given = conditions.commitment or {name: np.array([unit.on]) for name, unit in conditions.state.units.items()}
        self.on = {name: bool(on[0] and in_service(site, name, conditions)[0]) for name, on in given.items()}
        self.offers = {name: model.offer(conditions) for name, model in self.models.items()}
        self.low, self.high, self.level = {}, {}, {}
        for name, offer in self.offers.items():
            works = self.on.get(name, True) and in_service(site, name, conditions)[0]
            low, high, wanted = (offer.low, offer.high, offer.wanted) if works else (0.0, 0.0, 0.0)
            if (pin := conditions.pins.get(name)) and (per_level := offer.kw_per_level[site.devices[name].main_bus]):
                low = high = wanted = min(max(pin.kw / per_level, low), high)
            self.low[name], self.high[name], self.level[name] = low, high, wanted
        at_buses = bus_prices(site, conditions).__getitem__
        self.prices = {name: model.energy_prices(conditions, at_buses) for name, model in self.models.items()}

    def balance(self) -> None:
        """Pass shortages upstream, turn down what is then over, and shed what still lacks."""
        nodes = list(dict.fromkeys(self.node.values()))
        for node in 2 * len(nodes) * nodes:
            self._settle(node, _SOURCES)
        for node in nodes:
            self._defer(node)
        for node in len(nodes) * nodes:
            self._shed(node)
        for node in nodes:
            self._settle(node, _BALANCING)

    def schedule(self) -> Schedule:
        dispatch = {
            name: {bus: np.array([self.level[name] * kw + 0.0]) for bus, kw in offer.kw_per_level.items()}
            for name, offer in self.offers.items()
        }
        reports = {name: model.reports_at(self.level[name], self.conditions) for name, model in self.models.items()}
        for name in self.conditions.state.units:
            reports[name]["on"] = self.on[name]
        for bus, node in self.node.items():
            reports[BUS + bus] = {"surplus_kw": max(self._net(bus), 0.0) if bus == node else 0.0}
        by_step = {
            owner: {key: np.asarray(value, float)[..., None] for key, value in own.items()}
            for owner, own in reports.items()
        }
        return assemble(self.conditions.grid, dispatch, by_step, {})

    def _gain(self, name: str, node: str) -> float:
        return sum(kw for bus, kw in self.offers[name].kw_per_level.items() if self.node[bus] == node)

    def _net(self, node: str) -> float:
        return sum(level * self._gain(name, node) for name, level in self.level.items())

    def _price(self, name: str, node: str) -> float:
        unpriced = -math.inf if self.models[name].dispatch_class == DispatchClass.INTERMITTENT else math.inf
        return next((float(price[0]) for bus, price in self.prices[name].items() if self.node[bus] == node), unpriced)

    def _move(self, name: str, node: str, low: float | None = None, high: float | None = None) -> None:
        """Takes a device as near to balancing the node as its limits allow."""
        wanted = self.level[name] - self._net(node) / self._gain(name, node)
        self.level[name] = min(
            max(wanted, self.low[name] if low is None else low), self.high[name] if high is None else high
        )

    def _settle(self, node: str, classes: tuple[DispatchClass, ...]) -> None:
        sources = [name for name in devices_in(self.site, *classes) if self._gain(name, node) > 0]
        sources.sort(key=lambda name: self._price(name, node))
        if self._net(node) < 0:
            for name in sources:
                self._move(name, node)
            return
        for name in reversed(sources):
            # A unit with several outputs stays where the bus that needed it put it.
            has_one_output = sum(kw > 0 for kw in self.offers[name].kw_per_level.values()) == 1
            if has_one_output and self.models[name].dispatch_class != DispatchClass.INTERMITTENT:
                self._move(name, node, low=min(max(self.low[name], 0.0), self.level[name]))
        for kind, name in product(_BALANCING, sources):
            if self.models[name].dispatch_class == kind and self._net(node) > _TOLERANCE_KW:
                self._move(name, node)

    def _defer(self, node: str) -> None:
        for name in devices_in(self.site, DispatchClass.DEFERRABLE):
            if self._gain(name, node) and self._net(node) < -_TOLERANCE_KW:
                self._move(name, node)
                if increment := self.offers[name].increment:
                    self.level[name] = math.floor(self.level[name] / increment + 1e-9) * increment

    def _shed(self, node: str) -> None:
        """Cut the draws on a short bus: units before loads, and cheap loads before dear ones."""
        loads = [name for name, _ in sorted(self.site.loads.items(), key=lambda item: item[1].shed_price)]
        for name in (*devices_in(self.site, DispatchClass.DISPATCHABLE), *loads):
            if self._gain(name, node) < 0 and self._net(node) < -_TOLERANCE_KW:
                self._move(name, node, low=0.0)
                self.high[name], self.low[name] = self.level[name], min(self.low[name], self.level[name])
                for bus in self.offers[name].kw_per_level:
                    if self.node[bus] != node:
                        self._settle(self.node[bus], _SOURCES)
