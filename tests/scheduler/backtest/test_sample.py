"""Many draws of outages: the sample, the branches that stand for whole replays, and resuming."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from config.errors import InputError
from scheduler.backtest.runner import run_variants
from scheduler.backtest.sample import Sample, draw_sample, episodes_of
from scheduler.backtest.study import Study
from scheduler.backtest.trade import trade_of
from scheduler.backtest.variants import variants_of
from scheduler.offline.executors import InlineExecutor
from scheduler.operation.jobs import run_job
from scheduler.reports.backtest.trade import cautions
from scheduler.simulation.failures import draw_failures
from scheduler.simulation.plant import Failure
from tests.operating import GAS, HOUR, burner, grid, load, site_with, store, write_series
from tests.support import MIDNIGHT

FIRST = date(2027, 1, 15)
HOURS = np.arange(24 * 6)


def out(device, start, end):
    return Failure(device, MIDNIGHT + start * HOUR, MIDNIGHT + end * HOUR)


def study_of(folder, devices, days, series=None, actual=None):
    series = series or {"demand": [50] * len(HOURS)}
    site = site_with(folder, devices, series)
    return Study(site, write_series(folder / "actual.csv", actual or series), FIRST, date(2027, 1, 14 + days))


def run(study, policies, sample=None, state=None, **options):
    return run_variants(variants_of(study, policies, {}, sample, state), InlineExecutor(), **options)


def sample_of(*episodes, draws=1):
    return Sample(0, draws, episodes)


def test_a_sample_has_about_the_outages_asked_for_and_begins_with_those_of_its_seed(tmp_path):
    study = study_of(tmp_path, {"grid": grid(reliability={"failures_per_year": 73, "repair_hours": 0.1})}, 5)
    sample = draw_sample(study, 400, seed=3)
    # One outage in five days.
    assert sample.draws == pytest.approx(400, abs=1)
    assert sample.outages == pytest.approx(400, abs=60)
    assert len(set(sample.episodes)) == len(sample.episodes)
    smaller, alone = draw_sample(study, 50, seed=3), draw_failures(study.site, study.start, study.end, 3)
    assert sample.episodes[: len(smaller.episodes)] == smaller.episodes
    assert sum(sample.episodes, ())[: len(alone)] == alone
    assert draw_sample(study, 50, seed=4).episodes != smaller.episodes


@pytest.mark.parametrize(("rate", "cause"), [(0, "no device has a failure rate"), (1e-4, "take over 200,000 draws")])
def test_a_sample_needs_devices_that_fail(tmp_path, rate, cause):
    study = study_of(tmp_path, {"grid": grid(reliability={"failures_per_year": rate, "repair_hours": 1})}, 1)
    with pytest.raises(InputError, match=f"--sample: .*{cause}"):
        draw_sample(study, 100, seed=0)


def test_outages_are_one_episode_until_a_whole_day_passes_with_none(tmp_path):
    long, within, next_day, later = out("a", 5, 30), out("b", 6, 7), out("a", 70, 71), out("b", 96, 97)
    study = study_of(tmp_path, {"grid": grid()}, 5)
    assert episodes_of(study, (long, within, next_day, later)) == [(long, within, next_day), (later,)]


def test_means_and_differences_are_what_is_worked_out_by_hand(tmp_path):
    study = study_of(tmp_path, {"grid": grid(0.1), "load": load("demand")}, 2)
    sample = sample_of((out("grid", 22, 25),), (out("grid", 3.6, 3.9),), (out("grid", 30, 31),), draws=2)
    trade = trade_of(run(study, ["rules", "hindsight"], sample), {}, sample)
    for point in trade.points:
        assert point.episodes_shedding == 2
        assert point.shed_kwh.mean == pytest.approx(4 * 50 / 2)
        assert point.cost.mean == pytest.approx(48 * 50 * 0.1 + 100 * (5 - 0.1))
        assert 0 < point.shed_kwh.low < 100 < point.shed_kwh.high
    (difference,) = trade.differences
    assert (difference.cost.mean, difference.shed_kwh.mean) == pytest.approx((0, 0), abs=1e-6)
    assert (difference.episodes_differing, difference.shed_kwh.high) == (0, None)
    assert "With 3 episodes of outages, all intervals may be too narrow" in cautions(trade)[0]
    assert "(2 under rules, 2 under hindsight)" in cautions(trade)[1]


def test_a_sample_that_sheds_nothing_claims_no_interval(tmp_path):
    study = study_of(tmp_path, {"grid": grid(0.1), "spare": grid(0.2), "load": load("demand")}, 1)
    sample = sample_of((out("grid", 2, 4),))
    trade = trade_of(run(study, ["hindsight"], sample), {}, sample)
    assert trade.points[0].shed_kwh.high is None
    assert trade.points[0].cost.mean == pytest.approx(24 * 50 * 0.1 + 2 * 50 * 0.1)
    assert "No outage added shed load under any policy" in cautions(trade)[-1]


@pytest.mark.parametrize("policy", ["deterministic", "rules", "hindsight"])
def test_a_branch_gives_what_a_whole_replay_gives(tmp_path, policy):
    series = {"price": (0.15 + 0.1 * np.sin(HOURS / 3.8)).round(3), "demand": (70 + 20 * np.cos(HOURS / 3)).round()}
    actual = {**series, "demand": series["demand"] + np.random.default_rng(1).integers(-10, 10, len(HOURS))}
    devices = {
        "gas": GAS,
        "grid": grid("price", import_kw=80),
        "unit": burner(40, 0.35, "power", commitment={"min_load": 0.5, "start_cost": 2}),
        "battery": store(efficiency=0.95),
        "load": load("demand"),
    }
    study, episode = study_of(tmp_path, devices, 4, series, actual), (out("grid", 41, 46),)
    branched = run(study, [policy], sample_of(episode))[policy]
    whole, (effect,) = run(replace(study, failures=episode), [policy])[policy].replay, branched.effects
    assert effect.shed_kwh > 10
    assert effect.days < 4
    assert effect.shed_kwh == pytest.approx(whole.total("shed_kwh") - branched.replay.total("shed_kwh"), abs=0.01)
    assert effect.cost == pytest.approx(whole.cost - branched.replay.cost, rel=0.005)


def test_a_peak_that_the_month_would_have_had_anyway_is_not_charged_to_an_outage(tmp_path):
    devices = {"grid": grid(0.1, peak_charge={"price_per_kw": 10}), "own": grid(0.05, import_kw=30)}
    study = study_of(tmp_path, {**devices, "load": load("demand")}, 2, {"demand": [50] * 30 + [70] + [50] * 41})
    (effect,) = run(study, ["rules"], sample_of((out("own", 3, 4),)))["rules"].effects
    # The outage takes 50 kW from the grid, and the next day 40 kW in any case.
    assert (effect.days, effect.cost) == (1, pytest.approx(30 * 0.05 + 10 * 10))


def test_a_branch_solves_nothing_twice_and_a_larger_sample_resumes_a_smaller(tmp_path):
    jobs = []
    study = study_of(tmp_path, {"grid": grid(0.1), "spare": grid(0.2), "load": load("demand")}, 2)
    study = replace(study, solve=lambda job: jobs.append(job) or run_job(job))
    episodes = [(out("grid", hour, hour + 1),) for hour in (5, 6, 7)]
    run(study, ["deterministic"], sample_of(*episodes[:1]), tmp_path / "state")
    jobs.clear()
    resumed = run(study, ["deterministic"], sample_of(*episodes), tmp_path / "state")["deterministic"]
    assert [effect.cost for effect in resumed.effects] == pytest.approx([50 * 0.1] * 3)
    assert not [job for job in jobs if job.day]
    assert len([job for job in jobs if job.level == "real_time" and job.time == MIDNIGHT]) == 1
    assert max(job.time for job in jobs) < MIDNIGHT + 24 * HOUR
