import pytest

from config.errors import InputError
from models.conditions import Pin, PlantState
from tests.models.hand import close, join, load, misses, solve, store, supply
from tests.support import MIDNIGHT, make_conditions, make_site

WIND = {"type": "renewable", "bus": "power", "available_kw": "wind"}
LAST_HOURS_OF_JANUARY = MIDNIGHT + 17 * 86400 - 7200


def test_demand_beyond_the_import_limit_is_shed():
    site = make_site({"grid": supply(import_kw="limit"), "load": load()})
    schedule = solve(site, make_conditions(3, {"price": [1, 2, 3], "limit": [50, 50, 0], "demand": [20, 80, 5]}))
    close(schedule.dispatch["load"]["power"], [-20, -50, 0])
    close(schedule.shed_kwh, 35)
    close(schedule.cost, 20 + 100 + 350)


def test_a_negative_price_curtails_wind_and_buys_no_more_than_is_used():
    site = make_site({"grid": supply(), "wind": WIND, "load": load(30)})
    schedule = solve(site, make_conditions(3, {"price": [-1, 1, 1], "wind": [50, 50, 10]}))
    close(schedule.dispatch["wind"]["power"], [0, 30, 10])
    close(schedule.cost, -30 + 20)


def test_the_meter_is_not_cycled_when_export_pays_more_than_import_costs():
    grid = supply(1, import_kw=100, export_kw=100, export_price=2)
    site = make_site({"grid": grid, "wind": WIND, "load": load(10)})
    schedule = solve(site, make_conditions(3, {"wind": [0, 10, 40]}))
    close(schedule.dispatch["grid"]["power"], [10, 0, -30])
    close(schedule.cost, 10 - 60)


def test_only_the_rise_above_the_peak_so_far_is_charged():
    grid = supply(1, peak_charge={"price_per_kw": 5, "peak_so_far_kw": 40})
    site = make_site({"grid": grid, "load": load(), "battery": store()})
    demand = {"demand": [30, 90, 30]}
    close(solve(site, make_conditions(3, demand)).cost, 150 + 5 * (50 - 40))
    close(solve(site, make_conditions(3, demand, state=PlantState(month_peak_kw={"grid": 70}))).cost, 150)


def test_a_new_month_has_a_new_peak():
    site = make_site({"grid": supply(0, peak_charge={"price_per_kw": 2, "peak_so_far_kw": 40}), "load": load()})
    close(solve(site, make_conditions(4, {"demand": [45, 30, 20, 10]}, start=LAST_HOURS_OF_JANUARY)).cost, 10 + 40)


def test_maintenance_takes_every_step_that_it_touches_in_local_time():
    stop = {"from": "2027-01-15T02:30", "to": "2027-01-15T04:00"}
    site = make_site({"grid": supply(1, maintenance=[stop]), "load": load(10)}, timezone="Europe/Berlin")
    close(solve(site, make_conditions(4)).dispatch["grid"]["power"], [10, 0, 0, 10])


def test_a_pin_is_held_and_what_the_limits_forbid_is_reported():
    site = make_site({"grid": supply(1), "wind": WIND, "load": load(30)})
    schedule = solve(site, make_conditions(3, {"wind": [30, 30, 5]}, pins={"wind": Pin(12, (1, 2))}))
    close(schedule.dispatch["wind"]["power"], [30, 12, 5])
    assert misses(schedule) == {("wind", "pin"): 7}
    close(schedule.cost, 18 + 25 + 7 * 100)


def two_sources(**carbon):
    coal, hydro = supply(1, co2_kg_per_kwh="factor"), supply(3, import_kw=10)
    return make_site({"coal": coal, "hydro": hydro, "load": load(10)}, carbon=carbon)


def test_a_carbon_price_moves_the_dirty_hours_to_the_clean_source():
    schedule = solve(two_sources(price_per_kg=4), make_conditions(3, {"factor": [0.25, 1, 0]}))
    close(schedule.emissions_kg, [2.5, 0, 0])
    close(schedule.cost, 20 + 30 + 10)


