"""The types that feeds return: a forecast, its notes, and a feed's health."""

from dataclasses import dataclass, field
from typing import Literal

from forecasts.grid import TimeGrid, Vector

NoteKind = Literal["filled", "last_good", "backup", "profile", "history", "implausible", "clipped"]
FeedStatus = Literal["ok", "late", "faulty", "failed"]


@dataclass(frozen=True)
class Note:
    """A warning about part of a series. `text` names the feed, the series and the time."""

    kind: NoteKind
    feed: str
    series: str
    start: int
    end: int
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Forecast:
    grid: TimeGrid
    series: dict[str, Vector]
    """The mean in each step of every series that a device reads. All values are finite."""
    notes: tuple[Note, ...] = ()
    uncorrected: dict[str, Vector] = field(default_factory=dict)
    """The same before any correction by measurements."""

    @property
    def fell_back(self) -> bool:
        """Whether a fallback replaced a feed, beyond filling a short gap."""
        return bool(self.stand_ins)

    @property
    def stand_ins(self) -> tuple[str, ...]:
        """The series in which one did."""
        return tuple(dict.fromkeys(one.series for one in self.notes if one.kind in ("last_good", "backup", "profile")))


@dataclass(frozen=True)
class FeedHealth:
    name: str
    status: FeedStatus
    age_seconds: float | None
    """Since the feed last gave data. None if it never has."""
    reason: str = ""
