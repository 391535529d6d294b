"""The faults of a misbehaving plant. They depend on the seed, the device and the time, and on nothing that is done."""

import math
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from config.errors import InputError, Problem
from config.site import Site
from config.suggest import suggest
from scheduler.simulation.faults import READING_FAULTS, Fault, FaultKind, felt_in
from scheduler.simulation.physics import possible_faults

_DAY_SECONDS = 86400


@dataclass(frozen=True)
class _Rate:
    chance_a_day: float
    """For each device that can have the fault."""
    least_minutes: int
    most_minutes: int


# Made up, and far above those of any real plant, so that one day holds several faults.
_RATES = {
    FaultKind.LAG: _Rate(0.2, 60, 180),
    FaultKind.TRIP: _Rate(0.15, 20, 120),
    FaultKind.REFUSED_START: _Rate(0.7, 60, 300),
    FaultKind.MANUAL_ON: _Rate(0.12, 30, 120),
    FaultKind.MANUAL_OFF: _Rate(0.12, 30, 120),
    FaultKind.LOW_EFFICIENCY: _Rate(0.1, 120, 360),
    **dict.fromkeys(READING_FAULTS, _Rate(0.08, 20, 120)),
}


@dataclass(frozen=True)
class Misbehaviour:
    seed: int
    kinds: Collection[str] = tuple(FaultKind)
    """The kinds that are drawn. Leaving some out does not move the others."""
    scripted: Collection[Fault] = ()
    """Faults that happen besides those drawn."""

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise ValueError(f"the seed is {self.seed}, and must be 0 or more")
        chosen = set(map(FaultKind, self.kinds))
        object.__setattr__(self, "kinds", tuple(kind for kind in FaultKind if kind in chosen))
        object.__setattr__(self, "scripted", tuple(self.scripted))

    def check(self, site: Site) -> None:
        """Raises InputError for a device with no physics, and for a scripted fault that the site cannot have."""
        possible = possible_faults(site.as_built())
        for fault in self.scripted:
            if fault.device not in possible:
                fix = suggest(fault.device, possible, "devices")
                raise InputError(Problem(f"unknown device {fault.device!r}", place="scripted faults", fix=fix))
            if fault.kind not in (own := dict.fromkeys((FaultKind.TRIP, *possible[fault.device]))):
                cause = f"{fault.device} cannot have the fault {fault.kind}"
                raise InputError(Problem(cause, place="scripted faults", fix=f"It can have {', '.join(own)}."))

    def faults(self, site: Site, start: float, end: float) -> list[Fault]:
        """The faults that touch a period, in the order of their starts."""
        faults = (*self.scripted, *self._drawn(site, start, end))
        return sorted((one for one in faults if one.start < end and one.end > start), key=lambda one: one.start)

    def in_step(self, site: Site, start: float, end: float) -> list[Fault]:
        return felt_in(self.faults(site, start, end), start, end)

    def noise(self, reading: str, time: float) -> float:
        """A standard normal number for one reading at one time."""
        return float(_random(self.seed, reading, round(time)).standard_normal())

    def _drawn(self, site: Site, start: float, end: float) -> Iterator[Fault]:
        # No fault lasts a day, so only those of the day before can reach into the period.
        days = range(math.floor(start / _DAY_SECONDS) - 1, math.ceil(end / _DAY_SECONDS))
        for name, possible in possible_faults(site.as_built()).items():
            for kind in possible:
                if kind in self.kinds:
                    yield from filter(None, (_draw(self.seed, name, kind, day) for day in days))


@lru_cache(maxsize=8192)
def _draw(seed: int, device: str, kind: FaultKind, day: int) -> Fault | None:
    """The fault of one kind, if any, that begins on a day of UTC."""
    random, rate = _random(seed, f"{kind} {device}", day), _RATES[kind]
    if random.random() >= rate.chance_a_day:
        return None
    start = day * _DAY_SECONDS + 60 * int(random.integers(_DAY_SECONDS // 60))
    return Fault(device, kind, start, start + 60 * int(random.integers(rate.least_minutes, rate.most_minutes + 1)))


def _random(seed: int, name: str, number: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), number % 2**32, seed])