def test_a_daily_cap_counts_what_was_emitted_today_and_starts_afresh_at_midnight():
    conditions = make_conditions(4, {"factor": [1] * 4}, start=MIDNIGHT - 7200, state=PlantState(co2_today_kg=11))
    schedule = solve(two_sources(cap_kg_per_day=15), conditions)
    close([schedule.emissions_kg[:2].sum(), schedule.emissions_kg[2:].sum()], [4, 15])
    close(schedule.cost, 19 + 3 * 21)


def test_a_cap_that_is_cheaper_to_miss_is_exceeded_and_flagged():
    devices = {"coal": supply(1, co2_kg_per_kwh=0.5), "load": load(10)}
    schedule = solve(make_site(devices, carbon={"cap_kg_per_day": 5}, violation_price=2), make_conditions(3))
    assert misses(schedule) == {("site", "carbon_cap"): 10}
    close(schedule.cost, 30 + 20)


def test_exports_earn_no_carbon_credit():
    grid = supply(1, export_kw=50, export_price=0.5, co2_kg_per_kwh=1)
    site = make_site({"grid": grid, "wind": WIND, "load": load(10)})
    close(solve(site, make_conditions(3, {"wind": [0, 60, 4]})).emissions_kg, [10, 0, 6])


FEEDER_BUS = {"carrier": "electricity", "voltage": {"nominal_kv": 20}}


@pytest.mark.parametrize("limits", [{}, {"import_kw": 5000, "export_kw": 1, "export_price": -1}])
@pytest.mark.parametrize(
    ("tie", "bought_kw"),
    [
        (join("line", "power", "far", reactance=1, capacity_kw=1000), 1010),
        (join("link", "power", "far", capacity_kw=700, loss=0.1), 710),
        ({"type": "converter", "input": "power", "outputs": {"far": 0.5}, "capacity_kw": 400}, 810),
    ],
)
def test_a_supply_gives_all_that_it_pays_to_dump_on_another_bus(tie, bought_kw, limits):
    buses = {"power": {"carrier": "electricity"}, "far": {"carrier": "electricity", "surplus_price": 0}}
    site = make_site({"grid": supply(-0.1, **limits), "tie": tie, "load": load(10)}, buses)
    close(solve(site, make_conditions(1)).cost, -0.1 * bought_kw)


def test_dumping_behind_a_branch_with_no_capacity_needs_a_limit():
    substation = FEEDER_BUS | {"voltage": {"nominal_kv": 20, "setpoint_pu": 1}}
    buses = {"power": substation, "far": FEEDER_BUS | {"surplus_price": 0}}
    devices = {"tie": join("branch", "power", "far", resistance_ohm=0.01, reactance_ohm=0), "load": load(10)}
    limited = supply(-0.1, import_kw=5000, export_kw=1, export_price=-1)
    close(solve(make_site(devices | {"grid": limited}, buses), make_conditions(1)).cost, -500)
    with pytest.raises(InputError, match="`surplus_price` of bus 'far'"):
        solve(make_site(devices | {"grid": supply(-0.1)}, buses), make_conditions(1))


def test_a_pin_may_ask_for_more_than_the_site_can_use():
    site = make_site({"grid": supply(1), "load": load(10)})
    close(solve(site, make_conditions(1, pins={"grid": Pin(500, (0,))})).dispatch["grid"]["power"], [500])


def test_the_connection_limits_both_directions():
    grid = supply(1, export_kw="limit", export_price=0.5, connection_kw=20)
    site = make_site({"grid": grid, "wind": WIND, "load": load(30)})
    schedule = solve(site, make_conditions(3, {"wind": [0, 90, 90], "limit": [50, 50, 5]}))
    close(schedule.dispatch["grid"]["power"], [20, -20, -5])
