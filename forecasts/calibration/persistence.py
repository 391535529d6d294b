"""Fits how fast a measured error fades: the time constant of the correction by measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from config.errors import InputError, Problem
from config.site import Site
from forecasts.calibration.days import PastDay, pair_days
from forecasts.calibration.fit import FEWEST_DAYS, uncertain_series
from forecasts.feeds import Feeds
from forecasts.feeds.correction import faded, share_carried
from forecasts.feeds.roles import roles_of
from forecasts.grid import Vector, local_midnight
from forecasts.series import Series
from forecasts.spans import DAY, FOREVER

_HOURS = [0.1, 0.25, *np.arange(0.5, 10, 0.5).tolist(), *range(10, 169)]
FADES = tuple(timedelta(hours=hours) for hours in _HOURS)
"""The fades to choose from. Leads of a day cannot tell longer ones apart."""
_WILD = 4


@dataclass(frozen=True)
class ErrorPairs:
    """Sums over pairs of an error that is carried forward and the one that then came, one for each lead."""

    lead_seconds: Vector
    counts: Vector
    carried_squared: Vector
    products: Vector
    later_squared: Vector

    def squared_errors(self, weights: Vector) -> Vector:
        """What a correction with these weights leaves at each lead."""
        return np.maximum(self.later_squared - 2 * weights * self.products + weights**2 * self.carried_squared, 0)

    def rms_error(self, fade: timedelta | None, within: timedelta) -> float:
        """Over the leads up to `within`, and at least the first."""
        near = self.lead_seconds <= max(within.total_seconds(), self.lead_seconds[0])
        left = self.squared_errors(faded(self.lead_seconds, fade))
        return float(np.sqrt(left[near].sum() / self.counts[near].sum()))

    def best_fade(self) -> timedelta:
        """The fade that leaves the least squared error over all leads."""
        return min(FADES, key=lambda fade: self.squared_errors(faded(self.lead_seconds, fade)).sum())


def error_pairs(
    site: Site,
    forecasts: Mapping[str, Series],
    outturn: Mapping[str, Series],
    first: date,
    last: date,
    series: Sequence[str] | None = None,
    scales: Mapping[str, float] | None = None,
) -> dict[str, ErrorPairs]:
    """Each series' errors at leads from one day-ahead step to a day, with its forecast first multiplied by `scales`.

    Prices are left out, as they are never corrected, and so is a series with no error to carry forward.
    """
    roles, pairs = roles_of(site), {}
    for name in uncertain_series(site) if series is None else series:
        if not roles[name].price and (days := _sound_days(site, name, forecasts, outturn, first, last)):
            forecast, actual = _on_steps(site, name, days)
            found = _paired(site, name, forecast * (scales or {}).get(name, 1), actual)
            if found.counts[0] and found.carried_squared.any() and found.later_squared.any():
                pairs[name] = found
    return pairs


def with_persistence(site: Site, fades: Mapping[str, timedelta]) -> Site:
    """The site with these fades in the `persistence` of each series' first feed, unless its correction is off."""
    given, feeds = Feeds(site), dict(site.feeds)
    for name, fade in fades.items():
        if given.fade_of(name):
            key = given.feeds_of(name)[0]
            feeds[key] = feeds[key].model_copy(update={"persistence": feeds[key].persistence | {name: fade}})
    return site.model_copy(update={"feeds": feeds})


def with_fitted_persistence(site: Site, actual: Path, first: date, last: date) -> Site:
    """The site with the fades that fit its own forecasts, bias included, and the outturn in `actual`."""
    given, happened = Feeds(site), Feeds.from_file(site, actual)
    if problems := given.unreadable():
        raise InputError(*problems)
    names = [name for name in uncertain_series(site) if name in happened.series_names()]
    forecasts, outturn = ({name: feeds.series(name, 0, FOREVER) for name in names} for feeds in (given, happened))
    pairs = error_pairs(site, forecasts, outturn, first, last, names)
    fewest = FEWEST_DAYS * (DAY // site.schedule.day_ahead.step.total_seconds() - 1)
    if not (fades := {name: one.best_fade() for name, one in pairs.items() if one.counts[0] >= fewest}):
        cause = f"no load or renewable has errors on {FEWEST_DAYS} sound days from {first} to {last}"
        raise InputError(Problem(cause, str(actual)))
    return with_persistence(site, fades)


def _sound_days(
    site: Site, name: str, forecasts: Mapping[str, Series], outturn: Mapping[str, Series], first: date, last: date
) -> list[PastDay]:
    """Whole days, whatever the plan's horizon, without those whose error is far beyond a bad day's."""
    level = site.schedule.day_ahead.model_copy(update={"horizon": None})
    daily = site.model_copy(update={"schedule": site.schedule.model_copy(update={"day_ahead": level})})
    days, _ = pair_days(daily, [name], forecasts, outturn, first, last)
    largest = np.array([np.abs(day.outturn[name] - day.forecast[name]).max() for day in days])
    if not largest.any():
        return []
    # One spike of a meter would outweigh months of errors in a sum of squares.
    limit = _WILD * np.quantile(largest[largest > 0], 0.8)
    return [day for day, error in zip(days, largest, strict=True) if error <= limit]


def _on_steps(site: Site, name: str, days: Sequence[PastDay]) -> tuple[Vector, Vector]:
    """The forecast and the outturn on one run of steps, with NaN for the days that are left out."""
    midnights = np.array([local_midnight(day.date, site.timezone) for day in days])
    firsts = (midnights - midnights[0]) // int(site.schedule.day_ahead.step.total_seconds())
    forecast, actual = np.full((2, firsts[-1] + len(days[-1].forecast[name])), np.nan)
    for first, day in zip(firsts, days, strict=True):
        steps = slice(first, first + len(day.forecast[name]))
        forecast[steps], actual[steps] = day.forecast[name], day.outturn[name]
    return forecast, actual


def _paired(site: Site, name: str, forecast: Vector, actual: Vector) -> ErrorPairs:
    step, role = int(site.schedule.day_ahead.step.total_seconds()), roles_of(site)[name]
    errors, lags, sums = actual - forecast, np.arange(1, max(DAY // step, 1) + 1), []
    for lag in lags:
        carried, later = errors[:-lag] * share_carried(forecast[lag:], forecast[:-lag], role), errors[lag:]
        both = np.isfinite(carried + later)
        carried, later = carried[both], later[both]
        sums.append((both.sum(), carried @ carried, carried @ later, later @ later))
    return ErrorPairs(lags * step, *np.array(sums).T)
