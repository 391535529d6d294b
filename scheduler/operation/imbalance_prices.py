"""Finds the times at which a supply's imbalance prices are out of order."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from config.devices import Traded
from config.errors import InputError, Problem
from config.feeds import FileFeed
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.feeds.results import Forecast
from forecasts.grid import TimeGrid, Vector
from forecasts.series import Series, merged_times
from forecasts.spans import DAY, FOREVER, Span, covered, describe, values_at

Source = Callable[[str, int, int], Series]
"""A series by its name, from one moment to another, as `Feeds.series` gives it."""
_ROUNDING = 1e-9


def crossed_on(site: Site, grid: TimeGrid, series: dict[str, Vector]) -> dict[str, Problem]:
    """Per supply whose imbalance pays more for selling than it charges for buying in some step, the problem."""

    def source(name: str, start: int, end: int) -> Series:
        return Series.without_gaps(grid.edges[:-1], grid.edges[1:], series[name])

    span = (grid.start, grid.end)
    return {name: problem for name in site.imbalances for problem in _crossed(site, name, source, span)}


def crossed_in_feeds(site: Site, feeds: Feeds) -> Iterator[Problem]:
    """The same over all that the files hold, and where no price comes from files alone, over the coming year."""
    today = TimeGrid.rolling(time.time(), site.timezone, timedelta(days=1), timedelta(days=1)).start
    for name, prices in site.imbalances.items():
        named = [price for price in (prices.buy_price, prices.sell_price) if isinstance(price, str)]
        filed = [one for one in named if all(isinstance(site.feeds.get(at), FileFeed) for at in feeds.feeds_of(one))]
        held = covered(feeds.series(filed[0], -FOREVER, FOREVER)) if filed else [(today, today + 366 * DAY)]
        if held:
            yield from _crossed(site, name, feeds.series, (held[0][0], held[-1][1]))


def check_forecast(site: Site, forecast: Forecast) -> None:
    if problems := crossed_on(site, forecast.grid, forecast.series):
        raise InputError(*problems.values())


def check_replayed(site: Site, forecasts: Feeds, outturn: Feeds, span: Span) -> list[str]:
    """Raises InputError where a backtest's prices cross. Returns warnings."""
    for what, feeds in (("forecast", forecasts), ("outturn", outturn)):
        if problems := [one for name in site.imbalances for one in _crossed(site, name, feeds.series, span)]:
            raise InputError(*(replace(one, cause=f"in the {what}, {one.cause}") for one in problems))
    return list(_favourable(site, outturn.series, span))


def _crossed(site: Site, name: str, source: Source, span: Span) -> Iterator[Problem]:
    prices = site.imbalances[name]
    if len(excess := _excess(prices.sell_price, prices.buy_price, source, span)):
        when = f"{describe(covered(excess), site.timezone, most=3)} ({site.timezone})"
        cause = f"`sell_price` is above `buy_price` by up to {excess.values.max():g}, at {when}"
        fix = "An imbalance must not pay more for selling than it charges for buying. Check both prices there."
        yield site.problem_at(("devices", name, "imbalance", "sell_price"), cause, fix)


def _favourable(site: Site, source: Source, span: Span) -> Iterator[str]:
    """A warning for each supply on which a deviation can do better than having nominated what was taken."""
    for name, supply in site.devices_of(Traded).items():
        if not (prices := supply.imbalance):
            continue
        own = [supply.import_price, *([supply.export_price] if supply.export_kw else [])]
        pairs = [pair for price in own for pair in ((price, prices.buy_price), (prices.sell_price, price))]
        if found := [excess for pair in pairs if len(excess := _excess(*pair, source, span))]:
            first = describe([min(covered(excess)[0] for excess in found)], site.timezone)
            yield (
                f"An imbalance price of {name} is better than its day-ahead price, first at {first}. "
                "A policy can gain by deviating then, so `hindsight`, which never deviates, is no strict bound."
            )


def _excess(value: float | str, limit: float | str, source: Source, span: Span) -> Series:
    """By how much a price is above another, where it is."""
    start, end = span
    one, other = (
        source(price, start, end) if isinstance(price, str) else Series.without_gaps([start], [end], [price])
        for price in (value, limit)
    )
    edges = merged_times(np.array(span), one.starts, one.ends, other.starts, other.ends)
    values, limits = values_at(one, edges[:-1]), values_at(other, edges[:-1])
    is_above = values - limits > _ROUNDING * abs(limits)
    return Series.without_gaps(edges[:-1], edges[1:], np.where(is_above, values - limits, np.nan))
