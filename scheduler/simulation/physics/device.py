"""What the physics asks of a device type, and the register of the types that answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from config.errors import InputError
from config.site import Site
from forecasts.grid import Vector
from models.conditions import PlantState
from scheduler.simulation.faults import READING_FAULTS, FaultKind
from scheduler.simulation.physics.drive import Drive
from scheduler.simulation.physics.step import Step

_LAG_HOURS = 0.25
_LOW_EFFICIENCY = 0.85


@dataclass(frozen=True)
class Outcome:
    """What a device's step came to, besides its flows."""

    costs: dict[str, float] = field(default_factory=dict)
    state: PlantState = field(default_factory=PlantState)
    """Its own entries, at the step's end."""
    emissions_kg: float = 0.0
    missed_kwh: dict[str, float] = field(default_factory=dict)
    """Per limit of its own that it broke."""
    shed_kw: float | None = None
    stored_kwh: float | None = None
    soc: float | None = None
    details: dict[str, Vector] = field(default_factory=dict)
    interval_kwh: float = 0.0
    """What its meter has counted of a billing interval that is still open."""


class DevicePhysics(ABC):
    """One device in one step."""

    def __init__(self, name: str, spec: Any, step: Step) -> None:
        self.name, self.spec, self.step = name, spec, step

    @classmethod
    def possible_faults(cls, spec: Any) -> tuple[FaultKind, ...]:
        return READING_FAULTS

    @abstractmethod
    def drives(self) -> list[Drive]:
        """What it can do if it works. Its level is the sum of theirs."""

    @abstractmethod
    def outcome(self, level: float) -> Outcome:
        """What follows from running at a level for the step."""

    @property
    def efficiency_kept(self) -> float:
        """The share of its stated efficiency that it has."""
        return _LOW_EFFICIENCY if self.step.has(self.name, FaultKind.LOW_EFFICIENCY) else 1.0

    def usable_drives(self) -> list[Drive]:
        """Its drives, as an outage or a lag leaves them."""
        if not self.step.works(self.name):
            return [replace(drive, low=0.0, high=0.0) for drive in self.drives()]
        if self.step.has(self.name, FaultKind.LAG) and self.name in self.step.power_before_kw:
            return [self._lagging(drive) for drive in self.drives()]
        return self.drives()

    def _lagging(self, drive: Drive) -> Drive:
        """It goes only part of the way, whether its setpoint or local control asks, and stays within its range."""
        before = self.step.power_before_kw[self.name] / drive.kw_per_level[self.spec.main_bus]
        share = 1 - math.exp(-self.step.hours / _LAG_HOURS)
        low, high, wanted = (
            drive.clip(before + share * (level - before)) for level in (drive.low, drive.high, drive.wanted)
        )
        return replace(drive, low=low, high=high, wanted=wanted)


Registered = TypeVar("Registered", bound=type[DevicePhysics])
_PHYSICS: dict[type, type[DevicePhysics]] = {}


def physics_for(*kinds: type) -> Callable[[Registered], Registered]:
    """Make a class the physics of some device types."""

    def register(physics: Registered) -> Registered:
        _PHYSICS.update(dict.fromkeys(kinds, physics))
        return physics

    return register


def physics_of(site: Site, name: str) -> type[DevicePhysics]:
    device = site.devices[name]
    if type(device) not in _PHYSICS:
        cause = f"the misbehaving plant has no physics for a device of type {device.type}"
        fix = "Leave out --misbehave, or add a module for the type to scheduler/simulation/physics."
        raise InputError(site.problem_at(("devices", name), cause, fix))
    return _PHYSICS[type(device)]
