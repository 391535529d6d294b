"""Devices that do not do as they are told. The readings are written by hand: no simulated plant gives them."""

import pytest

from forecasts.feeds import Feeds, PushedForecast
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import run_job
from scheduler.operation.measurement import Measurement
from tests.operating import GAS, at, burner, grid, load, site_with, store
from tests.support import MIDNIGHT

SHORT = {"intraday": {"horizon": "1h"}, "real_time": {"horizon": "15min"}, "day_ahead": {"horizon": "6h"}}


class Operator:
    """Reports readings minute by minute, and finishes each job at once."""

    def __init__(self, folder, devices, series=None, **keys):
        self.folder, site = folder, site_with(folder, devices, series, **{"schedule": SHORT, **keys})
        self.controller, self.now = Controller(site, Feeds(site), "deterministic"), MIDNIGHT
        self.solve()

    def solve(self):
        while job := self.controller.next_job(self.now):
            self.controller.accept(job, run_job(job))

    def report(self, minutes=1, **readings):
        for _ in range(minutes):
            self.now += 60
            self.controller.measure(Measurement(time=at(self.now), **readings))
            self.solve()
        return self

    @property
    def setpoints(self):
        return self.controller.setpoints(self.now)

    def kw(self, *names):
        devices = self.controller.site.devices
        return [round(self.setpoints.devices[name][devices[name].main_bus], 3) for name in names]

    @property
    def flagged(self):
        return list(self.controller.memory.tracker.not_following)


def boilers(size=1, **backup):
    units = {"good": burner(100 * size, 0.9), "poor": burner(100 * size, 0.5, **backup)}
    return {"gas": GAS, **units, "rooms": load(80 * size, "heat")}


def engine(**keys):
    unit = burner(100, 0.5, "power", commitment={"min_load": 0.4, "start_cost": 1, **keys})
    return {"gas": GAS, "grid": grid("price"), "engine": unit, "load": load(90)}


@pytest.mark.parametrize("backup", [{}, {"commitment": {"min_load": 0.2, "start_cost": 1}}])
def test_the_first_run_makes_up_for_a_boiler_that_has_cut_out(tmp_path, backup):
    plant = Operator(tmp_path, boilers(**backup)).report(2, power_kw={"good": 80})
    plant.controller.measure(Measurement(time=at(plant.now + 1), power_kw={"good": 0.4}))
    (first,) = [job for job in plant.controller.due(plant.now + 1) if job.level == "real_time"]
    plant.controller.accept(first, run_job(first))
    assert (plant.kw("good", "poor", "rooms"), plant.flagged) == ([0, 80, -80], ["good"])


@pytest.mark.parametrize("size", [1, 1e6])
def test_a_device_that_ignores_its_setpoint_is_planned_around_until_it_follows(tmp_path, size):
    plant = Operator(tmp_path, boilers(size)).report(5, power_kw={"good": 30 * size})
    assert (plant.kw("good"), plant.flagged) == ([80 * size], [])
    plant.report(power_kw={"good": 30 * size})
    assert (plant.kw("good", "poor"), plant.flagged) == ([30 * size, 50 * size], ["good"])
    plant.report(19, power_kw={"good": 30 * size})
    assert (plant.kw("good"), plant.flagged) == ([80 * size], ["good"]), "It is tried again at 00:25"
    plant.report(10, power_kw={"good": 30 * size})
    assert plant.kw("good", "poor") == [30 * size, 50 * size]
    plant.report(15, power_kw={"good": 30 * size}).report(power_kw={"good": 79 * size})
    assert (plant.kw("good"), plant.flagged) == ([80 * size], [])
    assert [words[:15] for _, words in plant.controller.notices] == [
        f"good is at {30 * size:,.0f} kW"[:15],
        "good follows it",
    ]


def test_a_stuck_battery_is_left_out(tmp_path):
    devices = {"grid": grid("price"), "battery": store(1000), "load": load(100)}
    plant = Operator(tmp_path, devices, {"price": [1, 1] + [0.1] * 46})
    assert plant.kw("battery") == [50]
    assert (plant.report(6, power_kw={"battery": 0}).kw("battery", "grid"), plant.flagged) == ([0, 100], ["battery"])


def test_a_frozen_meter_sheds_no_load(tmp_path):
    devices = {"gas": GAS, "good": burner(100), "rooms": load(80, "heat")}
    plant = Operator(tmp_path, devices).report(7, power_kw={"good": 30})
    assert (plant.kw("good", "rooms"), plant.flagged) == ([80, -80], ["good"])


