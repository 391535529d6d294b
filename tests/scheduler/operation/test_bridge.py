"""Holding a committed unit off, on made-up sites whose answers are worked out by hand."""

from copy import deepcopy

import numpy as np
import pytest

from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from scheduler.operation.held_off import worst_series
from scheduler.operation.measurement import Measurement
from scheduler.simulation.plant import Failure
from tests.operating import GAS, HOUR, HOURLY, Loop, at, burner, grid, load, site_with, store, write_series
from tests.scheduler.operation.test_start_delay import told
from tests.support import MIDNIGHT

QUARTERS = {
    "intraday": {"every": "15min", "step": "15min", "horizon": "1h"},
    "real_time": {"every": "15min", "step": "15min", "horizon": "15min"},
}


def heating(folder, tank_kwh, delay="1h", levels=HOURLY, scale=1, errors="set", boiler=None, **backup):
    """Rooms that take 100 kW, or 120 kW at worst. The plan commits the wasteful backup against the boiler's outage."""
    commitment = {"min_load": 0.5, "start_cost": 0.1 * scale, "start_delay": delay, **backup}
    devices = {
        "gas": GAS,
        "boiler": burner(130 * scale, 1.0, commitment=boiler),
        "backup": burner(130 * scale, 0.5, commitment=commitment),
        "tank": store(tank_kwh * scale, 130 * scale, 1, "heat"),
        "rooms": load("kw", "heat"),
    }
    uncertainty = {
        "series": {"kw": {"intervals": [{"deviation": 0.2, "budget": 24}]}},
        "outages": {"devices": ["boiler"]},
    }
    # For the worst case alone, a boiler that may be out all day is not worth committing.
    day_ahead = {"horizon": "12h", "objective": "secure" if boiler else "worst_case"}
    schedule = {**levels, "day_ahead": day_ahead, "ride_through": {"errors": errors}}
    return site_with(folder, devices, {"kw": [100 * scale] * 48}, uncertainty=uncertainty, schedule=schedule)


@pytest.mark.parametrize(
    ("tank_kwh", "keys", "is_held_off"),
    [
        # An hour to notice and an hour to start, at 120 kW.
        (241, {}, True),
        (239, {}, False),
        (241, {"scale": 1e6}, True),
        (239, {"scale": 1e6}, False),
        (361, {"delay": "2h"}, True),
        (359, {"delay": "2h"}, False),
        (151, {"levels": QUARTERS}, True),
        (149, {"levels": QUARTERS}, False),
        (359, {"min_down_time": "3h", "initially_on": True}, False),
    ],
)
def test_a_committed_unit_is_held_off_only_if_the_tank_lasts_through_the_worst_errors(
    tmp_path, tank_kwh, keys, is_held_off
):
    loop = Loop(heating(tmp_path, tank_kwh, **keys), method="accelerated")
    while loop.now < MIDNIGHT + 5 * HOUR:
        loop.run(1)
    assert loop.runs[0][1].schedule.commitment["backup"][2:10].all()
    assert told(loop, "backup")[-1] == ("0" if is_held_off else "1")


@pytest.mark.parametrize(
    ("tank_kwh", "delay", "levels", "boiler"),
    # A committed boiler's outage has the day planned again while the backup starts.
    [(241, "1h", HOURLY, None), (91, "30min", QUARTERS, {"min_load": 0.1, "initially_on": True})],
)
def test_no_outage_at_any_step_sheds_load_with_the_worst_errors_on_top(tmp_path, tank_kwh, delay, levels, boiler):
    site = heating(tmp_path, tank_kwh, delay, levels, boiler=boiler)
    calm, worst = Loop(site, method="accelerated").run(3), write_series(tmp_path / "worst.csv", {"kw": [120] * 48})
    for _ in range(5):
        assert told(calm.run(1), "backup")[-1] == "0"
        hit = Loop(site, calm.now, worst, [Failure("boiler", calm.now, MIDNIGHT + 24 * HOUR)], "accelerated")
        hit.controller.restore(calm.controller.snapshot())
        hit.plant.state = deepcopy(calm.plant.state)
        hit.run(5)
        assert hit.shed_kwh == pytest.approx(0, abs=1e-6)
        assert hit.stored("tank").min() == pytest.approx(1, abs=1e-3), "The bridge takes all but 1 kWh"


def test_errors_that_persist_build_up_from_the_last_reading(tmp_path):
    site = heating(tmp_path, 100, errors="persistent")
    feeds, hours = Feeds(site), TimeGrid((MIDNIGHT, MIDNIGHT + HOUR, MIDNIGHT + 2 * HOUR), "UTC")
    assert worst_series(site, feeds, hours, MIDNIGHT)["kw"] == pytest.approx([120, 120]), "Nothing has been read"
    feeds.observe(MIDNIGHT, {"kw": 90})
    # With a fade of 4 h: 100 - 10 + 20 sqrt(1 - e^-0.5), and 100 - 10 e^-0.25 + 20 sqrt(1 - e^-1).
    assert worst_series(site, feeds, hours, MIDNIGHT)["kw"] == pytest.approx([102.545, 108.113], abs=1e-3)


def test_a_held_off_unit_is_told_to_start_as_soon_as_the_outage_is_known(tmp_path):
    loop = Loop(heating(tmp_path, 300), method="accelerated").run(4)
    assert loop.solve().told_on == {"backup": False}
    loop.controller.report_outage("boiler", loop.now)
    assert loop.controller.setpoints(loop.now).starting == {"backup": loop.now + HOUR}


