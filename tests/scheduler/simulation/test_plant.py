"""The plant does what physics allows, whatever it is told."""

import pytest

from forecasts.feeds import Feeds
from scheduler.simulation.misbehaving_plant import plant_for
from scheduler.simulation.plant import Failure, SimulatedPlant
from tests.operating import GAS, HOUR, burner, grid, load, site_with, store
from tests.scheduler.simulation.plants import NO_FAULTS, told
from tests.support import MIDNIGHT


def step(folder, devices, kw, failures=(), on=None, curtailed=()):
    site = site_with(folder, devices)
    return SimulatedPlant(site, Feeds(site), failures, start=MIDNIGHT).step(told(site, kw, on, curtailed))


@pytest.mark.parametrize(
    ("demand", "bought", "given", "shed"), [(90, 80, 10, 0), (120, 100, 20, 0), (200, 100, 45, 55)]
)
def test_the_grid_takes_the_imbalance_then_the_store_and_the_rest_is_shed(tmp_path, demand, bought, given, shed):
    devices = {"grid": grid(import_kw=100), "battery": store(efficiency=0.9), "load": load(demand)}
    done = step(tmp_path, devices, {"battery": 10, "grid": 50})
    assert [done.measurement.power_kw[name] for name in ("grid", "battery")] == pytest.approx([bought, given])
    assert done.measurement.soc["battery"] == pytest.approx((50 - given / 0.9) / 100)
    assert done.trajectory.schedule.shed_kwh == pytest.approx(shed)


def test_the_plant_does_not_trade_on_its_own_account(tmp_path):
    devices = {"grid": grid(4), "battery": store(), "gas": GAS, "unit": burner(100, 1, "power"), "load": load(80)}
    assert step(tmp_path, devices, {}).measurement.power_kw["grid"] == pytest.approx(80)


def test_a_minimum_load_that_nothing_takes_is_surplus(tmp_path):
    devices = {"gas": GAS, "unit": burner(100, commitment={"min_load": 0.5, "start_cost": 7}), "load": load(20, "heat")}
    schedule = step(tmp_path, devices, {"unit": 90}, on={"unit": True}).trajectory.schedule
    assert schedule.surplus["heat"] == pytest.approx([30])
    assert schedule.cost == pytest.approx(7 + 50 * 0.05)


def test_a_failed_device_carries_nothing_and_an_idle_unit_does_not_start_itself(tmp_path):
    devices = {"gas": GAS, "boiler": burner(100), "spare": burner(100, commitment={}), "load": load(60, "heat")}
    done = step(tmp_path, devices, {"boiler": 60}, [Failure("boiler", MIDNIGHT, MIDNIGHT + HOUR)], {"spare": False})
    assert (done.measurement.out, done.trajectory.schedule.shed_kwh) == (["boiler"], pytest.approx(60))


@pytest.mark.parametrize(("curtailed", "given"), [((), 70), (("wind",), 30)])
def test_a_renewable_follows_the_weather_unless_it_is_curtailed(tmp_path, curtailed, given):
    devices = {"grid": grid(), "wind": {"type": "renewable", "bus": "power", "available_kw": 70}, "load": load(100)}
    assert step(tmp_path, devices, {"wind": 30}, curtailed=curtailed).measurement.power_kw["wind"] == pytest.approx(
        given
    )


@pytest.mark.parametrize("misbehaviour", [None, NO_FAULTS])
@pytest.mark.parametrize(("caps", "given"), [({"wind": 50}, 50), ({"wind": 90}, 70), ({}, 30)])
def test_a_curtailed_renewable_gives_up_to_its_cap_and_no_more_even_in_a_shortage(tmp_path, misbehaviour, caps, given):
    wind = {"type": "renewable", "bus": "power", "available_kw": 70}
    site = site_with(tmp_path, {"grid": grid(import_kw=40), "wind": wind, "load": load(100)})
    plant = plant_for(site, Feeds(site), start=MIDNIGHT, misbehaviour=misbehaviour)
    done = plant.step(told(site, {"wind": 30}, curtailed=("wind",), caps=caps))
    assert done.measurement.power_kw["wind"] == pytest.approx(given)


def test_it_moves_only_in_whole_steps(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "load": load(100)}, schedule={})
    plant = SimulatedPlant(site, Feeds(site), start=MIDNIGHT + 10)
    assert [len(plant.advance(None, MIDNIGHT + seconds)) for seconds in (299, 300, 1000)] == [0, 1, 2]
