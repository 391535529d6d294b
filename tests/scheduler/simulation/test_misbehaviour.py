"""Each fault by hand, in steps of five minutes, and how faults are drawn."""

import math
from collections import Counter

import numpy as np
import pytest

from config.errors import InputError
from config.examples import example_site
from config.loader import load_site
from forecasts.feeds import Feeds
from scheduler.operation.measurement import Measurement
from scheduler.simulation.faults import READING_FAULTS, Fault, FaultKind
from scheduler.simulation.misbehaviour import Misbehaviour
from tests.operating import GAS, burner, grid, load, site_with, store, write_series
from tests.scheduler.simulation.plants import misbehaving, power, run, told
from tests.support import MIDNIGHT

DAY = 86400
UNIT = burner(100, 0.5, "power", commitment={"min_load": 0.2, "start_cost": 7})


@pytest.fixture
def site(tmp_path):
    devices = {"gas": GAS, "grid": grid(), "unit": UNIT, "battery": store(soc=1), "load": load("kw")}
    return site_with(tmp_path, devices, {"kw": [200] * 48}, schedule={})


def script(device, kind, first, last):
    """One fault, in the steps from `first` to `last`."""
    return Misbehaviour(0, (), [Fault(device, kind, MIDNIGHT + 300 * first, MIDNIGHT + 300 * (last + 1))])


def rising(site, folder):
    return Feeds.from_file(site, write_series(folder / "actual.csv", {"kw": range(100, 400)}, minutes=5))


@pytest.mark.parametrize(
    ("kind", "first", "is_told_on", "given", "starts"),
    [
        ("trip", 1, True, [80, 0, 0, 80], 2),
        ("manual_off", 1, True, [80, 0, 0, 80], 2),
        ("manual_on", 1, False, [0, 60, 60, 0], 1),
        ("manual_on", 1, True, [80, 60, 60, 80], 1),
        ("refused_start", 0, True, [0, 0, 0, 80], 1),
        ("refused_start", 1, True, [80, 80, 80, 80], 1),
    ],
)
def test_a_unit_does_not_do_as_told_and_reports_no_outage(site, kind, first, is_told_on, given, starts):
    orders = told(site, {"unit": 80 * is_told_on}, {"unit": is_told_on})
    steps = run(misbehaving(site, script("unit", kind, first, 2)), orders, 4)
    assert [step.measurement.power_kw["unit"] for step in steps] == pytest.approx(given)
    assert [(step.measurement.on["unit"], step.measurement.out) for step in steps] == [(kw > 0, []) for kw in given]
    assert power(steps, "grid") == pytest.approx([200 - kw for kw in given])
    assert sum(step.trajectory.schedule.costs["start"][0] for step in steps) == 7 * starts


@pytest.mark.parametrize("device", ["unit", "battery"])
def test_a_lagging_device_closes_the_gap_with_a_time_constant_of_15_minutes(site, device):
    plant = misbehaving(site, script(device, "lag", 1, 3))
    plant.step(told(site, {device: 20}, {"unit": True}))
    steps = run(plant, told(site, {device: 50}, {"unit": True}), 4)
    assert power(steps, device) == pytest.approx([*(50 - 30 * math.exp(-n / 3) for n in (1, 2, 3)), 50])


def test_a_low_efficiency_takes_more_fuel_and_more_charge(site):
    orders = told(site, {"unit": 85, "battery": 34}, {"unit": True})
    burning, draining = (misbehaving(site, script(name, "low_efficiency", 0, 0)) for name in ("unit", "battery"))
    assert burning.step(orders).measurement.power_kw["gas"] == pytest.approx(85 / 0.5 / 0.85)
    assert draining.step(orders).measurement.soc["battery"] == pytest.approx(1 - 40 / 12 / 100)


@pytest.mark.parametrize(("kind", "read"), [("frozen", [100, 100, 100, 103]), ("missing", [100, None, None, 103])])
def test_readings_freeze_or_go_missing_while_the_plant_runs_on(site, tmp_path, kind, read):
    steps = run(misbehaving(site, script("load", kind, 1, 2), rising(site, tmp_path)), None, 4)
    assert [step.measurement.series.get("kw") for step in steps] == read
    assert [step.measurement.power_kw.get("load") for step in steps] == [kw and -kw for kw in read]
    assert [step.measurement.power_kw["grid"] for step in steps] == [100, 101, 102, 103]


