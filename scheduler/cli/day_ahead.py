"""`steadyhub day-ahead`: plan one day."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from config.errors import InputError
from scheduler.cli.common import CacheOption, ForecastOption, JsonOption, SiteArgument, print_json
from scheduler.cli.flags import out_of_range, parse_day

_Search = Literal["accelerated", "textbook"]
_Objective = Literal["worst_case", "secure"]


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
    objective: Annotated[
        _Objective | None,
        typer.Option(help="The worst case's cost, or the forecast's cost plus the worst loss. Default: the site's."),
    ] = None,
    forecast_file: ForecastOption = None,
    cache: CacheOption = None,
    method: Annotated[_Search, typer.Option(help="The textbook method is slow, and for comparison.")] = "accelerated",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV files and an HTML report here.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Commit units for one day against the worst forecast errors and outages."""
    day = parse_day(day_text, "--date")
    if problems := out_of_range({"gap": gap, "time-limit": time_limit}):
        raise InputError(*problems)

    from config.loader import load_site
    from forecasts.feeds import Feeds
    from forecasts.grid import TimeGrid
    from models.audit import require_sound
    from models.conditions import Conditions
    from models.robust.day_ahead import Settings, plan_day
    from scheduler.operation.end_levels import with_end_levels
    from scheduler.operation.imbalance_prices import check_forecast
    from scheduler.reports.day_ahead import terminal
    from scheduler.reports.day_ahead.files import FILE_NAMES, plan_files
    from scheduler.reports.day_ahead.secure import summarise
    from scheduler.reports.files import check_outputs, write_files
    from scheduler.reports.schedule_json import plan_json
    from scheduler.reports.terminal import list_files, warn

    described = load_site(site_file)
    if out:
        check_outputs([out / name for name in FILE_NAMES], described, site_file, forecast_file)
    site, defaults = described.as_built(), described.schedule.day_ahead
    if objective:
        timing = site.schedule.model_copy(update={"day_ahead": defaults.model_copy(update={"objective": objective})})
        site = site.model_copy(update={"schedule": timing})
    feeds = Feeds.from_file(site, forecast_file) if forecast_file else Feeds(site, cache)
    forecast = feeds.forecast(TimeGrid.of_day(day, site.timezone, defaults.step, defaults.horizon))
    check_forecast(site, forecast)
    conditions, notes = with_end_levels(site, feeds, Conditions(forecast.grid, forecast.series))
    warnings = [*map(str, forecast.notes), *notes]
    if candidates := [name for name in described.devices if name not in site.devices]:
        warnings.append(f"Left out, as they are candidates for investment and not yet built: {', '.join(candidates)}.")
    warn(warnings)

    settings = Settings(
        gap=defaults.gap if gap is None else gap,
        time_limit=time_limit or defaults.time_limit_seconds,
        method="deterministic" if deterministic else method,
    )
    with terminal.showing_bounds(site.currency) as progress:
        plan = plan_day(site, conditions, settings, progress)
    require_sound(site, conditions, plan.schedule)

    summary = summarise(site, plan, forecast.series)
    kind = "Plan for the forecast alone" if deterministic else summary.kind
    subtitle = f"{kind}, {day:%A} {day.day} {day:%B %Y}: {len(forecast.grid)} steps, {site.timezone} time"
    written = write_files(out, plan_files(summary, subtitle, warnings)) if out else []
    if as_json:
        print_json({**plan_json(plan), "method": settings.method, "currency": site.currency, "warnings": warnings})
    else:
        terminal.print_summary(summary, subtitle)
    list_files(written)
