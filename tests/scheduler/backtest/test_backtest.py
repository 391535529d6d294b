from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from config.errors import InputError
from forecasts.feeds import Feeds
from scheduler.backtest.checkpoints import Checkpoints
from scheduler.backtest.operators import Scheduler
from scheduler.backtest.replay import POLICIES, Replay, advance, run_day
from scheduler.backtest.rules import Rules
from scheduler.backtest.runner import run_study
from scheduler.backtest.study import Study
from scheduler.offline.executors import InlineExecutor
from scheduler.simulation.failures import draw_failures, read_failures
from scheduler.simulation.plant import Failure, SimulatedPlant
from tests.operating import GAS, HOUR, HOURLY, burner, grid, load, site_with, store, write_series
from tests.support import MIDNIGHT

FIRST = date(2027, 1, 15)
HOURS = np.arange(96)
FORECAST = {"price": (0.15 + 0.1 * np.sin(HOURS / 3.8)).round(3), "demand": (70 + 20 * np.cos(HOURS / 3)).round()}
ACTUAL = {**FORECAST, "demand": FORECAST["demand"] + np.random.default_rng(1).integers(-10, 10, 96)}


def study_of(folder, actual=ACTUAL, days=2, failures=()):
    devices = {
        "gas": GAS,
        "grid": grid("price", import_kw=80),
        "unit": burner(60, 0.35, "power", commitment={"min_load": 0.5, "start_cost": 2}),
        "battery": store(efficiency=0.95),
        "load": load("demand"),
    }
    # With so wide a gap no plan stops at a time limit, so that the tests are quick and repeat exactly.
    schedule = {**HOURLY, "day_ahead": {"gap": 0.2}}
    site = site_with(folder, devices, FORECAST, uncertainty={"outages": {"devices": ["unit"]}}, schedule=schedule)
    return Study(site, write_series(folder / "actual.csv", actual), FIRST, date(2027, 1, 14 + days), failures)


def run(study, policies=POLICIES, **options):
    return run_study(study, policies, InlineExecutor(), **options)


def decisions(study, policy):
    plant, feeds, made = (
        SimulatedPlant(study.site, study.outturn(), study.failures, start=study.start),
        Feeds(study.site),
        [],
    )
    operator = (
        Rules(study, feeds, plant.state, []) if policy == "rules" else Scheduler(study, feeds, policy == "robust", "")
    )
    decide = operator.decide
    operator.decide = lambda *arguments: made.append(decide(*arguments)) or made[-1]
    run_day(study, FIRST, plant, operator)
    return made


@pytest.mark.parametrize("policy", ["robust", "deterministic", "rules"])
def test_changing_the_future_changes_no_earlier_decision(tmp_path, policy):
    before = decisions(study_of(tmp_path, days=1), policy)
    changed = {name: np.where(HOURS >= 12, 1.5 * values, values) for name, values in ACTUAL.items()}
    failure = Failure("battery", MIDNIGHT + 12 * HOUR, MIDNIGHT + 20 * HOUR)
    after = decisions(study_of(tmp_path, changed, 1, (failure,)), policy)
    # The setpoints for 12:00 are given before anything of that hour is known.
    assert after[:13] == before[:13]
    assert after[13] != before[13]


def test_no_policy_beats_hindsight(tmp_path):
    replays = run(study_of(tmp_path, days=1, failures=(Failure("unit", MIDNIGHT + 17 * HOUR, MIDNIGHT + 22 * HOUR),)))
    assert all(replays[policy].cost > replays["hindsight"].cost for policy in POLICIES[:3])
    assert not any(replay.count("fallbacks") for replay in replays.values())


def test_with_no_choice_every_policy_pays_what_is_worked_out_by_hand(tmp_path):
    supply = grid(0.1, import_kw=80, co2_kg_per_kwh=0.5, peak_charge={"price_per_kw": 0.01, "peak_so_far_kw": 60})
    site = site_with(tmp_path, {"grid": supply, "load": load("demand")}, {"demand": [50] * 48})
    actual = write_series(tmp_path / "actual.csv", {"demand": [50] * 23 + [100]})
    outage = Failure("grid", MIDNIGHT + HOUR, MIDNIGHT + 3 * HOUR)
    for replay in run(Study(site, actual, FIRST, FIRST, (outage,))).values():
        bought, shed = 21 * 50 + 80, 2 * 50 + 20
        assert replay.total("shed_kwh") == pytest.approx(shed)
        assert replay.total("co2_kg") == pytest.approx(0.5 * bought)
        assert replay.cost == pytest.approx(0.1 * bought + 5 * shed + 0.01 * 20)


