"""The base class of feeds, which holds the latest series and the last good ones."""

import copy
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from config.errors import Problem
from config.feed_basics import FeedBase
from config.suggest import KnownNames
from forecasts.feeds.cache import Cache
from forecasts.feeds.filling import HISTORY_SECONDS
from forecasts.feeds.replay import Knowledge
from forecasts.feeds.results import FeedHealth
from forecasts.feeds.roles import SeriesRole
from forecasts.feeds.screening import Screened, screen
from forecasts.series import Series
from forecasts.spans import DAY, EMPTY, FOREVER, Span, cut, describe, gaps, overlay

NOTHING = Screened(EMPTY, EMPTY)
AHEAD_SECONDS = 35 * DAY


@dataclass(frozen=True)
class Setting:
    """The parts of a site that its feeds read, and their cache folder."""

    timezone: str
    currency: str
    roles: dict[str, SeriesRole]
    cache_dir: Path | None


@dataclass(frozen=True)
class Held:
    """A feed's series. It is replaced as a whole, so that readers need no lock."""

    latest: dict[str, Screened] = field(default_factory=dict)
    good: dict[str, Series] = field(default_factory=dict)
    """The trusted part of the latest delivery, over that of earlier ones."""
    updated: float | None = None
    unscreened: dict[str, Series] = field(default_factory=dict)
    """What `latest` was made from."""


