"""A store's level, from its last reading and what was published since, against its limits."""

from collections import deque
from dataclasses import dataclass

from models.audit.limits import Limits, StoreLimits
from scheduler.audit.findings import Kind, amount
from scheduler.audit.setpoint import Setpoint
from scheduler.store.publication import StoredReading

TOLERANCE = 0.005
"""Of the capacity."""
_REMEMBERED_SECONDS = 24 * 3600


@dataclass(frozen=True)
class _Flow:
    """A time in which the power into the bus lay between two values. They differ where nothing was published."""

    start: float
    end: float
    low_kw: float
    high_kw: float
    store: StoreLimits


class Level:
    """Follows the least and the most that one store can hold."""

    def __init__(self, setpoint: Setpoint, store: StoreLimits, is_first_start: bool) -> None:
        self.least_kwh, self.most_kwh = (store.initial_kwh,) * 2 if is_first_start else (0.0, store.capacity_kwh)
        self._is_known = is_first_start
        self._time = setpoint.held.start
        self._flows: deque[_Flow] = deque()
        self._reading: StoredReading | None = None
        self._overrun_kwh = 0.0

    def advance(self, setpoint: Setpoint, limits: Limits, store: StoreLimits) -> None:
        """Moves on to the setpoint's start. A setpoint that only carries on is not held to newer readings."""
        held = setpoint.held
        if self._time < held.start:
            self._follow(_Flow(self._time, held.start, limits.low_kw, limits.high_kw, store))
        reading = held.due.read_kwh.get(setpoint.name) if held.due else None
        if not held.is_new or reading in (None, self._reading):
            return
        assert reading
        self._reading, self._is_known, self.least_kwh, self.most_kwh = reading, True, reading.value, reading.value
        first = self._flows[0].start if self._flows else held.start
        for flow in (_Flow(reading.time, first, limits.low_kw, limits.high_kw, store), *self._flows):
            if (seconds := flow.end - max(flow.start, reading.time)) > 0:
                self._move(flow, seconds)

    def check(self, setpoint: Setpoint, store: StoreLimits) -> None:
        """Judges the setpoint by the level that suits it best, and moves on to its end."""
        kw, seconds = setpoint.kw, setpoint.held.end - setpoint.held.start
        level = self.most_kwh if kw > 0 else self.least_kwh
        idle, after = _after(level, 0.0, seconds, store), _after(level, kw, seconds, store)
        overrun = min(idle, store.floor_kwh) - after if kw > 0 else after - max(idle, store.ceiling_kwh)
        # Small overruns in a row add up, even though a reading comes between them.
        self._overrun_kwh = self._overrun_kwh + overrun if overrun > 0 else 0.0
        if self._is_known:
            setpoint.count(Kind.STORE_LEVEL)
        if self._overrun_kwh > TOLERANCE * store.capacity_kwh + setpoint.tolerance(0):
            limit, word = (store.floor_kwh, "below its floor") if kw > 0 else (store.ceiling_kwh, "above its ceiling")
            text = (
                f"was told {amount(kw, 'kW')}, which takes it from {amount(level, 'kWh')} to {amount(after, 'kWh')}, "
                f"{word} of {amount(limit, 'kWh')}"
            )
            setpoint.report(Kind.STORE_LEVEL, text, (after, limit, "kWh"), lasts=True)
        self._follow(_Flow(setpoint.held.start, setpoint.held.end, kw, kw, store))

    def _follow(self, flow: _Flow) -> None:
        self._move(flow, flow.end - flow.start)
        self._time = flow.end
        self._flows.append(flow)
        while self._flows[0].end < flow.end - _REMEMBERED_SECONDS:
            self._flows.popleft()

    def _move(self, flow: _Flow, seconds: float) -> None:
        ends = ((self.least_kwh, flow.high_kw), (self.most_kwh, flow.low_kw))
        levels = (_after(kwh, kw, seconds, flow.store) for kwh, kw in ends)
        self.least_kwh, self.most_kwh = (min(max(kwh, 0.0), flow.store.capacity_kwh) for kwh in levels)


def _after(kwh: float, kw: float, seconds: float, store: StoreLimits) -> float:
    hours, drawn_kw = seconds / 3600, kw / store.discharge_efficiency if kw > 0 else kw * store.charge_efficiency
    return kwh * (1 - store.self_discharge_per_hour) ** hours - drawn_kw * hours