def test_emptying_a_store_at_the_end_gains_nothing(tmp_path):
    series = {"price": [0.1] * 18 + [0.3] * 30}
    site = site_with(tmp_path, {"grid": grid("price"), "load": load(100), "battery": store(soc=1)}, series)
    rules = run(Study(site, tmp_path / "forecast.csv", FIRST, FIRST), ["rules"])["rules"]
    assert rules.state.stored_kwh["battery"] == pytest.approx(0)
    assert rules.cost == pytest.approx(100 * (18 * 0.1 + 6 * 0.3) + 100 * 0.001)


def test_hindsight_follows_outturn_within_the_hour(tmp_path):
    site = site_with(tmp_path, {"grid": grid(import_kw=80), "load": load("demand")}, {"demand": [50] * 48}, schedule={})
    actual = write_series(tmp_path / "actual.csv", {"demand": [100] + [20] * 95}, minutes=15)
    assert advance(Study(site, actual, FIRST, FIRST), Replay("hindsight"), 0).total("shed_kwh") == pytest.approx(5)


@pytest.mark.parametrize("policy", ["deterministic", "rules"])
def test_an_interrupted_study_resumes_to_the_same_result(tmp_path, policy):
    study = study_of(tmp_path, failures=(Failure("unit", MIDNIGHT + 21 * HOUR, MIDNIGHT + 27 * HOUR),))
    checkpoints, seen = Checkpoints(tmp_path / "state", study), []

    def interrupt(replay):
        if replay.days:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study, [policy], checkpoints=checkpoints, progress=interrupt, task_seconds=0)
    resumed = run(study, [policy], checkpoints=checkpoints, progress=lambda replay: seen.append(len(replay.days)))
    assert seen == [1, 2]
    assert resumed[policy].cost == pytest.approx(run(study, [policy], task_seconds=1e9)[policy].cost, rel=1e-9)
    write_series(study.actual, FORECAST)
    assert Checkpoints(tmp_path / "state", study).load(policy).replay.days == ()


def test_missing_days_are_named(tmp_path):
    study = study_of(tmp_path, {name: values[:48] for name, values in ACTUAL.items()})
    with pytest.raises(InputError) as raised:
        replace(study, last=date(2027, 1, 19)).check()
    outturn, forecast = map(str, raised.value.problems)
    assert "actual.csv: no outturn of price, demand for 2027-01-17" in outturn
    assert "no forecast of price, demand for 2027-01-19" in forecast


def test_a_series_that_the_actual_file_lacks_turns_out_as_forecast(tmp_path):
    whole = run(study_of(tmp_path, days=1), ["rules"])["rules"]
    study = study_of(tmp_path, {"demand": ACTUAL["demand"]}, days=1)
    assert "has no column price" in study.check()[0]
    assert run(study, ["rules"])["rules"].cost == pytest.approx(whole.cost)


def test_drawn_outages_have_the_rates_of_the_site_file(tmp_path):
    site = site_with(tmp_path, {"grid": grid(reliability={"failures_per_year": 876, "repair_hours": 10})})
    failures = draw_failures(site, 0, 100_000 * HOUR, seed=3)
    # Up for 10 h and down for 10 h, on average.
    assert len(failures) == pytest.approx(5000, rel=0.05)
    assert sum(one.end - one.start for one in failures) == pytest.approx(50_000 * HOUR, rel=0.05)
    assert failures == draw_failures(site, 0, 100_000 * HOUR, seed=3) != draw_failures(site, 0, 100_000 * HOUR, seed=4)


def test_an_outage_file_is_read_in_local_time_and_its_faults_are_listed(tmp_path):
    site, path = site_with(tmp_path, {"grid": grid()}, timezone="Europe/Berlin"), tmp_path / "outages.csv"
    path.write_text("Device;Start;End\ngrid;2027-01-15 01:00;2027-01-15T02:00Z\n")
    assert read_failures(site, path) == (Failure("grid", MIDNIGHT, MIDNIGHT + 2 * HOUR),)
    path.write_text("device,start,end\ngird,2027-01-15,2027-01-16\n\ngrid,noon,\ngrid,2027-01-16,2027-01-15\n")
    with pytest.raises(InputError, match="Did you mean 'grid'") as raised:
        read_failures(site, path)
    assert [problem.line for problem in raised.value.problems] == [2, 4, 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "sep=;\r\ndevice;start;end\r\nkälte;15.01.2027 01:00;15.1.2027 3:00\r\n;;\r\n",
        "device,start,end\nkälte,2027/01/15 01:00,2027/1/15 3:00\n",
        'Outages, as logged\n\nEnd\tDevice\tStart\n2027-01-15 03:00:00\t"kälte"\t2027-01-15 1:00\n',
    ],
)
def test_an_outage_file_reads_as_spreadsheets_save_it(tmp_path, text, encoding):
    site, path = site_with(tmp_path, {"kälte": grid()}, timezone="Europe/Berlin"), tmp_path / "outages.csv"
    path.write_bytes(text.encode(encoding))
    assert read_failures(site, path) == (Failure("kälte", MIDNIGHT, MIDNIGHT + 2 * HOUR),)
