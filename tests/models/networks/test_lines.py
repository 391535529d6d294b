import pytest

from tests.models.hand import close, join, load, solve, supply
from tests.support import make_conditions, make_site

BUSES = {bus: {"carrier": "electricity"} for bus in "abc"}


def triangle(unit=1, direct_kw=40, **devices):
    """Of what goes from a to c, two thirds take the direct line. Of what goes from b to c, one third does."""
    lines = {
        "ac": join("line", "a", "c", reactance=unit, capacity_kw=direct_kw),
        "ab": join("line", "a", "b", reactance=unit, capacity_kw=500),
        "cb": join("line", "c", "b", reactance=unit, capacity_kw=500),
    }
    return make_site(
        {"cheap": supply(1, "a"), "dear": supply(2, "b"), "load": load(bus="c"), **lines, **devices}, BUSES
    )


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_flows_split_by_reactance_in_any_unit_and_congestion_calls_the_dearer_source(unit):
    schedule = solve(triangle(unit), make_conditions(3, {"demand": [30, 90, 150]}))
    close(schedule.dispatch["cheap"]["a"], [30, 30, 0])
    close(schedule.dispatch["ac"]["c"], [20, 40, 40])
    close(schedule.dispatch["cb"]["b"], [-10, -50, -80])
    close(schedule.shed_kw["load"], [0, 0, 30])


def test_losing_a_congested_line_can_lower_the_cost():
    schedule = solve(triangle(), make_conditions(3, {"demand": [90] * 3}, contingency={"ac": (1,)}))
    close(schedule.costs["energy"], [150, 90, 150])


def test_an_island_lives_on_what_it_has():
    site = triangle(diesel=supply(5, "c", import_kw=20))
    schedule = solve(site, make_conditions(3, {"demand": [30] * 3}, outages={"ac": (1, 2), "cb": (2,)}))
    close(schedule.dispatch["ab"]["b"], [10, 30, 0])
    close(schedule.cost, 30 + 30 + 100 + 100)


def test_a_rating_may_be_a_series():
    schedule = solve(triangle(direct_kw="rating"), make_conditions(3, {"demand": [30] * 3, "rating": [20, 15, 5]}))
    close(schedule.dispatch["cheap"]["a"], [30, 15, 0])


def linked(**keys):
    ends = {"west": supply("west", "a"), "east": supply("east", "b"), "near": load(40, "a"), "far": load(40, "b")}
    return make_site({**ends, "link": join("link", "a", "b", capacity_kw=30, loss=0.2, **keys)}, BUSES)


@pytest.mark.parametrize(("two_way", "into_b"), [(False, [24, 0, 0]), (True, [24, 0, -30])])
def test_a_link_loses_its_share_of_what_is_sent(two_way, into_b):
    schedule = solve(linked(two_way=two_way), make_conditions(3, {"west": [1, 1, 2], "east": [2, 1.2, 1]}))
    close(schedule.dispatch["link"]["b"], into_b)


def test_a_two_way_link_does_not_burn_energy_by_sending_both_ways():
    close(solve(linked(two_way=True), make_conditions(1, {"west": [-1], "east": [-1]})).cost, -86)
