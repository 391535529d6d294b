"""All the feeds of one site."""

import logging
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Self

import numpy as np

from config.errors import InputError, Problem
from config.feed_basics import FeedBase
from config.feeds import FileFeed, MeasuredFeed, PushFeed, TableFeed
from config.profiles import ProfileFeed
from config.providers import RemoteFeed
from config.site import Site
from config.suggest import KnownNames
from forecasts.feeds.account import Account
from forecasts.feeds.assembly import Assembly, Gap, responsible
from forecasts.feeds.correction import corrected, faded
from forecasts.feeds.file import FileSource
from forecasts.feeds.measured import MeasuredSource, Measurements
from forecasts.feeds.profile import ProfileSource
from forecasts.feeds.pushed import PushedForecast, PushedSource
from forecasts.feeds.remote import RemoteSource
from forecasts.feeds.replay import Knowledge
from forecasts.feeds.results import FeedHealth, Forecast
from forecasts.feeds.roles import roles_of
from forecasts.feeds.source import FeedSource, Setting
from forecasts.grid import TimeGrid, Vector
from forecasts.series import Series
from forecasts.spans import DAY, EMPTY, FOREVER, Span, cut, overlay, values_at

log = logging.getLogger(__name__)

_FETCHED_HISTORY_SECONDS = 14 * DAY


