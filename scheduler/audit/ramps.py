"""Ramp limits, counted from the level at each step's start or from a reading. Levels are a unit's rated flow."""

import math
from collections import deque
from dataclasses import dataclass

from config.devices import Unit
from scheduler.audit.findings import Kind, amount
from scheduler.audit.setpoint import Setpoint
from scheduler.store.publication import Publication, StoredReading

# Shares of the capacity: a reading is away from its setpoint by more than the first, and far by more than the second.
_AWAY, _FAR = 0.005, 0.1
_REMEMBERED_SECONDS = 6 * 3600


@dataclass(frozen=True)
class Origin:
    """A level to count from, and how far the unit can have moved since."""

    kw: float
    reach_kw: float
    words: str

    def span(self, min_load_kw: float, is_on: bool) -> tuple[float, float]:
        """A start or a stop may also cross the minimum load."""
        return self.kw - self.reach_kw - (0 if is_on else min_load_kw), max(self.kw, min_load_kw) + self.reach_kw


class Ramp:
    """Follows one unit that has a ramp limit."""

    def __init__(self, starts_off: bool = False) -> None:
        self.origins: list[Origin] = []
        """The levels that the present step's setpoints may count from."""
        self._starts_off = starts_off
        self._told: deque[Setpoint] = deque()
        self._step_before: Setpoint | None = None
        self._counted: set[StoredReading | None] = set()
        self._started_at = -math.inf

    def check(self, setpoint: Setpoint, unit: Unit) -> None:
        last, held = self._told[-1] if self._told else None, setpoint.held
        if _is_on(setpoint) and not (last and _is_on(last)):
            self._started_at = held.start
        if not last or last.entry.step_start != setpoint.entry.step_start:
            self._begin_step(setpoint, unit, last)
        for entry in (held.solved_with, setpoint.entry):
            self._take_reading(setpoint, unit, _reading(setpoint, entry))
        if held.is_new:
            self._judge(setpoint, unit)
        self._told.append(setpoint)
        while self._told[0].held.end < held.start - _REMEMBERED_SECONDS:
            self._told.popleft()

    def levels_in_step(self, unit: Unit) -> list[Origin]:
        """The origins and the step's own setpoints. A unit that has moved to one need not come back by over a ramp."""
        step = self._told[-1].entry.step_start
        told = (one for one in self._told if one.entry.step_start == step)
        return [*self.origins, *(Origin(unit.sign * one.kw, _ramp_kw(one, unit), "its setpoint") for one in told)]

    def _begin_step(self, setpoint: Setpoint, unit: Unit, last: Setpoint | None) -> None:
        ramp_kw, self._step_before = _ramp_kw(setpoint, unit), last
        if last:
            steps = max(math.ceil((setpoint.entry.step_start - last.entry.step_start) / setpoint.step_seconds), 1)
            words = "its last setpoint of the step before" if steps == 1 else "its last setpoint before the gap"
            self.origins = [Origin(unit.sign * last.kw, steps * ramp_kw, words)]
            self._counted = {_reading(setpoint, last.held.solved_with)}
        elif self._starts_off:
            self.origins = [Origin(0.0, ramp_kw, "its initial state")]
        elif not _is_fresh(setpoint, _reading(setpoint, setpoint.held.solved_with)):
            # Whatever its level was, two setpoints within reach of it are at most twice that apart.
            self.origins = [Origin(unit.sign * setpoint.kw, 2 * ramp_kw, "its first setpoint")]

    def _take_reading(self, setpoint: Setpoint, unit: Unit, reading: StoredReading | None) -> None:
        if reading is None or reading in self._counted:
            return
        self._counted.add(reading)
        ordered = self._levels(unit, reading.time, reading.time)[-1:]
        # A plant that obeys would otherwise earn a further ramp with each reading.
        is_as_ordered = ordered and abs(reading.value - ordered[0]) <= _AWAY * _capacity_kw(setpoint)
        if reading.time <= setpoint.entry.step_start or not is_as_ordered:
            self.origins.append(_from_reading(setpoint, unit, reading))

    def _judge(self, setpoint: Setpoint, unit: Unit) -> None:
        setpoint.count(Kind.RAMP)
        kw, capacity, far = unit.sign * setpoint.kw, _capacity_kw(setpoint), self._far_reading(setpoint, unit)

        def nearest(origin: Origin) -> float:
            low, high = origin.span(setpoint.min_load_kw, _is_on(setpoint))
            return min(max(kw, min(low, capacity)), high)

        origin = far or min(self.origins, key=lambda origin: abs(nearest(origin) - kw))
        if abs(kw - (limit := nearest(origin))) <= setpoint.tolerance(capacity):
            return
        if kw < limit and self._may_drop(setpoint):
            self.origins.append(Origin(kw, _ramp_kw(setpoint, unit), "the level that it dropped to"))
            return
        text = (
            f"was told {amount(kw, 'kW')}, but from {origin.words}, {amount(origin.kw, 'kW')}, "
            f"its ramp allows {'at most' if kw > limit else 'no less than'} {amount(limit, 'kW')}"
        )
        setpoint.report(Kind.RAMP, text, (kw, limit, "kW"))

    def _far_reading(self, setpoint: Setpoint, unit: Unit) -> Origin | None:
        """A fresh reading that no recent setpoint explains. Then it alone says where the unit is."""
        reading = _reading(setpoint, setpoint.held.due)
        if not reading or not _is_fresh(setpoint, reading):
            return None
        lag = setpoint.step_seconds + (unit.commitment.start_time.total_seconds() if unit.commitment else 0)
        levels, margin = self._levels(unit, reading.time - lag, reading.time), _FAR * _capacity_kw(setpoint)
        if self._starts_off and self._told and self._told[0].held.start > reading.time - lag:
            levels.append(0.0)
        if not levels or min(levels) - margin <= reading.value <= max(levels) + margin:
            return None
        known = self._step_before and _reading(setpoint, self._step_before.entry)
        return _from_reading(setpoint, unit, reading, was_answered=bool(known and reading.time <= known.time))

    def _levels(self, unit: Unit, start: float, end: float) -> list[float]:
        """What it was told in a period, oldest first."""
        return [unit.sign * one.kw for one in self._told if one.held.start <= end and one.held.end >= start]

    def _may_drop(self, setpoint: Setpoint) -> bool:
        name, entries = setpoint.name, setpoint.in_force
        states = (entry.read_on.get(name) for entry in entries)
        return (
            setpoint.was_just_out
            or setpoint.has_lost_a_feed
            or any(entry.pins.get(name) == 0 for entry in entries)
            or any(state and not state.value and state.time > self._started_at for state in states)
        )


