"""Each rule passes a sound sequence, and finds the fault in a twin that differs from it in one value."""

import pytest

from tests.scheduler.audit.hand_made import Sequence, out, pinned, site_with

RESTART = {"number": 0, "occasion": "restart"}
TWINS = {}


def twins(sound, faulty, *finding):
    def register(build):
        TWINS[build.__name__] = (build, sound, faulty, finding)

    return register


def boiler_at_100():
    return Sequence().at(0, boiler=100)


def engine_at_70():
    return Sequence().at(0, engine=60).at(5, engine=70)


@twins(110, 111, "ramp", "boiler", 5)
def a_rise(kw):
    return boiler_at_100().at(5, boiler=kw)


@twins(90, 89, "ramp", "boiler", 5)
def a_fall(kw):
    return boiler_at_100().at(5, boiler=kw)


@twins(90, 120, "ramp", "boiler", 7)
def a_rerun_earns_no_more(kw):
    return boiler_at_100().at(5, boiler=110).at(7, boiler=kw)


@twins(110, 120, "ramp", "boiler", 7)
def nor_does_a_reading_that_obeys(kw):
    return boiler_at_100().at(5, boiler=110).at(7, boiler=kw, kw={"boiler": 110})


@twins(5, 5.1, "ramp", "boiler", 5)
def what_was_replaced_at_once_never_held(minutes):
    return boiler_at_100().at(5, boiler=200).at(minutes, boiler=110)


@twins(120, 121, "ramp", "boiler", 2)
def two_setpoints_from_an_unknown_level(kw):
    return boiler_at_100().at(2, boiler=kw)


@twins(30, 31, "ramp", "boiler", 0)
def a_first_setpoint_after_a_reading(kw):
    return Sequence().at(0, boiler=kw, kw={"boiler": 20})


@twins(85, 84, "ramp", "boiler", 5)
def a_reading_near_the_setpoint_counts_too(kw):
    return boiler_at_100().at(5, boiler=kw, kw={"boiler": 95})


@twins(110, 111, "ramp", "boiler", 5)
def and_so_does_that_setpoint(kw):
    return boiler_at_100().at(5, boiler=kw, kw={"boiler": 95})


@twins(30, 100, "ramp", "boiler", 7)
def a_far_reading_alone_counts(kw):
    return boiler_at_100().at(7, boiler=kw, kw={"boiler": 20})


@twins(40, 41, "ramp", "boiler", 10)
def the_step_after_a_far_reading(kw):
    return boiler_at_100().at(7, boiler=30, kw={"boiler": 20}).at(10, boiler=kw)


@twins(9.5, 8.5, "ramp", "boiler", 10)
def a_far_reading_is_given_time_for_a_rerun(minutes):
    sequence = boiler_at_100().at(minutes, kw={"boiler": 20}, rerun=False)
    return sequence.at(10, rerun=False).at(10.1, boiler=30)


@twins(40, 41, "ramp", "boiler", 15)
def a_late_reading(kw):
    return boiler_at_100().at(15, boiler=kw, kw={"boiler": 20}, taken=8)


@twins(4, 6, "ramp", "boiler", 20)
def a_stale_reading_forbids_nothing(taken):
    return boiler_at_100().at(20, boiler=110, kw={"boiler": 20}, taken=taken)


@twins(60, 61, "ramp", "engine", 0)
def a_start_from_the_initial_state(kw):
    return Sequence().at(0, engine=kw)


@twins(60, 70, "ramp", "engine", 10)
def a_stop(kw):
    return Sequence().at(0, engine=60).at(5, engine=kw).at(10, engine=0)


@twins(60, 61, "ramp", "engine", 10)
def a_running_unit_is_at_its_minimum_load(kw):
    return engine_at_70().at(10, engine=kw, kw={"engine": 25}, on={"engine": True})


def a_drop(fields=(), **readings):
    return engine_at_70().at(12, engine=0, fields=fields, **readings)


@twins("engine", "grid", "ramp", "engine", 12)
def a_drop_in_an_outage(name):
    return a_drop(out(name))


@twins("main", "grid", "ramp", "engine", 12)
def a_drop_for_want_of_fuel(name):
    return a_drop(out(name))


@twins({"engine": 0}, {"grid": 0}, "ramp", "engine", 12)
def a_drop_to_a_pin(pins):
    return a_drop(pinned(**pins))


@twins(False, True, "ramp", "engine", 12)
def a_drop_after_a_trip(is_on):
    return a_drop(on={"engine": is_on})


@twins(10, 11, "ramp", "boiler", 8)
def the_way_back_from_an_outage(kw):
    return boiler_at_100().at(6, boiler=0, fields=out("boiler")).at(8, boiler=kw, fields=out())


@twins(130, 131, "ramp", "boiler", 15)
def a_ramp_for_each_step_of_a_gap(kw):
    return boiler_at_100().at(15, boiler=kw, gap=True, fields=RESTART)


