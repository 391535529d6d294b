"""At 1 kV, each ohm and kW takes 0.002 off the square of the voltage."""

import numpy as np

from tests.models.hand import close, join, load, solve, supply
from tests.support import make_conditions, make_site


def feeder(kvar_per_kw=0.5, capacity_kva=None, **devices):
    def bus(**keys):
        return {"carrier": "electricity", "voltage": {"nominal_kv": 1, "min_pu": 0.9, "max_pu": 1.1, **keys}}

    branches = {
        "trunk": join("branch", "a", "b", resistance_ohm=0.5, reactance_ohm=1, capacity_kva=capacity_kva),
        "spur": join("branch", "c", "b", resistance_ohm=1, reactance_ohm=0),
    }
    ends = {"grid": supply(1, "a", export_kw=500, export_price=0.5), "load": load(bus="c", kvar_per_kw=kvar_per_kw)}
    return make_site(branches | ends | devices, {"a": bus(setpoint_pu=1), "b": bus(), "c": bus()})


def test_voltage_falls_along_the_feeder_and_load_is_shed_at_its_limit():
    schedule = solve(feeder(), make_conditions(3, {"demand": [0, 20, 100]}))
    close(schedule.dispatch["load"]["c"], [0, -20, -47.5])
    close(schedule.details["b"]["voltage_pu"], np.sqrt([1, 0.96, 0.905]))
    close(schedule.details["c"]["voltage_pu"], np.sqrt([1, 0.92, 0.81]))
    close(schedule.details["spur"]["reactive_kvar"], [0, -10, -23.75])


def test_a_capacitor_lets_more_load_through():
    site = feeder(capacitor={"type": "var_source", "bus": "b", "supply_kvar": 10})
    close(solve(site, make_conditions(1, {"demand": [100]})).dispatch["load"]["c"], [-(0.19 + 0.02) / 0.004])


def test_generation_is_curtailed_at_the_upper_voltage_limit():
    site = feeder(pv={"type": "renewable", "bus": "c", "available_kw": 200})
    close(solve(site, make_conditions(1, {"demand": [0]})).dispatch["pv"]["c"], [0.21 / 0.003])


def test_capacity_limits_apparent_power():
    conditions = make_conditions(1, {"demand": [30]})
    close(solve(feeder(0, capacity_kva=20), conditions).dispatch["trunk"]["b"], [20])
    close(solve(feeder(1, capacity_kva=20), conditions).dispatch["trunk"]["b"], [20 / np.sqrt(2)])


def test_an_island_needs_its_own_reactive_power():
    site = feeder(diesel=supply(2, "c"), alternator={"type": "var_source", "bus": "c", "supply_kvar": 4})
    schedule = solve(site, make_conditions(2, {"demand": [20, 20]}, outages={"trunk": (1,)}))
    close(schedule.dispatch["load"]["c"], [-20, -8])
