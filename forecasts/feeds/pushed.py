"""Forecasts that another system pushes over HTTP or MQTT."""

import threading
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from config.errors import InputError, Problem
from config.feed_basics import FeedBase
from config.fields import Duration
from config.messages import MOST_PROBLEMS, ByName, Instant, Message, Number, shortened
from config.suggest import KnownNames
from forecasts.feeds.cache import Cache
from forecasts.feeds.filling import HISTORY_SECONDS
from forecasts.feeds.replay import Knowledge
from forecasts.feeds.screening import invalid_stretches
from forecasts.feeds.source import AHEAD_SECONDS, FeedSource, Setting
from forecasts.series import Series
from forecasts.spans import EMPTY, FOREVER, HOUR, cut, describe, overlay

# Each push screens and saves all that is held, so this bounds its cost.
MOST_HELD = 1_000_000


class PushedForecast(Message, extra="ignore"):
    """The body of POST /api/v1/forecasts. What `steadyhub forecast --json` prints is one."""

    times: tuple[Instant, ...] = Field(min_length=1, max_length=20_000, fail_fast=True)
    """The start of each interval, with its offset."""
    series: ByName[Annotated[tuple[Number | None, ...], Field(fail_fast=True)]] = Field(min_length=1)
    """A value for each time. null leaves that interval as it was."""
    step: Duration | None = None
    """How long each value lasts. Default: until the next time, and the last as long as the one before."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (np.diff(self._starts()) <= 0).any():
            raise ValueError("`times` must run forward")
        for name, values in self.series.items():
            if len(values) != len(self.times):
                raise ValueError(f"{shortened(name)!r} has {len(values)} values for {len(self.times)} times")
        return self

    def _starts(self) -> NDArray[np.int64]:
        return np.array([int(time.timestamp()) for time in self.times])

    def as_series(self) -> dict[str, Series]:
        starts = self._starts()
        last = starts[-1] - starts[-2] if len(starts) > 1 else HOUR
        ends = np.append(starts[1:], starts[-1] + last)
        if self.step:
            ends = np.minimum(starts + int(self.step.total_seconds()), np.append(starts[1:], np.iinfo(int).max))
        return {name: Series.without_gaps(starts, ends, np.array(one, float)) for name, one in self.series.items()}


class PushedSource(FeedSource):
    def __init__(self, name: str, feed: FeedBase, setting: Setting) -> None:
        super().__init__(name, feed, setting)
        self._lock = threading.Lock()
        self.overrules = not feed.named_series
        self.cache = Cache(setting.cache_dir, "pushed")
        series, facts = self.cache.load()
        self.hold(series, facts.get("updated"))

    def push(self, body: PushedForecast, now: float | None) -> None:
        _refuse(self._unknown(body.series))
        delivery = body.as_series()
        present = body.times[0].timestamp() if now is None else now
        _refuse(problem for name, series in delivery.items() for problem in self._check(name, series, present))
        with self._lock:
            series = {name: found.given for name, found in self.held.latest.items()}
            for name, new in delivery.items():
                series[name] = overlay(self.unbiased(name, new), series.get(name, EMPTY))
            oldest = _oldest_kept(series, present)
            series = {name: cut(one, oldest, FOREVER) for name, one in series.items()}
            self.cache.save(series, updated=present)
            self.hold(series, present)

    def as_known(self, knowledge: Knowledge) -> Self:
        """Values are known once they are pushed."""
        return self

    def withdraw(self, name: str | None) -> list[str]:
        with self._lock:
            series = {key: found.given for key, found in self.held.latest.items()}
            _refuse(self._unknown([] if name is None or name in series else [name]))
            if dropped := [key for key in series if name in (None, key)]:
                kept, updated = {key: one for key, one in series.items() if key not in dropped}, self.held.updated
                self.cache.save(kept, updated=updated)
                self.hold(kept, updated)
            return dropped

    def _unknown(self, names: Iterable[str]) -> Iterator[Problem]:
        known = KnownNames(self.setting.roles, "series")
        for name in names:
            if name not in known:
                yield Problem("no device reads this series", place=f"series.{shortened(name)}", fix=known.suggest(name))

    def _check(self, name: str, series: Series, now: float) -> list[Problem]:
        place, timezone = f"series.{name}", self.setting.timezone
        if len(series) and (series.starts[0] < now - HISTORY_SECONDS or series.ends[-1] > now + AHEAD_SECONDS):
            return [Problem("times must lie from 28 days before the present to 35 days after it", place=place)]
        faults = islice(invalid_stretches(series, self.setting.roles[name]), 5)
        return [Problem(f"{f.what}, at {describe([(f.start, f.end)], timezone)}", place=place) for f in faults]


def _refuse(problems: Iterator[Problem]) -> None:
    if first := list(islice(problems, MOST_PROBLEMS)):
        raise InputError(*first)


def _oldest_kept(series: dict[str, Series], now: float) -> float:
    """The time before which values are dropped to keep within `MOST_HELD`. Raises InputError if that is ahead."""
    ends = np.concatenate([one.ends for one in series.values()])
    last_dropped = np.partition(ends, -MOST_HELD - 1)[-MOST_HELD - 1] if len(ends) > MOST_HELD else 0
    if last_dropped > now:
        cause = f"with those pushed before, more than the limit of {MOST_HELD:,} values would lie ahead"
        raise InputError(Problem(cause, place="series", fix="Push longer intervals."))
    return max(now - HISTORY_SECONDS, last_dropped)
