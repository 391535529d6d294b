"""Pushed series and measurements."""

import math

import pytest
from pydantic import ValidationError

from config.errors import InputError
from forecasts.feeds import Feeds, PushedForecast
from forecasts.series import Series
from tests.forecasts.feeds.support import DAY, DEVICES, HOUR, PRICED, PV, daily, file_feeds, grid, stamp, status, write
from tests.support import MIDNIGHT, make_site

MONDAY = MIDNIGHT + 3 * DAY


def body(values, start=MIDNIGHT, minutes=60, name="load_kw"):
    times = [stamp(start + 60 * minutes * at) for at in range(len(values))]
    return PushedForecast.model_validate({"times": times, "series": {name: values}})


def load(feeds, steps=3, now=MIDNIGHT):
    return list(feeds.forecast(grid(steps, now), now).series["load_kw"])


def test_pushed_values_win_where_they_are_given_and_survive_a_restart(tmp_path):
    path = write(tmp_path / "f.csv", [10, 10, 10])
    feeds = file_feeds(path, cache_dir=tmp_path)
    feeds.push(body([50, 50], MIDNIGHT + HOUR, minutes=15), MIDNIGHT)
    feeds.push(body([0, None]), MIDNIGHT)
    assert load(feeds) == load(file_feeds(path, cache_dir=tmp_path)) == [0, 30, 10]
    assert status(feeds, MIDNIGHT)["pushed"] == "ok"


def test_a_push_that_cannot_be_kept_is_refused(tmp_path):
    path = write(tmp_path / "f.csv", [10, 10, 10])
    feeds = file_feeds(path, cache_dir=path / "not a directory")
    with pytest.raises(OSError):
        feeds.push(body([1, 1]), MIDNIGHT)
    feeds.refresh(MIDNIGHT)
    assert load(feeds) == [10, 10, 10]


@pytest.mark.parametrize(
    ("pushed", "message"),
    [
        (body([1, 1], name="laod_kw"), "Did you mean 'load_kw'"),
        (body([100, -100]), "is -100"),
        (body([1e300, 1]), r"is 1e\+300"),
        (body([1, 1], MIDNIGHT + 400 * DAY), "35 days"),
    ],
)
def test_a_bad_push_changes_nothing(tmp_path, pushed, message):
    feeds = file_feeds(write(tmp_path / "f.csv", [10, 10, 10]))
    with pytest.raises(InputError, match=message):
        feeds.push(pushed, MIDNIGHT)
    assert load(feeds) == [10, 10, 10]


@pytest.mark.parametrize(
    ("times", "values"),
    [(["2027-01-15T00:00"], [1]), ([stamp(0)], [1, 2]), ([stamp(60), stamp(0)], [1, 2]), ([stamp(0)], [math.nan])],
)
def test_a_malformed_body_is_refused(times, values):
    with pytest.raises(ValidationError):
        PushedForecast.model_validate({"times": times, "series": {"load_kw": values}})


def test_a_series_may_come_by_push_alone():
    feeds = Feeds(make_site(DEVICES, feeds={"erp": {"type": "push", "series": ["load_kw"]}}))
    assert (feeds.problems(), status(feeds, MIDNIGHT)) == ([], {"erp": "late"})
    feeds.push(body([1, 2, 3, 4]), MIDNIGHT)
    assert (load(feeds), status(feeds, MIDNIGHT)) == ([1, 2, 3], {"erp": "ok"})


@pytest.mark.parametrize("reading", [140, 0])
def test_the_latest_error_fades_with_lead_time_and_spares_prices(tmp_path, reading):
    feeds = file_feeds(
        write(tmp_path / "f.csv", ["100,0.2"] * 9, "load_kw,price"), DEVICES | PRICED, correction_fade="2h"
    )
    feeds.observe(MIDNIGHT, {"load_kw": reading, "price": 5, "unknown": 1})
    feeds.observe(MIDNIGHT - 60, {"load_kw": 999})
    feeds.observe(MIDNIGHT + 1, {"load_kw": math.nan})
    series = feeds.forecast(grid(3), MIDNIGHT).series
    assert series["load_kw"] == pytest.approx(
        [100 + (reading - 100) * share for share in (1, 0.60653, 0.36788)], abs=1e-3
    )
    assert list(series["price"]) == [0.2] * 3
    later = feeds.forecast(grid(1, MIDNIGHT + 2 * HOUR), MIDNIGHT).series["load_kw"]
    assert later == pytest.approx(series["load_kw"][2:])
    assert load(feeds, now=MIDNIGHT + 2 * HOUR) == [100] * 3
    assert list(feeds.forecast(grid(3)).series["load_kw"]) == [100] * 3


def test_a_bright_evening_does_not_light_the_night(tmp_path):
    feeds = file_feeds(write(tmp_path / "f.csv", [100, 0, 0], "pv_kw"), PV)
    feeds.observe(MIDNIGHT, {"pv_kw": 300})
    assert list(feeds.forecast(grid(3), MIDNIGHT).series["pv_kw"]) == [300, 0, 0]


def measured_feeds(cache_dir=None, **keys):
    feed = {"type": "measured", "series": ["load_kw"], "correction_fade": None, **keys}
    return Feeds(make_site(DEVICES, feeds={"own": feed}), cache_dir)


def test_a_load_is_forecast_from_its_own_measurements(tmp_path):
    feeds, now = measured_feeds(tmp_path), MONDAY + 2 * DAY
    with pytest.raises(InputError, match="load_kw"):
        load(feeds, now=MONDAY)
    for hour, value in enumerate([80] * 24 + [100] * 24):
        feeds.observe(MONDAY + hour * HOUR, {"load_kw": value + hour % 24})
    feeds.refresh(now)
    older = 0.5 ** (1 / 4)
    expected = pytest.approx([(80 * older + 100) / (older + 1) + hour for hour in range(3)])
    assert load(feeds, now=now) == expected
    assert load(measured_feeds(tmp_path), now=now) == expected
    assert (status(feeds, now), status(feeds, now + 2 * DAY)) == ({"own": "ok"}, {"own": "late"})


def test_history_can_be_seeded_or_read_from_a_file_but_not_from_its_future(tmp_path):
    seeded = measured_feeds()
    starts = [MONDAY + hour * HOUR for hour in range(24)]
    seeded.seed({"load_kw": Series(starts, [start + HOUR for start in starts], daily(1))})
    from_file = measured_feeds(history=write(tmp_path / "h.csv", daily(1) + [500, 600] * 12, start=MONDAY))
    for feeds in (seeded, from_file):
        assert load(feeds, now=MONDAY + DAY) == pytest.approx([100, 101, 102])


def test_what_is_kept_stops_growing(tmp_path):
    feeds = Feeds(make_site(DEVICES), tmp_path)
    sizes = []
    for day in range(70):
        now = MIDNIGHT + day * DAY
        feeds.push(body(daily(1), now), now)
        for slot in range(96):
            feeds.observe(now + 900 * slot, {"load_kw": 100})
        if day in (34, 69):
            feeds.refresh(now)
            sizes.append(sum(file.stat().st_size for file in tmp_path.iterdir()))
    assert sizes[1] < 1.05 * sizes[0]


def test_a_damaged_cache_is_ignored(tmp_path):
    path, cache = write(tmp_path / "f.csv", [1, 2, 3]), tmp_path / "cache"
    file_feeds(path, cache_dir=cache).refresh(MIDNIGHT)
    (file,) = cache.iterdir()
    file.write_text('{"series": {"load_kw": [[1')
    assert load(file_feeds(path, cache_dir=cache)) == [1, 2, 3]
