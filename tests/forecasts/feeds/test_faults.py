"""What feeds do wrong at real sites."""

import os
from datetime import date, timedelta

import numpy as np
import pytest

from config.errors import InputError
from forecasts.grid import TimeGrid
from tests.forecasts.feeds.support import (
    DAY,
    DEVICES,
    HOUR,
    PRICED,
    PV,
    daily,
    file_feeds,
    grid,
    kinds,
    stamp,
    status,
    write,
)
from tests.support import MIDNIGHT

MONDAY = MIDNIGHT + 3 * DAY
THURSDAY = MONDAY + 3 * DAY


@pytest.mark.parametrize(
    ("day", "hours"),
    [(date(2024, 3, 31), [0, 1, *range(3, 24)]), (date(2024, 10, 27), [0, 1, 2, *range(2, 24)])],
)
def test_no_price_moves_by_an_hour_when_the_clocks_change(tmp_path, day, hours):
    before, after = day - timedelta(1), day + timedelta(1)
    rows = (
        [(before, hour) for hour in range(24)] + [(day, hour) for hour in hours] + [(after, hour) for hour in range(24)]
    )
    path = tmp_path / "prices.csv"
    path.write_text("time,price\n" + "".join(f"{day} {hour:02}:00,{at / 100}\n" for at, (day, hour) in enumerate(rows)))
    feeds = file_feeds(path, PRICED, timezone="Europe/Berlin")
    for shown, first, count in ((day, 24, len(hours)), (after, 24 + len(hours), 24)):
        found = feeds.forecast(TimeGrid.of_day(shown, "Europe/Berlin", timedelta(hours=1)))
        assert found.series["price"] == pytest.approx(np.arange(first, first + count) / 100)
        assert not found.notes


def test_energy_is_conserved_when_a_feed_changes_its_resolution(tmp_path):
    minutes = [0, 60, 120, 180, *range(240, 360, 15)]
    values = [10, 20, 30, 40, 1, 2, 3, 6, 8, 8, 4, 4]
    path = tmp_path / "f.csv"
    path.write_text(
        "time,load_kw\n"
        + "".join(f"{stamp(MIDNIGHT + 60 * at)},{kw}\n" for at, kw in zip(minutes, values, strict=True))
    )
    feeds = file_feeds(path)
    assert list(feeds.forecast(grid(6)).series["load_kw"]) == [10, 20, 30, 40, 3, 6]
    for step in (5, 40, 90):
        assert feeds.forecast(grid(360 // step, minutes=step)).series["load_kw"].sum() * step / 60 == pytest.approx(109)


@pytest.mark.parametrize("now", [None, MIDNIGHT])
@pytest.mark.parametrize("hole", [None, "NaN", ""])
def test_a_late_start_and_a_short_gap_are_filled_and_marked(tmp_path, now, hole):
    found = file_feeds(write(tmp_path / "f.csv", [None, 10, 20, 30, hole, 50, 60, 70])).forecast(grid(8), now)
    assert list(found.series["load_kw"]) == [10, 10, 20, 30, 40, 50, 60, 70]
    assert kinds(found) == ["filled"]
    assert "'meter', 2027-01-15 00:00 to 01:00, 2027-01-15 04:00 to 05:00: load_kw" in str(found.notes[0])
    assert not found.fell_back


def test_a_gap_is_filled_only_up_to_the_stated_length(tmp_path):
    path = write(tmp_path / "f.csv", [0, 0, 10, None, None, 40, 0, 0])
    for part in (grid(8), grid(1, MIDNIGHT + 4 * HOUR)):
        with pytest.raises(InputError, match="max_gap"):
            file_feeds(path).forecast(part)
    assert list(file_feeds(path, max_gap="2h").forecast(grid(8)).series["load_kw"][2:6]) == [10, 20, 30, 40]


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda path: path.write_text(""), "failed"),
        (lambda path: path.write_text("time,load_kw\n"), "failed"),
        (lambda path: path.unlink(), "failed"),
        (lambda path: write(path, daily(3) + ["NaN"] * 24, start=MONDAY), "late"),
        (lambda path: write(path, daily(3), start=MONDAY), "late"),
        (lambda path: write(path, daily(3) + [123] * 24, start=MONDAY), "faulty"),
    ],
    ids=["empty", "header only", "gone", "NaN", "late", "frozen"],
)
@pytest.mark.parametrize("restart", [False, True])
def test_a_bad_feed_gives_way_to_the_last_good_forecast_and_then_to_a_profile(tmp_path, spoil, expected, restart):
    path = write(tmp_path / "f.csv", daily(3) + list(range(200, 206)), start=MONDAY)
    feeds = file_feeds(path, cache_dir=tmp_path / "cache")
    feeds.refresh(THURSDAY)
    assert status(feeds, THURSDAY) == {"meter": "ok"}
    spoil(path)
    if restart:
        feeds = file_feeds(path, cache_dir=tmp_path / "cache")
    feeds.refresh(THURSDAY)

    found = feeds.forecast(grid(9, THURSDAY), THURSDAY)
    assert found.series["load_kw"] == pytest.approx([200, 201, 202, 203, 204, 205, 106, 107, 108])
    spans = {note.kind: (note.feed, note.start, note.end) for note in found.notes}
    assert spans["last_good"] == ("meter", THURSDAY, THURSDAY + 6 * HOUR)
    assert spans["profile"] == ("meter", THURSDAY + 6 * HOUR, THURSDAY + 9 * HOUR)
    assert status(feeds, THURSDAY) == {"meter": expected}

    write(path, daily(4), start=MONDAY)
    feeds.refresh(THURSDAY)
    assert (feeds.forecast(grid(9, THURSDAY), THURSDAY).notes, status(feeds, THURSDAY)) == ((), {"meter": "ok"})


