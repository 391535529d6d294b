"""Right schedules of networks are spoilt in each way."""

import copy
from dataclasses import replace
from functools import cache

import pytest

from models.audit import audit
from tests.models.hand import solve
from tests.models.random_sites import random_case


@cache
def right(network):
    site, conditions = random_case(0, network)
    conditions = replace(conditions, outages={}, contingency={})
    return site, conditions, solve(site, conditions)


def findings(network, *nudges):
    site, conditions, schedule = right(network)
    schedule = copy.deepcopy(schedule)
    for part, name, key, amount in nudges:
        getattr(schedule, part)[name][key][1] += amount
    return "\n".join(map(str, audit(site, conditions, schedule)))


@pytest.mark.parametrize(
    ("network", "nudge", "expected"),
    [
        ("mesh", ("dispatch", "line_0", "b", 1), "line_0 does not conserve energy by 1 kW"),
        ("mesh", ("dispatch", "line_4", "d", 500), "line_4 exceeds its capacity"),
        ("mesh", ("dispatch", "cable", "d", 1), "cable is off its loss"),
        ("mesh", ("dispatch", "cable", "d", -500), "cable exceeds its capacity"),
        ("feeder", ("details", "c", "voltage_pu", -0.001), "spur is off its voltage drop by 0.4"),
        ("feeder", ("details", "c", "voltage_pu", -0.2), "Bus c is outside its voltage limits"),
        ("feeder", ("details", "power", "voltage_pu", 0.01), "Bus power is outside its voltage limits by 4 V"),
        ("feeder", ("details", "spur", "reactive_kvar", 1), "Bus b is out of reactive balance by 1 kvar"),
        ("feeder", ("details", "capacitor", "reactive_kvar", 50), "capacitor exceeds what it can supply"),
        ("feeder", ("details", "capacitor", "reactive_kvar", -50), "capacitor exceeds what it can absorb"),
        (
            "feeder",
            ("details", "b", "voltage_pu", float("nan")),
            "Bus b has a value of voltage_pu that is not a finite",
        ),
        ("gas", ("details", "gas", "pressure_bar", -0.5), "trunk carries a flow that its pressures do not drive"),
        ("gas", ("details", "gas", "pressure_bar", 50), "Bus gas is outside its pressure limits"),
        ("gas", ("details", "high", "pressure_bar", -20), "booster is outside its pressure ratios"),
        ("gas", ("dispatch", "booster", "well", -1), "booster is off its fuel use"),
        ("gas", ("details", "trunk", "linearisation_error_kw", 5), "trunk misstates its linearisation error"),
        ("gas", ("details", "trunk", "off_curve_kw", 5), "trunk misses its pressure unreported"),
        ("heat", ("dispatch", "spur", "c", 1), "spur is off its heat loss"),
        ("heat", ("details", "c", "supply_c", 0.1), "Bus c is off the mix of its supply water by 0.1 K"),
        ("heat", ("details", "heat", "return_c", 0.1), "Bus heat is off the mix of its return water by 0.1 K"),
        ("heat", ("details", "heat", "supply_c", 50), "Bus heat is outside its supply temperature limits"),
    ],
)
def test_a_spoilt_number_is_found(network, nudge, expected):
    assert expected in findings(network, nudge)


def test_power_that_circles_in_a_loop_keeps_every_balance_and_is_found():
    loop = {"line_0": ("power", "b"), "line_1": ("b", "c"), "line_2": ("c", "power")}
    nudges = [("dispatch", line, bus, kw) for line, ends in loop.items() for bus, kw in zip(ends, (-1, 1), strict=True)]
    found = findings("mesh", *nudges)
    assert "line_0 departs from the DC power flow by 1 kW" in found
    assert "balance" not in found


@pytest.mark.parametrize(("network", "element"), [("mesh", "line_0"), ("feeder", "spur"), ("heat", "trunk")])
def test_a_failed_element_that_carries_something_is_found(network, element):
    site, conditions, schedule = right(network)
    found = audit(site, replace(conditions, contingency={element: (0, 1, 2, 3)}), schedule)
    assert f"{element} runs while it is out of service" in "\n".join(map(str, found))
