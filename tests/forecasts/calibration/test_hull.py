from itertools import product

import numpy as np
import pytest
from scipy.optimize import nnls

from config.uncertainty import SeriesUncertainty
from forecasts.calibration import day_in_set
from forecasts.calibration.hull import in_hull
from forecasts.calibration.shape import Shape
from tests.forecasts.feeds.support import DEVICES, PV
from tests.support import make_site

TWO_SIZES = {"intervals": [{"deviation": 0.2, "budget": 1}, {"deviation": 0.1, "budget": 1}]}


def inside(keys, forecast, outturn):
    return in_hull(SeriesUncertainty(**keys), [np.array(forecast, float)], [np.array(outturn, float)], True)[0]


@pytest.mark.parametrize(
    ("outturn", "expected"),
    [
        ([100, 100, 100], True),
        ([120, 90, 100], True),
        ([110, 110, 110], True),
        ([115, 85, 100], True),
        ([121, 100, 100], False),
        ([116, 85, 100], False),
        ([110, 110, 111], False),
    ],
)
def test_by_hand(outturn, expected):
    assert inside(TWO_SIZES, [100] * 3, outturn) == expected


def test_a_fraction_of_a_zero_forecast_covers_nothing_but_an_amount_does():
    assert not inside(TWO_SIZES, [0], [1])
    assert inside({"intervals": [{"deviation_kw": 5, "budget": 1}]}, [0], [1])
    assert inside({"intervals": []}, [3], [3]) and not inside({"intervals": []}, [3], [4])


def test_reaching_zero_takes_a_whole_step_of_budget_however_large_the_deviation():
    keys = {"intervals": [{"deviation_kw": 1000, "budget": 1}]}
    assert inside(keys, [10, 10], [5, 5]) and not inside(keys, [10, 10], [0, 9])


def test_balanced_errors_must_cancel():
    keys = {"balanced": True, "intervals": [{"deviation": 0.1, "budget": 2}]}
    assert inside(keys, [100] * 3, [110, 95, 95]) and not inside(keys, [100] * 3, [101, 101, 100])
    assert not inside(keys | {"intervals": [{"deviation": 0.1, "budget": 1}]}, [100] * 2, [101, 99])


@pytest.mark.parametrize("balanced", [False, True])
def test_against_mixtures_of_the_enumerated_members(balanced):
    random, answers = np.random.default_rng(1), []
    for _ in range(15):
        forecast, sizes, budgets = (
            random.uniform(0, 10, 4),
            random.uniform(0, 1, (2, 4)) * [1, 4, 1, 4],
            random.integers(1, 3, 2),
        )
        moves = [np.zeros(4)] + [move for a, b, c, d in sizes for move in (a * forecast + b, -(c * forecast + d))]
        members = np.array(
            [
                [max(forecast[step] + moves[pick][step], 0) for step, pick in enumerate(picks)] + [1]
                for picks in product(range(5), repeat=4)
                for _, up_1, down_1, up_2, down_2 in [np.bincount(picks, minlength=5)]
                if up_1 + down_1 <= budgets[0] and up_2 + down_2 <= budgets[1]
                if not balanced or up_1 + up_2 == down_1 + down_2
            ]
        )
        names = ("deviation_up", "deviation_up_kw", "deviation_down", "deviation_down_kw")
        intervals = [
            dict(zip(names, size, strict=True), budget=budget) for size, budget in zip(sizes, budgets, strict=True)
        ]
        outturns = list((forecast + random.normal(0, 2.5, (20, 4))).clip(0))
        found = in_hull(SeriesUncertainty(balanced=balanced, intervals=intervals), [forecast] * 20, outturns, True)
        answers += [(nnls(members.T, [*day, 1])[1] < 1e-7, answer) for day, answer in zip(outturns, found, strict=True)]
    truth, found = np.array(answers).T
    assert 30 < truth.sum() < 270
    assert found[truth].all()
    # Only for balanced sets may a point just outside be counted in.
    assert found[~truth].sum() <= (15 if balanced else 0)


def test_the_size_that_a_day_needs_is_where_it_enters_the_hull():
    random = np.random.default_rng(2)
    shape = Shape((0.2, 3), (0.1, 5), (1, 2, 3), (1, 0.5, 0.2), False, True, 1, 10)
    forecasts = random.uniform(0, 60, (12, 6))
    outturns = (forecasts + random.normal(0, 6, (12, 6))).clip(0)
    for forecast, outturn, size in zip(forecasts, outturns, shape.sizes_needed(forecasts, outturns), strict=True):
        assert [in_hull(shape.sized(size * factor), [forecast], [outturn], True)[0] for factor in (0.97, 1)] == [
            False,
            True,
        ]


def test_a_day_is_inside_only_if_every_series_is():
    site = make_site(DEVICES | PV, uncertainty={"series": {"load_kw": TWO_SIZES, "pv_kw": TWO_SIZES}})
    forecast = {"load_kw": np.array([100.0]), "pv_kw": np.array([100.0])}
    found = day_in_set(site, forecast, {"load_kw": np.array([110.0]), "pv_kw": np.array([50.0])})
    assert (found.inside, found.by_series) == (False, {"load_kw": True, "pv_kw": False})
    assert day_in_set(site, forecast, forecast | {"pv_kw": np.array([np.nan])}).by_series == {"load_kw": True}
