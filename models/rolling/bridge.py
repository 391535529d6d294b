"""Lets a committed unit be held off only while stores and running units can bridge an outage until it could run.

For each outage the model gains one copy of the site in which every series is at the worst that the uncertainty set
allows. The copy must serve all load in the steps that such an outage could reach before a held-off unit has started.
In the others it may shed everything, and so asks nothing of the stores.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from config.devices import Unit
from config.site import Site
from forecasts.grid import Vector
from models.block import Block, Dimension, PerStep, Ports, ranges_in, top_value
from models.catalogue import stores_of
from models.conditions import Conditions
from models.interface import Demand, EnergyStore, model_of
from models.rolling.outage_copy import (
    SIGNAL,
    OutageCopy,
    OutageList,
    copy_signals,
    energy_over,
    ready_limits,
    shortfall_price,
    steering_of,
    windows,
    with_tail,
)
from models.rolling.store_shares import share_signals, taken_instead
from models.schedule import Schedule

_MAY_LACK = SIGNAL + "bridge.may_lack"


@dataclass(frozen=True)
class Bridge:
    """What must be bridged for the units that take one time to start."""

    hours: float
    """From an outage until they could be running."""
    ahead: Conditions
    """The worst series, known outages and commitment on the horizon's steps and on a tail of at least `hours`."""
    outages: OutageList
    committed: dict[str, Vector]
    """Per unit, the plan's commitment on those steps."""
    unnoticed_hours: float
    """How long the plant's own control may have to answer an outage."""
    under_way: frozenset[str] = frozenset()
    """The devices whose outage is being bridged."""

    @property
    def foremost(self) -> OutageList:
        """What to steer by. An outage beyond the set would hoard one store, and spend another that this one needs."""
        within_set = [out for out in self.outages if self.under_way <= set(out)] or [()]
        # As many as ever, so that the compiled model still serves.
        return tuple(islice(cycle(within_set), len(self.outages)))

    @property
    def held_off(self) -> tuple[str, ...]:
        running = self.ahead.commitment or {}
        return tuple(name for name, on in self.committed.items() if (on > running[name]).any())


@dataclass(frozen=True)
class Unbridged:
    """The first outage that would shed load before the held-off units could be running."""

    units: tuple[str, ...]
    devices: tuple[str, ...]
    start: int
    lacking_kwh: float
    hours: float


def prepare_bridges(
    site: Site, conditions: Conditions, bridges: Sequence[Bridge], may_lack: bool = True
) -> tuple[Conditions, tuple["BridgeReserve", ...]]:
    """The constraints of some bridges, and the conditions with their signals. Unless they `may_lack`, they are firm."""
    steps, signals, reserves = len(conditions.grid), {**conditions.signals, _MAY_LACK: np.array([may_lack])}, []
    for number, bridge in enumerate(bridges):
        label, tail = _label(number), tuple(bridge.ahead.grid.hours[steps:].tolist())
        outages = bridge.foremost if may_lack else bridge.outages
        signals |= copy_signals(site, label, bridge.ahead, steps, outages)
        signals |= {f"{label}committed.{name}": on for name, on in bridge.committed.items()}
        signals |= share_signals(site, label, bridge.ahead, outages, bridge.committed)
        ranges = ranges_in(bridge.ahead)
        demands = (model_of(site, name).largest_draw_kw(load.bus, ranges) for name, load in site.loads.items())
        ratings = (top_value(unit.rating, ranges) for unit in site.devices_of(Unit).values())
        signals[f"{label}demand"] = np.array([sum(demands) + sum(ratings)])
        reserves.append(
            BridgeReserve(
                label, bridge.hours, tail, len(bridge.outages), tuple(bridge.committed), bridge.unnoticed_hours
            )
        )
    return replace(conditions, signals=signals), tuple(reserves)


def first_unbridged(bridges: Sequence[Bridge], schedule: Schedule) -> Unbridged | None:
    """From the reports of a schedule that was solved with the bridges."""
    found = []
    for number, bridge in enumerate(bridges):
        reports, label = schedule.details["site"], _label(number)
        lasting = windows(bridge.ahead.grid.hours.tolist(), len(schedule.grid) + 1, bridge.hours)
        kwh = reports[f"{label}lacking"] @ lasting.T + reports[f"{label}short"]
        # The outlook stops at the very edge of what can be bridged, to its own tolerance.
        if len(starts := np.flatnonzero(kwh.max(axis=0) > 100 * schedule.resolution_kw)):
            start, outage = schedule.grid.edges[starts[0]], bridge.foremost[int(kwh[:, starts[0]].argmax())]
            found.append(Unbridged(bridge.held_off, outage, start, float(kwh[:, starts[0]].max()), bridge.hours))
    return min(found, key=lambda one: one.start, default=None)


