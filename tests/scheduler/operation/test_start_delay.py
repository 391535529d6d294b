"""Units with a start delay, on made-up sites whose answers are worked out by hand."""

import pytest

from forecasts.feeds import Feeds
from scheduler.operation.controller import Controller
from scheduler.operation.setpoints import Setpoints
from scheduler.simulation.misbehaving_plant import plant_for
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.simulation.plant import Failure
from tests.operating import GAS, HOUR, Loop, at, burner, grid, load, site_with, store, write_series
from tests.scheduler.operation.test_following import Operator
from tests.support import MIDNIGHT


def engine(delay="2h", **keys):
    """Its power costs 0.10 a kWh."""
    unit = burner(100, 0.5, "power", commitment={"min_load": 0.4, "start_cost": 1, "start_delay": delay, **keys})
    return {"gas": GAS, "grid": grid("price"), "engine": unit, "load": load(90)}


def prices(*dear):
    return {"price": [0.3 if hour in dear else 0.05 for hour in range(48)]}


def told(loop, unit="engine"):
    return "".join("s" if unit in one.starting else "1" if one.on[unit] else "0" for one in loop.setpoints)


@pytest.mark.parametrize("misbehaviour", [None, Misbehaviour(1, kinds=[])])
def test_a_plant_gives_nothing_until_a_unit_has_been_told_on_for_its_delay(tmp_path, misbehaviour):
    site = site_with(tmp_path, engine(), prices())
    plant, given = plant_for(site, Feeds(site), start=MIDNIGHT, misbehaviour=misbehaviour), []
    for on in (1, 0, 1, 1, 1, 1, 0, 1):
        resumed = plant_for(site, Feeds(site), start=plant.time, misbehaviour=misbehaviour)
        resumed.state = plant.state
        resumed.restore(plant.snapshot())
        plant, devices = resumed, {"engine": {"power": 90 * on}}
        step = plant.step(Setpoints(plant.time, plant.next_time, devices, {"engine": bool(on)}, (), {}, "real_time"))
        given.append(step.measurement.power_kw["engine"])
    assert given == pytest.approx([0, 0, 0, 0, 90, 90, 0, 0])


@pytest.mark.parametrize(
    ("dear", "keys", "expected"),
    [
        ((4, 5), {}, "00ss110000"),
        ((4, 5), {"delay": "1s"}, "000s110000"),
        ((4, 5), {"delay": "61min"}, "00ss110000"),
        ((0, 1, 2, 3), {}, "ss11000000"),
        # A stop and a new start take three hours, so it runs through two and stops for three.
        ((2, 5), {}, "ss11110000"),
        ((2, 6), {}, "ss10ss1000"),
        ((2, 6), {"min_down_time": "4h"}, "ss11111000"),
        ((2, 3, 8), {"min_up_time": "2h"}, "ss1100ss11"),
    ],
)
def test_the_order_goes_out_one_delay_ahead_of_the_output(tmp_path, dear, keys, expected):
    series = prices(*dear)
    series["price"][9] = 0.06  # Of two cheap hours, this is the better to run in.
    loop = Loop(site_with(tmp_path, engine(**keys), series)).run(10)
    assert told(loop) == expected
    assert (loop.power("engine") > 1).tolist() == [state == "1" for state in expected]


def test_an_order_goes_out_before_midnight_for_tomorrows_plan(tmp_path):
    loop = Loop(site_with(tmp_path, engine("4h"), prices(25, 26)), start=MIDNIGHT + 19 * HOUR).run(9)
    assert told(loop) == "00ssss110"


def test_a_unit_that_the_plan_left_off_is_started_when_the_load_turns_out_high(tmp_path):
    devices = engine("1h") | {"grid": grid(0.05, import_kw=100), "load": load("kw"), "battery": store(200, 100, 1)}
    site = site_with(tmp_path, devices, {"kw": [90] * 48})
    loop = Loop(site, actual=write_series(tmp_path / "actual.csv", {"kw": [90] * 2 + [180] * 46})).run(8)
    assert not loop.runs[0][1].schedule.commitment["engine"].any()
    assert (loop.shed_kwh, told(loop)[-1]) == (pytest.approx(0), "1")


def test_a_plan_made_in_mid_day_commits_no_unit_sooner_than_it_can_run(tmp_path):
    loop = Loop(site_with(tmp_path, engine(), prices(*range(24))), start=MIDNIGHT + 10 * HOUR).run(1)
    assert loop.runs[0][1].schedule.commitment["engine"][:4].tolist() == [0, 0, 1, 1]


