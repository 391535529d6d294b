"""Finds the devices whose readings contradict their setpoints."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

from config.site import Site
from forecasts.grid import TimeGrid
from scheduler.operation.ordered import NOISE, Order
from scheduler.operation.readings import Reading

# `restarted` is a unit that had stopped and runs again. It is kept on like one that was started, but is no trouble.
Kind = Literal["stopped", "started", "restarted", "stuck"]
_WORDS: dict[Kind, str] = {
    "stopped": "{name} is off although it was told to run. It is planned as off until {until}.",
    "started": "{name} is running although it was told to be off. It is planned as running until {until}.",
    "restarted": "{name} is running again.",
    "stuck": "{name} is at {kw:,.0f} kW although it was told {told:,.0f} kW. It is planned so until {until}.",
}


@dataclass(frozen=True)
class Departure:
    """What a device does in place of its setpoints."""

    kind: Kind
    since: float
    until: float
    """It is planned around until then, and after that is tried again."""
    kw: float | None
    """Where it is planned to stay."""
    words: str


@dataclass(frozen=True)
class Mismatch:
    """A run of readings on one side of a device's setpoints."""

    first: Reading
    last_time: float
    is_above: bool


@dataclass
class Following:
    departures: dict[str, Departure] = field(default_factory=dict)
    mismatches: dict[str, Mismatch] = field(default_factory=dict)

    def holding(self, moment: float) -> dict[str, Departure]:
        """The departures that are planned around."""
        return {name: one for name, one in self.departures.items() if moment < one.until}

    def depart(
        self,
        site: Site,
        name: str,
        kind: Kind,
        now: float,
        kw: float | None = None,
        told: float = 0.0,
        at_least: float = 0.0,
    ) -> None:
        step = site.schedule.real_time.step
        moment = max(now + site.schedule.retry_after.total_seconds(), at_least)
        until = TimeGrid.rolling(moment - 1, site.timezone, step, step).end
        words = _WORDS[kind].format(
            name=name, kw=kw, told=told, until=f"{datetime.fromtimestamp(until, site.zone):%H:%M}"
        )
        self.departures[name] = Departure(kind, now, until, kw, words)
        self.mismatches.pop(name, None)

    def agree(self, site: Site, name: str, taken: float, has_moved: bool, kinds: tuple[Kind, ...]) -> None:
        """Ends a departure once the device has been tried again. While it is planned around, agreeing proves nothing.

        One that has not moved may only be waiting for the run that tries it.
        """
        wait = 0.0 if has_moved else site.schedule.real_time.every.total_seconds()
        if (departure := self.departures.get(name)) and departure.kind in kinds and taken >= departure.until + wait:
            del self.departures[name]

    def compare(
        self,
        site: Site,
        name: str,
        order: Order,
        reading: Reading,
        kw: float,
        now: float,
        ramp_kw: float | None,
        has_cut_out: bool,
    ) -> None:
        """Takes a power reading, of which `kw` is left once what it is not to blame for is taken off.

        `has_cut_out` is true of a machine whose power has just fallen to nothing.
        """
        tolerance = tolerance_kw(site, order)
        if (held := self.holding(now).get(name)) and held.kw is not None:
            if abs(kw - held.kw) > tolerance and held.kind == "stuck" and abs(kw - order.kw) <= tolerance:
                del self.departures[name]
            elif abs(kw - held.kw) > tolerance:
                self.departures[name] = replace(held, kw=kw)
            return
        step = site.schedule.real_time.step.total_seconds()
        if reading.time < order.since - step:
            return
        told = (order.kw, order.before_kw) if reading.time < order.since + step else (order.kw,)
        off_by = kw - min(max(kw, min(told)), max(told))
        # A unit that counts its ramp from its readings is never told more than one step's ramp beyond them.
        near = min(tolerance, max(ramp_kw / 2, NOISE * order.rated_kw)) if ramp_kw else tolerance
        if abs(off_by) <= near:
            if abs(kw - order.kw) <= near:
                self.mismatches.pop(name, None)
                was = self.departures.get(name)
                self.agree(site, name, reading.time, abs(kw - ((was and was.kw) or 0.0)) > tolerance, ("stuck",))
            return
        mismatch, longest = self.mismatches.get(name), longest_gap_seconds(site)
        is_same = mismatch and mismatch.is_above == (off_by > 0) and reading.time - mismatch.last_time <= longest
        first = mismatch.first if mismatch and is_same else reading
        self.mismatches[name] = Mismatch(first, reading.time, off_by > 0)
        lasted, is_far = reading.time - first.time, abs(off_by) > tolerance
        # Told a full step's ramp all along, it should have gone further than the tolerance by now.
        is_asked = ramp_kw is not None and abs(off_by) > 0.9 * ramp_kw and ramp_kw * lasted / step > tolerance
        stands_still = is_asked and abs(reading.value - first.value) < tolerance / 2
        is_overdue = lasted >= site.schedule.flag_after.total_seconds()
        if (is_far and has_cut_out) or (is_overdue and (is_far or stands_still)):
            stuck_kw = reading.value if abs(reading.value) > NOISE * order.rated_kw else 0.0
            self.depart(site, name, "stuck", now, stuck_kw, order.kw)


def tolerance_kw(site: Site, order: Order) -> float:
    return site.schedule.following.tolerance * max(order.rated_kw, abs(order.kw))


def longest_gap_seconds(site: Site) -> float:
    """Between two readings that still make a run."""
    return 2 * max(site.schedule.stale_after, site.schedule.real_time.step).total_seconds()
