"""Holds enough in store, or enough headroom, to survive an outage that starts at any coming step.

For each outage the model gains one copy of the site. That is sufficient, and cautious in that stores get no credit for
recharging during the outage, and a unit with a ramp limit none beyond one step's ramp above its scheduled output. An
idle unit counts only if it has a start delay: a second copy then answers for the time from which it could be running.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.block import Block, Ports
from models.catalogue import stores_of
from models.conditions import Conditions
from models.rolling.outage_copy import (
    SIGNAL,
    OutageCopy,
    OutageList,
    copy_signals,
    energy_over,
    ready_limits,
    shortfall_price,
    steering_of,
    windows,
)

_DEFAULT_DURATION = timedelta(hours=4)
_STARTED, _WEIGHT = SIGNAL + "started.", SIGNAL + "weight"
# Of the usual price of a shortfall. It stays below a bridge's even where one store's kWh saves several of another's.
_SECOND_WEIGHT = 0.02


@dataclass(frozen=True)
class Restart:
    """The units that can be running, at any load, within so many hours of an outage."""

    hours: float
    units: tuple[str, ...]


@dataclass(frozen=True)
class Cover:
    """The outages that a schedule must ride through, and for how long."""

    hours: float
    ahead: Conditions
    """Series, known outages and commitment on the horizon's steps and on a tail of at least `hours`."""
    outages: OutageList
    last_start: int
    """Outages that start later than this are not covered."""
    restart: Restart | None = None
    is_second: bool = False
    """Whether an outage is being bridged, which comes before the reserve for a further one."""


def duration_of(site: Site) -> timedelta | None:
    """How long an outage must be survived. None where there is nothing to survive."""
    outages, wanted = site.uncertainty.outages, site.schedule.ride_through
    if not (wanted.enabled and outages and outages.devices and outages.simultaneous and outages.events != 0):
        return None
    return wanted.duration or outages.duration or _DEFAULT_DURATION


def prepare(site: Site, conditions: Conditions, cover: Cover) -> tuple[Conditions, "OutageReserve"]:
    """The reserve constraints for a cover, and the conditions with the signals that it reads."""
    ahead, steps = cover.ahead, len(conditions.grid)
    signals = conditions.signals | {SIGNAL + "covered": np.array(conditions.grid.edges) <= cover.last_start}
    signals[_WEIGHT] = np.array([_SECOND_WEIGHT if cover.is_second else 1.0])
    for label in (SIGNAL, _STARTED) if cover.restart else (SIGNAL,):
        signals |= copy_signals(site, label, ahead, steps, cover.outages)
    tail = tuple(ahead.grid.hours[steps:].tolist())
    return replace(conditions, signals=signals), OutageReserve(cover.hours, tail, len(cover.outages), cover.restart)


def hours_in_copies(step_hours: Sequence[float], starts: int, hours: float, restart: Restart | None) -> Vector:
    """As `windows`. With a restart each row has the steps twice: before the units run, and after."""
    whole = windows(step_hours, starts, hours)
    if restart is None:
        return whole
    before = windows(step_hours, starts, restart.hours)
    return np.hstack([before, np.where(whole - before > 1e-9, whole - before, 0)])


@dataclass(frozen=True)
class OutageReserve:
    hours: float
    tail_hours: tuple[float, ...]
    outages: int
    restart: Restart | None

    def copies(self, block: Block, elements: dict[str, Ports], number: int) -> list[OutageCopy]:
        """Of one outage: the site as it is scheduled and, with a restart, once those units run."""
        step_hours = [*block.hours, *self.tail_hours]
        phases = {SIGNAL: (), **({_STARTED: self.restart.units} if self.restart else {})}
        return [OutageCopy(block, elements, label, number, step_hours, started) for label, started in phases.items()]

    def __call__(self, block: Block, elements: dict[str, Ports]) -> Ports:
        """ready[start] + short[start] >= what each outage draws in the stated time from that start."""
        starts = len(block.steps) + 1
        step_hours = [*block.hours, *self.tail_hours]
        copies = [self.copies(block, elements, number) for number in range(self.outages)]
        lasting = hours_in_copies(step_hours, starts, self.hours, self.restart)
        covered = block.inputs(lambda conditions: conditions.signals[SIGNAL + "covered"], starts)
        price, weight = shortfall_price(block.site, starts), block.input(lambda now: now.signals[_WEIGHT])
        steering, reports = 0.0, {}
        for index, (name, store) in enumerate(stores_of(block.site).items()):
            short = block.variables(f"short_{index}", steps=[-1] * starts)
            steering += price * weight * sum(short)
            draws = [[kw for copy in outage for kw in copy.draws[name]] for outage in copies]
            for limit, ready in enumerate(ready_limits(block, index, store, elements[name])):
                rows = (
                    covered[s] * energy_over(lasting[s], drawn) <= ready[s] + short[s]
                    for s in range(starts)
                    for drawn in draws
                )
                block.constrain(f"reserve_{index}_{limit}", rows)
            reports[f"{SIGNAL}draw.{name}"] = draws
        for copy in (copy for outage in copies for copy in outage):
            steering += steering_of(block.site, copy, copy.unserved, step_hours, price)
        reports[f"{SIGNAL}unserved"] = [[kw for copy in outage for kw in copy.unserved] for outage in copies]
        return Ports(reports=dict(reports), steering=steering)
