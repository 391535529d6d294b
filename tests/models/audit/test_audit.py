"""Right schedules are spoilt in each way. Each fault must be found, and blamed on the right device."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from models.audit import audit
from models.conditions import Pin, PlantState, UnitState
from tests.models.hand import load, solve, station, store, supply
from tests.support import make_conditions, make_site

BUSES = {
    "power": {"carrier": "electricity"},
    "heat": {"carrier": "heat", "surplus_price": 0.01},
    "gas": {"carrier": "gas"},
}
UNIT = {"min_load": 0.2, "start_cost": 5}
DEVICES = {
    "grid": supply(import_kw=200, export_kw=20, co2_kg_per_kwh=0.5, peak_charge={"price_per_kw": 0.01}),
    "main": supply(0.3, "gas"),
    "wind": {"type": "renewable", "bus": "power", "available_kw": 30, "running_cost": 0.01},
    "chp": {
        "type": "converter",
        "input": "gas",
        "outputs": {"power": 0.4, "heat": 0.4},
        "capacity_kw": 50,
        "commitment": UNIT,
    },
    "battery": store(charge_efficiency=0.9, throughput_cost=0.01),
    "station": station([2, 2, 2], chargers=3, discharge_kw=9, swaps_per_hour=1),
    "load": load(150),
}
CONDITIONS = make_conditions(4, {"price": [0.1, 2, 0.2, 0.3]})


@pytest.fixture(scope="module")
def right():
    schedule = solve(make_site(DEVICES, BUSES), CONDITIONS)
    assert schedule.commitment["chp"].tolist() == [0, 1, 0, 0]
    return schedule


def findings(schedule, changes=None, conditions=CONDITIONS, **keys):
    devices = {name: device | (changes or {}).get(name, {}) for name, device in DEVICES.items()}
    return "\n".join(map(str, audit(make_site(devices, BUSES, **keys), conditions, schedule)))


def nudged(schedule, path, amount):
    schedule = copy.deepcopy(schedule)
    values = getattr(schedule, path[0])
    for key in path[1:]:
        values = values[key]
    values[..., 1] += amount
    return schedule


def test_a_finding_is_a_sentence_with_device_amount_and_local_time(right):
    expected = "wind exceeds what the weather gives by 12.5 kW at 2027-01-15 01:00+00:00."
    assert expected in findings(nudged(right, ("dispatch", "wind", "power"), 12.5))


@pytest.mark.parametrize(
    ("path", "amount", "expected"),
    [
        (("dispatch", "grid", "power"), 0.01, "Bus power is out of balance by 0.01 kW"),
        (("surplus", "gas"), -1, "Bus gas takes energy from nowhere"),
        (("dispatch", "wind", "power"), -31, "wind runs backwards by 1 kW"),
        (("dispatch", "load", "power"), -1, "load is served more than its demand"),
        (("dispatch", "load", "power"), 151, "load sheds more than its demand"),
        (("shed_kw", "load"), 1, "load misstates its shed load"),
        (("dispatch", "chp", "heat"), 1, "chp is off its ratio on bus heat"),
        (("dispatch", "chp", "gas"), 200, "chp runs backwards"),
        (("commitment", "chp"), -1, "chp runs while it is switched off by 50 kW"),
        (("commitment", "chp"), -0.5, "chp is neither on nor off"),
        (("dispatch", "chp", "power"), -45, "chp misses its min load unreported by 5 kWh"),
        (("stored_kwh", "battery"), -1, "battery does not conserve energy by 1 kWh"),
        (("soc", "battery"), 0.01, "battery misstates its state of charge"),
        (("dispatch", "station", "power"), 1, "station does not conserve energy"),
        (("stored_kwh", "station"), 1, "station misstates its stored energy"),
        (("details", "station", "batteries"), 1, "station miscounts a band"),
        (("details", "station", "swaps"), 9, "station takes more from a band than it held"),
        (("details", "station", "swaps"), 0.5, "station swaps more than is asked for"),
        (("details", "station", "swaps"), -2, "station has a negative count"),
        (("emissions_kg",), 1, "misstates its emissions by 1 kg"),
        *((("costs", kind), 0.01, f"misstates its {kind} cost by 0.01 EUR") for kind in ("energy", "running", "start")),
        *((("costs", kind), -0.01, f"its {kind} cost") for kind in ("shed", "surplus", "peak", "carbon", "violation")),
        (("costs", "missed_swaps"), 1, "misstates its missed swaps cost"),
        (("dispatch", "chp", "gas"), np.nan, "chp has a value of flow on bus gas that is not a finite number at 2027"),
        (("details", "station", "charging"), np.inf, "station has a value of charging that is not a finite number"),
        (("costs", "energy"), np.nan, "not a finite number"),
    ],
)
def test_a_spoilt_number_is_found(right, path, amount, expected):
    assert expected in findings(nudged(right, path, amount))


STOP = [{"from": "2027-01-15T01:59", "to": "2027-01-15T02:00"}]


@pytest.mark.parametrize(
    ("device", "keys", "expected"),
    [
        ("grid", {"import_kw": 150}, "exceeds its import limit by 50 kW"),
        ("wind", {"maintenance": STOP}, "runs while it is out of service by 30 kW at 2027-01-15 01:00"),
        ("chp", {"capacity_kw": 49}, "exceeds its capacity by 1 kW"),
        ("chp", {"maintenance": STOP}, "is committed while it is out of service"),
        ("chp", {"ramp_kw_per_hour": 30}, "exceeds its ramp limit by 10 kW"),
        ("chp", {"ramp_kw_per_hour": 30}, "misses its ramp unreported by 10 kWh"),
        ("chp", {"commitment": UNIT | {"min_up_time": "90min"}}, "cuts its minimum up time short by 0.5 h"),
        ("battery", {"charge_kw": 1}, "exceeds its charge limit"),
        ("battery", {"discharge_kw": 45}, "exceeds its discharge limit by 5 kW"),
        ("battery", {"min_soc": 0.5}, "falls below its floor"),
        ("battery", {"self_discharge_per_hour": 0.01}, "does not conserve energy"),
        ("battery", {"max_cycles_per_day": 0.4}, "exceeds its daily cycles by 50 kWh"),
        ("battery", {"initial_soc": 0.6}, "misses its end target unreported by 10 kWh"),
        ("station", {"chargers": 2}, "uses more chargers than it has by 1 chargers"),
        ("station", {"band_time": "2h"}, "miscounts a band"),
        ("station", {"initial_batteries": [1, 2, 2, 1]}, "counts its batteries on levels that do not fit its bands"),
    ],
)
def test_a_schedule_that_breaks_a_tighter_site_is_found(right, device, keys, expected):
    assert f"{device} {expected}" in findings(right, {device: keys})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"outages": {"battery": (1,)}}, "battery runs while it is out of service"),
        ({"contingency": {"station": (0,)}}, "station runs while it is out of service"),
        ({"contingency": {"grid": (0,)}}, "grid runs while it is out of service"),
        ({"commitment": {"chp": np.ones(4)}}, "chp departs from the commitment"),
        ({"pins": {"wind": Pin(20, (0, 1))}}, "wind misses its pin unreported by 20 kWh"),
        ({"state": PlantState(month_peak_kw={"grid": 100})}, "misstates its peak cost by 1 EUR"),
        ({"grid": make_conditions(4, minutes=15).grid}, "does not cover the steps"),
    ],
)
def test_a_schedule_for_other_conditions_is_found(right, keys, expected):
    assert expected in findings(right, conditions=replace(CONDITIONS, **keys))


def test_down_time_counts_from_the_plant_and_binds_only_a_commitment_that_the_solve_chose(right):
    slow = {"chp": {"commitment": UNIT | {"min_down_time": "3h"}}}
    conditions = replace(CONDITIONS, state=PlantState(units={"chp": UnitState(False, 1.5)}))
    assert "chp cuts its minimum down time short by 0.5 h" in findings(right, slow, conditions)
    assert not findings(right, slow, replace(conditions, commitment=right.commitment))


def test_export_and_ceiling_are_checked(right):
    assert "grid exceeds its export limit" in findings(nudged(right, ("dispatch", "grid", "power"), -100))
    assert "battery rises above its ceiling" in findings(nudged(right, ("stored_kwh", "battery"), 100))


def test_a_carbon_cap_that_is_exceeded_in_silence_is_found(right):
    assert "site misses its carbon cap unreported by 5 kg" in findings(
        right, carbon={"cap_kg_per_day": right.co2_kg - 5}
    )


def test_a_station_that_goes_both_ways_or_out_of_turn_is_found(right):
    schedule = copy.deepcopy(right)
    schedule.details["station"]["charging"][:, 0] = [2, 0, 0]
    assert "station misses its priority unreported" in findings(schedule, {"station": {"priority": "strict"}})
    schedule.details["station"]["discharging"][:, 0] = [0, 1, 0]
    assert "station charges and discharges in one step" in findings(schedule)


def test_missing_short_and_unknown_parts_are_found(right):
    dispatch = {**right.dispatch, "ghost": {}, "wind": {"power": np.zeros(3)}, "main": {"heat": np.zeros(4)}}
    assert findings(replace(right, dispatch=dispatch, soc={})).splitlines() == [
        "main has a flow on bus heat, to which it is not connected.",
        "ghost is scheduled but is not a built device of the site.",
        "main has no flow on bus gas.",
        "wind does not have one value of flow on bus power for each step.",
        "battery has no state of charge.",
    ]
