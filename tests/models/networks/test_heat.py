"""Flows are chosen so that a pipe carries 10 kW per kelvin unless told otherwise. The ground is at 10 °C."""

import math

from tests.models.hand import close, join, load, misses, solve, supply
from tests.support import make_conditions, make_site

LIMITS = {"supply_min_c": 82, "supply_max_c": 100, "return_min_c": 37}


def pipe(start, end, kw_per_kelvin=10, kept=1.0):
    """`kept` is the share of its warmth above the ground's that water still has at the far end."""
    losses = {"length_m": 1000, "loss_w_per_m_k": -kw_per_kelvin * math.log(kept)}
    return join("heat_pipe", start, end, flow_kg_per_s=kw_per_kelvin / 4.186, **losses)


def network(**devices):
    buses = {device[key] for device in devices.values() for key in ("from", "to") if key in device}
    return make_site(devices, {bus: {"carrier": "heat", "temperature": LIMITS} for bus in sorted(buses)})


def street():
    return network(boiler=supply(1, "a"), trunk=pipe("a", "b", kept=0.9), load=load(bus="b"))


def test_water_runs_as_cool_as_the_limits_allow_and_the_source_pays_for_both_pipes():
    schedule = solve(street(), make_conditions(3, {"demand": [320, 465, 600]}))
    close(schedule.details["a"]["supply_c"], [90, 95, 100])
    close(schedule.details["b"]["supply_c"], [82, 86.5, 91])
    close(schedule.details["b"]["return_c"], [50, 40, 40])
    close(schedule.details["a"]["return_c"], [46, 37, 37])
    close(schedule.dispatch["boiler"]["a"], [440, 580, 630])
    close(schedule.shed_kw["load"], [0, 0, 90])


def test_returns_mix_by_their_flows():
    pipes = {"trunk": pipe("a", "b", kept=0.9), "east": pipe("b", "c", 4), "west": pipe("b", "d", 6)}
    site = network(boiler=supply(1, "a"), small=load(160, "c"), large=load(120, "d"), **pipes)
    schedule = solve(site, make_conditions(1))
    close([schedule.details[bus]["return_c"][0] for bus in "cdba"], [42, 62, 54, 49.6])
    close(schedule.cost, 10 * (90 - 49.6))


def test_a_load_on_the_way_is_limited_by_the_water_that_passes_its_own_exchanger():
    pipes = {"trunk": pipe("a", "b"), "onward": pipe("b", "c", 8)}
    site = network(boiler=supply(1, "a"), near=load(300, "b"), far=load(80, "c"), **pipes)
    close(solve(site, make_conditions(1)).dispatch["near"]["b"], [-2 * (100 - 37)])


def test_two_sources_mix_into_one_supply():
    pipes = {"east": pipe("a", "c", 6), "west": pipe("b", "c", 4)}
    site = network(cheap=supply(1, "a"), dear=supply(2, "b"), load=load(558, "c"), **pipes)
    schedule = solve(site, make_conditions(1))
    close([schedule.details[bus]["supply_c"][0] for bus in "abc"], [100, 82, 92.8])
    close(schedule.cost, 6 * 63 + 2 * 4 * 45)


def test_with_no_source_the_load_is_shed_and_the_unpaid_losses_are_reported():
    schedule = solve(street(), make_conditions(1, {"demand": [320]}, outages={"boiler": (0,)}))
    close(schedule.shed_kwh, 320)
    assert misses(schedule) == {("trunk", "temperature"): 2 * 10 * 0.1 * 72}


def test_a_failed_pipe_carries_no_heat():
    schedule = solve(street(), make_conditions(2, {"demand": [320, 320]}, contingency={"trunk": (1,)}))
    close(schedule.dispatch["boiler"]["a"], [440, 0])
    assert not schedule.misses
