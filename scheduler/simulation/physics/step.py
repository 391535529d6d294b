"""What one step of the physics is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from config.site import Site
from models.conditions import Conditions, PlantState
from scheduler.simulation.faults import Fault, FaultKind


@dataclass(frozen=True)
class Orders:
    kw: Mapping[str, float]
    """Per device, into its main bus."""
    on: Mapping[str, bool]
    caps: Mapping[str, float]
    surplus: Mapping[str, float]


@dataclass(frozen=True)
class Step:
    site: Site
    conditions: Conditions
    """For one step: its series, the reported outages, and the complete state at its start."""
    orders: Orders | None
    """With none, units carry on as they are and stores stand idle."""
    faults: Sequence[Fault]
    power_before_kw: Mapping[str, float]
    """Per device, into its main bus in the step before, if there was one."""
    interval_kwh: Mapping[str, float]
    """Per supply with a peak charge, its imports so far in the billing interval."""

    @property
    def hours(self) -> float:
        return (self.conditions.grid.end - self.conditions.grid.start) / 3600

    @property
    def state(self) -> PlantState:
        return self.conditions.state

    def value(self, value: float | str) -> float:
        return float(self.conditions.series[value][0] if isinstance(value, str) else value)

    def ordered_kw(self, name: str) -> float:
        return self.orders.kw[name] if self.orders else 0.0

    def has(self, name: str, kind: FaultKind) -> bool:
        return any(fault.device == name and fault.kind is kind for fault in self.faults)

    def works(self, name: str) -> bool:
        """False for a device that has failed or tripped, or whose maintenance touches the step."""
        grid, zone = self.conditions.grid, self.site.zone
        for window in self.site.devices[name].maintenance:
            start, end = (at.replace(tzinfo=at.tzinfo or zone).timestamp() for at in (window.start, window.end))
            if start < grid.end and end > grid.start:
                return False
        return name not in self.conditions.outages and not self.has(name, FaultKind.TRIP)
