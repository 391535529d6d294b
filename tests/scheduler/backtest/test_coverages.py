from datetime import date

import numpy as np
import pytest

from config.errors import InputError
from scheduler.backtest.coverages import fit_period, refit
from scheduler.backtest.study import Study
from tests.operating import grid, load, site_with, write_series

HOURS = np.arange(24 * 23)
FORECAST = (100 + 20 * np.sin(HOURS / 3.8)).round(1)
ERRORS = np.random.default_rng(1).normal(0, 5, len(HOURS)).round(1)
DAY = date(2027, 2, 4)


def study_of(folder, errors=ERRORS):
    keys = {"uncertainty": {"outages": {"devices": ["grid"]}}, "schedule": {"day_ahead": {"horizon": "36h"}}}
    site = site_with(folder, {"grid": grid(), "load": load("demand")}, {"demand": FORECAST}, **keys)
    return Study(site, write_series(folder / "actual.csv", {"demand": FORECAST + errors}), DAY, DAY)


def test_a_set_is_fitted_on_earlier_days_alone_even_where_a_horizon_reaches_into_the_study(tmp_path):
    study = study_of(tmp_path)
    fit = refit(study, *fit_period(study, None, None), 0.8)
    assert (fit.first, fit.last, fit.days) == (date(2027, 1, 15), date(2027, 2, 2), 19)
    assert fit.study.site.uncertainty.outages == study.site.uncertainty.outages
    assert fit.study.site.feeds == study.site.feeds
    wild = refit(study_of(tmp_path, ERRORS + 60 * (HOURS >= 24 * 20)), *fit_period(study, None, None), 0.8)
    assert wild.study.site.uncertainty == fit.study.site.uncertainty
    assert wild.reached == 0


def test_a_fit_on_the_studys_own_days_or_on_too_few_is_refused(tmp_path):
    study = study_of(tmp_path)
    with pytest.raises(InputError, match="--fit-to: 2027-02-04 is not before --from"):
        fit_period(study, None, DAY)
    with pytest.raises(InputError, match=r"--coverage: 19 of the days .* needs at least 100"):
        refit(study, *fit_period(study, None, None), 0.99)