def test_late_readings_come_15_minutes_after_their_true_time(site, tmp_path):
    steps = run(misbehaving(site, script("load", "late", 0, 1), rising(site, tmp_path)), None, 6)
    arrivals = [
        (at, (one.time.timestamp() - MIDNIGHT) / 300, one.series["kw"])
        for at, step in enumerate(steps, 1)
        for one in step.measurements
        if one.series
    ]
    assert arrivals == [(3, 3, 102), (4, 1, 100), (4, 4, 103), (5, 2, 101), (5, 5, 104), (6, 6, 105)]
    assert steps[3].late[0].out is None


def test_noise_has_its_stated_size_and_changes_nothing_real(site):
    faults = [Fault(name, "noisy", MIDNIGHT, math.inf) for name in ("grid", "battery")]
    steps = run(misbehaving(site, Misbehaviour(3, (), faults)), None, 200)
    read = np.array([step.measurement.power_kw["grid"] for step in steps])
    assert (read.mean(), read.std()) == pytest.approx((200, 6), abs=1)
    assert set(power(steps, "grid")) == {200}
    levels = [step.measurement.soc["battery"] for step in steps]
    assert 0.95 < min(levels) < max(levels) == 1


def test_a_restored_plant_carries_on_the_same_and_every_reading_is_valid(site, tmp_path):
    kinds = [("battery", "lag"), ("battery", "late"), ("load", "frozen"), ("unit", "noisy"), ("unit", "late")]
    misbehaviour = Misbehaviour(5, scripted=[Fault(*one, MIDNIGHT + 300, MIDNIGHT + 3000) for one in kinds])
    actual = rising(site, tmp_path)
    whole, restarted = (misbehaving(site, misbehaviour, actual) for _ in range(2))
    for kw in range(30, 45):
        before, restarted = restarted, misbehaving(site, misbehaviour, actual, restarted.time)
        restarted.state = before.state
        restarted.restore(before.snapshot())
        orders = told(site, {"unit": kw, "battery": kw % 7}, {"unit": True})
        measurements = whole.step(orders).measurements
        assert restarted.step(orders).measurements == measurements
        for one in measurements:
            Measurement.model_validate_json(one.model_dump_json()).check(site, whole.time)


def test_late_readings_of_a_device_that_has_left_the_site_file_are_dropped(site):
    plant = misbehaving(site, script("battery", "late", 0, 0))
    plant.step(None)
    smaller = site.model_copy(update={"devices": {name: site.devices[name] for name in ("grid", "load")}})
    after = misbehaving(smaller, start=plant.time)
    after.restore(plant.snapshot())
    assert [step.late for step in run(after, None, 4)] == [()] * 4


def test_faults_depend_on_the_seed_the_device_and_the_time_alone(site):
    month = (MIDNIGHT, MIDNIGHT + 30 * DAY)
    faults = Misbehaviour(1).faults(site, *month)
    by_day = {one for day in range(*month, DAY) for one in Misbehaviour(1).faults(site, day, day + DAY)}
    assert by_day == set(faults) != set(Misbehaviour(2).faults(site, *month))
    assert Misbehaviour(1, ["trip"]).faults(site, *month) == [one for one in faults if one.kind == "trip"]
    alone = site.model_copy(update={"devices": {"unit": site.devices["unit"]}})
    assert Misbehaviour(1).faults(alone, *month) == [one for one in faults if one.device == "unit"]


def test_a_day_has_several_faults_and_each_device_works_most_of_the_time():
    faults = Misbehaviour(1).faults(load_site(example_site("starter")), MIDNIGHT, MIDNIGHT + 100 * DAY)
    assert 4 < len(faults) / 100 < 12
    assert {one.kind for one in faults} == set(FaultKind)
    assert {one.kind for one in faults if one.device in ("grid", "heat_load")} == set(READING_FAULTS)
    seconds = Counter()
    for one in faults:
        seconds[one.device] += one.end - one.start
    assert max(seconds.values()) < 0.2 * 100 * DAY


@pytest.mark.parametrize(
    ("device", "kind", "message"), [("unti", "trip", "Did you mean 'unit'"), ("battery", "manual_on", "cannot have")]
)
def test_a_scripted_fault_must_fit_the_site(site, device, kind, message):
    with pytest.raises(InputError, match=message):
        script(device, kind, 0, 1).check(site)


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="'tirp' is not a valid FaultKind"):
        Misbehaviour(1, ["tirp"])
