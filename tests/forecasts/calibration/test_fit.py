"""On made-up errors, whose law is known."""

from datetime import date, timedelta

import numpy as np
import pytest

from config.errors import InputError
from forecasts.calibration import calibrate, coverage_of
from forecasts.calibration.fit import sizes_for
from forecasts.series import Series
from tests.forecasts.feeds.support import DEVICES, PV
from tests.support import MIDNIGHT, make_site

FIRST = date(2027, 1, 15)
SITE = make_site(DEVICES | PV)


def day(number):
    return FIRST + timedelta(days=number)


def hourly(values):
    starts = MIDNIGHT + 3600 * np.arange(values.size)
    return Series.without_gaps(starts, starts + 3600, values.ravel())


def history(days, lasting=True, scale=1.0):
    """Errors are 5% of the forecast hour by hour, and with `lasting` as much again for a whole day."""
    random = np.random.default_rng(3)
    forecasts = {name: random.uniform(100, 500, (days, 24)) for name in ("load_kw", "pv_kw")}
    outturn = {
        name: scale * values * (1 + random.normal(0, 0.05, (days, 24)) + lasting * random.normal(0, 0.05, (days, 1)))
        for name, values in forecasts.items()
    }
    return [{name: hourly(values) for name, values in side.items()} for side in (forecasts, outturn)]


@pytest.mark.parametrize(("asked", "joint"), [(0.9, True), (0.7, True), (0.8, False)])
def test_later_days_are_covered_as_asked(asked, joint):
    data = history(700)
    fitted = calibrate(SITE, *data, day(0), day(299), asked, joint=joint)
    later = coverage_of(SITE.model_copy(update={"uncertainty": fitted.uncertainty}), *data, day(300), day(699))
    for coverage in (fitted.held_out, later):
        for share in [coverage.joint] if joint else coverage.by_series.values():
            assert share == pytest.approx(asked, abs=0.06)
    assert not any(series.balanced for series in fitted.uncertainty.series.values())


@pytest.mark.parametrize("days", [20, 100])
def test_sizes_hold_new_days_at_the_rate_asked(days):
    random = np.random.default_rng(4)
    # A size holds a new day of these exponential needs with probability 1 - exp(-size).
    held = [np.prod(1 - np.exp(-np.array(sizes_for(random.exponential(size=(4, days)), 0.9)))) for _ in range(400)]
    assert np.mean(held) == pytest.approx(0.9, abs=0.025)


def test_balanced_is_recommended_for_errors_that_cancel_and_have_no_bias():
    for scale, expected in ((1, True), (1.05, False)):
        fitted = calibrate(SITE, *history(40, lasting=False, scale=scale), day(0), day(39), series=["load_kw"])
        assert fitted.uncertainty.series["load_kw"].balanced == expected
        assert fitted.held_out.joint >= 0.75


def test_bias_is_reported_and_correcting_it_shrinks_the_set():
    data = history(60, scale=1.3)
    plain, corrected = (calibrate(SITE, *data, day(0), day(59), correct_bias=flag) for flag in (False, True))
    assert plain.bias["pv_kw"].clear and not plain.scales
    assert plain.bias["pv_kw"].mean_error == pytest.approx(90, abs=8)
    assert corrected.scales == pytest.approx({"load_kw": 1.3, "pv_kw": 1.3}, abs=0.025)
    before, after = (
        np.dot(one.uncertainty.series["pv_kw"].intervals[0].size(up=True), (300, 1)) for one in (plain, corrected)
    )
    assert after < 0.6 * before
    assert not calibrate(SITE, *history(60), day(0), day(59), correct_bias=True).scales


def test_faulty_and_missing_days_are_named_and_do_not_widen_the_set():
    forecasts, outturn = history(40)
    values = forecasts["load_kw"].values.reshape(40, 24).copy()
    values[10], values[20], values[30, 5] = 0, values[20] * 1000, np.nan
    fitted = calibrate(SITE, forecasts | {"load_kw": hourly(values)}, outturn, day(0), day(39))
    assert [aside.dates for aside in fitted.set_aside] == [(day(10),), (day(20),), (day(30),)]
    assert all("load_kw" in aside.reason for aside in fitted.set_aside)
    assert np.dot(fitted.uncertainty.series["load_kw"].intervals[0].size(up=True), (300, 1)) < 100


def test_too_few_days_say_which_are_missing():
    forecasts, outturn = history(30)[0], history(5)[1]
    with pytest.raises(
        InputError, match=r"(?s)5 of the days.*at least 14.*2027-01-20 to 2027-02-13: the outturn is missing"
    ):
        calibrate(SITE, forecasts, outturn, day(0), day(29))


def test_a_forecast_that_is_never_wrong_gets_no_set():
    forecasts, outturn = history(20)
    fitted = calibrate(SITE, forecasts, outturn | {"pv_kw": forecasts["pv_kw"]}, day(0), day(19))
    assert (fitted.exact, list(fitted.uncertainty.series)) == (("pv_kw",), ["load_kw"])
    with pytest.raises(InputError, match="same file"):
        calibrate(SITE, forecasts, forecasts, day(0), day(19))


def test_a_forecast_that_was_wrong_just_once_can_be_fitted():
    forecasts, _ = history(20)
    values = forecasts["pv_kw"].values.copy()
    values[100] += 50
    fitted = calibrate(SITE, forecasts, forecasts | {"pv_kw": hourly(values)}, day(0), day(19))
    assert fitted.held_out.joint == 0.95
