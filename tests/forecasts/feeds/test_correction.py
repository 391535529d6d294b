"""A fade of its own for each series."""

import re
from datetime import timedelta
from math import exp

import numpy as np
import pytest

from forecasts.feeds import Feeds
from tests.forecasts.feeds.support import DEVICES, HOUR, PRICED, PV, daily, file_feeds, grid, write
from tests.support import MIDNIGHT, make_site


def feeds_with(**keys):
    feed = {"type": "profile", "series": {"load_kw": 100, "pv_kw": 50, "price": 0.2}, **keys}
    return Feeds(make_site(DEVICES | PV | PRICED, feeds={"usual": feed}))


@pytest.mark.parametrize(
    ("keys", "load", "pv"),
    [
        ({}, [1, exp(-1 / 4)], [1, exp(-1 / 4)]),
        ({"persistence": {"load_kw": "20h"}}, [1, exp(-1 / 20)], [1, exp(-1 / 4)]),
        ({"persistence": {"load_kw": None}, "correction_fade": "2h"}, [0, 0], [1, exp(-1 / 2)]),
        ({"persistence": {"load_kw": "30min"}, "correction_fade": None}, [1, exp(-2)], [0, 0]),
    ],
)
def test_the_weights_on_offer_are_those_of_the_correction(keys, load, pv):
    feeds = feeds_with(**keys)
    feeds.observe(MIDNIGHT, {"load_kw": 110, "pv_kw": 60, "price": 10.2})
    found = feeds.forecast(grid(2), MIDNIGHT).series
    for name, forecast, weights in (("load_kw", 100, load), ("pv_kw", 50, pv), ("price", 0.2, [0, 0])):
        assert feeds.persistence(name, np.array([0, HOUR])) == pytest.approx(weights)
        assert found[name] == pytest.approx(forecast + 10 * np.array(weights))


@pytest.mark.parametrize(("name", "cause"), [("lod_kw", "no such series.*load_kw"), ("price", "never corrected")])
def test_a_fade_that_would_apply_to_nothing_is_refused(name, cause):
    [problem] = feeds_with(persistence={name: "8h"}).problems()
    assert re.search(f"(?s)feeds.usual.persistence.{name}.*{cause}", str(problem))


@pytest.mark.parametrize(("listed", "expected"), [({}, 4), ({"load_kw": "9h"}, 20), ({"load_kw": None}, None)])
def test_a_refit_replaces_only_a_fade_that_the_feed_lists(listed, expected):
    feeds = feeds_with(persistence=listed)
    feeds.use_refitted({"load_kw": timedelta(hours=20)})
    assert feeds.fade_of("load_kw") == (expected and timedelta(hours=expected))


def test_pasting_a_fade_keeps_the_last_good_forecast(tmp_path):
    path = write(tmp_path / "f.csv", daily(1))
    file_feeds(path, cache_dir=tmp_path).refresh(MIDNIGHT)
    path.unlink()
    feeds = file_feeds(path, cache_dir=tmp_path, persistence={"load_kw": "9h"}, known_ahead="3d")
    assert list(feeds.forecast(grid(24), MIDNIGHT).series["load_kw"]) == daily(1)