def test_a_file_that_nobody_renews_is_late(tmp_path):
    path = write(tmp_path / "f.csv", daily(2))
    os.utime(path, (MIDNIGHT, MIDNIGHT))
    feeds = file_feeds(path, max_age="6h")
    feeds.refresh(MIDNIGHT + 7 * HOUR)
    (health,) = feeds.health(MIDNIGHT + 7 * HOUR)
    assert (health.status, health.age_seconds) == ("late", 7 * HOUR)


def test_tomorrows_file_may_replace_todays(tmp_path):
    feeds = file_feeds(path := write(tmp_path / "f.csv", daily(1)))
    feeds.refresh(MIDNIGHT)
    write(path, [7, 8], start=MIDNIGHT + DAY)
    feeds.refresh(now := MIDNIGHT + 22 * HOUR)
    found = feeds.forecast(grid(4, now), now)
    assert (list(found.series["load_kw"]), found.notes) == ([122, 123, 7, 8], ())


def test_the_profile_keeps_to_local_hours_and_to_weekends(tmp_path):
    zone = "Europe/Berlin"
    week = TimeGrid.of_day(date(2024, 3, 18), zone, timedelta(hours=1), timedelta(days=7))
    values = [time.hour + 100 * (time.weekday() == 6) + 1 for time in week.times]
    feeds = file_feeds(write(tmp_path / "f.csv", values, start=week.start), timezone=zone)
    for day, expected in ((date(2024, 3, 31), [101, 102, *range(104, 125)]), (date(2024, 4, 2), range(1, 25))):
        later = TimeGrid.of_day(day, zone, timedelta(hours=1))
        assert feeds.forecast(later, later.start).series["load_kw"] == pytest.approx(list(expected))


def test_with_nothing_at_all_the_daemon_is_told_why(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv"):
        file_feeds(tmp_path / "gone.csv").forecast(grid(1), MIDNIGHT)


@pytest.mark.parametrize("factor", [0, 1000])
def test_an_implausible_load_warns_and_only_the_daemon_replaces_it(tmp_path, factor):
    odd = [value * factor for value in daily(1)]
    path, day = write(tmp_path / "f.csv", daily(3) + odd, start=MONDAY), grid(24, THURSDAY)
    for found in (file_feeds(path).forecast(day), file_feeds(path, implausible="use").forecast(day, THURSDAY)):
        assert list(found.series["load_kw"]) == odd
        assert kinds(found) == ["implausible"]
        assert "2027-01-21 00:00 to 2027-01-22 00:00: load_kw" in str(found.notes[0])
    found = file_feeds(path).forecast(day, THURSDAY)
    assert found.series["load_kw"] == pytest.approx(daily(1))
    assert kinds(found) == ["implausible", "profile"]


@pytest.mark.parametrize(
    ("values", "name", "devices"),
    [
        ([0] * 24, "load_kw", DEVICES),
        ([1000 * value for value in daily(1)], "load_kw", DEVICES),
        ([*daily(1)[:23], 123_000], "load_kw", DEVICES | {"grid": PRICED["grid"] | {"import_price": 1}}),
        (daily(1), "price", PRICED | {"load": DEVICES["load"] | {"demand_kw": 1}}),
    ],
    ids=["zero", "in watts", "one hour in watts", "per MWh"],
)
def test_a_single_day_with_no_past_warns_too(tmp_path, values, name, devices):
    found = file_feeds(write(tmp_path / "f.csv", values, name), devices).forecast(grid(24), MIDNIGHT)
    assert (list(found.series[name]), kinds(found)) == (values, ["implausible"])


@pytest.mark.parametrize(
    ("values", "name", "devices"),
    [
        (([0.1] * 7 + [0.3] * 17) * 5 + [0.15] * 48, "price", PRICED),
        ([50] * 168, "load_kw", DEVICES),
        (daily(3) + [123] * 24 + daily(3), "pv_kw", PV),
        (daily(3) + [0] * 48 + daily(2), "pv_kw", PV),
        ([0.1, 0.2] * 36 + [800, 900] * 48, "load_kw", DEVICES),
    ],
    ids=["weekend tariff", "constant load", "at its rating", "calm", "heating starts"],
)
def test_what_is_normal_is_left_alone(tmp_path, values, name, devices):
    found = file_feeds(write(tmp_path / "f.csv", values, name), devices).forecast(grid(168), MIDNIGHT)
    assert (list(found.series[name]), found.notes) == (values, ())
