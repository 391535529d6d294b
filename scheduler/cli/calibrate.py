"""`steadyhub calibrate`: fit the uncertainty set and the persistence of errors to past forecasts and outturn."""

from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError, Problem
from scheduler.cli.common import JsonOption, PastForecastOption, SiteArgument, print_json
from scheduler.cli.flags import parse_day

if TYPE_CHECKING:
    from config.site import Site
    from forecasts.calibration import Coverage
    from forecasts.feeds import Feeds
    from forecasts.series import Series

_DATE = "YYYY-MM-DD"


def calibrate(
    site_file: SiteArgument,
    actual: Annotated[Path, typer.Option(metavar="FILE", help="What happened, with a column for each series.")],
    first_text: Annotated[str, typer.Option("--from", metavar=_DATE, help="The first day to fit on.")],
    last_text: Annotated[str, typer.Option("--to", metavar=_DATE, help="The last day to fit on.")],
    coverage: Annotated[float, typer.Option(help="The share of days on which all series stay in the set.")] = 0.9,
    per_series: Annotated[
        bool, typer.Option("--per-series", help="Ask that coverage of each series alone. The set is smaller.")
    ] = False,
    correct_bias: Annotated[
        bool, typer.Option("--correct-bias", help="Scale forecasts that run high or low, and fit the set to those.")
    ] = False,
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Fit only this series. May be repeated.")
    ] = None,
    test_from: Annotated[str | None, typer.Option(metavar=_DATE, help="The first day of a separate test.")] = None,
    test_to: Annotated[str | None, typer.Option(metavar=_DATE, help="The last day of that test.")] = None,
    forecast_file: PastForecastOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the uncertainty set and how fast errors fade to past forecasts and outturn, and print both ready to paste."""
    period = _period(first_text, last_text, "--from", "--to")
    test_period = _test_period(test_from, test_to, period)

    from dataclasses import asdict

    from config.loader import load_site
    from forecasts import calibration
    from forecasts.feeds import Feeds
    from scheduler.reports.calibrate import persistence, terminal
    from scheduler.reports.terminal import warn

    site = load_site(site_file)
    outturn = _whole(Feeds.from_file(site, actual), site, period, test_period)
    feeds = Feeds.from_file(site, forecast_file) if forecast_file else Feeds(site)
    if problems := feeds.unreadable():
        raise InputError(*problems)
    forecasts = _whole(feeds, site, period, test_period)
    wanted = series or calibration.uncertain_series(site)
    names = series or _with_outturn(wanted, outturn, actual)
    warn(f"{name} is left as it is: {actual} has no such column" for name in wanted if name not in names)

    with terminal.showing_progress() as progress:
        fitted = calibration.calibrate(
            site,
            forecasts,
            outturn,
            *period,
            coverage,
            joint=not per_series,
            correct_bias=correct_bias,
            series=names,
            progress=progress,
        )
    tested, test_pairs = None, {}
    pairs = calibration.error_pairs(site, forecasts, outturn, *period, list(fitted.bias), fitted.scales)
    if test_period:
        sets = {name: fitted.uncertainty.series[name] for name in fitted.bias}
        refitted = site.model_copy(update={"uncertainty": fitted.uncertainty.model_copy(update={"series": sets})})
        tested = calibration.coverage_of(refitted, forecasts, outturn, *test_period, fitted.scales)
        test_pairs = calibration.error_pairs(site, forecasts, outturn, *test_period, list(pairs), fitted.scales)
    fades = persistence.fitted_fades(site, pairs, test_pairs)
    corrections = _corrections(site, fitted.scales)
    block = terminal.uncertainty_block(fitted.uncertainty)
    if not as_json:
        terminal.print_calibration(fitted, tested, coverage, not per_series)
        persistence.print_persistence(site, fades)
        terminal.print_keys(corrections, persistence.persistence_keys(site, fades), block)
        return
    print_json(
        {
            "asked": {"coverage": coverage, "joint": not per_series},
            "uncertainty": block,
            "bias": {name: asdict(bias) for name, bias in fitted.bias.items()},
            "feeds": {feed: {"bias": bias} for feed, bias in corrections.items()},
            "persistence": persistence.persistence_json(site, fades),
            "held_out": _coverage_json(fitted.held_out),
            "test": tested and _coverage_json(tested),
            "exact": fitted.exact,
            "set_aside": [
                {"reason": aside.reason, "dates": list(map(str, aside.dates))}
                for aside in (*fitted.set_aside, *(tested.set_aside if tested else ()))
            ],
        }
    )


def _period(first_text: str, last_text: str, first_flag: str, last_flag: str) -> tuple[date, date]:
    first, last = parse_day(first_text, first_flag), parse_day(last_text, last_flag)
    if last < first:
        raise InputError(Problem(f"{last} is before {first_flag} {first}", place=last_flag))
    return first, last


def _test_period(first_text: str | None, last_text: str | None, fit: tuple[date, date]) -> tuple[date, date] | None:
    if first_text is None and last_text is None:
        return None
    if first_text is None or last_text is None:
        raise InputError("Give both --test-from and --test-to, or neither.")
    first, last = _period(first_text, last_text, "--test-from", "--test-to")
    if first <= fit[1] and last >= fit[0]:
        raise InputError(Problem("overlaps the days of the fit", place="--test-from", fix="A test needs other days."))
    return first, last


def _whole(feeds: "Feeds", site: "Site", *periods: tuple[date, date] | None) -> dict[str, "Series"]:
    """All series over the periods, with a margin: faults are judged by earlier weeks, and horizons pass midnight."""
    from forecasts.grid import local_midnight

    days, margin = [day for period in periods for day in period or ()], timedelta(days=15)
    start, end = local_midnight(min(days) - margin, site.timezone), local_midnight(max(days) + margin, site.timezone)
    return {name: feeds.series(name, start, end) for name in feeds.series_names()}


def _with_outturn(names: list[str], outturn: dict[str, "Series"], actual: Path) -> list[str]:
    known = [name for name in names if name in outturn]
    if names and not known:
        cause = f"has none of the columns {', '.join(names)}"
        raise InputError(Problem(cause, str(actual), fix=f"Its columns are {', '.join(list(outturn)[:20])}."))
    return known


def _corrections(site: "Site", scales: dict[str, float]) -> dict[str, dict[str, dict[str, float]]]:
    """The whole new `bias` key of each feed that needs one. A scale comes on top of the feed's present correction."""
    from forecasts.feeds import Feeds

    feeds = Feeds(site)
    corrections: dict[str, dict[str, dict[str, float]]] = {}
    for name, scale in scales.items():
        feed = next(iter(feeds.feeds_of(name)), "forecast")
        old = site.feeds[feed].bias if feed in site.feeds else {}
        bias = corrections.setdefault(feed, {key: one.model_dump(exclude_defaults=True) for key, one in old.items()})
        bias[name] = {key: round(value * scale, 6) for key, value in ({"scale": 1} | bias.get(name, {})).items()}
    return corrections


def _coverage_json(coverage: "Coverage") -> dict[str, Any]:
    outside = [str(day) for day, found in coverage.days.items() if not found.inside]
    return {"days": len(coverage.days), "joint": coverage.joint, "by_series": coverage.by_series, "outside": outside}