def test_a_boiler_that_covers_a_load_above_its_forecast_is_not_to_blame(tmp_path):
    devices = boilers() | {"rooms": load("heat", "heat")}
    plant = Operator(tmp_path, devices, {"heat": [20] * 48})
    for minute in range(1, 13):  # Always well ahead of the last run.
        kw = 20 + 15 * (minute // 5 + 1) + minute
        plant.report(power_kw={"good": kw}, series={"heat": kw})
        assert not plant.controller.memory.tracker.following.departures


@pytest.mark.parametrize(
    ("grid_kw", "battery_kw", "flagged"),
    [(100, 40, []), (0, -40, []), (70, 40, ["battery"]), (100, -40, ["battery"]), (0, 40, ["battery"])],
)
def test_a_battery_that_covers_what_the_grid_cannot_is_not_to_blame(tmp_path, grid_kw, battery_kw, flagged):
    devices = {"grid": grid(import_kw=100), "battery": store(1000, 50, efficiency=0.9), "load": load(80)}
    plant = Operator(tmp_path, devices)
    assert plant.kw("grid", "battery") == [80, 0]
    assert plant.report(6, power_kw={"grid": grid_kw, "battery": battery_kw}).flagged == flagged


def test_a_dead_engine_is_flagged_although_the_battery_keeps_the_grid_at_its_limit(tmp_path):
    battery = store(1000, 100, efficiency=0.9)
    devices = {"gas": GAS, "grid": grid(0.5), "engine": burner(100, 0.5, "power"), "battery": battery, "load": load(80)}
    plant = Operator(tmp_path, devices).report(2, power_kw={"grid": 0, "engine": 80, "battery": 0})
    assert plant.kw("grid", "engine", "battery") == [0, 80, 0]
    assert plant.report(1, power_kw={"grid": 0, "engine": 0, "battery": 80}).flagged == ["engine"]


def test_noise_moves_no_setpoint(tmp_path):
    devices = boilers() | {"good": burner(100, 0.9, ramp_kw_per_hour=60)}
    plant = Operator(tmp_path, devices)
    for error in (1.5, -1.8, 0.4, 1.9, -1.1, -1.9, 1.2):
        assert (plant.report(power_kw={"good": 80 + error}).kw("good"), plant.flagged) == ([80], [])


def test_a_start_may_take_its_time_and_the_minimum_time_then_counts_from_it(tmp_path):
    plant = Operator(tmp_path, engine(min_up_time="1h", start_time="12min"), {"price": [1] + [0.01] * 47})
    assert (plant.report(11, on={"engine": False}).kw("engine"), plant.flagged) == ([90], [])
    plant.report(on={"engine": True}).now += 57 * 60
    assert plant.report(on={"engine": True}).setpoints.on == {"engine": True}
    assert plant.report(5, on={"engine": True}).setpoints.on == {"engine": False}


def test_a_refused_start_is_flagged_and_tried_again(tmp_path):
    plant = Operator(tmp_path, engine(), {"price": [1] * 48}).report(3, on={"engine": False})
    assert (plant.kw("engine", "grid"), plant.flagged) == ([0, 90], ["engine"])
    plant.report(32, on={"engine": False})
    assert (plant.kw("engine"), plant.flagged) == ([90], [])


def test_a_late_reading_says_nothing_of_a_later_start(tmp_path):
    plant = Operator(tmp_path, engine(), {"price": [0.01] + [1] * 47})
    plant.now += 3600
    plant.solve()
    plant.controller.measure(Measurement(time=at(plant.now - 1), on={"engine": False}), plant.now + 240)
    plant.now += 240
    assert (plant.report().kw("engine"), plant.flagged) == ([90], [])


def test_a_plant_in_shadow_mode_is_read_and_not_blamed(tmp_path):
    plant = Operator(tmp_path, engine(), {"price": [1] * 48}, daemon={"shadow": True})
    plant.report(12, on={"engine": False}, power_kw={"engine": 0})
    assert (plant.kw("engine"), plant.flagged, list(plant.controller.notices)) == ([90], [], [])
    assert not plant.controller.state.units["engine"].on


def test_nothing_moves_while_the_daemon_is_down(tmp_path):
    devices = engine(min_up_time="2h") | {"battery": store(1000, 12)}
    plant = Operator(tmp_path, devices, {"price": [0.01, 1, 1] + [0.01] * 45})
    (charging,) = plant.kw("battery")
    snapshot, site = plant.controller.snapshot(), plant.controller.site
    plant.controller, plant.now = Controller(site, Feeds(site), "deterministic"), MIDNIGHT + 2.5 * 3600
    plant.controller.restore(snapshot)
    plant.solve()
    assert (charging, plant.controller.state.stored_kwh["battery"]) == (-12, pytest.approx(501)), "One step at 12 kW"
    plant.now += 115 * 60
    assert (plant.setpoints.on, plant.controller.state.units["engine"].hours) == (
        {"engine": True},
        pytest.approx(115 / 60),
    )


def test_of_two_equal_dispatches_the_last_one_stays(tmp_path):
    devices = {"gas": GAS, "a": burner(100), "b": burner(100), "rooms": load(80, "heat")}
    plant = Operator(tmp_path, devices)
    plant.controller.pin("a", 33, plant.now)
    plant.report().controller.unpin("a", plant.now)
    assert plant.report(11).kw("a", "b") == [33, 47]


@pytest.mark.parametrize(("export_price", "caps"), [(-0.1, {"pv": 100}), (0.05, {})])
def test_pv_stays_capped_after_a_cloud_where_exporting_costs_money(tmp_path, export_price, caps):
    pv = {"type": "renewable", "bus": "power", "available_kw": "sun"}
    devices = {"grid": grid(export_kw=500, export_price=export_price), "pv": pv, "load": load(100)}
    plant = Operator(tmp_path, devices, {"sun": [300] * 48}).report(5, series={"sun": 40})
    assert (plant.kw("pv", "grid"), plant.setpoints.caps, plant.setpoints.curtailed) == ([40, 60], caps, tuple(caps))


def test_the_setpoints_carry_on_when_a_device_is_added(tmp_path):
    devices = {"grid": grid("price"), "battery": store(1000), "load": load(100)}
    series = {"price": [1, 1] + [0.1] * 46}
    plant = Operator(tmp_path, devices, series).report()
    plant.controller.replace_site(site_with(tmp_path, devices | {"more": load(7)}, series, schedule=SHORT))
    assert plant.kw("battery", "grid", "more") == [50, 57, -7]


def test_a_pin_keeps_to_the_ramp_and_the_minimum_load(tmp_path):
    devices = engine(initially_on=True)
    devices["engine"]["ramp_kw_per_hour"] = 240
    plant = Operator(tmp_path, devices, {"price": [1] * 48}).report(5)
    plant.controller.pin("engine", 10, plant.now)
    plant.solve()
    assert [plant.kw("engine")[0], *(plant.report(5).kw("engine")[0] for _ in range(3))] == [70, 50, 40, 40]


def test_a_small_turn_is_left_to_the_tank_and_a_large_one_is_made_at_once(tmp_path):
    devices = {"gas": GAS, "boiler": burner(100), "tank": store(1000, bus="heat"), "rooms": load("heat", "heat")}
    plant = Operator(tmp_path, devices, {"heat": [50] * 48}, schedule={"day_ahead": {"horizon": "6h"}})
    powers = [plant.report(5, series={"heat": kw}).kw("boiler")[0] for kw in (52, 51, 52, 50.5, 52, 20)]
    assert powers[:5] == sorted(powers[:5]) and powers[5] < 40


def test_power_that_lags_a_unit_s_own_report_does_not_overrule_it(tmp_path):
    plant = Operator(tmp_path, engine(min_down_time="2h", start_time="10min"), {"price": [1] + [0.01] * 47})
    for kw in (0, 0, 90):
        assert (plant.report(on={"engine": True}).report(power_kw={"engine": kw}).kw("engine"), plant.flagged) == (
            [90],
            [],
        )
    plant.now = MIDNIGHT + 3600
    plant.solve()
    plant.report(on={"engine": False}).report(power_kw={"engine": 20})
    assert (plant.kw("engine"), plant.flagged) == ([0], [])


def test_a_stopped_unit_is_flagged_once_shadow_mode_ends(tmp_path):
    series = {"price": [1] * 48}
    plant = Operator(tmp_path, engine(), series, daemon={"shadow": True}).report(2, on={"engine": False})
    plant.controller.replace_site(site_with(tmp_path, engine(), series, schedule=SHORT))
    assert (plant.report(4, on={"engine": False}).kw("engine"), plant.flagged) == ([0], ["engine"])
    plant.controller.pin("engine", 60, plant.now)
    assert plant.report().kw("engine") == [60]


def test_a_running_unit_that_is_given_a_commitment_runs_on(tmp_path):
    plant = Operator(tmp_path, boilers()).report()
    committed = burner(100, 0.9, commitment={"min_load": 0.2})
    plant.controller.replace_site(site_with(tmp_path, boilers() | {"good": committed}, schedule=SHORT))
    assert plant.kw("good") == [80]


def test_a_meter_s_bias_does_not_drag_a_slow_unit_down(tmp_path):
    plant = Operator(tmp_path, boilers() | {"good": burner(100, 0.9, ramp_kw_per_hour=3)})
    for _ in range(12):
        plant.report(power_kw={"good": 0.99 * plant.kw("good")[0]})
    assert plant.kw("good") == [80]


@pytest.mark.parametrize(
    ("age", "readings"),
    [(0, {"power_kw": {"good": 0}}), (0, {"power_kw": {"pv": -0.05}}), (7200, {"on": {"poor": True}})],
)
def test_readings_that_blame_nobody(tmp_path, age, readings):
    pv = {"type": "renewable", "bus": "power", "available_kw": 0}
    plant = Operator(tmp_path, boilers(commitment={"min_load": 0.2}) | {"pv": pv, "grid": grid()})
    plant.controller.measure(Measurement(time=at(plant.now + 1 - age), **readings), plant.now + 1)
    assert (plant.flagged, plant.controller.memory.tracker.following.mismatches.get("pv")) == ([], None)


def test_a_hand_start_shows_in_the_power_of_a_unit_with_no_minimum_load(tmp_path):
    plant = Operator(tmp_path, engine(min_load=0), {"price": [0.01] * 48}).report(power_kw={"engine": 70})
    assert (plant.kw("engine", "grid"), plant.flagged) == ([70, 20], ["engine"])


def test_neither_an_edit_during_a_plan_nor_a_restart_during_a_recommit_is_lost(tmp_path):
    series, dear = {"price": [1] * 48}, engine() | {"gas": GAS | {"import_price": 2}}
    controller = Controller(site := site_with(tmp_path, engine(), series), Feeds(site), "deterministic")
    job = controller.next_job(MIDNIGHT)
    controller.replace_site(site := site_with(tmp_path, dear, series))
    controller.accept(job, run_job(job))
    assert str(controller.next_job(MIDNIGHT).reason) == "recommit: the site file has changed"
    (again := Controller(site, Feeds(site))).restore(controller.snapshot())
    assert str(again.next_job(MIDNIGHT + 1800).reason) == "recommit: the site file has changed"


def test_a_clock_that_is_set_back_gains_no_ramp(tmp_path):
    plant = Operator(tmp_path, boilers() | {"good": burner(100, 0.9, ramp_kw_per_hour=120)}).report(5)
    plant.controller.pin("good", 20, plant.now)
    assert plant.report().kw("good") == [70]
    plant.now -= 3
    plant.solve()
    assert plant.kw("good") == [70]


def test_units_wait_for_the_first_plan_and_a_push_during_it_is_not_lost(tmp_path):
    site = site_with(tmp_path, engine(min_down_time="3h", initially_on=True), {"price": [0.01] * 48})
    controller = Controller(site, Feeds(site), "deterministic")
    plan, _, real_time = controller.due(MIDNIGHT)
    controller.accept(real_time, run_job(real_time))
    assert controller.setpoints(MIDNIGHT).on == {"engine": True}
    controller.feeds.push(PushedForecast(times=[at(MIDNIGHT)], step="24h", series={"price": [1]}), MIDNIGHT)
    controller.forecast_changed()
    controller.due(MIDNIGHT)
    controller.accept(plan, run_job(plan))
    assert str(controller.next_job(MIDNIGHT).reason) == "recommit: the forecast of price has changed much"


def test_the_boiler_that_covers_for_a_dead_one_is_not_flagged_with_it(tmp_path):
    plant, flagged = Operator(tmp_path, boilers()).report(power_kw={"good": 80, "poor": 0}), set()
    for _ in range(32):  # Through a new try of the dead one.
        flagged.update(plant.report(power_kw={"good": 0, "poor": 80}).flagged)
    assert flagged == {"good"}


def test_a_reading_far_from_the_forecast_brings_no_new_plan(tmp_path):
    plant = Operator(tmp_path, engine() | {"load": load("kw")}, {"price": [1] * 48, "kw": [10] * 48})
    assert plant.report(16, series={"kw": 90}).controller.memory.latest("day_ahead").time == MIDNIGHT


def test_a_unit_whose_fuel_is_back_has_its_start_time(tmp_path):
    plant = Operator(tmp_path, engine(initially_on=True, min_up_time="2h"), {"price": [1] * 48})
    plant.controller.report_outage("gas", plant.now, plant.now + 120)
    assert plant.report().kw("engine") == [0]
    assert (plant.report(3, power_kw={"engine": 0}).kw("engine"), plant.flagged) == ([90], [])
