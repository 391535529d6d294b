"""Lets a rolling solve run more units than were committed, and no fewer."""

from models.block import Block, Ports

COMMITTED = "committed."


def keep_committed(block: Block, elements: dict[str, Ports]) -> Ports:
    """It only steers, since an outage or a pin may have cut a minimum time short that the solve must keep."""
    steering = 0.0
    for name, unit in block.site.committed_units.items():
        wanted = block.inputs(lambda now, name=name: now.signals[COMMITTED + name])  # type: ignore[misc]
        on, rating = elements[name].reports["on"], block.value(unit.rating)
        missed_kwh = sum(block.energy([wanted[t] * rating[t] * (1 - on[t]) for t in block.steps]))
        steering += block.site.price_of_violation * missed_kwh
    return Ports(steering=steering)
