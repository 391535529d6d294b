"""A copy of the site that serves its load without some devices, in every step of a horizon and of a tail after it.

Its stores only discharge, so its steps do not depend on when the outage began: it is the answer to an outage at any
start, provided that each store then holds what the copy draws from it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from config.devices import Unit
from config.site import Site
from forecasts.grid import Vector
from models.block import Block, Expression, PerStep, Ports, Recipe, in_service
from models.catalogue import models_of, stores_of
from models.conditions import Conditions
from models.constraints.load_first import firm_price
from models.factory import BUS, build_networks
from models.interface import DeviceModel, EnergyStore
from models.networks.parts import Layout

SIGNAL = "ride_through."
"""Begins the name of every signal and report of the copies."""
OutageList = tuple[tuple[str, ...], ...]
# Makes the copies use headroom before stores, so that what they draw is what must be held.
_DRAW_PRICE = 1e-4


def outages_to_cover(site: Site, ahead: Conditions) -> OutageList:
    """The largest sets of devices that can be out together. Identical devices stand for each other."""
    outages = site.uncertainty.outages
    if outages is None:
        return ()

    def likeness(name: str) -> str:
        device = site.devices[name]
        if name in stores_of(site) or (isinstance(device, Unit) and device.ramp_kw_per_hour):
            return repr(name)
        working = in_service(site, name, ahead) * (ahead.commitment or {}).get(name, 1)
        is_chosen = name in site.committed_units and (ahead.commitment is None or name in site.start_delays)
        return repr((device.model_dump(exclude={"reliability", "maintenance"}), working.tolist(), is_chosen and name))

    kinds = {name: likeness(name) for name in outages.devices}
    size = min(outages.simultaneous, outages.events or len(kinds), len(kinds))
    distinct: dict[tuple[str, ...], tuple[str, ...]] = {}
    for names in combinations(kinds, size):
        distinct.setdefault(tuple(sorted(kinds[name] for name in names)), names)
    return tuple(distinct.values())


def copy_signals(site: Site, label: str, ahead: Conditions, steps: int, outages: OutageList) -> dict[str, Vector]:
    """What the copies of one label read. `ahead` covers the horizon's `steps` and the tail."""
    service = {name: in_service(site, name, ahead) for name in site.devices}
    signals = {f"series.{name}": values for name, values in ahead.series.items()}
    for name in site.committed_units:
        signals[f"on.{name}"] = ahead.commitment[name][steps:] if ahead.commitment else np.zeros(0)
    for number, out in enumerate(outages):
        signals |= {f"available.{number}.{name}": service[name] * (name not in out) for name in site.devices}
    return {label + name: values for name, values in signals.items()}


def windows(step_hours: Sequence[float], starts: int, hours: float) -> Vector:
    """For an outage that starts at each of the first edges, the hours that it lasts in each step."""
    edges = np.cumsum([0, *step_hours])
    overlap = np.minimum(edges[1:], edges[:starts, None] + hours) - np.maximum(edges[:-1], edges[:starts, None])
    return np.where(overlap > 1e-9, overlap, 0)


def shortfall_price(site: Site, starts: int) -> float:
    """Per kWh and start. Together the shortfalls stay cheaper than breaking a pin, a minimum load or a cap."""
    return min(firm_price(site), 0.5 * site.price_of_violation / starts)


def energy_over(hours: Vector, kw: PerStep) -> Expression:
    """A power over one row of `windows`."""
    return sum(float(hours[t]) * kw[t] for t in np.flatnonzero(hours).tolist())


def steering_of(
    site: Site, copy: "OutageCopy", unserved: PerStep, step_hours: Sequence[float], price: float
) -> Expression:
    """Has a copy serve all that it can, and draw on stores last. `price` is that of a shortfall."""
    drawn = [sum(draw[t] for draw in copy.draws.values()) for t in range(len(step_hours))]
    return sum(
        hours * (0.9 * site.price_of_violation * unserved[t] + _DRAW_PRICE * price * drawn[t])
        for t, hours in enumerate(step_hours)
    )


