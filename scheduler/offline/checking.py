"""Checks a site file together with the files that it reads. It uses no network and no date."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from config.checks import unknown_series
from config.draft import with_placeholder_loads
from config.errors import InputError, Problem
from config.feeds import FileFeed
from config.loader import in_order, inspect_site
from config.providers import RemoteFeed
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.files import read_table
from forecasts.spans import FOREVER
from scheduler.offline.history import read_history
from scheduler.operation.imbalance_prices import crossed_in_feeds


@dataclass(frozen=True)
class Findings:
    site: Site
    problems: list[Problem]
    warnings: list[Problem] = field(default_factory=list)
    understood: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """How each file was read."""


def check_site(path: Path, *further: Callable[[Site], Iterable[Problem]]) -> Findings:
    """Check a site file, its feeds and its history. Raises InputError with every problem that can be found.

    The `further` checks get the site as it is built, if its devices are sound.
    """
    inspection = inspect_site(path)
    site, is_draft = inspection.site, bool(inspection.problems)
    findings = Findings(site, list(inspection.problems))
    if inspection.feeds_are_sound:
        # A site that is only planned reads its history, and needs no feeds.
        if site.feeds or not site.planning:
            _check_feeds(findings, is_draft)
        if planning := site.planning:
            _check_history(findings, "history", planning.history, is_draft)
            if planning.extreme_days and planning.extreme_days.history:
                _check_history(findings, "extreme days", planning.extreme_days.history, is_draft)
    for check in further if inspection.devices_are_sound else ():
        findings.problems.extend(check(site.as_built()))
    if findings.problems:
        raise InputError(*in_order(findings.problems))
    used = {bus for device in site.devices.values() for _, bus in device.bus_references()}
    idle = [name for name in site.buses if name not in used]
    findings.warnings.extend(site.problem_at(("buses", name), "no device is on this bus") for name in idle)
    findings.warnings.extend(_late_starts(site))
    return findings


def _late_starts(site: Site) -> Iterator[Problem]:
    settings = site.schedule.day_ahead
    until_midnight = timedelta(days=1) - timedelta(hours=settings.at.hour, minutes=settings.at.minute)
    notice = max(until_midnight, (settings.horizon or timedelta(0)) - timedelta(days=1))
    for name, delay in site.start_delays.items():
        if delay > notice:
            cause = "is longer than from `schedule.day_ahead.at` to midnight, so a start early in a day may be late"
            yield site.problem_at(
                ("devices", name, "commitment", "start_delay"), cause, "Plan earlier, or further ahead."
            )


def _check_feeds(findings: Findings, is_draft: bool) -> None:
    site = findings.site
    operated = site.model_copy(update={"devices": {n: d for n, d in site.devices.items() if d.invest is None}})
    feeds = Feeds(with_placeholder_loads(operated) if is_draft else operated)
    findings.understood.update({f"feed {name}": lines for name, lines in feeds.understood().items()})
    if unreadable := feeds.unreadable():
        findings.problems.extend(unreadable)
        # A file that cannot be read may hold any series, unless its feed lists them.
        if not all(feed.named_series for feed in site.feeds.values()):
            return
    unknown = list(unknown_series(operated, feeds.series_names()))
    if any(isinstance(feed, RemoteFeed) and not feed.named_series for feed in site.feeds.values()):
        cause = "can only be confirmed by fetching the feeds"
        fix = "`steadyhub forecast` does that."
        findings.warnings.extend(Problem(cause, one.file, one.line, one.place, fix) for one in unknown)
    else:
        findings.problems.extend(unknown)
    if not is_draft:
        findings.problems.extend(crossed_in_feeds(operated, feeds))
    for name, feed in site.feeds.items() if not is_draft else ():
        if isinstance(feed, FileFeed):
            for series in operated.series_uses:
                if feeds.feeds_of(series)[:1] == [name] and not len(feeds.series(series, -FOREVER, FOREVER)):
                    findings.warnings.append(Problem(f"holds no usable values of {series!r}", str(feed.path)))


def _check_history(findings: Findings, label: str, path: Path, is_draft: bool) -> None:
    site = findings.site
    try:
        table = read_table(path, site.timezone, needed=site.series_uses)
        findings.understood[label] = table.understood
        if is_draft:
            findings.problems.extend(unknown_series(site, table.series, f"{path.name} has no such column"))
        else:
            findings.warnings.extend(map(Problem, read_history(site, path).notes))
    except InputError as error:
        findings.problems.extend(error.problems)
