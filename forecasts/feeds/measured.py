"""The site's own measurements: the latest error of each forecast, and a forecast of loads from their past."""

import copy
import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from config.errors import InputError
from config.feeds import MeasuredFeed
from forecasts.feeds.cache import Cache
from forecasts.feeds.filling import HISTORY_SECONDS, SLOT, typical_profile
from forecasts.feeds.replay import Knowledge
from forecasts.feeds.screening import Screened
from forecasts.feeds.source import NOTHING, FeedSource, Setting
from forecasts.files import read_table
from forecasts.grid import TimeGrid
from forecasts.series import Series
from forecasts.spans import DAY, EMPTY, FOREVER, HOUR, Span, cut, overlay

MAX_READING_AGE = HOUR
_CLOCK_SKEW = 60
_KEPT_SLOTS = HISTORY_SECONDS // SLOT


@dataclass(frozen=True)
class Reading:
    time: float
    value: float


class Measurements:
    """The newest reading of each series, and four weeks of quarter-hour means."""

    def __init__(self, setting: Setting) -> None:
        self._roles = setting.roles
        self._lock = threading.Lock()
        self._newest: dict[str, Reading] = {}
        self._cache = Cache(setting.cache_dir, "measured")
        self._kept_in: float | None = None
        self._slots: dict[str, dict[int, tuple[float, int]]] = {}
        for name, series in self._cache.load()[0].items():
            self.seed(name, series)

    def add(self, time: float, values: Mapping[str, float]) -> None:
        with self._lock:
            for name, reading in values.items():
                role = self._roles.get(name)
                if role is None or not math.isfinite(reading):
                    continue
                value = max(reading, 0) if role.lowest == 0 else reading
                if not role.lowest <= value <= role.highest:
                    continue
                if name not in self._newest or time >= self._newest[name].time:
                    self._newest[name] = Reading(time, value)
                slots = self._slots.setdefault(name, {})
                total, count = slots.get(int(time // SLOT), (0.0, 0))
                slots[int(time // SLOT)] = (total + value, count + 1)
                if len(slots) > _KEPT_SLOTS + DAY // SLOT:
                    self._slots[name] = dict(sorted(slots.items())[-_KEPT_SLOTS:])

    def seed(self, name: str, series: Series) -> None:
        if (role := self._roles.get(name)) is None or not len(series):
            return
        slots = np.arange(max(series.starts[0], series.ends[-1] - HISTORY_SECONDS) // SLOT, series.ends[-1] // SLOT + 1)
        means = series.on_grid(TimeGrid(tuple((slots * SLOT).tolist()), "UTC")).clip(role.lowest, role.highest)
        known = {int(slot): (float(mean), 1) for slot, mean in zip(slots, means, strict=False) if math.isfinite(mean)}
        with self._lock:
            self._slots[name] = dict(sorted((known | self._slots.get(name, {})).items())[-_KEPT_SLOTS:])

    def forget_after(self, now: float) -> None:
        """Only the newest: a clock that is wrongly set back must not wipe the history."""
        with self._lock:
            self._newest = {name: reading for name, reading in self._newest.items() if reading.time <= now}

    def newest(self, name: str) -> Reading | None:
        return self._newest.get(name)

    def fresh(self, name: str, now: float) -> Reading | None:
        reading = self.newest(name)
        return reading if reading and -_CLOCK_SKEW <= now - reading.time <= MAX_READING_AGE else None

    def history(self, name: str) -> Series:
        with self._lock:
            slots = sorted(self._slots.get(name, {}).items())
        starts = np.array([slot for slot, _ in slots], np.int64) * SLOT
        # A meter that reports once an hour speaks for the whole hour.
        lengths = np.diff(starts, append=starts[-1:] + SLOT)
        ends = starts + np.where(lengths <= HOUR, lengths, SLOT)
        return Series.without_gaps(starts, ends, [total / count for _, (total, count) in slots])

    def keep(self, now: float) -> None:
        """Writes the history to the cache, at most once an hour."""
        if self._cache.path and self._slots and self._kept_in != now // HOUR:
            self._kept_in = now // HOUR
            self._cache.save_if_possible({name: self.history(name) for name in list(self._slots)})


class MeasuredSource(FeedSource):
    feed: MeasuredFeed

    def __init__(self, name: str, feed: MeasuredFeed, setting: Setting, measurements: Measurements) -> None:
        super().__init__(name, feed, setting)
        self._measurements = measurements
        self._from_file: dict[str, Series] | None = None if feed.history else {}
        self._made: dict[str, tuple[tuple[int, ...], Screened]] = {}
        self._present: float = FOREVER

    @property
    def default_max_age_seconds(self) -> float:
        return DAY

    def refresh(self, now: float | None, span: Span | None = None) -> None:
        if self._from_file is None and self.feed.history:
            try:
                table = read_table(self.feed.history, self.setting.timezone, columns=self.feed.series)
                self._from_file = {name: self.screened(name, one).trusted for name, one in table.series.items()}
                self.problems, self.understood, self._made = (), table.understood, {}
            except InputError as error:
                self.problems = error.problems
        readings = [reading.time for name in self.feed.series if (reading := self._measurements.newest(name))]
        self.held = replace(self.held, updated=min(readings, default=None))

    def as_known(self, knowledge: Knowledge) -> Self:
        """A copy whose history file ends at the present. It shares the profiles that were made."""
        known = copy.copy(self)
        known._present = knowledge.now
        return known

    def latest(self, name: str, start: int, end: int) -> Screened:
        if name not in self.feed.series:
            return NOTHING
        # Made again once an hour, for whole days, since a profile of four weeks hardly moves in between.
        newest = self._measurements.newest(name)
        first, last = start - start % HOUR, end - end % DAY + DAY
        present = min(newest.time if newest else FOREVER, self._present)
        hour = int(present // HOUR)
        (made_in, made_from, made_to), made = self._made.get(name, ((0, 0, 0), NOTHING))
        if made_in != hour or not made_from <= first < made_from + DAY or last > made_to or not len(made.given):
            # A history file may run on past the present, as in a backtest. That part is not known yet.
            known = cut((self._from_file or {}).get(name, EMPTY), 0, min(first, present))
            history = overlay(self._measurements.history(name), known)
            series = self.unbiased(name, typical_profile(history, first, last, self.setting.timezone))
            made = Screened(series, series)
            self._made[name] = ((hour, first, last), made)
        return made
