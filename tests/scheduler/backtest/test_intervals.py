import numpy as np
import pytest

from scheduler.backtest.intervals import Estimate, highest_unseen_share, mean_difference, mean_total

TRIALS = 1000


def coverage(estimates, truth):
    return np.mean([one.low <= truth <= one.high for one in estimates])


def test_equal_effects_give_the_exact_poisson_limits():
    # Garwood's table: a count of 10 has the lower limit 4.795, and a count of 0 the upper limit 3.689.
    ten = mean_total(np.array([50.0] * 10 + [0.0] * 90), 5)
    assert (ten.mean, ten.low) == pytest.approx((100, 50 * 4.795 / 5), rel=1e-3)
    none = mean_total(np.zeros(100), 5, unseen_rise=50)
    assert (none.mean, none.low, none.high) == pytest.approx((0, 0, 50 * 3.689 / 5), rel=1e-3)


def test_a_sample_with_no_effect_gives_no_limits_but_bounds_the_chance_of_one():
    assert mean_total(np.zeros(300), 10) + 7 == Estimate(7, None, None)
    assert highest_unseen_share(300) == pytest.approx(3 / 300, rel=0.01)  # the rule of three


@pytest.mark.parametrize(("shedding", "spread"), [(10, 1.0), (30, 1.0), (30, 1.5), (100, 1.5)])
def test_the_interval_holds_where_most_outages_shed_nothing_and_a_few_shed_much(shedding, spread):
    random, outages = np.random.default_rng(1), 400
    counts = random.poisson(outages, TRIALS)
    samples = [random.lognormal(5, spread, n) * (random.random(n) < shedding / outages) for n in counts]
    truth = shedding * np.exp(5 + spread**2 / 2) / 20
    assert 0.95 <= coverage([mean_total(one, 20) for one in samples], truth) < 0.995
    normal = [abs(one.sum() / 20 - truth) <= 1.96 * np.sqrt(np.square(one).sum()) / 20 for one in samples]
    assert np.mean(normal) < 0.92


@pytest.mark.parametrize("worse", [0.5, 0.2, 0.0])
def test_the_interval_of_a_difference_holds_whichever_policy_is_worse(worse):
    random = np.random.default_rng(2)
    counts = random.poisson(30, TRIALS)
    samples = [random.lognormal(0, 1.5, n) * np.where(random.random(n) < worse, 1, -1) for n in counts]
    truth = 30 * np.exp(1.5**2 / 2) * (2 * worse - 1)
    assert coverage([mean_difference(one, 1) for one in samples], truth) >= 0.95


def test_three_wins_in_a_row_prove_nothing_and_ten_do():
    assert mean_difference(np.full(3, -100.0), 1).high > 0
    assert mean_difference(np.full(10, -100.0), 1).high < 0