class Feeds:
    """A site's feeds, safe from any thread: a slow fetch delays no forecast. Times are Unix seconds."""

    def __init__(self, site: Site, cache_dir: Path | None = None, *, replays_past: bool = False) -> None:
        """With `replays_past`, a forecast or look-ahead at `now` sees only what had been delivered by then."""
        self.site, self._replays_past = site, replays_past
        self._setting = Setting(site.timezone, site.currency, roles_of(site), cache_dir)
        self._measurements = Measurements(self._setting)
        self._accounts: dict[str, Account] = {}
        self._pushed = self._pushed_source()
        others = [self._source(name, feed) for name, feed in site.feeds.items() if not isinstance(feed, PushFeed)]
        self._sources = [self._pushed, *others]
        self._reading, self._fetching = threading.Lock(), threading.Lock()
        self._fetches: dict[FeedSource, threading.Thread] = {}
        self._has_read = False
        self._fetched: Span | None = None
        self._refreshed: float | None = None
        self._refitted: Mapping[str, timedelta] = {}

    @classmethod
    def from_file(cls, site: Site, path: Path) -> Self:
        """One file in place of all the site's feeds. Raises InputError if it cannot be read."""
        feeds = cls(site.model_copy(update={"feeds": {path.name: FileFeed(type="file", path=path)}}))
        if problems := feeds.unreadable():
            raise InputError(*problems)
        return feeds

    def series_names(self) -> list[str]:
        """Every series on offer, as far as can be told without the network."""
        self._read_once()
        return sorted({name for source in self._sources for name in source.names})

    def problems(self) -> list[Problem]:
        """Files that cannot be read, and series that no feed gives. Uses no network."""
        unseen = any(source.remote and not source.names for source in self._sources)
        return self.unreadable() or ([] if unseen else self._unknown(self._setting.roles))

    def unreadable(self) -> list[Problem]:
        """Files that cannot be read, and keys for a series that would silently apply to nothing."""
        self._read_once()
        failures = [problem for source in self._sources if not source.remote for problem in source.problems]
        return failures + [problem for source in self._sources for problem in source.idle_keys()]

    def understood(self) -> dict[str, tuple[str, ...]]:
        """Per feed, how its data was read."""
        self._read_once()
        return {source.name: source.understood for source in self._sources if source.understood}

    def feeds_of(self, name: str) -> list[str]:
        """The feeds that give a series, the one that wins first."""
        self._read_once()
        return [source.name for source in self._sources_of(name)]

    def series(self, name: str, start: int, end: int) -> Series:
        """A series as its feeds give it, at their resolution and with their gaps. Uses no network."""
        self._read_once()
        series = EMPTY
        for source in self._sources_of(name):
            series = overlay(series, cut(source.latest(name, start, end).given, start, end))
        return series

    def spare_series(self, grid: TimeGrid) -> dict[str, Vector]:
        """The series that no device reads, where they cover the grid."""
        spare = [name for name in self.series_names() if name not in self._setting.roles]
        values = {name: self.series(name, grid.start, grid.end).on_grid(grid) for name in spare}
        return {name: found for name, found in values.items() if np.isfinite(found).all()}

    def forecast(self, grid: TimeGrid, now: float | None = None, *, corrects: bool = True) -> Forecast:
        """Every series that a device reads, on the grid.

        Without `now`, for commands that end: fetches what is due, fills short gaps only, and raises InputError for
        what is still missing. With `now`, for the daemon and the backtest: uses no network, falls back, `corrects` by
        the latest measurements, and raises InputError only for a series of which nothing at all is known.
        """
        self._read_once()
        if now is None:
            self._prepare_command((grid.start, grid.end))
        assemblies = [self._assemble(name, (grid.start, grid.end), now) for name in self._setting.roles]
        return self._on_grid(assemblies, grid, now if corrects else None)

    def look_ahead(self, grid: TimeGrid, now: float | None = None) -> Forecast:
        """The same for the days after a plan: forecasts where there are any, and else a stand-in from history.

        Each series with a stand-in has a note of kind `history`. Raises InputError only for a series of which nothing
        is known. Without `now` it fetches what is due, and a replay knows what it did when the plan was made.
        """
        self._read_once()
        if now is None:
            self._prepare_command((grid.start, grid.end), _FETCHED_HISTORY_SECONDS)
            if self._replays_past:
                now = Knowledge.of_plan_ending(self.site, grid.start).now
        span = (grid.start, grid.end)
        return self._on_grid(
            [self._assemble(name, span, now, looks_ahead=True) for name in self._setting.roles], grid, now
        )

    def persistence(self, name: str, lead_seconds: Vector) -> Vector:
        """The weight on a series' latest measured error at each lead. A renewable's also shrinks with its forecast."""
        return faded(lead_seconds, self.fade_of(name))

    def fade_of(self, name: str) -> timedelta | None:
        """How fast the correction fades for a series that a device reads. None if it is not corrected."""
        self._read_once()
        if self._setting.roles[name].price:
            return None
        feed = responsible(self._sources_of(name) or [self._pushed]).feed
        if name not in feed.persistence:
            return feed.correction_fade
        return feed.persistence[name] and self._refitted.get(name, feed.persistence[name])

    def use_refitted(self, fades: Mapping[str, timedelta]) -> None:
        """Use these in place of the fades that feeds list under `persistence`. Other series keep theirs."""
        self._refitted = dict(fades)

    def refresh(self, now: float, wait: bool = True) -> None:
        """Reads changed files again and fetches what is due, each feed by itself. Never raises: see `health`.

        It can `wait` for the fetches that it starts. A feed whose last fetch is still under way is left to finish.
        """
        with self._reading:
            self._read_local(now)
            self._refreshed = now
            self._measurements.keep(now)
        with self._fetching:
            started = self._start_fetches(self._sources, now)
        for fetch in started if wait else ():
            fetch.join()

    @property
    def is_fetching(self) -> bool:
        return any(fetch.is_alive() for fetch in list(self._fetches.values()))

    def health(self, now: float) -> list[FeedHealth]:
        self._read_once()
        horizon = int(self.site.schedule.intraday.horizon.total_seconds())
        return [source.health(now, horizon) for source in self._sources if source.names or not source.overrules]

    def push(self, body: PushedForecast, now: float | None = None) -> None:
        """Store pushed values, which override every feed. Raises InputError or OSError, having changed nothing."""
        self._pushed.push(body, self._refreshed if now is None else now)

    def withdraw(self, name: str | None = None) -> list[str]:
        """Drops what was pushed for a series, or for all. Returns those that had any. Raises as `push` does."""
        return self._pushed.withdraw(name)

    def forget_readings_after(self, now: float) -> None:
        """For a clock that was set back, so that later readings are the newest again."""
        self._measurements.forget_after(now)

    def observe(self, time: float, values: Mapping[str, float]) -> None:
        """Record what was measured at `time`, to be compared with the forecast for that instant."""
        self._measurements.add(time, values)

    def seed(self, history: Mapping[str, Series]) -> None:
        """Load earlier measurements at start-up. Replaying them through `observe` does the same."""
        for name, series in history.items():
            self._measurements.seed(name, series)

    def _pushed_source(self) -> PushedSource:
        declared = {name: feed for name, feed in self.site.feeds.items() if isinstance(feed, PushFeed)}
        if not declared:
            return PushedSource("pushed", FeedBase(), self._setting)
        name, series = next(iter(declared)), tuple(series for feed in declared.values() for series in feed.series)
        return PushedSource(name, declared[name].model_copy(update={"series": series}), self._setting)

    def _source(self, name: str, feed: FeedBase) -> FeedSource:
        if isinstance(feed, FileFeed):
            feeds = self.site.feeds.values()
            unclaimed = self._setting.roles.keys() - {series for other in feeds for series in other.named_series}
            open_table = any(isinstance(other, TableFeed) and not other.series for other in feeds)
            return FileSource(name, feed, self._setting, () if open_table else unclaimed)
        if isinstance(feed, ProfileFeed):
            return ProfileSource(name, feed, self._setting)
        if isinstance(feed, MeasuredFeed):
            return MeasuredSource(name, feed, self._setting, self._measurements)
        assert isinstance(feed, RemoteFeed)
        return RemoteSource(name, feed, self._setting, self._accounts)

    def _sources_of(self, name: str) -> list[FeedSource]:
        """The feeds of a series by priority: pushed values, feeds that name it, then columns that bear its name."""
        return sorted(
            (source for source in self._sources if name in source.names),
            key=lambda source: (source.feed.backup, source is not self._pushed, name not in source.feed.named_series),
        )

    def _read_once(self) -> None:
        if not self._has_read:
            with self._reading:
                self._read_local(None)

    def _read_local(self, now: float | None) -> None:
        for source in self._sources:
            if not source.remote:
                _refresh(source, now)
        self._has_read = True

    def _start_fetches(self, sources: list[FeedSource], now: float, span: Span | None = None) -> list[threading.Thread]:
        started = []
        for source in sources:
            if source.remote and not (source in self._fetches and self._fetches[source].is_alive()):
                started.append(threading.Thread(target=_refresh, args=(source, now, span), name="fetch", daemon=True))
                started[-1].start()
                self._fetches[source] = started[-1]
        return started

    def _prepare_command(self, span: Span, history_seconds: int = 0) -> None:
        if problems := self.unreadable():
            raise InputError(*problems)
        # A provider that covers the span needs no stand-in, so no call of its quota is spent on history.
        sources = [source for source in self._sources if not (history_seconds and source.covers(span, time.time()))]
        span = (span[0] - history_seconds, span[1])
        with self._fetching:
            if not self._fetched or span[0] < self._fetched[0] or span[1] > self._fetched[1]:
                self._fetched = span
                self._start_fetches(sources, time.time(), self._fetched)
                for fetch in self._fetches.values():
                    fetch.join()
        if problems := self._unknown(self._setting.roles):
            raise InputError(*(problem for source in self._sources for problem in source.problems), *problems)

    def _unknown(self, names: Iterable[str]) -> list[Problem]:
        known = KnownNames(self.series_names(), "series")
        files = [source.place for source in self._sources if source.place]
        return [
            self.site.problem_at(
                ("devices", device_name, *key),
                f"no feed gives the series {name!r}" + (f", and {files[0]} lacks it" if len(files) == 1 else ""),
                known.suggest(name) if known else "Add a feed under `feeds`.",
            )
            for device_name, device in self.site.devices.items()
            for key, name, _ in device.series_references()
            if name in names and name not in known
        ]

    def _assemble(self, name: str, span: Span, now: float | None, looks_ahead: bool = False) -> Assembly:
        sources, present = self._sources_of(name), float(FOREVER)
        if self._replays_past and now is not None:
            knowledge, present = Knowledge.at(self.site, now), now
            sources = [source.as_known(knowledge) for source in sources]

        def measured(name: str) -> Series:
            return cut(self._measurements.history(name), -FOREVER, present)

        assembly = Assembly(name, sources or [self._pushed], span, self.site.timezone)
        if looks_ahead:
            assembly.for_look_ahead(time.time() if now is None else now, measured)
        elif now is None:
            assembly.for_command(time.time())
        else:
            assembly.for_daemon(now, measured)
        if assembly.problems and not sources:
            failures = [problem for source in self._sources for problem in source.problems]
            assembly.problems = failures or self._unknown([name])
        return assembly

    def _on_grid(self, assemblies: list[Assembly], grid: TimeGrid, now: float | None) -> Forecast:
        if problems := _merged_problems(assemblies):
            raise InputError(*problems)
        series, fed = {}, {}
        for assembly in assemblies:
            fed[assembly.name] = values = assembly.series.on_grid(grid)
            series[assembly.name] = values if now is None else self._corrected(assembly, values, grid, now)
        return Forecast(grid, series, tuple(note for assembly in assemblies for note in assembly.notes), fed)

    def _corrected(self, assembly: Assembly, values: Vector, grid: TimeGrid, now: float) -> Vector:
        role, fade = self._setting.roles[assembly.name], self.fade_of(assembly.name)
        reading = self._measurements.fresh(assembly.name, now)
        if not fade or not reading:
            return values
        moment = int(reading.time)
        if not grid.start <= moment < grid.end:
            assembly = self._assemble(assembly.name, (moment, moment + 1), now)
        expected = values_at(assembly.series, np.array([moment]))[0]
        return values if np.isnan(expected) else corrected(values, grid, reading, expected, role, fade)


def _refresh(source: FeedSource, now: float | None, span: Span | None = None) -> None:
    before = source.problems
    try:
        source.refresh(now, span)
    except Exception as error:  # One feed's unexpected error must not stop the others. Its text may hold a key.
        source.problems = (Problem(f"could not be read ({type(error).__name__})", source.place),)
    if source.problems and source.problems != before and now is not None and span is None:
        log.warning("Feed %r failed: %s", source.name, source.why_stale(now))


def _merged_problems(assemblies: list[Assembly]) -> list[Problem]:
    """One problem for all the series of a feed that lack the same hours."""
    names: dict[Problem, list[str]] = {}
    for assembly in assemblies:
        for problem in assembly.problems:
            names.setdefault(problem, []).append(assembly.name)
    return [
        replace(one, cause=f"{', '.join(series)} missing for {one.cause}") if isinstance(one, Gap) else one
        for one, series in names.items()
    ]
