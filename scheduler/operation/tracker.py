"""The state estimate: what was read, carried on by what was published. Plans have no part in it."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from config.site import Site
from forecasts.grid import TimeGrid
from models.catalogue import devices_in
from models.conditions import PlantState, UnitState
from models.rolling.trajectory import Trajectory, follow, stand_still
from scheduler.operation.expected_power import STEERED
from scheduler.operation.following import Following
from scheduler.operation.ordered import Order, StepLevels
from scheduler.operation.peaks import IntervalMeter
from scheduler.operation.readings import Reading, Readings
from scheduler.operation.units import SLACK_SECONDS

InForce = Callable[[float], Trajectory | None]
# No order goes out on the very edge of a step. One that is this soon after it counts from there.
_ORDER_SECONDS = 10


@dataclass
class Tracker:
    state: PlantState
    time: float | None = None
    """The moment that `state` is of."""
    read_at: dict[str, float] = field(default_factory=dict)
    """When each part was last measured, by `field/device`."""
    readings: Readings = field(default_factory=Readings)
    ordered: dict[str, Order] = field(default_factory=dict)
    levels: dict[str, StepLevels] = field(default_factory=dict)
    """Per unit with a ramp limit."""
    following: Following = field(default_factory=Following)
    meters: dict[str, IntervalMeter] = field(default_factory=dict)
    """Per supply with a peak charge, by `read/supply` and `ordered/supply`."""
    start_orders: dict[str, float] = field(default_factory=dict)
    """Per unit with a start delay, since when it has been told to start. Kept for the first step that it is due in."""

    @property
    def not_following(self) -> dict[str, str]:
        """The devices whose readings contradict their setpoints, each with the words for what it does."""
        return {name: one.words for name, one in self.following.departures.items() if one.kind != "restarted"}

    def carry_to(self, site: Site, end: float, in_force: InForce, out: Collection[str]) -> None:
        """Lets time pass. Stores follow the schedule that was published, and units stay as they are."""
        start = end if self.time is None else self.time
        held = stand_still(site, self.state, start, end)
        carried = carry(site, self.state, start, end, in_force, out)
        self.state = replace(carried, units=held.units, output_kw=held.output_kw, month_peak_kw=held.month_peak_kw)
        self.time = end

    def count_import(self, site: Site, source: str, name: str, kw: float, since: float, until: float) -> None:
        """Counts a power towards the month's peak. While the meter's own total is fresh, that wins."""
        meter, now = self.meters.setdefault(f"{source}/{name}", IntervalMeter()), self.time or until
        mean = meter.count(site, site.peak_charges[name].interval, kw, since, until, now)
        if mean > self.state.month_peak_kw[name] and not self.is_fresh(site, f"month_peak_kw/{name}", since):
            self.update(month_peak_kw={name: mean})

    def update(self, **parts: dict[str, Any]) -> None:
        self.state |= PlantState(**parts)  # type: ignore[arg-type]

    def switch(self, name: str, on: bool, since: float) -> None:
        self.update(units={name: UnitState(on, ((self.time or since) - since) / 3600)})

    def fresh(self, site: Site, reading: Reading | None) -> Reading | None:
        return (
            reading
            if reading and (self.time or 0) - reading.time <= site.schedule.stale_after.total_seconds()
            else None
        )

    def power_read(self, site: Site, name: str) -> Reading | None:
        """The reading that a device's power is taken from: a fresh one, unless it has had a new setpoint since."""
        reading, order = self.fresh(site, self.readings.power_kw.get(name)), self.ordered.get(name)
        return reading if reading and (order is None or site.daemon.shadow or reading.time >= order.since) else None

    def is_fresh(self, site: Site, part: str, moment: float) -> bool:
        return part in self.read_at and moment - self.read_at[part] <= site.schedule.stale_after.total_seconds()

    def estimated(self, site: Site) -> dict[str, float | None]:
        """The stores and stations with no fresh reading, each with the age of its last in seconds, if it had one."""
        now, limit = self.time or 0.0, site.schedule.stale_after.total_seconds()
        parts = [(kind, name) for kind in ("stored_kwh", "batteries") for name in getattr(self.state, kind)]
        times = {name: self.read_at.get(f"{kind}/{name}") for kind, name in parts}
        return {name: None if at is None else now - at for name, at in times.items() if at is None or now - at > limit}

    def due_at(self, site: Site, name: str, now: float) -> int:
        """When a unit with a start delay is to run, by the order that it has or else by one that is given now."""
        return next_edge(site, ready_at(site, name, self.start_orders.get(name, now)))

    def notice_end(self, site: Site, name: str, now: float) -> float:
        """Until when a unit with a start delay runs as decided. An order holds through the plan's step of its start."""
        if name not in self.start_orders:
            return ready_at(site, name, now)
        step, due = site.schedule.day_ahead.step, self.due_at(site, name, now)
        return max(ready_at(site, name, now), TimeGrid.rolling(due, site.timezone, step, step).end)

    def is_newest(self, part: str, taken: float) -> bool:
        if taken < self.read_at.get(part, taken):
            return False
        self.read_at[part] = taken
        return True

    def newest(self, kind: str, values: dict[str, float], taken: float) -> dict[str, Reading]:
        """Those of a measurement's readings that are not older than the ones in hand."""
        return {
            name: Reading(value, taken) for name, value in values.items() if self.is_newest(f"{kind}/{name}", taken)
        }

    def keep_only(self, site: Site) -> None:
        """Forgets the devices that the site no longer has."""
        readings, following, steered = self.readings, self.following, devices_in(site, *STEERED)
        by_device: list[dict[str, Any]] = [self.ordered, self.levels, following.departures, following.mismatches]
        for entries in (*by_device, readings.power_kw, readings.on, readings.level_kwh, readings.set_aside_kwh):
            for name in entries.keys() - site.devices.keys():
                del entries[name]
        self.start_orders = {name: at for name, at in self.start_orders.items() if name in site.start_delays}
        for name, departure in list(following.departures.items()):
            if site.daemon.shadow or name not in (steered if departure.kind == "stuck" else site.committed_units):
                del following.departures[name]


def step_at(site: Site, moment: float) -> TimeGrid:
    """The real-time step that holds a moment."""
    step = site.schedule.real_time.step
    return TimeGrid.rolling(moment, site.timezone, step, step)


def next_edge(site: Site, moment: float) -> int:
    """The first edge of a real-time step at or after a moment."""
    return step_at(site, math.ceil(moment - SLACK_SECONDS) - 1).end


def ready_at(site: Site, name: str, ordered_at: float) -> float:
    """From when a unit with a start delay may be given output."""
    edge = step_at(site, ordered_at).start
    return (edge if ordered_at <= edge + _ORDER_SECONDS else ordered_at) + site.start_delays[name].total_seconds()


def carry(
    site: Site, state: PlantState, start: float, end: float, in_force: InForce, out: Collection[str]
) -> PlantState:
    """The state at `end`, if the plant follows whichever trajectory is in force at each moment."""
    while start < end:
        if trajectory := in_force(start):
            state, start = follow(site, state, trajectory, start, end, out), min(end, trajectory.end)
        else:
            until = max(later.start, start) if (later := in_force(end - 1e-3)) else end
            until = until if until > start else end
            state, start = stand_still(site, state, start, until), until
    return state
