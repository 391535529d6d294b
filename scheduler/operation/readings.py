"""What the plant has reported: the newest reading of each device."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Reading:
    value: float
    time: float
    """When it was taken, in Unix seconds."""


@dataclass
class Readings:
    power_kw: dict[str, Reading] = field(default_factory=dict)
    """Per device, into its main bus."""
    on: dict[str, Reading] = field(default_factory=dict)
    """Per unit with a commitment, 1 or 0: as it was reported, or else as its power shows."""
    level_kwh: dict[str, Reading] = field(default_factory=dict)
    """Per store and station. A reading that has been set aside is not here."""