def ready_limits(block: Block, index: int, store: EnergyStore, ports: Ports) -> Iterator[PerStep]:
    """Each limit on what can be drawn, at every edge of the grid."""
    yield [block.input(lambda now: store.ready_kwh(now.state)), *store.ready_after(ports.reports)]
    if (cap := store.daily_cap_kwh()) is not None:
        # Counted as if the day never turned, and against draws from the level, which are above those at the bus.
        left = block.input(lambda now: max(cap - now.state.discharged_today_kwh.get(store.name, 0.0), 0))
        given, power = block.variables(f"given_{index}"), ports.injections[store.spec.main_bus]
        block.constrain(f"given_{index}", (given[t] >= power[t] for t in block.steps))
        today = block.days()[0]
        yield [left - sum(block.energy(given, today)[:edge]) for edge in range(len(block.steps) + 1)]


class OutageCopy:
    """The site during one outage. Units are as they are scheduled, but for the `started` ones, which all run."""

    def __init__(
        self,
        parent: Block,
        base: dict[str, Ports],
        label: str,
        number: int,
        step_hours: list[float],
        started: Collection[str] = (),
    ) -> None:
        site = parent.site.with_keys({name: {"commitment": None, "ramp_kw_per_hour": None} for name in started})

        def block_of(name: str) -> Block:
            return _OutageBlock(parent, name, label, number, step_hours)

        elements = {
            name: device.build_in_outage(block_of(name), with_tail(parent, label, name, base[name], len(step_hours)))
            for name, device in models_of(site, DeviceModel).items()
        }
        self.draws = {name: elements[name].reports["drawn_kw"] for name in stores_of(site)}
        self.given = {name: elements[name].injections[site.devices[name].main_bus] for name in self.draws}
        buses = {bus: block_of(BUS + bus) for bus in site.buses}
        elements |= build_networks(Layout(site, block_of, buses, elements)).elements
        for bus, block in buses.items():
            if flows := [ports.injections[bus] for ports in elements.values() if bus in ports.injections]:
                block.constrain("balance", (sum(flow[t] for flow in flows) >= 0 for t in block.steps))
        shed = [ports.reports["shed_kw"] for ports in elements.values() if "shed_kw" in ports.reports]
        # Load that is served only by breaking a network's limits does not count as served.
        broken = [ports.costs["violation"] for ports in elements.values() if "violation" in ports.costs]
        self.unserved = [
            sum(kw[t] for kw in shed) + sum(cost[t] for cost in broken) * (1 / (site.price_of_violation * hours))
            for t, hours in enumerate(step_hours)
        ]


def with_tail(block: Block, label: str, name: str, ports: Ports, steps: int) -> Ports:
    """Extend a unit's commitment past the horizon: as it is given, or else as it ends."""
    if not (on := ports.reports.get("on")):
        return ports
    count, is_given = steps - len(on), block.options.commitment == "given"
    tail = block.inputs(lambda now: now.signals[f"{label}on.{name}"], count) if is_given else [on[-1]] * count
    return replace(ports, reports={**ports.reports, "on": [*on, *tail]})


class _OutageBlock(Block):
    """A block for a device's equations during an outage, on the horizon and its tail."""

    def __init__(self, parent: Block, name: str, label: str, number: int, step_hours: list[float]) -> None:
        pyomo = pyo.Block()
        parent.pyomo.add_component(f"copy_{len(parent.pyomo.component_map())}", pyomo)
        super().__init__(name, pyomo, parent.site, step_hours, parent.options, parent._registry)
        self._label, self._number = label, number

    def variables(self, name: str, *arguments: Any, **keywords: Any) -> list[Any]:
        return super().variables(f"{self._label}{self._number}_{name}".replace(".", "_"), *arguments, **keywords)

    def inputs(self, recipe: Recipe, count: int | None = None) -> list[Any]:
        return super().inputs(lambda conditions: recipe(self._during_outage(conditions)), count)

    def value(self, value: float | str) -> PerStep:
        return self._signal(f"series.{value}") if isinstance(value, str) else super().value(value)

    def available(self, device: str | None = None) -> PerStep:
        return self._signal(f"available.{self._number}.{device or self.name}")

    def _signal(self, name: str) -> PerStep:
        signal = self._label + name
        return super().inputs(lambda conditions: conditions.signals[signal])

    def _during_outage(self, conditions: Conditions) -> Conditions:
        series = {name: conditions.signals[f"{self._label}series.{name}"] for name in conditions.series}
        return Conditions(conditions.grid, series, conditions.state, signals=conditions.signals)
