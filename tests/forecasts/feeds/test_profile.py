from datetime import date, timedelta

import pytest
from pydantic import ValidationError

from config.errors import InputError
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from tests.forecasts.feeds.support import DEVICES, PRICED
from tests.support import make_site


def day_of(profile, day, timezone="Europe/Berlin", devices=PRICED, name="price"):
    site = make_site(devices, timezone=timezone, feeds={"tariff": {"type": "profile", "series": {name: profile}}})
    return list(Feeds(site).forecast(TimeGrid.of_day(day, timezone, timedelta(hours=1))).series[name])


TARIFF = {
    "value": 1,
    "rules": [
        {"value": 4, "hours": "17:00-19:30", "weekdays": "mon-fri", "months": "nov-feb"},
        {"value": 0, "hours": "22-6", "weekdays": ["Saturday", "sun"]},
        {"value": 2, "hours": "07:00-22:00", "weekdays": "mon-fri"},
    ],
}


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (date(2027, 1, 15), [1] * 7 + [2] * 10 + [4, 4, 3, 2, 2, 1, 1]),
        (date(2027, 3, 1), [1] * 7 + [2] * 15 + [1, 1]),
        (date(2027, 1, 16), [0] * 6 + [1] * 16 + [0, 0]),
        (date(2027, 3, 28), [0] * 5 + [1] * 16 + [0, 0]),
        (date(2027, 10, 31), [0] * 7 + [1] * 16 + [0, 0]),
    ],
    ids=["winter Friday", "spring Monday", "Saturday", "23 hours", "25 hours"],
)
def test_the_first_rule_that_matches_the_local_time_holds(day, expected):
    assert day_of(TARIFF, day) == expected


@pytest.mark.parametrize("timezone", ["Asia/Kathmandu", "America/Los_Angeles", "Pacific/Kiritimati"])
def test_a_list_runs_from_local_midnight(timezone):
    assert day_of(list(range(24)), date(2027, 6, 1), timezone) == list(range(24))
    assert day_of([0, 1] * 24, date(2027, 6, 1), timezone) == [0.5] * 24


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"hours": "7"}, "range of local time"),
        ({"hours": "07:00-25:00"}, "range of local time"),
        ({"hours": "07:00-07:00"}, "range of local time"),
        ({"weekdays": 1}, "mon-fri"),
        ({"months": 13}, "jan"),
        ({"months": []}, "empty"),
        ({"value": [1] * 23}, "has 23 values"),
    ],
)
def test_a_rule_that_cannot_be_read_is_refused(rule, message):
    with pytest.raises(ValidationError, match=message):
        day_of({"value": 1, "rules": [{"value": 2, **rule}]}, date(2027, 1, 15))


def test_a_negative_load_is_refused():
    with pytest.raises(InputError, match="load_kw is -5"):
        day_of(-5, date(2027, 1, 15), devices=DEVICES, name="load_kw")
