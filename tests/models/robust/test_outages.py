import pytest

from config.errors import InputError
from config.uncertainty import Outages
from models.robust.outages import distinct, divide, families, list_outages, union
from tests.models.robust.oracle import outage_members
from tests.support import make_conditions

GRID = make_conditions(5).grid
DAY = tuple(range(5))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"simultaneous": 0},
        {"simultaneous": 2},
        {"simultaneous": 2, "events": 1},
        {"duration": "2h"},
        {"duration": "2h", "events": 0},
        {"duration": "2h", "events": 2, "simultaneous": 2},
        {"duration": "1h", "events": 3, "interval": "3h"},
        {"duration": "9h", "simultaneous": 2},
    ],
)
def test_the_list_is_the_whole_set_and_screening_keeps_a_superset_of_each(keys):
    outages = Outages(devices=("a", "b"), **keys)
    expected = {tuple(sorted(member.items())) for member in outage_members(outages, 5)}
    assert set(list_outages(outages, GRID)) == expected
    screened = list_outages(outages, GRID, only_restricting={"a"})
    assert set(screened) <= expected
    for member in expected:
        assert any(union([member, kept]) == kept and dict(kept).get("b") == dict(member).get("b") for kept in screened)


def test_an_outage_that_ends_within_a_step_takes_that_step():
    listed = list_outages(Outages(devices=("a",), duration="90min", events=1), GRID, {"a"})
    assert [steps for ((_, steps),) in listed] == [(0, 1), (1, 2), (2, 3), (3, 4), (4,)]


def test_too_many_outages_name_the_key_that_limits_them(monkeypatch):
    monkeypatch.setattr("models.robust.outages.MOST_OUTAGES", 100)
    with pytest.raises(InputError, match=r"uncertainty\.outages.*`events`"):
        list_outages(Outages(devices=("a", "b"), duration="1h"), GRID)


def test_like_devices_fail_once():
    outages = list_outages(Outages(devices=("a", "b", "c"), simultaneous=2), GRID)
    kept = distinct(outages, {"a": "boiler", "b": "boiler", "c": "pump"})
    assert [[name for name, _ in outage] for outage in kept] == [[], ["a"], ["c"], ["a", "b"], ["a", "c"]]


def test_a_failure_that_may_help_is_never_merged_with_others():
    a, b, chp = (("a", DAY),), (("b", DAY),), (("chp", DAY),)
    assert families([a, b, chp], {"a", "b"}) == [[a, b], [chp]]


def test_dividing_loses_no_outage():
    family = list_outages(Outages(devices=("a", "b"), duration="2h", events=2), GRID, {"a", "b"})
    pending, singles = [family], []
    while pending:
        group = pending.pop()
        if len(group) == 1:
            singles += group
        else:
            pending += divide(group)
    assert sorted(singles) == sorted(family)
