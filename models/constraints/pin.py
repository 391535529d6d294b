"""Operators' orders to hold devices at a power."""

import numpy as np

from config.network import Connection
from models.block import Block, PerStep, Ports
from models.conditions import Conditions


def build(block: Block, device: str, power: PerStep) -> Ports:
    """power = pinned in the pin's steps. What the device's own limits forbid is missed at the violation price.

    A device never runs against its pin, as a full store otherwise would, to make room for more charging.
    """

    def is_pinned(conditions: Conditions) -> object:
        return np.isin(block.steps, conditions.pins[device].steps)

    pinned, kw = block.inputs(is_pinned), block.input(lambda conditions: conditions.pins[device].kw)
    off_by = block.variables("off_by")
    block.constrain("at_most", (pinned[t] * (power[t] - kw) <= off_by[t] for t in block.steps))
    block.constrain("at_least", (pinned[t] * (kw - power[t]) <= off_by[t] for t in block.steps))
    if device not in block.site.devices_of(Connection):
        side = block.inputs(lambda conditions: np.sign(conditions.pins[device].kw) * is_pinned(conditions))
        block.constrain("same_side", (side[t] * power[t] >= 0 for t in block.steps))
    return Ports(
        costs={"violation": block.energy(off_by, block.site.price_of_violation)},
        misses={"pin": block.energy(off_by)},
        failure_only_restricts=False,
    )
