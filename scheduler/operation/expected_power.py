"""What a device's power may be without blame, given what else was read."""

from dataclasses import replace

import numpy as np

from config.site import Site
from models.catalogue import devices_in, stores_of
from models.conditions import Conditions, PlantState
from models.interface import DispatchClass, model_of
from scheduler.operation.merit import nodes_of
from scheduler.operation.ordered import NOISE, Order

STEERED = (DispatchClass.DISPATCHABLE, DispatchClass.STORAGE, DispatchClass.DEFERRABLE, DispatchClass.INTERMITTENT)


def blameless_kw(
    site: Site, name: str, order: Order, kw: float, planned: Conditions, state: PlantState, series: dict[str, float]
) -> float:
    """A reading, moved towards its setpoint as far as the weather, the loads or a store's limits explain the gap.

    `planned` is the step that the setpoint was made for, and `series` holds the fresh readings.
    """
    actual = replace(planned, series=planned.series | {key: np.array([value]) for key, value in series.items()})
    model, off_by = model_of(site, name), kw - order.kw
    if model.dispatch_class is DispatchClass.INTERMITTENT:
        cap = np.inf if order.cap_kw is None else order.cap_kw
        is_known = all(key in series for _, key, kind in model.spec.series_references() if kind == "weather")
        low = min(model.wanted_kw(actual), cap) if is_known else 0.0
        return order.kw + kw - min(max(kw, low), cap)
    if store := stores_of(site).get(name):
        (floor, ceiling), level, margin = store.limits_kwh(), store.energy_kwh(state), NOISE * store.full_kwh(state)
        if (level <= floor + margin and off_by < 0) or (level >= ceiling - margin and off_by > 0):
            return order.kw
    per_level, main = model.offer(planned).kw_per_level, model.spec.main_bus
    needed = [
        _imbalance_kw(site, bus, planned, actual) * per_level[main] / each for bus, each in per_level.items() if each
    ]
    return kw - max((min(max(one, min(off_by, 0.0)), max(off_by, 0.0)) for one in needed), key=abs, default=0.0)


def _imbalance_kw(site: Site, bus: str, planned: Conditions, actual: Conditions) -> float:
    """What local control has to add on a bus, because loads and weather differ from the forecast."""
    node = nodes_of(site)

    def on_bus(*kinds: DispatchClass) -> list[str]:
        return [name for name in devices_in(site, *kinds) if node[site.devices[name].main_bus] == node[bus]]

    if on_bus(DispatchClass.SLACK):
        return 0.0
    models = [model_of(site, name) for name in on_bus(DispatchClass.LOAD, DispatchClass.INTERMITTENT)]
    return sum(model.wanted_kw(planned) - model.wanted_kw(actual) for model in models)
