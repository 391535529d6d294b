import numpy as np
import pytest

from config.uncertainty import SeriesUncertainty
from models.robust.errors import Adversary, ErrorSet
from tests.models.robust.oracle import series_members

FORECAST = np.array([10.0, 0.0, 40.0, 25.0])
TWO_INTERVALS = [{"deviation": 0.5, "budget": 1}, {"deviation": 0.1, "budget": 2}]
SETS = [
    {"intervals": TWO_INTERVALS},
    {"intervals": TWO_INTERVALS, "balanced": True},
    {"intervals": [{"deviation_kw": 15, "deviation_up": 0.2, "budget": 9}], "balanced": True},
]


def error_set(keys):
    return ErrorSet.of({"load": SeriesUncertainty(**keys)}, {"load": FORECAST}, 4, ["load"])


@pytest.mark.parametrize("keys", SETS)
def test_the_adversary_picks_the_dearest_member_of_the_set_and_of_its_parts(keys):
    members = np.array(series_members(FORECAST, SeriesUncertainty(**keys), is_amount=True)) - FORECAST
    errors = error_set(keys)
    parts = [Adversary(part) for half in errors.split(2) for part in half.split(0)]
    for prices in np.random.default_rng(0).normal(size=(10, 4)):
        shifts = [shift for part in parts if (shift := part.dearest(prices)) is not None]
        assert all(np.isclose(members, shift).all(axis=1).any() for shift in shifts)
        assert max(shift @ prices for shift in shifts) == pytest.approx((members @ prices).max(), rel=1e-4)
        assert Adversary(errors).dearest(prices) @ prices == pytest.approx((members @ prices).max(), rel=1e-4)


def test_a_step_with_no_forecast_can_balance_another():
    errors = error_set({"intervals": [{"deviation": 0.5, "budget": 2}], "balanced": True})
    assert Adversary(errors).dearest(np.ones(4)).tolist() == [0, 0, 20, 0]
