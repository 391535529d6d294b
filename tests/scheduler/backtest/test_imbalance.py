from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from config.errors import InputError
from scheduler.backtest.branches import advance_calmly, effects_of
from scheduler.backtest.replay import POLICIES, Replay, advance
from scheduler.backtest.study import Study
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.simulation.plant import Failure
from tests.operating import HOUR, grid, load, site_with, store, write_series
from tests.support import MIDNIGHT

PRICES = {"buy_price": "buy", "sell_price": "sell"}
FORECAST = {"demand": [100] * 72, "price": [0.1] * 72, "buy": [0.2] * 72, "sell": [0.05] * 72}
PLANTS = {"ordinary": None, "with its own physics": Misbehaviour(1, kinds=[])}


def study_of(folder, devices, actual, days=1, forecast=FORECAST, **keys):
    site = site_with(folder, {**devices, "load": load("demand")}, forecast)
    outturn = write_series(folder / "actual.csv", forecast | actual)
    return Study(site, outturn, date(2027, 1, 15), date(2027, 1, 14 + days), **keys)


def changed(name, **hours):
    return {name: [hours.get(f"at_{hour}", value) for hour, value in enumerate(FORECAST[name])]}


def finished(study, policy, seconds=1e9):
    replay = Replay(policy)
    while len(replay.days) < len(study.days):
        replay = advance(study, replay, seconds)
    return replay


@pytest.mark.parametrize(
    ("policy", "plant"), [*((policy, "ordinary") for policy in POLICIES), ("rules", "with its own physics")]
)
def test_every_policy_is_settled_at_the_outturn_prices(tmp_path, policy, plant):
    actual = changed("demand", at_3=130, at_9=80) | changed("buy", at_3=0.5) | changed("price", at_3=0.15)
    study = study_of(tmp_path, {"grid": grid("price", imbalance=PRICES)}, actual, misbehaviour=PLANTS[plant])
    costs = finished(study, policy).costs
    expected = (22 * 10 + 130 * 0.15 + 8, 0) if policy == "hindsight" else (23 * 10 + 15, 30 * 0.5 - 20 * 0.05)
    assert (costs["energy"], costs["imbalance"]) == pytest.approx(expected)


@pytest.mark.parametrize("plant", PLANTS)
def test_a_plant_takes_more_where_that_is_cheapest_and_less_where_that_earns_most(tmp_path, plant):
    devices = {"grid": grid(0.1, imbalance=PRICES), "backup": grid(0.15)}
    study = study_of(tmp_path, devices, changed("demand", at_3=130, at_9=80), misbehaviour=PLANTS[plant])
    assert finished(study, "rules").cost == pytest.approx(240 + 30 * 0.15 - 20 * 0.05)


def test_the_rules_nominate_what_they_do_if_the_forecast_comes_true(tmp_path):
    forecast = FORECAST | {"price": [0.06] * 6 + [0.1] * 12 + [0.19] * 6}
    forecast["price"] *= 3
    devices = {"grid": grid("price", imbalance=PRICES), "battery": store()}
    costs = finished(study_of(tmp_path, devices, {}, 2, forecast), "rules").costs
    # The battery takes 50 kWh on the first night and 100 on the second, and gives 100 each evening.
    assert costs["energy"] == pytest.approx(2 * 270 + 150 * 0.06 - 200 * 0.19)
    assert costs["imbalance"] == pytest.approx(0, abs=1e-6)


def test_the_rules_nominate_with_what_was_known_the_evening_before(tmp_path):
    devices = {"grid": grid(0.1, imbalance=PRICES), "backup": grid(0.3)}
    failure = Failure("grid", MIDNIGHT + 18 * HOUR, MIDNIGHT + 24 * HOUR)
    study = study_of(tmp_path, devices, {"demand": [100] * 18 + [150] * 54}, 2, failures=(failure,))
    costs = finished(study, "rules").days[1].costs
    assert (costs["energy"], costs["imbalance"]) == pytest.approx((24 * 100 * 0.1, 24 * 50 * 0.2))


def test_an_outage_that_spoils_the_rules_nomination_is_charged_for_the_next_day_too(tmp_path):
    study = study_of(tmp_path, {"grid": grid(0.1, imbalance=PRICES), "backup": grid(0.3)}, {}, 2)
    calm, days = advance_calmly(study, Replay("rules"), 1e9)
    episode = (Failure("grid", MIDNIGHT + 17 * HOUR, MIDNIGHT + 18 * HOUR),)
    [effect] = effects_of(study, calm, dict(enumerate(days)), [episode])
    # The hour itself, and a day for which nothing was bought ahead.
    assert effect.cost == pytest.approx(100 * (0.3 - 0.05) + 2400 * (0.2 - 0.1))


@pytest.mark.parametrize("policy", ["deterministic", "rules"])
def test_where_a_study_is_cut_makes_no_difference(tmp_path, policy):
    random = np.random.default_rng(0)
    forecast = FORECAST | {"price": random.uniform(0.06, 0.19, 72).round(3)}
    devices = {"grid": grid("price", imbalance=PRICES), "battery": store(efficiency=0.95)}
    study = study_of(tmp_path, devices, {"demand": random.integers(70, 130, 72)}, 2, forecast)
    whole, cut = finished(study, policy), finished(study, policy, seconds=0)
    assert whole.days[1].costs["imbalance"]
    assert [day.costs for day in cut.days] == [pytest.approx(day.costs) for day in whole.days]


def test_crossed_prices_are_refused_and_favourable_ones_pointed_out(tmp_path):
    study = study_of(tmp_path, {"grid": grid("price", imbalance=PRICES)}, changed("sell", at_5=0.15, at_30=0.25))
    [warning] = study.check()
    assert "first at 2027-01-15 05:00 to 06:00" in warning
    with pytest.raises(InputError, match=r"grid.imbalance.sell_price.*outturn.* 0.05, at 2027-01-16 06:00 to 07:00"):
        replace(study, last=date(2027, 1, 16)).check()
