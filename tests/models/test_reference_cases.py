"""Deterministic optima that a separate implementation of the same equations gives."""

from datetime import date

import pytest

from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.conditions import Conditions
from tests.models.hand import solve
from tests.support import CASES, SWAP_PARK, shared

BUNDLED = {"tiny-1": CASES / "tiny-1", "tiny-2": CASES / "tiny-2", "swap-park": SWAP_PARK}


@pytest.mark.parametrize(
    ("case", "day", "steps", "cost"),
    [
        ("tiny-1", "2027-01-15", 4, "43.7550"),
        ("tiny-2", "2027-01-15", 4, "2.7157"),
        ("swap-park", "2027-01-15", 24, "16666.68"),
        ("campus", "2016-01-12", 24, "24278.02"),
        ("campus", "2016-03-13", 23, "12668.92"),
        ("campus", "2016-09-26", 24, "36485.2"),
        ("baltic-park", "2024-03-31", 23, "3009.03"),
        ("baltic-park", "2024-01-05", 24, "25247.17"),
        ("baltic-park", "2024-07-14", 24, "1711.07"),
    ],
)
def test_the_optimum_matches_to_the_last_digit_given(case, day, steps, cost):
    site = load_site((BUNDLED.get(case) or shared(f"cases/{case}")) / "site.yaml")
    level = site.schedule.day_ahead
    grid = TimeGrid.of_day(date.fromisoformat(day), site.timezone, level.step, level.horizon)
    schedule = solve(site, Conditions(grid, Feeds(site).forecast(grid).series), gap=1e-8)
    assert len(grid) == steps
    assert f"{schedule.cost:.{len(cost.partition('.')[2])}f}" == cost
