"""The series for the days after a plan, and what a replay of the past may know."""

import numpy as np
import pytest

from config.errors import InputError
from forecasts.feeds import Feeds
from tests.forecasts.feeds.support import DAY, DEVICES, HOUR, PRICED, PV, daily, file_feeds, grid, kinds, write
from tests.support import MIDNIGHT, make_site

PLANNED = MIDNIGHT + 9 * DAY + 18 * HOUR
"""When day 10 is planned."""
AFTER = grid(48, MIDNIGHT + 11 * DAY)


def replayed(path, values, **keys):
    return Feeds(file_feeds(write(path, values), **keys).site, replays_past=True)


@pytest.mark.parametrize("now", [None, PLANNED])
def test_forecasts_are_used_as_far_as_they_go_and_history_after_that(tmp_path, now):
    found = file_feeds(write(tmp_path / "f.csv", daily(12))).look_ahead(AFTER, now)
    assert found.series["load_kw"] == pytest.approx(daily(2))
    [note] = found.notes
    assert (note.kind, note.series, note.start, note.end) == ("history", "load_kw", AFTER.start + DAY, AFTER.end)
    assert note.text.startswith("load_kw comes from history")
    assert not found.fell_back


def test_all_that_a_feed_holds_is_known_unless_the_past_is_replayed(tmp_path):
    found = file_feeds(write(tmp_path / "f.csv", daily(11) + list(range(300, 348)))).look_ahead(AFTER, PLANNED)
    assert (list(found.series["load_kw"]), found.notes) == (list(range(300, 348)), ())


def test_one_earlier_value_is_enough_however_old(tmp_path):
    feeds = file_feeds(write(tmp_path / "f.csv", [0.3, 0.3], "price", MIDNIGHT - 400 * DAY), PRICED)
    assert feeds.look_ahead(grid(168), MIDNIGHT).series["price"] == pytest.approx(0.3)


def test_measurements_stand_in_and_with_none_the_series_is_named():
    feeds = Feeds(make_site(DEVICES, feeds={"sent": {"type": "push", "series": ["load_kw"]}}))
    with pytest.raises(InputError, match="load_kw missing"):
        feeds.look_ahead(AFTER, PLANNED)
    feeds.observe(PLANNED - DAY, {"load_kw": 70})
    assert feeds.look_ahead(AFTER, PLANNED).series["load_kw"] == pytest.approx(70)


@pytest.mark.parametrize("now", [None, PLANNED, PLANNED + DAY - 1])
def test_changing_unknown_values_changes_nothing(tmp_path, now):
    # The last hours are on one value, which only the unknown ones could show to be frozen.
    known = [*np.random.default_rng(0).uniform(100, 200, 11 * 24 - 8), *[150] * 8]
    results = []
    for at, later in enumerate([[], [150] * 72, [None, *range(500, 571)], [-5, 1e7] * 36]):
        feeds = replayed(tmp_path / f"{at}.csv", known + later)
        both = [feeds.look_ahead(AFTER, now), feeds.forecast(grid(24, AFTER.start - 12 * HOUR), now or PLANNED)]
        results.append([(list(found.series["load_kw"]), found.notes) for found in both])
    assert all(result == results[0] for result in results)


def test_a_day_is_known_from_the_planning_time_of_the_day_before(tmp_path):
    feeds, day = replayed(tmp_path / "f.csv", daily(11) + list(range(300, 348))), grid(24, AFTER.start)
    assert list(feeds.look_ahead(day, PLANNED + DAY).series["load_kw"]) == list(range(300, 324))
    assert feeds.look_ahead(day, PLANNED + DAY - 1).series["load_kw"] == pytest.approx(daily(1))


def test_a_feed_may_have_been_known_further_ahead(tmp_path):
    feeds = replayed(tmp_path / "f.csv", daily(11) + list(range(300, 348)), known_ahead="54h")
    found = feeds.look_ahead(AFTER, PLANNED)
    assert list(found.series["load_kw"][:24]) == list(range(300, 324))
    assert [note.start for note in found.notes] == [AFTER.start + DAY]


def test_a_profile_stays_known():
    site = make_site(DEVICES, feeds={"usual": {"type": "profile", "series": {"load_kw": {"value": daily(1)}}}})
    found = Feeds(site, replays_past=True).look_ahead(AFTER, PLANNED)
    assert (list(found.series["load_kw"]), kinds(found)) == (daily(2), [])


def test_a_history_of_measurements_ends_at_the_present(tmp_path):
    path = write(tmp_path / "meter.csv", daily(10)[:-6] + list(range(300, 400)))
    site = make_site(DEVICES, feeds={"own": {"type": "measured", "series": ["load_kw"], "history": path}})
    assert Feeds(site, replays_past=True).look_ahead(AFTER, PLANNED).series["load_kw"] == pytest.approx(daily(2))


def test_the_stand_in_knows_weekends(tmp_path):
    # The first day is a Friday.
    week = [*daily(1), *range(30, 54), *range(10, 34), *daily(4)]
    found = file_feeds(write(tmp_path / "f.csv", week * 3)).look_ahead(grid(168, MIDNIGHT + 21 * DAY))
    assert found.series["load_kw"] == pytest.approx(week)


@pytest.mark.parametrize(("name", "devices"), [("load_kw", DEVICES), ("pv_kw", PV)])
def test_the_stand_in_fades_from_the_last_days_level_to_the_usual_one_and_keeps_nights_idle(tmp_path, name, devices):
    day = np.array([0] * 6 + [*range(100, 116)] + [0] * 2)
    values = np.outer([1] * 25 + [1.5] * 3, day).ravel()
    found = file_feeds(write(tmp_path / "f.csv", values, name), devices).look_ahead(grid(72, MIDNIGHT + 28 * DAY))
    days = found.series[name].reshape(3, 24)
    assert not days[:, day == 0].any()
    assert 150 >= days[0, 6] > 120 and days[0, 6] > days[2, 6] > 100
