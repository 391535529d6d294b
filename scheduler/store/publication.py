"""The stored record of what the daemon published. It holds no estimate, so that an audit is independent of those."""

from dataclasses import dataclass, field
from typing import Literal

from config.site import Site

Occasion = Literal["first_start", "restart", "clock_jump", "stop"]


@dataclass(frozen=True)
class StoredReading:
    value: float
    time: float
    """When it was taken."""


@dataclass(frozen=True)
class Publication:
    """The setpoints from one moment on, with the site, orders and readings as they then were."""

    site: Site
    number: int
    """Counts from 0 at each start of the daemon, so that a lost entry shows."""
    time: float
    """When it took effect."""
    step_start: int
    step_end: int
    """Of the real-time step. Each has an entry while the daemon runs."""
    rerun_seconds: float
    """The longest that an answer to news may take: a real-time run that is under way, and then one more."""
    devices: dict[str, dict[str, float]] = field(default_factory=dict)
    """Per device and bus, kW into the bus. Empty while there are no setpoints."""
    on: dict[str, bool] = field(default_factory=dict)
    caps: dict[str, float] = field(default_factory=dict)
    source: str | None = None
    based_on: int | None = None
    """The number of the entry with whose readings and orders the last real-time run began."""
    occasion: Occasion | None = None
    shadow: bool = False
    outages: tuple[str, ...] = ()
    pins: dict[str, float] = field(default_factory=dict)
    series: dict[str, float] = field(default_factory=dict)
    read_kw: dict[str, StoredReading] = field(default_factory=dict)
    read_on: dict[str, StoredReading] = field(default_factory=dict)
    read_kwh: dict[str, StoredReading] = field(default_factory=dict)
    not_following: tuple[str, ...] = ()
    starting: tuple[str, ...] = ()
    """The units that are told to start, and are not yet to be running."""