def _is_on(setpoint: Setpoint) -> bool:
    return setpoint.entry.on.get(setpoint.name, True)


def _capacity_kw(setpoint: Setpoint) -> float:
    assert setpoint.limits
    return setpoint.limits.high_kw - setpoint.limits.low_kw


def _ramp_kw(setpoint: Setpoint, unit: Unit) -> float:
    assert unit.ramp_kw_per_hour
    return unit.ramp_kw_per_hour * setpoint.step_seconds / 3600


def _reading(setpoint: Setpoint, entry: Publication | None) -> StoredReading | None:
    """The newest level that was read. A unit that is read stopped is at zero."""
    power, state = (entry.read_kw.get(setpoint.name), entry.read_on.get(setpoint.name)) if entry else (None, None)
    if state and not state.value and (not power or state.time >= power.time):
        return StoredReading(0.0, state.time)
    return power and StoredReading(abs(power.value), power.time)


def _is_fresh(setpoint: Setpoint, reading: StoredReading | None) -> bool:
    oldest = setpoint.held.start - setpoint.entry.site.schedule.stale_after.total_seconds()
    return reading is not None and reading.time >= oldest


def _from_reading(setpoint: Setpoint, unit: Unit, reading: StoredReading, was_answered: bool = False) -> Origin:
    """One ramp for each step that has begun since. One that was answered in its own step had a ramp there too."""
    age = (setpoint.entry.step_start - reading.time) / setpoint.step_seconds
    steps = max((math.ceil if was_answered else math.floor)(age) + 1, 1)
    return Origin(min(reading.value, _capacity_kw(setpoint)), steps * _ramp_kw(setpoint, unit), "its reading")
