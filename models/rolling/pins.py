"""Makes a rolling schedule keep a pin from its first step, for as long as the device's own limits allow."""

from models.block import Block, Ports
from models.factory import PIN

# Times the violation price, so that a minimum load outranks the pin in any step.
_MIN_LOAD_PRICE = 3


def keep_pins_first(block: Block, elements: dict[str, Ports]) -> Ports:
    """A store that will be full misses its pin by the same kWh whenever it charges. An early miss costs more."""
    missed = 0.0
    for name in sorted(block.options.pinned):
        off_by = elements[PIN + name].misses["pin"]
        missed += sum((1 - t / len(off_by)) * kwh for t, kwh in enumerate(off_by))
        missed += _MIN_LOAD_PRICE * sum(elements[name].misses.get("min_load", ()))
    return Ports(steering=block.site.price_of_violation * missed)
