"""What a device's power may be without blame, given what else was read."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from config.site import Site
from models.block import in_service
from models.catalogue import devices_in, stores_of
from models.conditions import Conditions, PlantState
from models.interface import DispatchClass, model_of
from scheduler.operation.merit import nodes_of
from scheduler.operation.ordered import NOISE, Order
from scheduler.operation.readings import Reading

STEERED = (DispatchClass.DISPATCHABLE, DispatchClass.STORAGE, DispatchClass.DEFERRABLE, DispatchClass.INTERMITTENT)


@dataclass(frozen=True)
class Circumstances:
    """All that was read at one moment. On a bus with no supply to spare, local control has to move somebody."""

    site: Site
    planned: Conditions
    """The step that the setpoints were made for."""
    state: PlantState
    ordered: dict[str, Order]
    series: dict[str, float]
    power_kw: dict[str, float]
    before: dict[str, Reading]
    """The power readings before these."""
    flagged: Collection[str]
    just_switched: Collection[str]
    """The units that have not yet had the time to be flagged since they started or stopped."""

    def blameless_kw(self, name: str) -> float:
        """A reading, moved towards its setpoint as far as the weather, the loads, its limits or others explain it."""
        model, order, kw = model_of(self.site, name), self.ordered[name], self.power_kw[name]
        if (
            abs(off_by := kw - order.kw) <= NOISE * order.rated_kw
            and model.dispatch_class is not DispatchClass.INTERMITTENT
        ):
            return kw
        if model.dispatch_class is DispatchClass.INTERMITTENT:
            cap = np.inf if order.cap_kw is None else order.cap_kw
            is_known = all(key in self.series for _, key, kind in model.spec.series_references() if kind == "weather")
            low = min(model.wanted_kw(self._actual), cap) if is_known else 0.0
            return order.kw + kw - min(max(kw, low), cap)
        if store := stores_of(self.site).get(name):
            (floor, ceiling), level = store.limits_kwh(), store.energy_kwh(self.state)
            margin = NOISE * store.full_kwh(self.state)
            if (level <= floor + margin and off_by < 0) or (level >= ceiling - margin and off_by > 0):
                return order.kw
        needed = [self._lacking_kw(node, name) / share for node, share in self._shares(name).items() if share]
        return kw - max((min(max(one, min(off_by, 0.0)), max(off_by, 0.0)) for one in needed), key=abs, default=0.0)

    @cached_property
    def _actual(self) -> Conditions:
        read = {key: np.array([value]) for key, value in self.series.items()}
        return replace(self.planned, series=self.planned.series | read)

    @cached_property
    def _node(self) -> dict[str, str]:
        return nodes_of(self.site)

    def _shares(self, name: str) -> dict[str, float]:
        """Per island, the kW that go with each kW into a device's main bus."""
        per_level, main = model_of(self.site, name).offer(self.planned).kw_per_level, self.site.devices[name].main_bus
        return {self._node[bus]: kw / per_level[main] for bus, kw in per_level.items() if per_level[main]}

    def _lacking_kw(self, node: str, name: str) -> float:
        """What a device has to add on an island, for errors of the forecast and for devices more suspect than it."""
        site = self.site

        def on_island(*kinds: DispatchClass) -> list[str]:
            return [one for one in devices_in(site, *kinds) if self._node[site.devices[one].main_bus] == node]

        supplies = [one for one in on_island(DispatchClass.SLACK) if in_service(site, one, self.planned)[0]]
        sides = {self._limit_reached(one) for one in supplies}
        if None in sides or len(sides) > 1:
            return 0.0
        machines = devices_in(site, DispatchClass.DISPATCHABLE, DispatchClass.STORAGE)
        read = [one for one in machines if one in self.power_kw and one in self.ordered]
        shares = {one: self._shares(one).get(node, 0.0) for one in read}
        added = {one: (self.power_kw[one] - self.ordered[one].kw) * share for one, share in shares.items()}
        own = self._suspicion(name)
        suspects = [one for one in added if self._suspicion(one) > own]
        if supplies:
            # What is added at their limit is needed, unless it only makes up for another source.
            net = sum(kw for one, kw in added.items() if one == name or (shares[one] > 0 and one not in suspects))
            return max(net, 0.0) if sides == {"high"} else min(net, 0.0)
        uncertain = [model_of(site, one) for one in on_island(DispatchClass.LOAD, DispatchClass.INTERMITTENT)]
        errors = sum(model.wanted_kw(self.planned) - model.wanted_kw(self._actual) for model in uncertain)
        return errors - sum(added[one] for one in suspects)

    def _limit_reached(self, supply: str) -> Literal["low", "high"] | None:
        if (kw := self.power_kw.get(supply)) is None:
            return None
        offer = model_of(self.site, supply).offer(self._actual)
        if kw >= (1 - NOISE) * offer.high:
            return "high"
        return "low" if kw <= (1 - NOISE) * offer.low else None

    def _suspicion(self, name: str) -> tuple[bool, ...]:
        """In order: flagged already, a store at rest, a machine at rest, just switched, and not there yet."""
        order, kw, before = self.ordered[name], self.power_kw[name], self.before.get(name)
        noise = NOISE * order.rated_kw
        is_dead = abs(kw) <= noise < abs(order.kw)
        lags = before is not None and min(before.value, order.kw) - noise <= kw <= max(before.value, order.kw) + noise
        return name in self.flagged, is_dead and name in stores_of(self.site), is_dead, name in self.just_switched, lags
