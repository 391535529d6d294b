"""What can go wrong with a device of the misbehaving plant, or with its readings."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum


class FaultKind(StrEnum):
    LAG = "lag"
    TRIP = "trip"
    REFUSED_START = "refused_start"
    MANUAL_ON = "manual_on"
    MANUAL_OFF = "manual_off"
    LOW_EFFICIENCY = "low_efficiency"
    NOISY = "noisy"
    FROZEN = "frozen"
    LATE = "late"
    MISSING = "missing"


READING_FAULTS = (FaultKind.NOISY, FaultKind.FROZEN, FaultKind.LATE, FaultKind.MISSING)


@dataclass(frozen=True)
class Fault:
    """One fault, which the plant does not report. Times are Unix seconds."""

    device: str
    kind: FaultKind
    start: float
    end: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", FaultKind(self.kind))
        if not self.start < self.end:
            raise ValueError(f"the {self.kind} fault of {self.device} must end after it starts")


def felt_in(faults: Iterable[Fault], start: float, end: float) -> list[Fault]:
    """The faults that a step feels: those that cover its middle."""
    middle = (start + end) / 2
    return [fault for fault in faults if fault.start <= middle < fault.end]
