"""Holds a rolling schedule to ramps that the published setpoints can keep.

Setpoints change once a real-time step. So a step of any length is taken at the level of its first real-time step, and
a short horizon ends within reach of what the level above does next.
"""

from dataclasses import dataclass

import numpy as np

from config.devices import Unit
from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.block import Block, Expression, Ports, values_of
from models.conditions import Conditions
from models.constraints.load_first import firm_price
from models.schedule import Schedule

CEILING, END_RANGE = "ramp.ceiling.", "ramp.end_range."
# Times the violation price over the whole horizon: one drop would otherwise pay for itself in the later steps.
_DROP_PRICE = 4


def ramped_units(site: Site) -> dict[str, Unit]:
    return {name: unit for name, unit in site.devices_of(Unit).items() if unit.ramp_kw_per_hour}


def min_load_share(unit: Unit) -> float:
    return unit.commitment.min_load if unit.commitment else 0.0


def end_ranges(site: Site, above: Schedule, planned: Conditions, grid: TimeGrid) -> dict[str, Vector]:
    """As signals: the rated flows in a grid's last step from which each unit can follow a longer schedule."""
    if (last := above.grid.step_at(grid.edges[-2])) is None:
        return {}
    signals = {}
    for name, unit in ramped_units(site).items():
        flow, on = abs(above.dispatch[name][unit.main_bus]), above.commitment.get(name, np.ones(len(above.grid)))
        least, low, high = min_load_share(unit) * values_of(unit.rating, planned), 0.0, np.inf
        for t in range(last + 1, len(above.grid)) if on[last] else ():
            if t in planned.outages.get(name, ()):
                break
            reach = (unit.ramp_kw_per_hour or 0) * (above.grid.edges[t] - grid.edges[-2]) / 3600
            low, high = max(low, flow[t] - reach), min(high, max(flow[t], least[t]) + reach)
            if not on[t]:
                break
        if high < np.inf:
            signals[END_RANGE + name] = np.array([low, high])
    return signals


@dataclass(frozen=True)
class PublishedRamps:
    step_hours: float
    """The length of a real-time step."""

    def __call__(self, block: Block, elements: dict[str, Ports]) -> Ports:
        units = enumerate(ramped_units(block.site).items())
        return Ports(
            steering=sum(self._limit(block, index, name, unit, elements[name]) for index, (name, unit) in units)
        )

    def _limit(self, block: Block, index: int, name: str, unit: Unit, ports: Ports) -> Expression:
        site, flow, rating = (
            block.site,
            [unit.sign * kw for kw in ports.injections[unit.main_bus]],
            block.value(unit.rating),
        )
        is_known = block.input(lambda now: CEILING + name in now.signals)
        ceiling = block.input(lambda now: now.signals.get(CEILING + name, 0.0))
        block.constrain(f"first_step_{index}", [is_known * flow[0] <= ceiling])
        if (on := ports.reports.get("on")) and max(block.hours) > self.step_hours:
            ramp_kw, share = (unit.ramp_kw_per_hour or 0) * self.step_hours, min_load_share(unit)
            starts = (flow[t] <= rating[t] * (share + on[t - 1]) + ramp_kw for t in block.steps[1:])
            block.constrain(f"start_{index}", starts)
        is_guided = block.input(lambda now: END_RANGE + name in now.signals)
        low, high = block.inputs(lambda now: now.signals.get(END_RANGE + name, np.zeros(2)), 2)
        off_by, hours = block.total(f"off_by_{index}"), sum(block.hours)
        block.constrain(f"end_{index}", [low - flow[-1] <= off_by, is_guided * flow[-1] - high <= off_by])
        dropped_kw = sum(kwh * (1 / block.hours[t]) for t, kwh in enumerate(ports.misses["ramp"]))
        return firm_price(site) * hours * off_by + _DROP_PRICE * site.price_of_violation * max(hours, 1) * dropped_kw
