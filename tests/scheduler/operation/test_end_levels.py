"""Where stores end a plan, on made-up sites whose answers are worked out by hand."""

from datetime import timedelta

import pytest

from config.errors import InputError
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.conditions import Conditions
from models.robust.day_ahead import plan_day
from scheduler.operation.end_levels import with_end_levels
from tests.operating import GAS, HOUR, Loop, at, burner, grid, load, site_with, store
from tests.support import MIDNIGHT


def trading(folder, prices, end_soc, **keys):
    battery = store(100, 50, 0.5, min_soc=0.1, max_soc=0.9, end_soc=end_soc, **keys)
    series = {"price": [price for price in prices for _ in range(24)]}
    return site_with(folder, {"grid": grid("price"), "battery": battery, "load": load(60)}, series)


def first_plan(site):
    feeds, day = (
        Feeds(site),
        TimeGrid.between(MIDNIGHT, MIDNIGHT + 24 * HOUR, site.schedule.day_ahead.step, site.timezone),
    )
    conditions, notes = with_end_levels(site, feeds, Conditions(day, feeds.forecast(day).series))
    return plan_day(site, conditions), notes


@pytest.mark.parametrize(
    ("end_soc", "tomorrow", "expected"), [(None, 0.3, 0.5), (0.2, 0.3, 0.2), ("auto", 0.3, 0.9), ("auto", 0.1, 0.1)]
)
def test_a_plan_ends_at_the_stated_level_or_at_the_one_that_suits_the_next_day(tmp_path, end_soc, tomorrow, expected):
    plan, notes = first_plan(trading(tmp_path, [0.2, tomorrow], end_soc))
    kwh = 100 * (expected - 0.5)
    assert (plan.end_soc["battery"], plan.schedule.soc["battery"][-1]) == pytest.approx((expected, expected))
    assert (plan.schedule.cost, notes) == (pytest.approx(0.2 * (24 * 60 + kwh) + 0.001 * abs(kwh)), ())


def test_with_no_forecast_for_the_next_day_history_stands_in_and_a_note_says_so(tmp_path):
    devices = {"grid": grid("price"), "battery": store(end_soc="auto"), "load": load(60)}
    dear_mornings = {"price": ([0.3] * 6 + [0.1] * 18) * 3}
    plan, notes = first_plan(site_with(tmp_path, devices, dear_mornings, start=MIDNIGHT - 48 * HOUR))
    assert plan.end_soc == {"battery": pytest.approx(1)}
    assert "price" in notes[0]


@pytest.mark.parametrize(("end_soc", "levels"), [("auto", [90, 10, 90]), (0.3, [30, 30, 30])])
def test_the_plant_passes_each_midnight_at_the_level_that_the_next_plan_assumes(tmp_path, end_soc, levels):
    # The stated level is a floor, so its prices only fall.
    prices = [0.1, 0.3, 0.1, 0.3, 0.1] if end_soc == "auto" else [0.4, 0.3, 0.2, 0.1, 0.1]
    loop = Loop(trading(tmp_path, prices, end_soc)).run(72)
    assert loop.stored("battery")[23::24] == pytest.approx(levels)
    tomorrow = loop.controller.memory.plan_at(loop.now)
    assert tomorrow.conditions.state.stored_kwh["battery"] == pytest.approx(levels[-1])


def test_tonights_level_is_chosen_again_once_tomorrows_prices_are_known(tmp_path):
    site = trading(tmp_path, [0.2, 0.3, 0.3], "auto")
    loop = Loop(site)
    loop.controller.feeds = Feeds(site, replays_past=True)
    loop.run(24)
    today = loop.controller.memory.plans[at(MIDNIGHT + 12 * HOUR).date()]
    assert today.result.plan.end_soc["battery"] <= 0.5 + 1e-6
    assert loop.stored("battery")[-1] == pytest.approx(90)


@pytest.mark.parametrize("end_soc", [0.05, 0.95, 50, "automatic"])
def test_an_end_level_that_the_store_cannot_have_is_refused_by_name(tmp_path, end_soc):
    with pytest.raises((InputError, ValueError), match="end_soc"):
        trading(tmp_path, [0.2], end_soc)


def test_a_level_is_chosen_with_the_reserve_for_an_outage_in_store(tmp_path):
    """The tank is of no use but for 4 h of the 20 kW that the second boiler lacks, and it leaks."""
    devices = {"gas": GAS, "first": burner(100), "second": burner(60, 0.9, ramp_kw_per_hour=1000)}
    devices |= {
        "tank": store(400, 100, 0, "heat", end_soc="auto", self_discharge_per_hour=1e-4),
        "rooms": load(80, "heat"),
    }
    site = site_with(tmp_path, devices, uncertainty={"outages": {"devices": ["first"]}})
    feeds, day = Feeds(site), TimeGrid.between(MIDNIGHT, MIDNIGHT + 24 * HOUR, timedelta(hours=1), site.timezone)
    assert with_end_levels(site, feeds, Conditions(day, {}))[0].end_kwh == {"tank": pytest.approx(80, abs=0.1)}