@twins(30, 31, "ramp", "boiler", 10)
def going_live_counts_from_the_reading(kw):
    sequence = Sequence().at(0, boiler=100, fields={"shadow": True}).at(5, boiler=200)
    return sequence.at(10, boiler=kw, kw={"boiler": 20}, fields={"shadow": False})


@twins(62, 61, "min_up_time", "chp", 61)
def up_time_counts_from_the_order(minutes):
    return Sequence().at(0).at(2, chp=100).at(minutes, chp=0)


@twins(90, 85, "min_down_time", "chp", 85)
def down_time_counts_from_the_order(minutes):
    return Sequence().at(0, chp=100).at(60, chp=0).at(minutes, chp=100)


@twins(True, False, "min_up_time", "chp", 5)
def the_initial_state_has_lasted_long_enough(initially_on):
    site = site_with(chp={"commitment": {"min_up_time": "1h", "initially_on": initially_on}})
    return Sequence(site).at(0, chp=100).at(5, chp=0)


@twins(None, "first_start", "min_up_time", "chp", 5)
def so_has_the_state_in_which_a_pruned_record_begins(occasion):
    return Sequence(occasion=occasion).at(0, chp=100).at(5, chp=0)


@twins(60, 55, "min_up_time", "chp", 55)
def up_time_outlasts_a_restart(minutes):
    return Sequence().at(0, chp=100).at(20, gap=True, fields=RESTART).at(minutes, chp=0)


@twins(41, 40, "min_down_time", "chp", 40)
def down_time_counts_from_the_reading_of_a_trip(minutes):
    return Sequence().at(0, chp=100).at(12, chp=0, on={"chp": False}, taken=11).at(minutes, chp=100)


@twins(130, 125, "min_up_time", "chp", 125)
def a_start_by_hand_is_taken_over_and_then_kept(minutes):
    return Sequence().at(0, chp=100).at(60, chp=0).at(70, chp=100, on={"chp": True}).at(minutes, chp=0)


@twins(4, 2, "min_up_time", "chp", 4)
def a_reading_within_the_start_time_is_no_trip(taken):
    return Sequence().at(0, chp=100).at(4, chp=0, on={"chp": False}, taken=taken)


@twins(True, False, "min_up_time", "chp", 2)
def unless_the_unit_was_seen_to_start(started):
    return Sequence().at(0, chp=100).at(1, on={"chp": started}).at(2, chp=0, on={"chp": False})


@twins("chp", "main", "min_up_time", "chp", 10)
def an_outage_excuses_a_stop(name):
    return Sequence().at(0, chp=100).at(10, chp=0, fields=out(name))


@twins(40, 35, "min_down_time", "chp", 35)
def down_time_counts_from_an_outage(minutes):
    return Sequence().at(0, chp=100).at(10, chp=0, fields=out("chp")).at(15, fields=out()).at(minutes, chp=100)


@twins(125, 120, "min_up_time", "chp", 120)
def a_pin_excuses_a_start_and_up_time_counts_from_it(minutes):
    sequence = Sequence().at(0, chp=100).at(60, chp=0).at(65, chp=100, fields=pinned(chp=100))
    return sequence.at(70, fields=pinned()).at(minutes, chp=0)


@twins(15, 16, "stop_ignored", "chp", 15)
def a_stopped_unit_is_told_off_within_a_step(minutes):
    return Sequence().at(0, chp=100).at(10, on={"chp": False}).at(minutes, chp=0)


@twins(True, False, "stop_ignored", "chp", 15)
def unless_it_runs_again(is_on):
    return Sequence().at(0, chp=100).at(10, on={"chp": False}).at(12, on={"chp": is_on}).at(30)


@twins("5min", "10min", "stop_ignored", "chp", 15)
def or_its_down_time_is_over(rest):
    site = site_with(chp={"commitment": {"min_down_time": rest}})
    return Sequence(site).at(0, chp=100).at(10, on={"chp": False}).at(15)


@twins(150, 149, "pin", "chp", 0)
def a_pin(kw):
    return Sequence().at(0, chp=kw, fields=pinned(chp=150))


@twins(6.5, 7.5, "pin", "grid", 6)
def a_pin_is_given_time_for_a_rerun(minutes):
    return Sequence().at(0).at(6, fields=pinned(grid=80), rerun=False).at(minutes, grid=80)


@twins(200, 190, "pin", "chp", 0)
def a_pin_above_the_capacity(kw):
    return Sequence().at(0, chp=kw, fields=pinned(chp=300))


@twins(100, 110, "pin", "chp", 0)
def a_pin_below_the_minimum_load(kw):
    return Sequence().at(0, chp=kw, fields=pinned(chp=80))


