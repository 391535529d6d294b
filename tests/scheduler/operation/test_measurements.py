import pytest
from pydantic import ValidationError

from config.errors import InputError
from scheduler.operation.measurement import Measurement
from tests.operating import HOUR, Loop, at, grid, load, site_with, store
from tests.support import MIDNIGHT


@pytest.fixture
def controller(tmp_path):
    """Its battery is set to discharge at 10 kW from 50 kWh."""
    devices = {"grid": grid("price"), "load": load(100), "battery": store(kw=10)}
    loop = Loop(site_with(tmp_path, devices, {"price": [1, 1] + [0.1] * 46}))
    loop.solve()
    return loop.controller


def reading(minutes, soc):
    return Measurement(time=at(MIDNIGHT + 60 * minutes), soc={"battery": soc})


def test_zero_is_a_reading(controller):
    controller.measure(reading(0, 0))
    assert controller.state.stored_kwh["battery"] == 0
    assert controller.estimated == ()


def test_the_newer_reading_wins_in_either_order(controller):
    controller.measure(reading(6, 0.8))
    controller.measure(reading(3, 0.2))
    assert controller.state.stored_kwh["battery"] == pytest.approx(80)


def test_a_late_reading_is_carried_on_to_the_present(controller):
    controller.measure(reading(6, 0.8), now=MIDNIGHT + 12 * 60)
    assert controller.state.stored_kwh["battery"] == pytest.approx(79)


def test_a_stale_state_is_estimated_from_the_setpoints_and_marked(controller):
    controller.measure(reading(0, 0.8))
    assert controller.setpoints(MIDNIGHT + 900).estimated == ()
    assert controller.setpoints(MIDNIGHT + 1800).estimated == ("battery",)
    job = controller.due(MIDNIGHT + HOUR)[-1]
    assert job.conditions.state.stored_kwh["battery"] == pytest.approx(70)
    assert "its last reading is 60 min old" in job.notes[-1]


def test_a_failed_store_is_not_estimated_to_move(controller):
    controller.report_outage("battery", MIDNIGHT + 1800)
    assert controller.setpoints(MIDNIGHT + HOUR - 1).devices["battery"] == {"power": 0}
    assert controller.state.stored_kwh["battery"] == pytest.approx(45)


def test_the_plant_ends_only_the_outages_that_it_reported(controller):
    controller.report_outage("grid", MIDNIGHT)
    controller.measure(Measurement(time=at(MIDNIGHT + 60), out=["battery"]))
    controller.measure(Measurement(time=at(MIDNIGHT + 30), out=[]))
    assert set(controller.outages) == {"grid", "battery"}
    controller.measure(Measurement(time=at(MIDNIGHT + 90), out=[]))
    assert set(controller.outages) == {"grid"}


def test_a_bad_measurement_names_all_its_faults_and_changes_nothing(controller):
    bad = Measurement(time=at(MIDNIGHT + HOUR), soc={"battery": 0.1, "batery": 0.1}, series={"prize": 1})
    with pytest.raises(InputError) as raised:
        controller.measure(bad, now=MIDNIGHT)
    assert [problem.place for problem in raised.value.problems] == ["time", "soc", "series"]
    assert controller.state.stored_kwh["battery"] == 50


@pytest.mark.parametrize("body", [{"soc": {"battery": 55}}, {"series": {"price": "NaN"}}, {"time": "2027-01-15T00:00"}])
def test_numbers_that_cannot_be_readings_are_refused(body):
    with pytest.raises(ValidationError):
        Measurement.model_validate(body)
