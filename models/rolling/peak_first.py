"""Ranks the month's peak above the targets that steer a real-time horizon."""

from models.block import Block, Ports
from models.constraints.load_first import firm_price

# What a heat pump or a chiller may put into a tank.
_MOST_KWH_PER_KWH_BOUGHT = 5


def keep_peaks(block: Block, elements: dict[str, Ports]) -> Ports:
    """A kW above the peak counts as more than a target can gain by it. Only the level above may raise it."""
    least, steering = _MOST_KWH_PER_KWH_BOUGHT * firm_price(block.site) * sum(block.hours), 0.0
    for name, charge in block.site.peak_charges.items():
        if 0 < charge.price_per_kw < least:
            steering += (least / charge.price_per_kw - 1) * sum(elements[name].costs["peak"])
    return Ports(steering=steering)
