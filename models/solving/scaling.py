"""The per-unit bases of a site: the power and the price in multiples of which its problems go to the solver.

The solver's tolerances are absolute. In these units they mean the same for a house as for a city, in any currency.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from statistics import median_low

import numpy as np

from config.devices import Unit
from config.site import Site
from forecasts.grid import Vector
from models.block import Ranges
from models.catalogue import models_of
from models.interface import ElementModel, model_of

# A site's size in base units. Flows then lie far above the solver's tolerances, and their costs far below its limits.
_SIZE = 100.0
_NO_DEMAND_KW = 1e-6
_MOST_ABOVE_DEMAND = 1e3
_ABOVE_LOWEST_PRICE, _BELOW_MIDDLE_PRICE, _BELOW_SHED_PRICE = 1e3, 1e4, 1e6
_HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Base:
    kw: float
    money: float
    """What the base power costs for an hour, at an ordinary price of the site."""

    @classmethod
    def of(cls, site: Site, ranges: Ranges) -> "Base":
        size_kw = _size_kw(site, ranges)
        return cls(size_kw / _SIZE, size_kw / _SIZE * _ordinary_price(site, ranges, size_kw))

    def scales(self, dimensions: Vector) -> Vector:
        return np.array([self.kw, 1.0, self.money])[dimensions]


def _size_kw(site: Site, ranges: Ranges) -> float:
    """The site's size: its peak demand, raised towards the equipment's size where that is larger.

    Ratings alone would mislead: people write 1e9 for "no limit".
    """
    models = models_of(site, ElementModel)
    demand = sum(models[name].largest_draw_kw(load.bus, ranges) for name, load in site.loads.items())
    ratings = [kw for model in models.values() if not model.spec.sized_freely and (kw := model.size_kw(ranges))]
    if demand > _NO_DEMAND_KW:
        return min(sqrt(demand * max(median_low(ratings or [0.0]), demand)), _MOST_ABOVE_DEMAND * demand)
    limits = (model.largest_draw_kw(model.spec.main_bus, ranges) for model in models.values())
    return median_low(ratings or [kw for kw in limits if _NO_DEMAND_KW < kw < np.inf] or [_SIZE])


def least_shed_price(site: Site) -> float:
    return min((load.shed_price for load in site.loads.values() if load.shed_price), default=site.top_shed_price or 1.0)


def _ordinary_price(site: Site, ranges: Ranges, size_kw: float) -> float:
    """A middling price of the site, per kWh. Penalties do not raise it, as they would hide all other costs."""
    cheapest_shed = least_shed_price(site)
    prices = [price for name in site.devices for price in _prices(model_of(site, name), ranges, size_kw) if price]
    # Loss has no prices but penalties, and the tolerances must not hide the lowest of them.
    middle = median_low(prices or [max(site.least_penalty, cheapest_shed / _BELOW_SHED_PRICE)])
    # Most prices may be penalties too, as on backup supplies. The lowest may be there only to break ties.
    near_lowest = max(_ABOVE_LOWEST_PRICE * min(prices, default=middle), middle / _BELOW_MIDDLE_PRICE)
    return min(middle, near_lowest, cheapest_shed)


def _prices(model: ElementModel, ranges: Ranges, size_kw: float) -> Iterator[float]:
    """What a device pays per kWh. A start is spread over the site's day, and a purchase over its lifetime."""
    device = model.spec
    for key in device.keys_of("price"):
        if value := getattr(device, key):
            yield float(np.abs(ranges(value)).max())
    if invest := device.invest:
        yearly = invest.cost / invest.lifetime_years + invest.fixed_cost
        yield yearly / _HOURS_A_YEAR / (size_kw if invest.units else 1)
    if isinstance(device, Unit) and device.commitment:
        yield device.commitment.start_cost / (24 * size_kw)
    yield from model.other_prices().values()
