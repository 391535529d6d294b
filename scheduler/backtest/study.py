"""A backtest's inputs: the site, the outturn, the days, the outages and the plant's misbehaviour."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np

from config.errors import InputError, Problem
from config.feeds import FileFeed, MeasuredFeed
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, local_midnight
from forecasts.spans import describe, gaps
from scheduler.operation.imbalance_prices import check_replayed
from scheduler.operation.jobs import Job, JobResult, run_job
from scheduler.simulation.failures import draw_failures, read_failures
from scheduler.simulation.faults import Fault
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.simulation.plant import Failure

_LONGEST_GAP_SECONDS = 3600
_HALF_A_DAY_SECONDS = 12 * 3600
_OUTTURN_FEED = "outturn"


@dataclass(frozen=True)
class Study:
    site: Site
    """As built. Its feeds give the forecasts."""
    actual: Path
    first: date
    last: date
    failures: tuple[Failure, ...] = ()
    solve: Callable[[Job], JobResult] = run_job
    misbehaviour: Misbehaviour | None = None
    """None for the ordinary plant."""

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(days=offset) for offset in range((self.last - self.first).days + 1)]

    @property
    def start(self) -> int:
        return self.midnight(self.first)

    @property
    def end(self) -> int:
        return self.midnight(self.last + timedelta(days=1))

    @property
    def faults(self) -> list[Fault]:
        """Those of the misbehaving plant. Every policy but hindsight meets them."""
        return self.misbehaviour.faults(self.site, self.start, self.end) if self.misbehaviour else []

    def midnight(self, day: date) -> int:
        return local_midnight(day, self.site.timezone)

    def day_number(self, moment: float) -> int:
        """The place in `days` of the day that holds a moment."""
        return (datetime.fromtimestamp(moment, self.site.zone).date() - self.first).days

    def plant_grid(self, start: int, end: int) -> TimeGrid:
        return TimeGrid.between(start, end, self.site.schedule.real_time.step, self.site.timezone)

    def outturn(self) -> Feeds:
        """The feeds of the outturn. A series that its file lacks, such as a tariff, turns out as it was forecast."""
        stand_ins = {
            f"{name} (forecast)": feed.model_copy(update={"backup": True}) for name, feed in self.site.feeds.items()
        }
        feeds = Feeds.from_file(self.site, self.actual)
        if self.site.series_uses.keys() <= set(feeds.series_names()):
            return feeds
        actual = FileFeed(type="file", path=self.actual)
        return Feeds(self.site.model_copy(update={"feeds": {_OUTTURN_FEED: actual, **stand_ins}}))

    def check(self) -> list[str]:
        """Check the inputs and return warnings. Raises InputError, with dates, where forecast or outturn is missing."""
        site, forecasts, actual = self.site, Feeds(self.site), Feeds.from_file(self.site, self.actual)
        if problems := forecasts.problems():
            raise InputError(*problems)
        if self.misbehaviour:
            self.misbehaviour.check(site)
        measured = [name for name in site.series_uses if name in actual.series_names()]
        if site.series_uses and not measured:
            fix = f"It needs a column for at least one of {', '.join(site.series_uses)}."
            raise InputError(Problem("has none of the site's series", str(self.actual), fix=fix))
        learnt = {name for feed in site.feeds.values() if isinstance(feed, MeasuredFeed) for name in feed.series}
        forecast = [name for name in site.series_uses if name not in learnt]
        problems = [
            *self._missing(actual, measured, _LONGEST_GAP_SECONDS, "outturn", str(self.actual)),
            *self._missing(forecasts, forecast, _HALF_A_DAY_SECONDS, "forecast", None),
            *self._uneven_steps(),
        ]
        if problems:
            raise InputError(*problems)
        self.outturn().forecast(self.plant_grid(self.start, self.end))
        assumed = [name for name in site.series_uses if name not in measured]
        warnings = [f"{self.actual} has no column {name}, so it is taken to turn out as forecast." for name in assumed]
        return warnings + check_replayed(site, forecasts, self.outturn(), (self.start, self.end))

    def fingerprint(self) -> str:
        """A hash of everything that a result depends on."""
        settings = (version("steadyhub"), self.site.model_dump_json(), self.first, self.last, self.failures)
        digest = hashlib.sha256(repr(settings).encode())
        if self.misbehaviour:
            digest.update(repr(self.misbehaviour).encode())
        margin = 30 * 86400
        for feeds in (Feeds(self.site), self.outturn()):
            for name in self.site.series_uses:
                series = feeds.series(name, self.start - margin, self.end + margin)
                digest.update(np.concatenate((series.starts, series.ends, series.values)).tobytes())
        return digest.hexdigest()[:24]

    def _missing(self, feeds: Feeds, names: list[str], longest: int, what: str, file: str | None) -> Iterator[Problem]:
        lacking: dict[str, list[str]] = {}
        for name in names:
            spans = gaps(feeds.series(name, self.start, self.end), self.start, self.end)
            if spans := [(start, end) for start, end in spans if end - start > longest]:
                lacking.setdefault(describe(spans, self.site.timezone), []).append(name)
        fix = "Choose other days with --from and --to" + ("." if file else ", or give past forecasts with --forecast.")
        for when, series in lacking.items():
            yield Problem(f"no {what} of {', '.join(series)} for {when} ({self.site.timezone})", file, fix=fix)

    def _uneven_steps(self) -> Iterator[Problem]:
        seconds = int(self.site.schedule.real_time.step.total_seconds())
        if uneven := [day for day in self.days if (self.midnight(day + timedelta(days=1)) - self.start) % seconds]:
            cause = f"{uneven[0]} is not a whole number of steps long"
            yield Problem(cause, place="schedule.real_time.step", fix="Use a step that divides an hour, or --hourly.")


def prepared(
    site: Site, time_limit_seconds: float, hourly: bool = False, forecast: Path | None = None, standby: bool = False
) -> Site:
    """The site as built, with the backtest's options applied."""
    schedule, hour = site.schedule, timedelta(hours=1)
    levels = {"day_ahead": schedule.day_ahead.model_copy(update={"time_limit_seconds": time_limit_seconds})}
    for name in ("intraday", "real_time") if hourly else ():
        level = getattr(schedule, name)
        levels[name] = level.model_copy(update={"every": hour, "step": hour, "horizon": max(level.horizon, hour)})
    if hourly:
        levels["day_ahead"] = levels["day_ahead"].model_copy(update={"step": hour})
    feeds = {forecast.name: FileFeed(type="file", path=forecast.resolve())} if forecast else site.feeds
    schedule = schedule.model_copy(update={**levels, "standby": standby or schedule.standby})
    return site.as_built().model_copy(update={"schedule": schedule, "feeds": feeds})


def with_failures(study: Study, outages: Path | None, seed: int | None, warnings: list[str]) -> Study:
    """The study with outages drawn from a seed, or with those of a file that fall within its days."""
    if seed is not None:
        return replace(study, failures=draw_failures(study.site, study.start, study.end, seed))
    listed = read_failures(study.site, outages) if outages else ()
    failures = tuple(failure for failure in listed if failure.start < study.end and failure.end > study.start)
    if len(failures) < len(listed):
        warnings.append(f"{len(listed) - len(failures)} of the outages in {outages} lie outside the days of the study.")
    return replace(study, failures=failures)
