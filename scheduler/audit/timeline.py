"""Lays the stored entries out in time: how long each held, what it could have known, and where there were gaps."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import Literal

from scheduler.store.publication import Publication, StoredReading

GapCause = Literal["no_setpoint", "stopped", "stalled", "lost"]
# A jump of the clock is noticed at a tick, so an entry or two may be made on the new time before it is marked.
_TICK_SECONDS = 2


@dataclass(frozen=True)
class Held:
    """An entry with setpoints, and the time for which it held. The newest entry has not held for any time yet."""

    entry: Publication
    start: float
    end: float
    solved_with: Publication | None
    """The entry whose readings and orders the last real-time run began with."""
    due: Publication | None
    """The newest entry whose readings and orders there has been time to answer."""
    is_new: bool
    """False if it repeats the setpoints of the same step and run, and only their circumstances have changed."""


@dataclass(frozen=True)
class Gap:
    cause: GapCause
    start: float
    end: float


@dataclass(frozen=True)
class Beginning:
    """Nothing is measured across this: the record begins, the clock jumped, or entries are missing."""

    cause: Literal["first_start", "record", "clock_jump", "lost"]
    time: float


def timeline(entries: Iterable[Publication]) -> Iterator[Beginning | Held | Gap]:
    for jumps, numbered in groupby(_by_clock(entries), itemgetter(0)):
        yield from _on_one_clock((entry for _, entry in numbered), after_jump=jumps > 0)


def _by_clock(entries: Iterable[Publication]) -> Iterator[tuple[int, Publication]]:
    """Each entry with the number of jumps of the clock before it."""
    jumps, recent = 0, deque[Publication]()
    for entry in entries:
        is_set_back = bool(recent) and entry.time < recent[-1].step_start
        while recent and (is_set_back or abs(entry.time - recent[0].time) > _TICK_SECONDS):
            yield jumps, recent.popleft()
        jumps += is_set_back or entry.occasion == "clock_jump"
        recent.append(entry)
    yield from ((jumps, entry) for entry in recent)


def _on_one_clock(entries: Iterator[Publication], after_jump: bool) -> Iterator[Beginning | Held | Gap]:
    first = next(entries)
    is_first_start, start = first.occasion == "first_start", first.time
    yield Beginning("clock_jump" if after_jump else "first_start" if is_first_start else "record", start)
    ordered = (_read_since(first.time, entry) if after_jump else entry for entry in chain([first], entries))
    knowledge, before, starting_until = _Knowledge(), None, start
    for entry, following in pairwise(chain(ordered, [None])):
        assert entry
        knowledge.add(entry)
        later = max(following.time, start) if following else start
        end = start if entry.occasion == "stop" else min(later, max(entry.step_end, start))
        if entry.number == 0:
            starting_until = start + entry.rerun_seconds
        if entry.devices:
            is_first_start, starting_until = False, start
            if end > start or not following:
                is_new = before is None or _setpoints(entry) != _setpoints(before)
                yield Held(entry, start, end, knowledge.solved_with, knowledge.due, is_new)
                before = entry
        elif end > starting_until and end > start:
            yield Gap("no_setpoint", start, end)
        elif end > start and not is_first_start:
            yield Gap("stopped", start, end)  # It answers nobody until its first run is done.
        if following and following.number not in (0, entry.number + 1):
            yield Gap("lost", end, later)
            yield Beginning("lost", later)
            knowledge = _Knowledge()
        elif following and later > end:
            yield Gap("stalled" if following.number else "stopped", end, later)
        start = later


def _setpoints(entry: Publication) -> tuple[object, ...]:
    return entry.step_start, entry.based_on, entry.devices, entry.on, entry.shadow


def _read_since(jump: float, entry: Publication) -> Publication:
    """The entry without the readings that were timed by the clock before its jump."""

    def kept(readings: dict[str, StoredReading]) -> dict[str, StoredReading]:
        return {name: one for name, one in readings.items() if jump - _TICK_SECONDS <= one.time <= entry.time}

    return replace(entry, read_kw=kept(entry.read_kw), read_on=kept(entry.read_on), read_kwh=kept(entry.read_kwh))


class _Knowledge:
    """Follows which readings and orders the setpoints can be held to."""

    def __init__(self) -> None:
        self.solved_with: Publication | None = None
        self.due: Publication | None = None
        self._by_number: dict[int, Publication] = {}
        self._not_due: deque[Publication] = deque()

    def add(self, entry: Publication) -> None:
        oldest = entry.based_on or 0
        self._by_number = {number: one for number, one in self._by_number.items() if oldest <= number < entry.number}
        self._by_number[entry.number] = entry
        self._not_due.append(entry)
        if entry.based_on in self._by_number:
            self.solved_with = self._by_number[oldest]
        while self._not_due and (
            self._not_due[0].time <= entry.time - entry.rerun_seconds
            or any(one is self.solved_with for one in self._not_due)
        ):
            self.due = self._not_due.popleft()