@twins(110, 109.5, "pin", "boiler", 5)
def a_pin_is_approached_at_the_full_ramp(kw):
    return boiler_at_100().at(5, boiler=kw, fields=pinned(boiler=150))


@twins(100, 101, "pin", "boiler", 7)
def a_pin_in_mid_step_is_approached_from_where_the_unit_was_sent(kw):
    return boiler_at_100().at(5, boiler=110).at(7, boiler=kw, fields=pinned(boiler=0))


@twins(60, 70, "pin", "engine", 10)
def a_pin_at_zero_may_be_ramped_to(kw):
    return engine_at_70().at(10, engine=kw, fields=pinned(engine=0))


@twins(40, 50, "pin", "chp", 40)
def a_pinned_unit_that_has_tripped_may_rest(minutes):
    sequence = Sequence().at(0, chp=150, fields=pinned(chp=150)).at(10, chp=0, on={"chp": False})
    return sequence.at(minutes, chp=150)


@twins(90, 50, "pin", "battery", 0)
def a_full_store_need_not_charge(kwh):
    return Sequence().at(0, battery=0, kwh={"battery": kwh}, fields=pinned(battery=-50))


@twins(-24, -12, "pin", "battery", 0)
def a_nearly_full_store_takes_what_fits(kw):
    return Sequence().at(0, battery=kw, kwh={"battery": 88}, fields=pinned(battery=-50))


@twins(0, 10, "pin", "battery", 0)
def a_pin_is_never_reversed(kw):
    return Sequence().at(0, battery=kw, kwh={"battery": 90}, fields=pinned(battery=-50))


@twins(0, 50, "outage", "battery", 0)
def an_outage_outranks_a_pin(kw):
    return Sequence().at(0, battery=kw, fields=pinned(battery=50) | out("battery"))


@twins(0, 20, "outage", "grid", 5)
def maintenance_is_an_outage(kw):
    site = site_with(grid={"maintenance": [{"from": "2027-01-15T00:08", "to": "2027-01-15T01:00"}]})
    return Sequence(site).at(0, grid=20).at(5, grid=kw)


@twins(-60, -61, "rating", "battery", 0)
def a_stores_rating(kw):
    return Sequence().at(0, battery=kw)


@twins(60, 61, "rating", "battery", 0)
def a_rating_holds_in_shadow_mode(kw):
    return Sequence().at(0, battery=kw, fields={"shadow": True})


@twins(60, 59, "rating", "grid", 0)
def a_rating_may_be_a_series(most):
    return Sequence(site_with(grid={"import_kw": "most"})).at(0, grid=60, fields={"series": {"most": most}})


@twins(6.5, 11, "rating", "grid", 10)
def an_edit_is_given_time_for_a_rerun(minutes):
    sequence = Sequence().at(0, grid=400).at(6, fields={"site": site_with(grid={"import_kw": 300})}, rerun=False)
    return sequence.at(minutes, grid=300)


@twins(40, 41, "store_level", "battery", 40)
def a_store_empties_from_its_initial_level(minutes):
    return Sequence().at(0, battery=60).at(minutes, battery=0)


@twins(85, 86, "store_level", "battery", 5)
def a_store_fills_from_its_reading(kwh):
    return Sequence().at(0).at(5, battery=-60, kwh={"battery": kwh})


@twins(20, 19, "store_level", "battery", 5)
def a_late_level_is_carried_on(kwh):
    return Sequence().at(0, battery=60).at(5, kwh={"battery": kwh}, taken=0)


@twins(1, 0.8, "store_level", "battery", 0)
def a_stores_losses_count(efficiency):
    site = site_with(battery={"discharge_efficiency": efficiency})
    return Sequence(site).at(0, battery=60, kwh={"battery": 15})


@twins(-4, 4, "store_level", "battery", 5)
def small_overruns_add_up(kw):
    return Sequence().at(0, battery=kw, kwh={"battery": 5}).at(5, kwh={"battery": 5})


@twins(True, False, "store_level", "battery", 10)
def a_store_may_have_moved_in_a_gap(gap):
    return Sequence().at(0, kwh={"battery": 10}).at(10, battery=60, gap=gap, fields=RESTART)


@twins(True, False, "ramp", "boiler", 5)
def shadow_mode_binds_nobody(shadow):
    return Sequence().at(0, boiler=100, fields={"shadow": shadow}).at(5, boiler=200)


@twins("clock_jump", None, "min_up_time", "chp", 10)
def nothing_is_measured_across_a_jump_of_the_clock(occasion):
    return Sequence().at(0, chp=100).at(10, chp=0, fields={"occasion": occasion})


@pytest.mark.parametrize("name", TWINS)
def test_a_rule_passes_a_sound_sequence_and_finds_the_fault_in_its_twin(name):
    build, sound, faulty, finding = TWINS[name]
    found = [[one for one in build(value).found() if one[0] != "not_running"] for value in (sound, faulty)]
    assert found == [[], [finding]]
