"""The per-unit bases of a site: the power and the price in multiples of which its problems go to the solver.

The solver's tolerances are absolute. In these units they mean the same for a house as for a city, in any currency.
"""

from dataclasses import dataclass
from enum import IntEnum
from math import sqrt
from statistics import median_low

import numpy as np

from config.devices import Load
from config.site import Site
from forecasts.grid import Vector
from models.ratings import Ranges, equipment_kw, largest_draw_kw

# A site's size in base units. Flows then lie far above the solver's tolerances, and their costs far below its limits.
_SIZE = 100.0
_NO_DEMAND_KW = 1e-6
_MOST_ABOVE_DEMAND = 1e3


class Dimension(IntEnum):
    POWER = 0
    """kW, and what grows with them: kWh, kvar and kg."""
    NUMBER = 1
    """The same on a site of any size: counts, shares, volts, bar and degrees."""
    MONEY = 2


@dataclass(frozen=True)
class Base:
    kw: float
    money: float
    """What the base power costs for an hour, at an ordinary price of the site."""

    @classmethod
    def of(cls, site: Site, ranges: Ranges) -> "Base":
        kw = _size_kw(site, ranges) / _SIZE
        return cls(kw, kw * _ordinary_price(site, ranges))

    def scales(self, dimensions: Vector) -> Vector:
        return np.array([self.kw, 1.0, self.money])[dimensions]


def _size_kw(site: Site, ranges: Ranges) -> float:
    """The peak demand, drawn towards the equipment's size where that is larger.

    Ratings alone would mislead: people write 1e9 for "no limit".
    """
    demand = sum(largest_draw_kw(site, load, load.bus, ranges) for load in site.devices_of(Load).values())
    ratings = [kw for device in site.devices.values() if (kw := equipment_kw(site, device, ranges))]
    if demand > _NO_DEMAND_KW:
        return min(sqrt(demand * max(median_low(ratings or [0.0]), demand)), _MOST_ABOVE_DEMAND * demand)
    limits = (largest_draw_kw(site, device, device.main_bus, ranges) for device in site.devices.values())
    return median_low(ratings or [kw for kw in limits if _NO_DEMAND_KW < kw < np.inf] or [_SIZE])


def _ordinary_price(site: Site, ranges: Ranges) -> float:
    """A middling price of energy, and failing that the lowest on shedding. Penalties would hide what energy costs."""
    values = (
        getattr(device, key)
        for device in site.devices.values()
        for key, use in device.series_keys.items()
        if use == "price"
    )
    prices = [price for value in values if value and (price := float(np.abs(ranges(value)).max()))]
    shed_prices = [load.shed_price for load in site.devices_of(Load).values() if load.shed_price]
    return median_low(prices or [min(shed_prices, default=site.top_shed_price or 1.0)])