class FeedSource:
    remote = False
    place: str | None = None
    """The file to name in messages."""
    overrules = False
    """Whether the feed is only the place where values pushed over other feeds are held."""

    def __init__(self, name: str, feed: FeedBase, setting: Setting) -> None:
        self.name, self.feed, self.setting = name, feed, setting
        self.held = Held()
        self.problems: tuple[Problem, ...] = ()
        """Why the last attempt to read the feed failed."""
        self.understood: tuple[str, ...] = ()
        self.cache = Cache(setting.cache_dir, f"feed-{name}")
        self._replayed: tuple[Held, int, Held] | None = None

    @property
    def names(self) -> set[str]:
        return {*self.feed.named_series, *self.held.good}

    @property
    def default_max_age_seconds(self) -> float:
        return np.inf

    def refresh(self, now: float | None, span: Span | None = None) -> None:
        """Read or fetch new data. `span` is a period that a one-off command needs."""

    def latest(self, name: str, start: int, end: int) -> Screened:
        """The newest delivery of a series. It may reach beyond `start` and `end`."""
        return self.held.latest.get(name, NOTHING)

    def as_known(self, knowledge: Knowledge) -> Self:
        """A copy for reading, without the values that were still to come."""
        held, end, replayed = self.held, knowledge.end_for(self.feed), self._replayed
        if replayed is None or replayed[0] is not held or replayed[1] != end:
            # Screened again, since later values take part in the verdict on earlier ones.
            given = {name: cut(one, -FOREVER, end) for name, one in held.unscreened.items()}
            latest = {name: self.screened(name, one) for name, one in given.items() if name in self.setting.roles}
            good = {name: found.trusted for name, found in latest.items()}
            self._replayed = replayed = (held, end, Held(latest, good, held.updated, given))
        known = copy.copy(self)
        known.held = replayed[2]
        return known

    def covers(self, span: Span, now: float) -> bool:
        """Whether the feed is up to date, and holds all its series throughout the span."""
        held = self.held.latest.values()
        return bool(held) and not self.is_stale(now) and not any(gaps(found.given, *span) for found in held)

    def idle_keys(self) -> Iterator[Problem]:
        """Entries of `bias` and `persistence` that apply to nothing."""
        known = KnownNames(self.names, "series")
        for key, entries in (("bias", self.feed.bias), ("persistence", self.feed.persistence)):
            for name, entry in entries.items():
                place = f"feeds.{self.name}.{key}.{name}"
                if known and name not in known:
                    yield Problem("the feed gives no such series", place=place, fix=known.suggest(name))
                elif key == "persistence" and entry and self.setting.roles.get(name, SeriesRole()).price:
                    yield Problem("a price is never corrected by measurements", place=place, fix="Remove it.")

    def age_seconds(self, now: float) -> float | None:
        return None if self.held.updated is None else max(now - self.held.updated, 0)

    def is_stale(self, now: float) -> bool:
        """Whether the last read failed, or the newest delivery is too old."""
        max_age = self.feed.max_age.total_seconds() if self.feed.max_age else self.default_max_age_seconds
        return bool(self.problems) or (self.age_seconds(now) or 0) > max_age

    def why_stale(self, now: float) -> str:
        failures = "; ".join(map(str, self.problems[:3]))
        return failures or f"nothing new for {(self.age_seconds(now) or 0) / 3600:.1f} hours"

    def health(self, now: float, horizon_seconds: int) -> FeedHealth:
        """The feed's status, judged on the series that devices read, from now to the end of the horizon."""
        age, timezone = self.age_seconds(now), self.setting.timezone
        if self.is_stale(now):
            return FeedHealth(self.name, "failed" if self.problems else "late", age, self.why_stale(now))
        start, end = int(now), int(now) + horizon_seconds
        for name in sorted(self.names & self.setting.roles.keys()):
            latest = self.latest(name, start, end)
            for fault in latest.faults_between(start, end):
                if fault.verdict != "clipped":
                    when = describe([(fault.start, fault.end)], timezone)
                    return FeedHealth(self.name, "faulty", age, f"{when}: {name} {fault.what}")
            longest = self.feed.max_gap.total_seconds()
            missing = [gap for gap in gaps(latest.given, start, end) if gap[1] - gap[0] > longest or gap[1] == end]
            if missing and not self.overrules:
                resumes = len(latest.given) and latest.given.ends[-1] > missing[0][1]
                reason = f"{name} has no values for {describe(missing, timezone)}"
                return FeedHealth(self.name, "faulty" if resumes else "late", age, reason)
        return FeedHealth(self.name, "ok", age)

    def accept(self, delivery: dict[str, Series], updated: float, now: float | None) -> None:
        unscreened, latest, good = {}, {}, dict(self.held.good)
        for name, series in delivery.items():
            earlier = good.get(name, EMPTY)
            if now is not None:
                earlier = cut(earlier, now - HISTORY_SECONDS, FOREVER)
            # Deliveries move on with time. What came before this one stays, and is the past that it is judged by.
            past = cut(earlier, -FOREVER, series.starts[0]) if len(series) else EMPTY
            unscreened[name] = overlay(self.unbiased(name, series), past)
            latest[name] = self.screened(name, unscreened[name])
            good[name] = overlay(latest[name].trusted, earlier)
        self.held, self.problems = Held(latest, good, updated, unscreened), ()

    def unbiased(self, name: str, series: Series) -> Series:
        if (bias := self.feed.bias.get(name)) is None:
            return series
        values = np.where(series.values == 0, 0, series.values * bias.scale + bias.offset)
        if self.setting.roles.get(name, SeriesRole()).lowest == 0:
            values = np.where(series.values > 0, np.maximum(values, 0), series.values)
        return Series.without_gaps(series.starts, series.ends, values)

    def screened(self, name: str, series: Series) -> Screened:
        found = screen(series, self.setting.roles.get(name, SeriesRole()), self.feed.frozen_after)
        return Screened(found.given, found.given, found.faults) if self.feed.implausible == "use" else found

    def restore(self) -> dict[str, Any]:
        """Load the cached series, unless the feed's keys have changed since, and return the facts saved with them."""
        good, facts = self.cache.load()
        if facts.get("keys") == self.fingerprint:
            self.hold(good, facts.get("updated"))
        return facts

    def hold(self, series: dict[str, Series], updated: float | None) -> None:
        latest = {name: self.screened(name, one) for name, one in series.items()}
        self.held = Held(latest, {name: found.trusted for name, found in latest.items()}, updated, series)

    def keep(self, now: float, **facts: Any) -> None:
        held = self.held
        good = {name: cut(series, now - HISTORY_SECONDS, now + AHEAD_SECONDS) for name, series in held.good.items()}
        self.cache.save_if_possible(good, keys=self.fingerprint, updated=held.updated, **facts)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(f"{self.setting.timezone} {self.feed!r}".encode()).hexdigest()
