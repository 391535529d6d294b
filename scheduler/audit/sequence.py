"""Runs every rule over a sequence of stored entries."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from config.devices import Unit
from scheduler.audit.findings import Audit, Finding, Kind
from scheduler.audit.pins import Pin, check_pin, device_span, unit_span
from scheduler.audit.ramps import Ramp
from scheduler.audit.ratings import check_outage, check_ratings
from scheduler.audit.setpoint import Setpoint
from scheduler.audit.stores import Level
from scheduler.audit.switching import Switching
from scheduler.audit.timeline import Beginning, Gap, GapCause, Held, timeline
from scheduler.store.publication import Publication

_GAPS: dict[GapCause, tuple[Kind, str]] = {
    "no_setpoint": (Kind.NO_SETPOINT, "The daemon ran, but had no setpoints"),
    "stopped": (Kind.NOT_RUNNING, "The daemon was not running"),
    "stalled": (Kind.NOT_RUNNING, "The daemon was not running: it hung, or its machine slept"),
    "lost": (Kind.NOT_RECORDED, "What was published is missing from the store, as after a long time with a full disk"),
}


def audit_sequence(entries: Iterable[Publication], start: float = -math.inf, end: float = math.inf) -> Audit:
    """Audits a period. Entries from before it are followed too, for what they hand on."""
    audit, is_first_start = Audit(), False
    devices: dict[str, _Device] = {}
    for part in timeline(entries):
        if isinstance(part, Beginning):
            devices, is_first_start = {}, part.cause == "first_start"
            if part.cause == "clock_jump" and start <= part.time < end:
                audit.clock_jumps.append(part.time)
        elif isinstance(part, Gap):
            if part.start < end and part.end > start:
                _add_gap(audit, Gap(part.cause, max(part.start, start), min(part.end, end)))
        else:
            names = part.entry.site.devices
            devices = {name: devices.get(name) or _Device(is_first_start) for name in names}
            _check(part, devices, audit if start <= part.start < end else Audit())
            is_first_start = False
    return audit


def _add_gap(audit: Audit, gap: Gap) -> None:
    kind, text = _GAPS[gap.cause]
    audit.cover(gap.start, gap.end)
    audit.add(Finding(kind, gap.start, None, text, gap.end))


def _check(held: Held, devices: dict[str, "_Device"], audit: Audit) -> None:
    entry = held.entry
    audit.cover(held.start, held.end)
    audit.entries += 1
    audit.shadow_entries += entry.shadow
    audit.shadow_seconds += (held.end - held.start) * entry.shadow
    audit.published_seconds += (held.end - held.start) * (not entry.shadow)
    for name, device in devices.items():
        setpoint = Setpoint(name, held, audit)
        if setpoint.device.main_bus in entry.devices.get(name, ()):
            device.check(setpoint)
        else:
            setpoint.report(Kind.NO_SETPOINT, "had no setpoint", None, lasts=True)


@dataclass
class _Device:
    """What the rules remember of one device."""

    is_first_start: bool
    """True until its first setpoint, if the site file's initial state holds."""
    switching: Switching | None = None
    ramp: Ramp | None = None
    level: Level | None = None
    pin: Pin = field(default_factory=Pin)

    def check(self, setpoint: Setpoint) -> None:
        check_ratings(setpoint)
        check_outage(setpoint)
        if isinstance(unit := setpoint.device, Unit):
            self._check_unit(setpoint, unit)
        else:
            self._check_other(setpoint)
        self.is_first_start = False

    def _check_unit(self, setpoint: Setpoint, unit: Unit) -> None:
        limits, commitment = setpoint.limits, unit.commitment
        if commitment and setpoint.name in setpoint.entry.on:
            self.switching = self.switching or Switching.begin(setpoint, commitment, self.is_first_start)
            self.switching.check(setpoint, commitment)
        else:
            self.switching = None
        if unit.ramp_kw_per_hour and limits and not setpoint.entry.shadow:
            self.ramp = self.ramp or Ramp(self.is_first_start and bool(commitment and not commitment.initially_on))
            self.ramp.check(setpoint, unit)
        else:
            self.ramp = None
        if limits and not setpoint.entry.shadow and self.pin.is_due(setpoint):
            origins = self.ramp.levels_in_step(unit) if self.ramp else ()
            check_pin(setpoint, unit_span(setpoint, unit, limits, origins, self.switching))

    def _check_other(self, setpoint: Setpoint) -> None:
        if not (limits := setpoint.limits) or setpoint.entry.shadow:
            return
        if limits.store:
            self.level = self.level or Level(setpoint, limits.store, self.is_first_start)
            self.level.advance(setpoint, limits, limits.store)
        if self.pin.is_due(setpoint):
            check_pin(setpoint, device_span(setpoint, limits, self.level))
        if self.level and limits.store:
            self.level.check(setpoint, limits.store)
