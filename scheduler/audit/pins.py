"""Pins: a device is at its pin, or as near to it as its own limits allow."""

from collections.abc import Sequence
from dataclasses import replace

from config.devices import Unit
from models.audit.limits import Limits, StoreLimits
from scheduler.audit.findings import Kind, amount
from scheduler.audit.ramps import Origin
from scheduler.audit.setpoint import Setpoint
from scheduler.audit.stores import TOLERANCE, Level
from scheduler.audit.switching import Switching

Span = tuple[float, float]
# A run begins a moment into its step, and may count its ramp from there.
_FULL_RAMP = 0.99


class Pin:
    """Follows one device's pin."""

    def __init__(self) -> None:
        self._kw: float | None = None
        self._since = 0.0

    def is_due(self, setpoint: Setpoint) -> bool:
        """Whether a pin is in force, and there has been time to answer it."""
        held, kw = setpoint.held, setpoint.entry.pins.get(setpoint.name)
        if kw != self._kw:
            self._kw, self._since = kw, held.start
        if kw is None or setpoint.was_just_out:
            return False
        was_known = held.due is not None and held.due.pins.get(setpoint.name) == kw
        return was_known or held.end > self._since + held.entry.rerun_seconds


def check_pin(setpoint: Setpoint, allowed: Span) -> None:
    setpoint.count(Kind.PIN)
    kw, pin = setpoint.kw, setpoint.entry.pins[setpoint.name]
    limit = min(max(kw, min(allowed)), max(allowed))
    if abs(kw - limit) > setpoint.tolerance(limit):
        text = f"was told {amount(kw, 'kW')} while it was pinned at {amount(pin, 'kW')}"
        text += f", and its limits allow {amount(limit, 'kW')}" if limit != pin else ""
        setpoint.report(Kind.PIN, text, (kw, limit, "kW"), lasts=True)


def unit_span(
    setpoint: Setpoint, unit: Unit, limits: Limits, origins: Sequence[Origin], state: Switching | None
) -> Span:
    """The setpoints that are as near to the pin as the unit can come, from any level that it may count from."""
    least, capacity = setpoint.min_load_kw, limits.high_kw - limits.low_kw
    wanted = min(max(unit.sign * setpoint.entry.pins[setpoint.name], 0.0), capacity)
    levels = [wanted, max(wanted, least) if wanted else 0.0]
    for origin in origins:
        low, high = replace(origin, reach_kw=_FULL_RAMP * origin.reach_kw).span(least, is_on=True)
        if wanted or low > least:
            levels.append(min(max(wanted, low, least), high, capacity))
    is_starting = setpoint.name in setpoint.entry.starting or (state and _must_wait_a_step(setpoint, unit, state))
    if wanted < least / 2 or is_starting or setpoint.has_lost_a_feed or (state and _is_resting(setpoint, unit, state)):
        levels.append(0.0)
    return unit.sign * min(levels), unit.sign * max(levels)


def _must_wait_a_step(setpoint: Setpoint, unit: Unit, state: Switching) -> bool:
    """A unit with a start delay is not told to start in the step in which it stopped."""
    has_delay = bool(unit.commitment and unit.commitment.start_delay)
    return has_delay and not state.is_on and state.switched_at >= setpoint.entry.step_start - 1


def _is_resting(setpoint: Setpoint, unit: Unit, state: Switching) -> bool:
    """Whether it has stopped by itself, and is not to be tried again yet."""
    rest = unit.commitment.min_down_time if unit.commitment else None
    is_too_soon = rest is not None and setpoint.held.start < state.switched_at + rest.total_seconds()
    return state.has_tripped and (is_too_soon or setpoint.name in setpoint.entry.not_following)


def device_span(setpoint: Setpoint, limits: Limits, level: Level | None) -> Span:
    """The setpoints between the pin, and the least that the device is sure to manage in the pin's direction."""
    wanted = min(max(setpoint.entry.pins[setpoint.name], limits.low_kw), limits.high_kw)
    gives = wanted > 0
    is_sure = limits.can_always_give if gives else limits.can_always_draw and not setpoint.has_lost_a_feed
    sure_kw = abs(wanted) * is_sure
    if level and limits.store:
        room_kw = _room_kwh(setpoint, limits.store, level, gives) * 3600 / setpoint.step_seconds
        # The run before took the whole of its step to be still ahead, so it may have the store full or empty too soon.
        entry, held = setpoint.entry, setpoint.held
        if held.end < min(entry.step_end, entry.step_start + entry.rerun_seconds):
            room_kw = max(room_kw - abs(wanted), 0.0)
        sure_kw = min(sure_kw, room_kw)
    most_kw = abs(wanted) + limits.increment_kw if wanted else 0.0
    return (sure_kw, most_kw) if gives else (-most_kw, -sure_kw)


def _room_kwh(setpoint: Setpoint, store: StoreLimits, level: Level, gives: bool) -> float:
    """What a store can surely still give or take, at its bus. The very newest reading may excuse it too."""
    levels, due = [level.least_kwh, level.most_kwh], setpoint.held.due
    if (reading := setpoint.entry.read_kwh.get(setpoint.name)) and not (
        due and reading == due.read_kwh.get(setpoint.name)
    ):
        levels.append(reading.value)
    room = min(levels) - store.floor_kwh if gives else store.ceiling_kwh - max(levels)
    room = max(room - TOLERANCE * store.capacity_kwh, 0.0)
    return room * store.discharge_efficiency if gives else room / store.charge_efficiency
