"""What local control can turn up or down."""

from dataclasses import dataclass
from enum import IntEnum


class Rank(IntEnum):
    """The order in which things give way when a bus is out of balance."""

    SUPPLY = 0
    RENEWABLE = 1
    UNIT = 2
    STORE = 3
    DEFERRABLE = 4
    VENT = 5
    LOAD = 6
    STARVED = 7
    """A device is pulled below its range, towards zero, as its bus cannot feed it."""


@dataclass(frozen=True, eq=False)
class Drive:
    """A level in kW, to which the flows into some buses are in proportion."""

    kw_per_level: dict[str, float]
    rank: Rank
    low: float
    high: float
    wanted: float
    price: float = 0.0
    """Per kWh of level. It decides between drives of one rank."""
    reluctance: float = 1.0
    """How much a kW away from `wanted` counts within its rank."""

    def clip(self, level: float) -> float:
        return min(max(level, self.low), self.high)
