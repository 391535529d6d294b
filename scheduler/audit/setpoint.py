"""One device's setpoint in one entry, with what the rules ask about it."""

from dataclasses import dataclass
from functools import cached_property

from config.devices import Equipment, Unit
from config.network import Connection
from config.site import Site
from models.audit.limits import Limits, limits_of
from scheduler.audit.findings import Audit, Finding, Kind
from scheduler.audit.timeline import Held
from scheduler.store.publication import Publication

# What the solver's rounding may leave: a share of the power at hand, and a share of the site's largest.
_OF_POWER, _OF_SITE = 1e-4, 2e-6


@dataclass(frozen=True)
class Setpoint:
    name: str
    held: Held
    audit: Audit

    @property
    def entry(self) -> Publication:
        return self.held.entry

    @property
    def device(self) -> Equipment:
        return self.entry.site.devices[self.name]

    @cached_property
    def kw(self) -> float:
        return self.entry.devices[self.name][self.device.main_bus]

    @property
    def step_seconds(self) -> int:
        return self.entry.step_end - self.entry.step_start

    @property
    def in_force(self) -> tuple[Publication, ...]:
        """The entries whose orders may explain it: an order that has just ended may have gone into its run."""
        return (self.entry, self.held.due) if self.held.due else (self.entry,)

    @cached_property
    def limits(self) -> Limits | None:
        series = self.entry.series
        if any(name not in series for _, name, _ in self.device.series_references()):
            return None
        return limits_of(self.device, lambda value: series[value] if isinstance(value, str) else value)

    @property
    def min_load_kw(self) -> float:
        if isinstance(unit := self.device, Unit) and unit.commitment and self.limits:
            return unit.commitment.min_load * (self.limits.high_kw - self.limits.low_kw)
        return 0.0

    @property
    def is_out(self) -> bool:
        return _is_out(self.name, self.entry)

    @property
    def was_just_out(self) -> bool:
        return self.is_out or any(self.name in entry.outages for entry in self.in_force)

    @property
    def has_lost_a_feed(self) -> bool:
        """Whether anything is out that feeds a bus from which it draws."""
        site, device = self.entry.site, self.device
        out = {name for name in site.devices if any(_is_out(name, entry) for entry in self.in_force)} - {self.name}
        inputs = _buses(device) - set(device.source_buses()) if isinstance(device, Unit) else _buses(device)
        return any(_feeds(site.devices[name], bus) for name in out for bus in _joined(site, inputs))

    def tolerance(self, kw: float) -> float:
        largest = max(abs(flow) for flows in self.entry.devices.values() for flow in flows.values())
        return _OF_POWER * abs(kw) + _OF_SITE * max(largest, 1.0)

    def count(self, kind: Kind) -> None:
        self.audit.checks[kind] += 1

    def report(self, kind: Kind, text: str, numbers: tuple[float, float, str] | None, lasts: bool = False) -> None:
        """`numbers` are the value, its limit and their unit. An edit of the device is given the time for a rerun."""
        held = self.held
        if held.due is None or held.due.site.devices.get(self.name) == self.device:
            until = held.end if lasts else None
            self.audit.add(Finding(kind, held.start, self.name, text, until, *(numbers or ())))


def _is_out(name: str, entry: Publication) -> bool:
    """Whether it is reported out, or its maintenance touches the step."""
    device, zone = entry.site.devices.get(name), entry.site.zone
    for window in device.maintenance if device else ():
        start, end = (at.replace(tzinfo=at.tzinfo or zone).timestamp() for at in (window.start, window.end))
        if start < entry.step_end and end > entry.step_start:
            return True
    return name in entry.outages


def _buses(device: Equipment) -> set[str]:
    return {bus for _, bus in device.bus_references()}


def _feeds(device: Equipment, bus: str) -> bool:
    return bus in device.source_buses() or (bus in _buses(device) and device.most_fed_kw(bus) > 0)


def _joined(site: Site, buses: set[str]) -> set[str]:
    """The buses, and all that lines and pipes join to them."""
    more = buses.union(*(_buses(one) for one in site.devices_of(Connection).values() if _buses(one) & buses))
    return buses if more == buses else _joined(site, more)
