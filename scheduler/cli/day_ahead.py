"""`steadyhub day-ahead`: plan one day."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError, NoResultError, Problem
from scheduler.cli.common import JsonOption, SiteArgument, print_json
from scheduler.cli.forecast import parse_day

if TYPE_CHECKING:
    from config.site import Site
    from models.conditions import Conditions
    from models.schedule import Schedule


class Method(StrEnum):
    accelerated = "accelerated"
    textbook = "textbook"


def day_ahead(
    site_file: SiteArgument,
    day_text: Annotated[str, typer.Option("--date", metavar="YYYY-MM-DD", help="The local day to plan.")],
    gap: Annotated[
        float | None, typer.Option(help="Stop when the bounds are this close: 0.01 is 1%. Default: the site's.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then return the best plan so far. Default: the site's.")
    ] = None,
    deterministic: Annotated[bool, typer.Option("--deterministic", help="Plan for the forecast alone.")] = False,
    forecast_file: Annotated[
        Path | None, typer.Option("--forecast", metavar="FILE", help="Use this file in place of all feeds.")
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep providers' replies and count their quotas here.")
    ] = None,
    method: Annotated[Method, typer.Option(help="The textbook method is slow, and for comparison.")] = (
        Method.accelerated
    ),
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV files and an HTML report here.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Commit units for one day against the worst forecast errors and outages."""
    day = parse_day(day_text, "--date")
    _check_flags(gap, time_limit)

    from config.loader import load_site
    from forecasts.feeds import Feeds
    from forecasts.grid import TimeGrid
    from models.conditions import Conditions
    from models.day_ahead import Settings, plan_day
    from scheduler.pages import plan_terminal as terminal
    from scheduler.pages.documents import plan_json
    from scheduler.pages.files import write_files
    from scheduler.pages.plan_report import plan_files
    from scheduler.pages.plan_words import PlanWords

    described = load_site(site_file)
    if out:
        _check_out(out, described, forecast_file)
    site, defaults = described.as_built(), described.schedule.day_ahead
    feeds = Feeds.from_file(site, forecast_file) if forecast_file else Feeds(site, cache)
    forecast = feeds.forecast(TimeGrid.of_day(day, site.timezone, defaults.step, defaults.horizon))
    warnings = [str(note) for note in forecast.notes]
    if candidates := [name for name in described.devices if name not in site.devices]:
        warnings.append(f"Left out, as they are candidates for investment and not yet built: {', '.join(candidates)}.")
    terminal.warn(warnings)

    conditions = Conditions(forecast.grid, forecast.series)
    settings = Settings(
        gap=defaults.gap if gap is None else gap,
        time_limit=time_limit or defaults.time_limit_seconds,
        method="deterministic" if deterministic else method.value,
    )
    with terminal.showing_bounds(site.currency) as progress:
        plan = plan_day(site, conditions, settings, progress)
    _require_sound(site, conditions, plan.schedule)

    words = PlanWords(site, plan, forecast.series)
    kind = "Plan for the forecast alone" if deterministic else "Robust day-ahead plan"
    subtitle = f"{kind}, {day:%A} {day.day} {day:%B %Y}: {len(forecast.grid)} steps, {site.timezone} time"
    written = write_files(out, plan_files(words, subtitle, warnings)) if out else []
    if as_json:
        print_json({**plan_json(plan), "method": settings.method, "currency": site.currency, "warnings": warnings})
    else:
        terminal.print_summary(words, subtitle)
    terminal.list_files(written)


def _check_flags(gap: float | None, time_limit: float | None) -> None:
    problems = []
    if gap is not None and not 0 <= gap <= 1:
        problems.append(Problem(f"{gap:g} is not a fraction from 0 to 1", place="--gap", fix="For 1%, write 0.01."))
    if time_limit is not None and not 0 < time_limit < math.inf:
        problems.append(Problem(f"{time_limit:g} is not a number of seconds above 0", place="--time-limit"))
    if problems:
        raise InputError(*problems)


def _check_out(out: Path, site: "Site", forecast_file: Path | None) -> None:
    from config.feeds import FileFeed
    from scheduler.pages.files import check_directory
    from scheduler.pages.plan_report import FILE_NAMES

    check_directory(out)
    inputs = [forecast_file, *(feed.path for feed in site.feeds.values() if isinstance(feed, FileFeed))]
    for name in FILE_NAMES:
        if (out / name).resolve() in {file.resolve() for file in inputs if file}:
            raise InputError(
                Problem(f"would overwrite the input {out / name}", place="--out", fix="Name another folder.")
            )


def _require_sound(site: "Site", conditions: "Conditions", schedule: "Schedule") -> None:
    from models.audit import audit

    if findings := audit(site, conditions, schedule):
        listed = "".join(f"\n  {finding}" for finding in findings[:10])
        raise NoResultError(f"the schedule failed its audit and is withheld. This is a fault in Steadyhub.{listed}")
