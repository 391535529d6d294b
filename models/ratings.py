"""The largest flows that devices can have, whatever is built and whatever the series do."""

from collections.abc import Callable

import numpy as np

from config.devices import Converter, Equipment, Load, Renewable, Storage, Supply, SwapStation
from config.network import Branch, Compressor, HeatPipe, Line, Link, Pipe, VarSource
from config.site import Site
from forecasts.grid import Vector

Ranges = Callable[[float | str], tuple[Vector, Vector]]
"""The lowest and the highest that a number or a series of the site file can be in each step."""

# From the coldest to the hottest that a site file allows.
_WIDEST_KELVIN = 460


def largest_draw_kw(site: Site, device: Equipment, bus: str, ranges: Ranges) -> float:
    """The most that a device can take from one of its buses. Infinite for a branch with no capacity."""
    size = (device.invest.units or device.invest.max or 0) if device.invest else 1
    match device:
        case Load():
            return device.scale * _top(device.demand_kw, ranges)
        case Supply():
            exported = _top(device.export_kw, ranges)
            return min(exported, size) if device.sized_freely else exported * size
        case Converter():
            rating = 1 if device.sized_freely else _top(device.capacity_kw, ranges)
            per_kw_in = float(ranges(device.outputs.get(device.main_bus, 1.0))[0].min())
            return size * rating / per_kw_in if bus == device.input else 0.0
        case Storage():
            energy = size * (1 if device.sized_freely else device.capacity_kwh or 0)
            if device.invest and device.invest.power_cost is not None:
                return device.invest.max_kw or energy
            is_by_rate = device.sized_freely or device.charge_kw is None
            return energy * (device.c_rate or 0) if is_by_rate else size * _top(device.charge_kw, ranges)
        case SwapStation():
            return device.chargers * device.charge_kw
        case Line() | Link():
            return size * _top(device.rating, ranges)
        case Branch():
            return np.inf if device.capacity_kva is None else device.capacity_kva
        case Pipe():
            return device.top_flow_kw(site.buses)
        case Compressor():
            return (1 + device.fuel_fraction) * device.capacity_kw
        case HeatPipe():
            return device.kw_per_kelvin * _WIDEST_KELVIN
        case Renewable() | VarSource():
            return 0.0
    raise TypeError(f"nothing says what a {type(device).__name__} can draw")


def equipment_kw(site: Site, device: Equipment, ranges: Ranges) -> float:
    """The size of a machine or a store. Zero for loads, supplies and networks, and where the size is a free choice."""
    if device.sized_freely or not isinstance(device, Converter | Renewable | Storage | SwapStation):
        return 0.0
    if isinstance(device, Renewable):
        return device.scale * _top(device.available_kw, ranges)
    drawn = largest_draw_kw(site, device, device.input if isinstance(device, Converter) else device.bus, ranges)
    return min(drawn, device.capacity_kwh or 0.0) if isinstance(device, Storage) else drawn


def _top(value: float | str | None, ranges: Ranges) -> float:
    return float(ranges(value)[1].max()) if isinstance(value, str) else value or 0.0
