"""Minimum up and down times, start delays, and a unit that is told on although it has stopped."""

import math
from dataclasses import dataclass

from config.devices import Commitment
from scheduler.audit.findings import Kind, duration
from scheduler.audit.setpoint import Setpoint
from scheduler.store.publication import StoredReading

# The daemon reads its clock once to decide, and again to publish.
_SLACK_SECONDS = 1
# An order counts from the edge of its step if it goes out this soon after it.
_ORDER_SECONDS = 10


@dataclass
class Switching:
    """Follows one unit's state, from its orders and its readings."""

    is_on: bool
    is_told_on: bool
    ordered_at: float = -math.inf
    """When it was last told to switch."""
    has_obeyed: bool = False
    switched_at: float = -math.inf
    was_ordered: bool = True
    """Whether its last switch was ordered, and not just read."""
    stop_known_at: float | None = None
    """Since when it has been known to stand still while it is told on."""
    reading: StoredReading | None = None
    starting_since: float | None = None
    """Since when it has had the order to start, and no output yet."""

    @classmethod
    def begin(cls, setpoint: Setpoint, commitment: Commitment, is_first_start: bool) -> "Switching":
        """Where the record begins in mid-run, the first state may be of any age."""
        if is_first_start:
            return cls(commitment.initially_on, commitment.initially_on)
        is_on = setpoint.entry.on[setpoint.name]
        ordered_at = -math.inf if setpoint.entry.shadow else setpoint.held.start
        return cls(is_on, is_on, ordered_at, starting_since=-math.inf)

    @property
    def has_tripped(self) -> bool:
        return not self.is_on and not self.was_ordered

    def check(self, setpoint: Setpoint, commitment: Commitment) -> None:
        self._read(setpoint.entry.read_on.get(setpoint.name), commitment)
        if setpoint.entry.shadow:
            self.is_told_on, self.stop_known_at, self.starting_since = self.is_on, None, -math.inf
            return
        is_told_on = setpoint.entry.on[setpoint.name]
        if is_told_on not in (self.is_told_on, self.is_on):
            self._check_minimum_time(setpoint, commitment)
            self._check_start_delay(setpoint, commitment)
            self._order(is_told_on, setpoint.held.start)
        if setpoint.name not in setpoint.entry.starting:
            self.starting_since = None
        elif self.starting_since is None:
            self.starting_since = setpoint.held.start
        self.is_told_on = is_told_on
        self._check_stop_is_heeded(setpoint, commitment)

    def _order(self, is_on: bool, time: float) -> None:
        self.is_on, self.was_ordered, self.has_obeyed = is_on, True, False
        self.switched_at = self.ordered_at = time

    def _read(self, reading: StoredReading | None, commitment: Commitment) -> None:
        is_news, self.reading = reading != self.reading, reading
        if not reading or not is_news or reading.time < self.ordered_at:
            return
        if bool(reading.value) == self.is_on:
            self.has_obeyed = True
        elif self.has_obeyed or self._is_past_start_time(reading, commitment):
            self.is_on, self.switched_at, self.was_ordered = bool(reading.value), reading.time, False

    def _is_past_start_time(self, reading: StoredReading, commitment: Commitment) -> bool:
        return reading.time >= self.ordered_at + commitment.start_time.total_seconds()

    def _never_stopped(self, setpoint: Setpoint, commitment: Commitment) -> bool:
        """Read running since the order to stop, or just before it if it has ignored such orders."""
        if self.has_obeyed or not (self.reading and self.reading.value):
            return False
        is_recent = (
            setpoint.held.start
            <= self.ordered_at + commitment.start_time.total_seconds() + setpoint.entry.rerun_seconds
        )
        return self.reading.time > self.ordered_at or (is_recent and setpoint.name in setpoint.entry.not_following)

    def _check_minimum_time(self, setpoint: Setpoint, commitment: Commitment) -> None:
        name, stops = setpoint.name, self.is_on
        if not (least := commitment.min_up_time if stops else commitment.min_down_time):
            return
        kind = Kind.MIN_UP_TIME if stops else Kind.MIN_DOWN_TIME
        setpoint.count(kind)
        if (stops and setpoint.was_just_out) or any(name in entry.pins for entry in setpoint.in_force):
            return
        # The run may have taken over a state that the plant has left again since.
        read = setpoint.held.due.read_on.get(name) if setpoint.held.due else None
        if read and bool(read.value) != stops and not self.was_ordered and read.time > self.ordered_at:
            return
        if not stops and self._never_stopped(setpoint, commitment):
            return
        lasted, limit = setpoint.held.start - self.switched_at, least.total_seconds()
        if lasted < limit - _SLACK_SECONDS:
            order, state, word = ("off", "on", "up") if stops else ("on", "off", "down")
            text = (
                f"was told {order} {duration(lasted)} after it was {'told' if self.was_ordered else 'first read'} "
                f"{state}, and its minimum {word} time is {duration(limit)}"
            )
            setpoint.report(kind, text, (lasted, limit, "s"))

    def _check_start_delay(self, setpoint: Setpoint, commitment: Commitment) -> None:
        if self.is_on or not commitment.start_delay or self._never_stopped(setpoint, commitment):
            return
        setpoint.count(Kind.START_DELAY)
        waited = 0.0 if self.starting_since is None else setpoint.held.start - self.starting_since
        if waited < (limit := commitment.start_delay.total_seconds()) - _ORDER_SECONDS - _SLACK_SECONDS:
            text = f"was to run {duration(waited)} after it was told to start, and its start delay is {duration(limit)}"
            setpoint.report(Kind.START_DELAY, text, (waited, limit, "s"))

    def _check_stop_is_heeded(self, setpoint: Setpoint, commitment: Commitment) -> None:
        if self.is_told_on and self.reading:
            setpoint.count(Kind.STOP_IGNORED)
        if self.is_on or not self.is_told_on or setpoint.name in setpoint.entry.pins:
            self.stop_known_at = None
            return
        if self.stop_known_at is None:
            self.stop_known_at = setpoint.held.start
        deadline, rest = self.stop_known_at + setpoint.step_seconds, commitment.min_down_time
        if setpoint.held.end <= deadline + _SLACK_SECONDS:
            return
        if rest and (retry := self.switched_at + rest.total_seconds()) <= deadline:
            self._order(True, max(retry, self.stop_known_at))  # The standing order is the next try.
            self.stop_known_at = None
            return
        waited = max(setpoint.held.start, deadline) - self.switched_at
        text = f"was still told on {duration(waited)} after it was read stopped"
        setpoint.report(Kind.STOP_IGNORED, text, (waited, setpoint.step_seconds, "s"), lasts=True)