def test_a_pin_waits_for_the_delay(tmp_path):
    loop = Loop(site_with(tmp_path, engine(), prices())).run(1)
    loop.controller.pin("engine", 60, loop.now)
    assert told(loop.run(4)) == "0ss11"
    assert loop.power("engine") == pytest.approx([0, 0, 0, 60, 60])


def test_a_unit_that_is_back_from_an_outage_starts_afresh(tmp_path):
    failure = Failure("engine", MIDNIGHT + 3 * HOUR, MIDNIGHT + 5 * HOUR)
    loop = Loop(site_with(tmp_path, engine(), prices(*range(24))), failures=[failure]).run(10)
    # The plant tells of a step only once it is over.
    assert told(loop) == "ss1100ss11"
    assert not loop.controller.memory.tracker.not_following


def test_an_outage_may_cut_the_minimum_up_time_of_an_ordered_start_short(tmp_path):
    devices = engine(min_up_time="3h")
    loop = Loop(site_with(tmp_path, devices, prices(2, 3, 4))).run(1)
    devices["engine"]["maintenance"] = [{"from": at(MIDNIGHT + 3 * HOUR), "to": at(MIDNIGHT + 6 * HOUR)}]
    loop.controller.replace_site(site_with(tmp_path, devices, prices(2, 3, 4)))
    assert told(loop.run(4)) == "ss100"


def test_an_order_survives_a_restart(tmp_path):
    site = site_with(tmp_path, engine(), prices(2, 3))
    loop = Loop(site).run(1)
    snapshot, loop.controller = loop.controller.snapshot(), Controller(site, Feeds(site), "deterministic")
    loop.controller.restore(snapshot)
    assert told(loop.run(4)) == "ss110"


def test_a_unit_may_report_on_while_it_warms_up_and_may_be_early(tmp_path):
    plant = Operator(tmp_path, engine("30min"), prices(*range(24)))
    assert plant.setpoints.starting == {"engine": MIDNIGHT + 1800}
    plant.report(10, on={"engine": True}, power_kw={"engine": 0})
    assert (plant.setpoints.told_on, plant.kw("engine"), plant.flagged) == ({"engine": True}, [0], [])
    plant.report(1, on={"engine": True}, power_kw={"engine": 40})
    assert (plant.setpoints.starting, plant.kw("engine"), plant.flagged) == ({}, [90], [])


@pytest.mark.parametrize("kw", [50, 100])
def test_the_store_that_makes_up_for_a_unit_started_by_hand_while_it_waits_is_not_blamed(tmp_path, kw):
    unit = burner(100, commitment={"min_load": 0.4, "start_cost": 1, "start_delay": "30min"})
    devices = {"gas": GAS, "unit": unit, "tank": store(400, 100, bus="heat"), "rooms": load(80, "heat")}
    plant = Operator(tmp_path, devices).report(3, power_kw={"unit": 0, "tank": 80})
    assert list(plant.setpoints.starting) == ["unit"]
    plant.report(13, on={"unit": True}, power_kw={"unit": kw, "tank": 80 - kw})
    assert (plant.flagged, plant.kw("unit", "tank")) == (["unit"], [kw, 80 - kw])


def test_an_outage_may_be_reported_before_any_run(tmp_path):
    loop = Loop(site_with(tmp_path, engine("1h"), prices(), uncertainty={"outages": {"devices": ["grid"]}}))
    loop.controller.report_outage("grid", loop.now)
    assert loop.solve().starting == {"engine": MIDNIGHT + HOUR}


def test_a_unit_that_has_not_started_when_it_is_due_is_flagged(tmp_path):
    plant = Operator(tmp_path, engine("10min"), prices(*range(24))).report(12, on={"engine": False})
    assert plant.flagged == []
    assert (plant.report(2, on={"engine": False}).flagged, plant.kw("engine")) == (["engine"], [0])


def test_a_unit_whose_delay_outlasts_every_horizon_is_still_started_for_load_that_is_shed(tmp_path):
    devices = engine("30h") | {"grid": grid(0.05, import_kw=40)}
    assert Loop(site_with(tmp_path, devices)).solve().starting == {"engine": MIDNIGHT + 30 * HOUR}
