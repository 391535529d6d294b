"""From 50 bar down to 30, a pipe of 10 kW per bar carries 10 * sqrt(2500 - 900) = 400 kW."""

import numpy as np
import pytest

from tests.models.hand import close, join, load, misses, solve, supply
from tests.support import make_conditions, make_site


def node(lowest, highest):
    return {"carrier": "gas", "pressure": {"min_bar": lowest, "max_bar": highest}}


def pipe(start, end, **keys):
    return join("pipe", start, end, **{"weymouth_kw_per_bar": 10, **keys})


def town(ends=("well", "town"), highest=50, **keys):
    devices = {"source": supply(1, "well"), "pipe": pipe(*ends, **keys), "load": load(bus="town")}
    return make_site(devices, {"well": node(50, 50), "town": node(30, highest)})


@pytest.mark.parametrize(("ends", "sign"), [(("well", "town"), 1), (("town", "well"), -1)])
def test_pressure_is_exact_at_a_corner_and_the_error_between_corners_is_reported(ends, sign):
    schedule = solve(town(ends), make_conditions(3, {"demand": [300, 150, 450]}))
    close(schedule.dispatch["pipe"]["town"], [300, 150, 400])
    close(schedule.details["town"]["pressure_bar"], [40, np.sqrt(2500 - (100 + 400) / 2), 30])
    close(schedule.details["pipe"]["linearisation_error_kw"], [0, sign * (150 - 10 * np.sqrt(250)), 0])


def test_more_segments_make_the_error_smaller():
    def error_kw(segments):
        schedule = solve(town(segments=segments), make_conditions(1, {"demand": [130]}))
        return abs(schedule.details["pipe"]["linearisation_error_kw"][0])

    close([error_kw(1), error_kw(16)], [np.sqrt(400 * 130) - 130, np.sqrt(130**2 + 5 * 20) - 130])


def test_parallel_pipes_share_the_flow_by_their_constants():
    thin = pipe("well", "town", weymouth_kw_per_bar=5, two_way=False)
    site = make_site({**town().devices, "thin": thin}, town().buses)
    schedule = solve(site, make_conditions(3, {"demand": [300, 450, 300]}, outages={"pipe": (2,)}))
    close(schedule.dispatch["thin"]["town"], [100, 150, 200])
    close(schedule.dispatch["pipe"]["town"], [200, 300, 0])


def test_a_compressor_lifts_the_pressure_by_its_largest_ratio_and_burns_its_share():
    devices = {
        "source": supply(1, "well"),
        "compressor": join("compressor", "well", "head", max_ratio=1.25, capacity_kw=900, fuel_fraction=0.02),
        "pipe": pipe("head", "town", capacity_kw=800),
        "load": load(500, "town"),
    }
    site = make_site(devices, {"well": node(20, 40), "head": node(20, 100), "town": node(30, 100)})
    schedule = solve(site, make_conditions(1))
    close(schedule.details["head"]["pressure_bar"], [50])
    close(schedule.dispatch["source"]["well"], [408])


def test_power_to_gas_feeds_the_far_end():
    plant = {"type": "converter", "input": "power", "outputs": {"town": 0.5}, "capacity_kw": 100}
    devices = town().devices | {"grid": supply(2), "electrolyser": plant}
    site = make_site(devices, {**town().buses, "power": {"carrier": "electricity"}})
    close(solve(site, make_conditions(1, {"demand": [450]})).cost, 400 + 2 * 100)


def test_limits_that_force_a_flow_for_which_there_is_no_gas_are_missed_and_reported():
    schedule = solve(town(highest=40), make_conditions(2, {"demand": [300, 0]}, outages={"source": (1,)}))
    assert misses(schedule) == {("pipe", "pressure"): 300}
