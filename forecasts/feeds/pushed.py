"""Series that another system sends."""

import threading
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from config.errors import InputError, Problem
from config.feed_basics import FeedBase
from config.fields import Duration, Section
from config.suggest import suggest
from forecasts.feeds.cache import Cache
from forecasts.feeds.source import AHEAD_SECONDS, Held, Setting, Source
from forecasts.feeds.standins import HISTORY_SECONDS
from forecasts.series import Series
from forecasts.spans import EMPTY, FOREVER, HOUR, cut, describe, overlay


class PushedForecast(Section, extra="ignore"):
    """The body of POST /api/v1/forecasts. What `steadyhub forecast --json` prints is one."""

    times: tuple[AwareDatetime, ...] = Field(min_length=1, max_length=20_000)
    """The start of each interval, with its offset."""
    series: dict[str, tuple[float | None, ...]] = Field(min_length=1)
    """A value for each time. null leaves that interval as it was."""
    step: Duration | None = None
    """How long each value lasts. Default: until the next time, and the last as long as the one before."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if any(int(later.timestamp()) <= int(earlier.timestamp()) for earlier, later in pairwise(self.times)):
            raise ValueError("`times` must run forward")
        for name, values in self.series.items():
            if len(values) != len(self.times):
                raise ValueError(f"{name!r} has {len(values)} values for {len(self.times)} times")
        return self

    def as_series(self) -> dict[str, Series]:
        starts = np.array([int(time.timestamp()) for time in self.times])
        last = starts[-1] - starts[-2] if len(starts) > 1 else HOUR
        ends = np.append(starts[1:], starts[-1] + last)
        if self.step:
            ends = np.minimum(starts + int(self.step.total_seconds()), np.append(starts[1:], np.iinfo(int).max))
        return {
            name: Series.without_gaps(starts, ends, np.array(values, float)) for name, values in self.series.items()
        }


class PushedSource(Source):
    def __init__(self, name: str, feed: FeedBase, setting: Setting) -> None:
        super().__init__(name, feed, setting)
        self._lock = threading.Lock()
        self.overrules = not feed.named_series
        self.cache = Cache(setting.cache_dir, "pushed")
        series, facts = self.cache.load()
        self.held = self._holding(series, facts.get("updated"))

    def push(self, body: PushedForecast, now: float | None) -> None:
        delivery = body.as_series()
        present = body.times[0].timestamp() if now is None else now
        if problems := [problem for name, series in delivery.items() for problem in self._check(name, series, present)]:
            raise InputError(*problems)
        with self._lock:
            series = {name: found.given for name, found in self.held.latest.items()}
            series |= {
                name: overlay(self.unbiased(name, new), series.get(name, EMPTY)) for name, new in delivery.items()
            }
            series = {name: cut(one, present - HISTORY_SECONDS, FOREVER) for name, one in series.items()}
            self.cache.save(series, updated=present)
            self.held = self._holding(series, present)

    def _holding(self, series: dict[str, Series], updated: float | None) -> Held:
        latest = {name: self.screened(name, one) for name, one in series.items()}
        return Held(latest, {name: found.trusted for name, found in latest.items()}, updated)

    def _check(self, name: str, series: Series, now: float) -> list[Problem]:
        place, timezone = f"series.{name}", self.setting.timezone
        if name not in self.setting.roles:
            return [
                Problem("no device reads this series", place=place, fix=suggest(name, self.setting.roles, "series"))
            ]
        if len(series) and (series.starts[0] < now - HISTORY_SECONDS or series.ends[-1] > now + AHEAD_SECONDS):
            return [Problem("times must lie from 28 days before the present to 35 days after it", place=place)]
        faults = [fault for fault in self.screened(name, series).faults if fault.verdict == "invalid"]
        return [Problem(f"{f.what}, at {describe([(f.start, f.end)], timezone)}", place=place) for f in faults[:5]]
