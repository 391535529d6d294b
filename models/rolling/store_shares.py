"""What a store may lose to another until an outage is known.

A copy of the site shares the load between its stores as suits their levels. Local control knows nothing of that. It
may spare a store all that is not needed of it, and draw on another: on the same carrier, or through a converter.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from math import isfinite

import numpy as np

from config.devices import Unit
from config.site import Site
from forecasts.grid import Vector
from models.block import Block, PerStep, Ports, in_service, ranges_in
from models.catalogue import stores_of
from models.conditions import Conditions
from models.interface import Demand, EnergyStore, model_of
from models.rolling.outage_copy import OutageCopy, OutageList


def share_signals(
    site: Site, label: str, ahead: Conditions, outages: OutageList, units: Collection[str]
) -> dict[str, Vector]:
    """What `taken_instead` reads. The `units` are those that may be held off."""
    signals, pairs, ranges = {}, list(_pairs(site)), ranges_in(ahead)
    for number, out in enumerate(outages):
        works = {name: in_service(site, name, ahead) * (name not in out) for name in site.devices} if pairs else {}
        for drawn, spared in pairs:
            per_kw = _per_kw(site, drawn, spared, ahead, works) * works[drawn.name]
            signals[f"{label}instead.{number}.{drawn.name!r}.{spared.name!r}"] = per_kw
        for spared in {spared.name: spared for _, spared in pairs}.values():
            signals[f"{label}needed.{number}.{spared.name!r}"] = _needed_kw(site, spared, ahead, works, units)
            most = spared.size_kw(ranges) + sum(_fed_kw(site, spared, units).values())
            signals[f"{label}most.{spared.name!r}"] = np.array([most])
    return signals


def taken_instead(
    block: Block,
    elements: dict[str, Ports],
    label: str,
    number: int,
    copy: OutageCopy,
    exposed: PerStep,
    running: dict[str, PerStep],
) -> dict[str, PerStep]:
    """Per store and step, the most that local control may draw from it beyond what the copy does."""
    count, pairs = len(exposed), list(_pairs(block.site))
    steps = range(count)

    def read(signal: str, count: int = count) -> PerStep:
        return block.inputs(lambda now: now.signals[label + signal], count)

    spared_kw = {}
    for index, (name, store) in enumerate({spared.name: spared for _, spared in pairs}.items()):
        needed, most = read(f"needed.{number}.{name!r}"), read(f"most.{name!r}", 1)[0]
        is_needed = block.inputs(partial(_is_positive, f"{label}needed.{number}.{name!r}"), count)
        scheduled = [*elements[name].injections[store.spec.main_bus], *[0.0] * count]
        fed = [sum(kw * running[unit][t] for unit, kw in _fed_kw(block.site, store, running).items()) for t in steps]
        # It gives at least its setpoint, and at least what all converters together cannot.
        least = [needed[t] - is_needed[t] * fed[t] + (1 - is_needed[t]) * scheduled[t] for t in steps]
        spared_kw[name] = kw = block.variables(f"spared_{number}_{index}", steps=[-1] * count)
        rows = (kw[t] >= copy.given[name][t] - least[t] - most * (1 - exposed[t]) for t in steps)
        block.constrain(f"spared_{number}_{index}", rows)
    taken: dict[str, PerStep] = {name: [0.0] * count for name in stores_of(block.site)}
    for drawn, spared in pairs:
        per_kw = read(f"instead.{number}.{drawn.name!r}.{spared.name!r}")
        taken[drawn.name] = [taken[drawn.name][t] + per_kw[t] * spared_kw[spared.name][t] for t in steps]
    return taken


def _is_positive(signal: str, conditions: Conditions) -> Vector:
    return conditions.signals[signal] > 0


def _pairs(site: Site) -> Iterator[tuple[EnergyStore, EnergyStore]]:
    """Each store with each that it can stand in for. One with a demand of its own is not drawn on."""
    stores = [store for store in stores_of(site).values() if not isinstance(store, Demand)]
    for drawn in stores:
        for spared in stores:
            if spared is not drawn and (_share_a_carrier(site, drawn, spared) or _converters(site, drawn, spared)):
                yield drawn, spared


def _carrier(site: Site, store: EnergyStore) -> str:
    return site.buses[store.spec.main_bus].carrier


def _share_a_carrier(site: Site, one: EnergyStore, other: EnergyStore) -> bool:
    return _carrier(site, one) == _carrier(site, other)


def _converters(site: Site, drawn: EnergyStore, spared: EnergyStore) -> Sequence[tuple[str, str, str]]:
    """The units that turn the one's carrier into the other's, each with the two buses."""
    return [
        (name, source, target)
        for name, unit in site.devices_of(Unit).items()
        for _, source in unit.bus_references()
        for target in unit.source_buses()
        if source not in unit.source_buses()
        and (site.buses[source].carrier, site.buses[target].carrier) == (_carrier(site, drawn), _carrier(site, spared))
    ]


def _per_kw(site: Site, drawn: EnergyStore, spared: EnergyStore, ahead: Conditions, works: dict[str, Vector]) -> Vector:
    """What one store's level falls by for each kW that the other is spared."""
    per_kw = np.full(len(ahead.grid), float(_share_a_carrier(site, drawn, spared)))
    for name, source, target in _converters(site, drawn, spared):
        flows = model_of(site, name).offer(ahead).kw_per_level
        per_kw = np.maximum(per_kw, works[name] * -flows[source] / flows[target])
    return per_kw / drawn.losses(ahead).discharge_efficiency


def _fed_kw(site: Site, store: EnergyStore, units: Collection[str]) -> dict[str, float]:
    """The most that each of some units gives a store's bus, where that is known."""
    bus, devices = store.spec.main_bus, site.devices
    fed = {name: devices[name].most_fed_kw(bus) for name in units if bus in devices[name].source_buses()}
    return {name: kw for name, kw in fed.items() if isfinite(kw)}


def _needed_kw(
    site: Site, store: EnergyStore, ahead: Conditions, works: dict[str, Vector], units: Collection[str]
) -> Vector:
    """What its bus needs beyond all converters but the `units`. Zero unless only converters and loads share it."""
    bus, needed = store.spec.main_bus, np.zeros(len(ahead.grid))
    for name, device in site.devices.items():
        if name == store.name or bus not in (own for _, own in device.bus_references()):
            continue
        if name in site.loads:
            model = model_of(site, name)
            needed += [model.largest_draw_kw(bus, ranges_in(ahead.of_step(t))) for t in range(len(needed))] * works[
                name
            ]
        elif not isinstance(device, Unit) or not isfinite(device.most_fed_kw(bus)):
            return 0 * needed
        elif name not in units:
            needed -= device.most_fed_kw(bus) * works[name]
    return np.maximum(needed, 0)
