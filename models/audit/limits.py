"""Each device type's limits in one step, from the site file alone, for the audit of published setpoints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch

from config.devices import Equipment, Load, Renewable, Storage, Supply, SwapStation, Unit
from config.network import Link

ValueOf = Callable[[float | str], float]


@dataclass(frozen=True)
class StoreLimits:
    capacity_kwh: float
    floor_kwh: float
    ceiling_kwh: float
    initial_kwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    self_discharge_per_hour: float = 0.0


@dataclass(frozen=True)
class Limits:
    """Powers are into the device's main bus."""

    low_kw: float
    high_kw: float
    store: StoreLimits | None = None
    can_always_draw: bool = True
    can_always_give: bool = True
    """False where that also depends on a state that the audit does not follow."""
    increment_kw: float = 0.0
    """Its setpoints come in steps of up to this size."""


@singledispatch
def limits_of(_device: Equipment, _value: ValueOf) -> Limits | None:
    """None for a type that states none, such as a line. The audit then names the device as not checked."""
    return None


@limits_of.register
def _of_unit(unit: Unit, value: ValueOf) -> Limits:
    rated = unit.sign * value(unit.rating)
    return Limits(min(rated, 0.0), max(rated, 0.0))


@limits_of.register
def _of_supply(supply: Supply, value: ValueOf) -> Limits:
    connection, most = (math.inf if kw is None else value(kw) for kw in (supply.connection_kw, supply.import_kw))
    return Limits(-min(value(supply.export_kw), connection), min(most, connection))


@limits_of.register
def _of_renewable(plant: Renewable, value: ValueOf) -> Limits:
    return Limits(0.0, plant.scale * value(plant.available_kw))


@limits_of.register
def _of_load(load: Load, value: ValueOf) -> Limits:
    return Limits(-load.scale * value(load.demand_kw), 0.0)


@limits_of.register
def _of_link(link: Link, value: ValueOf) -> Limits:
    return Limits(-value(link.rating) * link.two_way, value(link.rating) * (1 - link.loss))


@limits_of.register
def _of_storage(store: Storage, value: ValueOf) -> Limits:
    capacity = store.capacity_kwh or 0.0
    by_rate = (store.c_rate or 0.0) * capacity
    charge, discharge = (by_rate if kw is None else value(kw) for kw in (store.charge_kw, store.discharge_kw))
    energy = StoreLimits(
        capacity,
        floor_kwh=store.min_soc * capacity,
        ceiling_kwh=store.max_soc * capacity,
        initial_kwh=(store.initial_soc or 0.0) * capacity,
        charge_efficiency=value(store.charge_efficiency),
        discharge_efficiency=value(store.discharge_efficiency),
        self_discharge_per_hour=store.self_discharge_per_hour,
    )
    return Limits(-charge, discharge, energy, can_always_give=store.max_cycles_per_day is None)


@limits_of.register
def _of_station(station: SwapStation, _value: ValueOf) -> Limits:
    """A charger needs a battery to work on, and stops by itself when that is full or empty."""
    low, high = -station.chargers * station.charge_kw, station.chargers * station.discharge_kw
    return Limits(low, high, can_always_draw=False, can_always_give=False, increment_kw=station.charge_kw)
