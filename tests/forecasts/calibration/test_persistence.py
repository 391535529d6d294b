"""The fit of how fast errors fade, on made-up errors with a known time constant."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.signal import lfilter

from config.errors import InputError
from forecasts.calibration import error_pairs, with_fitted_persistence, with_persistence
from forecasts.feeds import Feeds
from forecasts.series import Series
from tests.forecasts.feeds.support import DEVICES, HOUR, PRICED, PV, write
from tests.support import MIDNIGHT, make_site

DAYS = 360
FIRST = date(2027, 1, 15)
PERIOD = FIRST, FIRST + timedelta(days=DAYS - 1)
LOAD = np.tile(500.0 + 5 * np.arange(24), DAYS)


def autoregressive(hours, steps=24 * DAYS, step_hours=1):
    """Errors with a deviation of 30, whose correlation is exp(-lead / hours)."""
    kept = np.exp(-step_hours / hours)
    return lfilter([30 * np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(1).normal(size=steps))


def pairs(forecast, outturn, name="load_kw", step=HOUR, scales=None, devices=DEVICES | PV, **keys):
    starts = MIDNIGHT + step * np.arange(len(forecast))
    sides = ({name: Series.without_gaps(starts, starts + step, values)} for values in (forecast, outturn))
    return error_pairs(make_site(devices, **keys), *sides, *PERIOD, [name], scales)


def fitted_hours(*arguments, **keys):
    [found] = pairs(*arguments, **keys).values()
    return found.best_fade() / timedelta(hours=1)


@pytest.mark.parametrize("hours", [1, 4, 12])
def test_a_known_time_constant_is_found(hours):
    assert fitted_hours(LOAD, LOAD + autoregressive(hours)) == pytest.approx(hours, rel=0.2)


def test_steps_clock_changes_and_the_horizon_do_not_change_it():
    load, keys = LOAD.repeat(2), {"schedule": {"day_ahead": {"step": "30min", "horizon": "36h"}}}
    found = fitted_hours(load, load + autoregressive(6, len(load), 0.5), step=1800, timezone="Europe/Berlin", **keys)
    assert found == pytest.approx(6, rel=0.2)


def test_gaps_spikes_and_days_with_a_zero_forecast_do_not_change_it():
    forecast, outturn = LOAD.copy(), LOAD + autoregressive(6)
    outturn[100::331], outturn[[1000, 5000]], forecast[2400:2448] = np.nan, 9000, 0
    assert fitted_hours(forecast, outturn) == pytest.approx(6, rel=0.2)


def test_nights_do_not_shorten_it():
    sun = np.tile([0] * 7 + [1] * 10 + [0] * 7, DAYS)
    assert fitted_hours(400.0 * sun, (400 + autoregressive(8)) * sun, "pv_kw") == pytest.approx(8, rel=0.2)


def test_a_bias_lasts_unless_it_is_corrected_first():
    outturn = 1.3 * LOAD + autoregressive(3)
    assert fitted_hours(LOAD, outturn) == 168
    assert fitted_hours(LOAD, outturn, scales={"load_kw": 1.3}) == pytest.approx(3, rel=0.2)


def test_the_error_that_is_left_is_that_of_theory():
    found = pairs(LOAD, LOAD + autoregressive(4))["load_kw"]
    assert found.rms_error(None, timedelta(hours=1)) == pytest.approx(30, rel=0.05)
    left = found.rms_error(timedelta(hours=4), timedelta(minutes=5))
    assert left == pytest.approx(30 * np.sqrt(1 - np.exp(-2 / 4)), rel=0.05)


def test_exact_forecasts_and_prices_get_no_fade():
    assert pairs(LOAD, LOAD) == {}
    assert pairs(LOAD / 1000, (LOAD + autoregressive(4)) / 1000, "price", devices=PRICED) == {}


def test_a_site_gets_the_fit_and_keeps_its_bias(tmp_path):
    feed = {"type": "file", "path": write(tmp_path / "f.csv", LOAD), "bias": {"load_kw": {"scale": 1.3}}}
    site, actual = make_site(DEVICES, feeds={"f": feed}), write(tmp_path / "a.csv", 1.3 * LOAD + autoregressive(8))
    fitted = with_fitted_persistence(site, actual, *PERIOD)
    assert Feeds(fitted).fade_of("load_kw") / timedelta(hours=1) == pytest.approx(8, rel=0.2)
    assert (fitted.feeds["f"].bias, site.feeds["f"].persistence) == (site.feeds["f"].bias, {})
    with pytest.raises(InputError, match=r"a\.csv.*14 sound days"):
        with_fitted_persistence(site, actual, FIRST, FIRST + timedelta(days=5))

    off = make_site(DEVICES, feeds={"f": feed | {"correction_fade": None}})
    assert with_persistence(off, {"load_kw": timedelta(hours=8)}) == off
