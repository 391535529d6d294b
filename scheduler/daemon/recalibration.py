"""Checks each finished day's outturn against the uncertainty set, and refits it and the fades on a schedule."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from statistics import fmean

from config.daemon import Recalibrate
from config.errors import InputError
from config.site import Site
from config.uncertainty import SeriesUncertainty
from forecasts.grid import TimeGrid
from forecasts.series import Series
from scheduler.daemon.core import Core
from scheduler.daemon.workers import Answer, Task
from scheduler.operation.memory import adapter
from scheduler.store.records import HistorySource
from scheduler.store.store import Store

log = logging.getLogger(__name__)

JUDGED_DAYS = 90
_RETRY_SECONDS = 86400
_FIT_LIMIT_SECONDS = 1800


@dataclass(frozen=True)
class CalibrationRecord:
    inside: dict[date, dict[str, bool]] = field(default_factory=dict)
    """Per day and series, whether the outturn stayed in the set then in force. A series not measured is left out."""
    fitted: dict[str, SeriesUncertainty] | None = None
    fitted_at: float | None = None
    tried_at: float | None = None
    fades: dict[str, timedelta] = field(default_factory=dict)
    """How fast each series' measured error fades."""


@dataclass(frozen=True)
class Refit:
    series: dict[str, SeriesUncertainty]
    fades: dict[str, timedelta]


def series_of(store: Store, source: HistorySource, site: Site, first: date, last: date) -> dict[str, Series]:
    """Means over the day-ahead steps. A step with no sample is a gap."""
    means: dict[str, list[tuple[int, int, float]]] = defaultdict(list)
    for offset in range((last - first).days + 1):
        grid = TimeGrid.of_day(first + timedelta(days=offset), site.timezone, site.schedule.day_ahead.step)
        values: dict[tuple[int, str], list[float]] = defaultdict(list)
        for sample in store.history(source, grid.start, grid.end):
            for name, value in sample.series.items():
                values[grid.step_at(sample.start) or 0, name].append(value)
        for (t, name), readings in values.items():
            means[name].append((grid.edges[t], grid.edges[t + 1], fmean(readings)))
    return {name: Series.without_gaps(*zip(*steps, strict=True)) for name, steps in means.items()}


def fit(request: tuple[Site, Recalibrate, Path, date]) -> Refit:
    """Fits the set to the stored history, in a worker. Series that the plant does not report keep their set."""
    from forecasts.calibration import calibrate, error_pairs, uncertain_series

    site, settings, directory, last = request
    store, first = Store(directory), last - timedelta(days=max(settings.window.days, 1) - 1)
    forecasts, outturn = (series_of(store, source, site, first, last) for source in ("forecast", "measured"))
    if not (names := [name for name in uncertain_series(site) if name in forecasts and name in outturn]):
        raise InputError("No uncertain series has both a stored forecast and measurements yet.")
    fitted = calibrate(site, forecasts, outturn, first, last, settings.coverage, series=names).uncertainty.series
    fades = {name: one.best_fade() for name, one in error_pairs(site, forecasts, outturn, first, last, names).items()}
    return Refit({name: fitted.get(name, SeriesUncertainty(intervals=())) for name in names}, fades)


class Recalibration:
    def __init__(self, core: Core) -> None:
        self._core = core
        text = core.store.state("calibration")
        self.record: CalibrationRecord = adapter(CalibrationRecord).validate_json(text or b"{}")
        self._is_fitting = False
        self._use_fades()

    def applied_to(self, site: Site) -> Site:
        """The site with the fitted set, or with its own if `daemon.recalibrate` is not given."""
        if not site.daemon.recalibrate or not self.record.fitted:
            return site
        fitted = {name: one for name, one in self.record.fitted.items() if name in site.series_uses}
        series = {name: one for name, one in (site.uncertainty.series | fitted).items() if one.intervals}
        return site.model_copy(update={"uncertainty": site.uncertainty.model_copy(update={"series": series})})

    def _use_fades(self) -> None:
        status = self._core.status
        status.feeds.use_refitted(self.record.fades if status.site.daemon.recalibrate else {})

    def poll(self) -> None:
        # An edit of the site file brings new feeds.
        self._use_fades()
        site, now = self._core.status.site, self._core.clock.now()
        # An hour's grace lets the last measurements of the day arrive.
        yesterday = datetime.fromtimestamp(now - 3600, site.zone).date() - timedelta(days=1)
        if self._is_fitting:
            return
        after = max(self.record.inside, default=yesterday - timedelta(days=1))
        for back in reversed(range(min((yesterday - after).days, JUDGED_DAYS))):
            self._judge(site, yesterday - timedelta(days=back))
        if (settings := site.daemon.recalibrate) and self._is_due(settings, now):
            self._is_fitting = True
            request = (site, settings, self._core.store.directory, yesterday)
            self._core.workers.submit("calibration", Task(fit, request, _FIT_LIMIT_SECONDS, self._take, InputError))

    def _is_due(self, settings: Recalibrate, now: float) -> bool:
        every, record = settings.every.total_seconds(), self.record
        since_fit, since_try = (now - (moment or -math.inf) for moment in (record.fitted_at, record.tried_at))
        return since_fit >= every and since_try >= min(every, _RETRY_SECONDS)

    def _judge(self, site: Site, day: date) -> None:
        settings, verdict = site.schedule.day_ahead, {}
        horizon = settings.horizon if settings.horizon and settings.horizon < timedelta(days=1) else None
        grid = TimeGrid.of_day(day, site.timezone, settings.step, horizon)
        forecast, outturn = (
            {name: one.on_grid(grid) for name, one in series_of(self._core.store, source, site, day, day).items()}
            for source in ("forecast", "measured")
        )
        if outturn:
            from forecasts.calibration import day_in_set

            verdict = day_in_set(site, forecast, outturn).by_series
        inside = dict(sorted((self.record.inside | {day: verdict}).items())[-JUDGED_DAYS:])
        self.record = replace(self.record, inside=inside)
        with self._core.adjusting(self._state()) as change:
            if left := [name for name, stayed in verdict.items() if not stayed]:
                change.tell("uncertainty", f"On {day} the outturn left the uncertainty set: {', '.join(left)}")

    def _take(self, answer: Answer) -> None:
        now = self._core.clock.now()
        if answer.error is not None:
            self.record = replace(self.record, tried_at=now)
            text = f"The uncertainty set stays as it is. {answer.error[:1000]}"
        else:
            refit: Refit = answer.value
            self.record = replace(self.record, fitted=refit.series, fades=refit.fades, fitted_at=now, tried_at=now)
            self._use_fades()
            text = f"The uncertainty set was refitted for {', '.join(refit.series)}, and holds from the next plan"
            if fades := ", ".join(f"{name}: {fade / timedelta(hours=1):g}h" for name, fade in refit.fades.items()):
                text += f". Errors fade as {{{fades}}}, which holds for series that a feed lists under `persistence`"
        log.info("%s", text)
        with self._core.adjusting(self._state()) as change:
            change.controller.site = self.applied_to(change.controller.site)
            change.tell("uncertainty", text)
        self._is_fitting = False

    def _state(self) -> dict[str, bytes]:
        return {"calibration": adapter(CalibrationRecord).dump_json(self.record)}
