"""What was published to each device, and how far that lets a unit ramp."""

from dataclasses import dataclass, replace
from typing import Self

# Of a device's rating: what a meter may be off by.
NOISE = 0.02


@dataclass(frozen=True)
class Order:
    """A device's setpoint as it was last published."""

    kw: float
    """Into its main bus."""
    since: float
    before_kw: float
    rated_kw: float
    on: bool | None = None
    cap_kw: float | None = None
    switched_at: float | None = None
    """When it was last started, stopped, dropped or taken out of service. Older readings say nothing of the present."""
    is_switching: bool = False
    """No reading has yet shown that start or stop."""
    first_at: float = 0.0
    """Since when it has had setpoints without a break."""


@dataclass(frozen=True)
class StepLevels:
    """The rated flows that a unit has had in one real-time step, or ended the one before at.

    A setpoint must be within one step's ramp of them all, so solving the step again gains nothing.
    """

    step: int
    """The step's start."""
    lowest: float
    highest: float
    is_published: bool = False
    """Whether the step has had a setpoint."""

    def reach(self, ramp_kw: float, least_kw: float) -> tuple[float, float]:
        """The range of the next setpoint. A start may also cross the minimum load."""
        return self.highest - ramp_kw, max(self.lowest, least_kw) + ramp_kw

    def including(self, kw: float) -> Self:
        return replace(self, lowest=min(self.lowest, kw), highest=max(self.highest, kw))

    def with_reading(self, kw: float, ramp_kw: float, least_kw: float, rated_kw: float) -> Self:
        """A reading that the setpoints cannot explain takes their place. Noise moves no setpoint that stands."""
        (low, high), noise = self.reach(ramp_kw, least_kw), min(NOISE * rated_kw, ramp_kw / 2)
        if low - noise <= kw <= high + noise:
            return self.including(min(max(kw, low), high) if self.is_published else kw)
        return replace(self, lowest=kw, highest=kw)
