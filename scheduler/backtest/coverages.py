"""The study with its set fitted at another coverage, on days before its own."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial

from config.errors import InputError, Problem
from forecasts import calibration
from forecasts.feeds import Feeds
from forecasts.series import Series
from scheduler.backtest.study import Study

_DEFAULT_DAYS = 365
# A series' faults are judged by its earlier weeks, and a horizon may pass midnight.
_MARGIN = timedelta(days=15)


@dataclass(frozen=True)
class Fit:
    study: Study
    """With the fitted set."""
    coverage: float
    """As asked for."""
    first: date
    last: date
    """Of the days that were sound enough to fit on."""
    days: int
    reached: float | None
    """The share of the study's own days that stayed in the set. None if none of them is sound."""


def fit_period(study: Study, first: date | None, last: date | None) -> tuple[date, date]:
    """The days to fit on. Default: the year before the study."""
    last = last or study.first - timedelta(days=1)
    first = first or last - timedelta(days=_DEFAULT_DAYS - 1)
    for flag, day in (("--fit-from", first), ("--fit-to", last)):
        if day >= study.first:
            fix = "A set that has seen the study's days would flatter it."
            raise InputError(Problem(f"{day} is not before --from {study.first}", place=flag, fix=fix))
    if last < first:
        raise InputError(Problem(f"{last} is before --fit-from {first}", place="--fit-to"))
    return first, last


def refit_all(study: Study, first: date, last: date, coverages: Iterable[float], executor: Executor) -> dict[str, Fit]:
    """By the name of the policy that uses each, the narrowest set first."""
    fits = executor.map(partial(refit, study, first, last), sorted(set(coverages)))
    return {f"robust at {100 * fit.coverage:g}%": fit for fit in fits}


def refit(study: Study, first: date, last: date, coverage: float) -> Fit:
    """Only the sizes of errors change: forecasts, outages and all else stay as the other policies have them."""
    site, sides = study.site, (Feeds(study.site), Feeds.from_file(study.site, study.actual))
    names = [name for name in calibration.uncertain_series(site) if name in sides[1].series_names()]

    def series(feeds: Feeds, end: int) -> dict[str, Series]:
        return {name: feeds.series(name, study.midnight(first - _MARGIN), end) for name in names}

    try:
        forecasts, outturn = (series(feeds, study.start) for feeds in sides)
        fitted = calibration.calibrate(site, forecasts, outturn, first, last, coverage, series=names)
    except InputError as error:
        raise InputError(*(replace(one, place=one.place or "--coverage") for one in error.problems)) from None
    sets = fitted.uncertainty.series
    tested = site.model_copy(
        update={"uncertainty": site.uncertainty.model_copy(update={"series": {one: sets[one] for one in fitted.bias}})}
    )
    forecasts, outturn = (series(feeds, study.midnight(study.last + _MARGIN)) for feeds in sides)
    try:
        reached = calibration.coverage_of(tested, forecasts, outturn, study.first, study.last).joint
    except InputError:
        reached = None
    site = site.model_copy(update={"uncertainty": site.uncertainty.model_copy(update={"series": sets})})
    days = fitted.held_out.days
    return Fit(replace(study, site=site), coverage, min(days), max(days), len(days), reached)