def test_a_held_off_unit_is_called_back_when_intraday_fails(tmp_path):
    loop = Loop(heating(tmp_path, 300), method="accelerated").run(4)
    loop.controller.fail(loop.controller.next_job(loop.now), "no result")
    assert loop.controller.setpoints(loop.now).told_on == {"backup": True}


def test_a_tank_that_is_read_low_calls_the_unit_back_and_the_run_says_why(tmp_path):
    loop = Loop(heating(tmp_path, 152, levels=QUARTERS), method="accelerated").run(13)
    for seconds in (1, 2):  # So large a jump counts once a second reading bears it out.
        loop.controller.measure(Measurement(time=at(loop.now + seconds), soc={"tank": 0.5}))
    assert loop.solve().told_on == {"backup": True}
    # It holds 76 kWh, and the hour until the unit runs may take 120.
    assert "an outage of boiler from 03:15 would leave 44 kWh unserved" in " ".join(loop.result("real_time").notes)


def test_ride_through_counts_on_a_unit_from_when_it_could_be_running(tmp_path):
    loop = Loop(heating(tmp_path, 241), method="accelerated").run(5)
    margin = loop.result("intraday").margin
    assert (margin.hours, margin.required_hours) == (4, 4)
    assert np.isclose(margin.reserve_kwh["tank"], 200)


def test_nothing_is_held_off_while_a_device_is_pinned(tmp_path):
    loop = Loop(heating(tmp_path, 300), method="accelerated").run(3)
    loop.controller.pin("tank", 0, loop.now)
    assert told(loop.run(3), "backup")[-4:] == "0s11"


def test_of_two_tanks_each_holds_what_local_control_could_take_from_it(tmp_path):
    def is_held_off(fast_kwh):
        site = heating(tmp_path, fast_kwh)
        slow = site.devices["tank"].model_copy(update={"capacity_kwh": 1000.0, "discharge_kw": 60.0})
        loop = Loop(site.model_copy(update={"devices": site.devices | {"slow": slow}}), method="accelerated").run(4)
        return told(loop, "backup")[-1] == "0"

    # The fast one may give all 120 kW for the hour that the outage goes unnoticed, and must give 60 kW for the next.
    assert (is_held_off(179), is_held_off(181)) == (False, True)


@pytest.mark.parametrize(
    ("pump_keys", "other", "battery_kwh", "is_held_off"),
    [
        # It stays at 90 kW though the boiler has room, and takes 30 kW for both hours.
        *(
            ({"commitment": {"min_load": 0.9, "initially_on": True}}, burner(130, 0.5), *one)
            for one in [(159, False), (161, True)]
        ),
        # The tank could serve the rooms, but until the outage is known the pump may, and takes 33 kW for an hour.
        *(({}, store(201, 130, 1, "heat"), *one) for one in [(130, False), (134, True)]),
    ],
)
def test_the_battery_also_holds_what_a_heat_pump_would_take(tmp_path, pump_keys, other, battery_kwh, is_held_off):
    """For two hours without the grid, the works take 50 kW."""
    devices = {
        "gas": GAS,
        "grid": grid(0.05),
        "pump": {"type": "converter", "input": "power", "outputs": {"heat": 3}, "capacity_kw": 100, **pump_keys},
        "other": other,
        "engine": burner(200, 0.3, "power", commitment={"min_load": 0.5, "start_delay": "1h"}),
        "battery": store(battery_kwh, 150, 1),
        "rooms": load(100, "heat"),
        "works": load(50),
    }
    site = site_with(
        tmp_path,
        devices,
        uncertainty={"outages": {"devices": ["grid"]}},
        schedule=HOURLY | {"day_ahead": {"horizon": "8h"}},
    )
    loop = Loop(site)
    loop.solve()
    # As a robust plan would, but with the pump kept on.
    loop.controller.memory.plan_at(loop.now).result.schedule.commitment["engine"][:] = 1
    assert (told(loop.run(5), "engine")[-1] == "0") == is_held_off


@pytest.mark.parametrize("last_committed", [11, 3])
def test_an_outage_under_way_is_bridged_before_a_second_is_allowed_for(tmp_path, last_committed):
    """For three hours the works take 20 kW from the battery, and for one the pump 33. So the tank must be spent."""
    devices = {
        "gas": GAS,
        "grid": grid(0.5, import_kw=60),
        "boiler": burner(100, 1.0),
        "pump": {"type": "converter", "input": "power", "outputs": {"heat": 3}, "capacity_kw": 100},
        "engine": burner(200, 0.05, "power", commitment={"min_load": 0.5, "start_delay": "2h"}),
        "battery": store(100, 100, 1),
        "tank": store(310, 100, 1, "heat"),
        "rooms": load(100, "heat"),
        "works": load("kw"),
    }
    errors = {"kw": {"intervals": [{"deviation": 0.6, "budget": 24}]}}
    site = site_with(
        tmp_path,
        devices,
        {"kw": [50] * 48},
        uncertainty={"series": errors, "outages": {"devices": ["boiler", "pump"]}},
        schedule=HOURLY | {"day_ahead": {"horizon": "12h"}},
    )
    actual = write_series(tmp_path / "actual.csv", {"kw": [50] * 3 + [80] * 45})
    loop = Loop(site, actual=actual, failures=[Failure("boiler", MIDNIGHT + 3 * HOUR, MIDNIGHT + 24 * HOUR)])
    loop.solve()
    loop.controller.memory.plan_at(loop.now).result.schedule.commitment["engine"][3 : last_committed + 1] = 1
    assert told(loop.run(4), "engine") == "0000"
    assert loop.run(2).shed_kwh == pytest.approx(0, abs=1e-6)
