"""Holds a deferrable device to the direction that the level above chose.

At five minutes a station is most of the model, and with one direction ruled out it solves three times as fast.
"""

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.block import Block, Ports
from models.catalogue import devices_in
from models.conditions import Conditions
from models.interface import DispatchClass
from models.schedule import Schedule

DIRECTION = "direction."


def directions_of(site: Site, above: Schedule, grid: TimeGrid) -> dict[str, Vector]:
    """As signals: 1 where a device gives power above, -1 where it does not, and 0 past that schedule's end."""
    steps = [above.grid.step_at(edge) for edge in grid.edges[:-1]]
    signals = {}
    for name in devices_in(site, DispatchClass.DEFERRABLE):
        direction = np.where(above.dispatch[name][site.devices[name].main_bus] > above.resolution_kw, 1, -1)
        signals[DIRECTION + name] = np.array([0 if t is None else direction[t] for t in steps])
    return signals


def keep_direction(block: Block, elements: dict[str, Ports]) -> Ports:
    """Nothing moves against the signal. With no signal a device is free."""
    for index, name in enumerate(devices_in(block.site, DispatchClass.DEFERRABLE)):
        for sign, moved in elements[name].moves.items():

            def is_barred(conditions: Conditions, signal: str = DIRECTION + name, against: int = -sign) -> object:
                return conditions.signals.get(signal, 0) == against

            barred, label = block.inputs(is_barred), "discharging" if sign > 0 else "charging"
            block.constrain(f"{label}_{index}", (barred[t] * moved[t] <= 0 for t in block.steps))
    return Ports()