def _label(number: int) -> str:
    return f"{SIGNAL}bridge.{number}."


@dataclass(frozen=True)
class BridgeReserve:
    label: str
    hours: float
    tail_hours: tuple[float, ...]
    outages: int
    units: tuple[str, ...]
    unnoticed_hours: float

    def __call__(self, block: Block, elements: dict[str, Ports]) -> Ports:
        site, starts, step_hours = block.site, len(block.steps) + 1, [*block.hours, *self.tail_hours]
        steps, may_lack = range(len(step_hours)), block.input(lambda now: now.signals[_MAY_LACK])
        running = {
            name: with_tail(block, self.label, name, elements[name], len(steps)).reports["on"] for name in self.units
        }
        exposed = self._exposed(block, running, step_hours)
        copies = [OutageCopy(block, elements, self.label, number, step_hours) for number in range(self.outages)]
        demand = block.input(lambda now: now.signals[f"{self.label}demand"])
        price = shortfall_price(site, starts)
        steering, lacks, shorts = 0.0, [], []
        for number, copy in enumerate(copies):
            lacks.append(lacking := block.variables(f"lacking_{number}", steps=[-1] * len(steps)))
            rows = (copy.unserved[t] <= demand * (1 - exposed[t]) + may_lack * lacking[t] for t in steps)
            block.constrain(f"bridged_{number}", rows)
            steering += steering_of(site, copy, lacking, step_hours, price)
        lasting, unnoticed = (windows(step_hours, starts, hours) for hours in (self.hours, self.unnoticed_hours))
        instead = [
            taken_instead(block, elements, self.label, n, copy, exposed, running) for n, copy in enumerate(copies)
        ]
        for index, (name, store) in enumerate(stores_of(site).items()):
            shorts.append(short := block.variables(f"short_{index}", steps=[-1] * starts))
            steering += price * sum(short)
            needs = []
            for number, copy in enumerate(copies):
                drawn = copy.draws[name]
                if isinstance(store, Demand):
                    drawn = _while_exposed(block, f"{index}_{number}", store, drawn, exposed, step_hours)
                more = instead[number][name]
                needs += [(s, energy_over(lasting[s], drawn) + energy_over(unnoticed[s], more)) for s in range(starts)]
            for limit, ready in enumerate(ready_limits(block, index, store, elements[name])):
                block.constrain(f"reserve_{index}_{limit}", (kwh <= ready[s] + may_lack * short[s] for s, kwh in needs))
        short_kwh = [sum(short[s] for short in shorts) for s in range(starts)]
        return Ports(reports={f"{self.label}lacking": lacks, f"{self.label}short": short_kwh}, steering=steering)

    def _exposed(self, block: Block, running: dict[str, PerStep], step_hours: list[float]) -> PerStep:
        """At least 1 in each step that one outage could share with a step in which a unit is held off.

        A step before that does not count while the unit runs, since its stop can still be called off.
        """
        count, edges = len(step_hours), np.cumsum([0, *step_hours])
        exposed = block.variables("exposed", upper=1, steps=[-1] * count, dimension=Dimension.NUMBER)
        near = [(t, h) for t in range(count) for h in range(count) if abs(edges[t] - edges[h]) < self.hours - 1e-9]
        for index, (name, on) in enumerate(running.items()):
            signal = f"{self.label}committed.{name}"
            committed = block.inputs(lambda now, signal=signal: now.signals[signal], count)  # type: ignore[misc]
            rows = (exposed[t] >= committed[h] - on[h] - (on[t] if t < h else 0) for t, h in near)
            block.constrain(f"exposed_{index}", rows)
        return exposed


def _while_exposed(
    block: Block, key: str, store: EnergyStore, drawn: PerStep, exposed: PerStep, step_hours: list[float]
) -> PerStep:
    """The draws that count of a store with a demand of its own, which the copy cannot shed."""
    counted, full = (
        block.variables(f"counted_{key}", steps=[-1] * len(drawn)),
        block.input(lambda now: store.full_kwh(now.state)),
    )
    rows = (counted[t] >= drawn[t] - full * (1 - exposed[t]) * (1 / hours) for t, hours in enumerate(step_hours))
    block.constrain(f"counted_{key}", rows)
    return counted
