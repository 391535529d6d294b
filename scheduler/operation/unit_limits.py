"""What its ramp limit and minimum times leave open to a unit, given what was published and what was read."""

import math
from dataclasses import dataclass

from config.devices import Unit
from config.site import Site
from models.block import first_value
from models.conditions import Conditions
from models.rolling.ramps import min_load_share
from scheduler.operation.ordered import NOISE, StepLevels
from scheduler.operation.tracker import Tracker, step_at
from scheduler.operation.units import minimum_seconds, start_seconds


@dataclass(frozen=True)
class UnitLimits:
    """For the setpoints of one real-time step. Flows are rated flows, which are never negative."""

    site: Site
    tracker: Tracker
    name: str
    unit: Unit
    step_start: int
    rated_kw: float

    @property
    def least_kw(self) -> float:
        return min_load_share(self.unit) * self.rated_kw

    @property
    def ramp_kw(self) -> float:
        """In one step. Infinite where there is no limit."""
        return (self.unit.ramp_kw_per_hour or math.inf) * self._step_seconds / 3600

    @property
    def is_on(self) -> bool:
        return not self.unit.commitment or self.tracker.state.units[self.name].on

    @property
    def is_still_running(self) -> bool:
        """Whether it was told to stop and is known not to have, so that no minimum down time has begun."""
        tracker, order = self.tracker, self.tracker.ordered.get(self.name)
        reading = tracker.fresh(self.site, tracker.readings.on.get(self.name))
        if self.is_on or not (order and order.is_switching and reading and reading.value):
            return False
        told_at = order.switched_at or 0.0
        is_recent = (tracker.time or 0) <= told_at + start_seconds(self.site, self.name)
        return reading.time > told_at or (is_recent and self.name in tracker.not_following)

    def levels(self) -> StepLevels | None:
        """None where it has no ramp limit, or nothing is known of its output."""
        tracker, start = self.tracker, self.step_start
        if not self.unit.ramp_kw_per_hour:
            return None
        if (levels := tracker.levels.get(self.name)) and levels.step >= start:
            return levels
        order, reading = (
            tracker.ordered.get(self.name),
            tracker.fresh(self.site, tracker.readings.power_kw.get(self.name)),
        )
        if not self.is_on:
            return StepLevels(start, 0.0, 0.0)
        if order is None or (self.site.daemon.shadow and reading):
            known = tracker.state.output_kw.get(self.name)
            return None if known is None else StepLevels(start, kw := max(known, self.least_kw), kw)
        levels = StepLevels(start, abs(order.kw), abs(order.kw))
        return self.with_reading(levels, reading.value, reading.time) if reading else levels

    def with_reading(self, levels: StepLevels, kw: float, taken: float) -> StepLevels:
        """Since an earlier step, the unit may have moved towards its setpoint."""
        order, kw = self.tracker.ordered.get(self.name), max(abs(kw), self.least_kw)
        if self.site.daemon.shadow:
            return StepLevels(levels.step, kw, kw)
        if not self.is_on or (order and taken < (order.switched_at or taken)):
            return levels
        noise_kw = NOISE * self.rated_kw
        if order and noise_kw > self.ramp_kw / 2 and abs(kw - abs(order.kw)) <= noise_kw:
            return levels  # The meter cannot tell one step's ramp, and its error would drag the setpoint along.
        if order:
            steps = max(self.step_start - taken, 0) / self._step_seconds
            moved = self.ramp_kw * (math.ceil(steps) if taken < order.since < self.step_start else steps)
            kw = min(max(abs(order.kw), kw - moved), kw + moved)
        return levels.with_reading(kw, self.ramp_kw, self.least_kw, self.rated_kw)

    def reach(self) -> tuple[float, float]:
        levels = self.levels()
        return levels.reach(self.ramp_kw, self.least_kw) if levels else (0.0, math.inf)

    def served_at(self) -> float:
        """When its minimum up or down time ends."""
        state, now = self.tracker.state.units[self.name], self.tracker.time or self.step_start
        since = -math.inf if self.is_still_running else now - 3600 * state.hours
        least = minimum_seconds(self.unit.commitment, state.on)
        return since + least if least else -math.inf

    def first_output(self) -> float:
        """When it can be running, as far as its start delay goes, if it is told to start now or has been."""
        if self.is_on or self.is_still_running or self.name not in self.site.start_delays:
            return -math.inf
        return self.tracker.due_at(self.site, self.name, self.tracker.time or self.step_start)

    def free_from(self) -> float:
        """When it may first start or stop. One that was started by hand, or has yet to ramp down, runs on."""
        if not self.is_on:
            return max(self.served_at(), self.first_output())
        held = self.tracker.following.holding(self.step_start).get(self.name)
        over_kw = self.reach()[0] - self.least_kw
        steps_down = math.ceil(over_kw / self.ramp_kw - 1e-4) if over_kw > 0 else 0
        by_hand = held.until if held and held.kind != "stuck" else -math.inf
        if self.name in self.tracker.start_orders:
            # It has started sooner than its delay says, and runs on to when it is wanted.
            by_hand = max(by_hand, self.tracker.due_at(self.site, self.name, self.step_start) + 1)
        return max(self.served_at(), by_hand, self.step_start + steps_down * self._step_seconds)

    @property
    def _step_seconds(self) -> float:
        return self.site.schedule.real_time.step.total_seconds()


def limited_units(site: Site, tracker: Tracker, now: float, conditions: Conditions) -> dict[str, UnitLimits]:
    """The limits of the units that have any. Ratings are those of the conditions' first step."""
    start = step_at(site, now).start
    return {
        name: UnitLimits(site, tracker, name, unit, start, first_value(unit.rating, conditions))
        for name, unit in site.devices_of(Unit).items()
        if unit.commitment or unit.ramp_kw_per_hour
    }
