from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from forecasts.grid import TimeGrid
from models.schedule import Bounds, DayAheadPlan, Loss, WorstCase
from models.solving.dispatch import dispatch
from scheduler.reports.day_ahead.secure import summarise
from scheduler.reports.day_ahead.summary import PlanSummary, periods, shortfalls
from scheduler.reports.schedule_json import plan_json
from scheduler.reports.site_charts import bus_chart
from tests.support import make_conditions, make_site

SITE = make_site(
    {
        "grid": {"type": "supply", "bus": "power", "import_price": 0.1, "import_kw": 100},
        "hall": {"type": "load", "bus": "power", "demand_kw": "demand", "shed_price": 2},
    }
)
CONDITIONS = make_conditions(4, {"demand": [50, 120, 50, 0]})


def words(bounds, status="optimal"):
    worst = WorstCase({"demand": np.array([55.0, 126, 40, 0])}, {"grid": (2, 3)}, cost=147.5, shed_kwh=66)
    return PlanSummary(SITE, DayAheadPlan(status, bounds, dispatch(SITE, CONDITIONS), worst, 1, 0.0), CONDITIONS.series)


@pytest.mark.parametrize(
    ("loss", "risk", "proof"),
    [
        (Loss(0, 0), "None: in every case", "No case in the uncertainty set loses anything"),
        (Loss(0, 12.001), "No case was found that loses load", "loses more than 12.01 EUR"),
        (Loss(0, None), "No case was found that loses load", "No upper limit is proven yet"),
        (Loss(132, 140, {"shed": 132}), "66 kWh of load is shed. The loss is 132.00 EUR", "loses more than 140.00 EUR"),
    ],
)
def test_no_load_is_called_safe_without_a_proof(loss, risk, proof):
    plan = replace(words(Bounds(60, None if loss.proven is None else 60 + loss.proven)).plan, loss=loss)
    summary = summarise(SITE, plan, CONDITIONS.series)
    assert risk in summary.worst_case()[0].text
    assert proof in summary.proof()[0].text


def texts(lines):
    return [line.text for line in lines]


@pytest.mark.parametrize(
    ("day", "steps", "expected"),
    [
        (date(2024, 1, 5), [0, 1, 5, 23], "00:00-02:00, 05:00-06:00, 23:00-24:00"),
        (date(2024, 1, 5), range(24), "throughout"),
        (date(2024, 3, 31), [2, 3], "02:00-05:00"),
        (date(2024, 10, 27), [3], "03:00 EEST-03:00 EET"),
    ],
)
def test_periods_are_in_local_time(day, steps, expected):
    assert periods(TimeGrid.of_day(day, "Europe/Tallinn", timedelta(hours=1)), steps) == expected


def test_the_worst_case_in_words():
    # As forecast: 200 kWh bought at 0.1 and 20 kWh shed at 2 make 60.
    assert texts(words(Bounds(140, 150)).worst_case()) == [
        "grid is out 02:00-04:00.",
        "demand is 5% to 10% above its forecast 00:00-02:00; and 20% below its forecast 02:00-03:00.",
        "That costs 87.50 EUR more than expected, and 66 kWh of load is shed.",
    ]


def test_rounding_never_claims_more_than_is_proven():
    proof = " ".join(texts(words(Bounds(147.499, 147.501)).proof()))
    assert "more than 147.51 EUR" in proof
    assert "below 147.49 EUR" in proof


def test_no_guarantee_is_claimed_without_an_upper_bound():
    unproven = words(Bounds(140, None), "time_limit")
    proof = " ".join(texts(unproven.proof()))
    assert "No upper limit is proven" in proof
    assert "No case in the uncertainty set" not in proof
    assert (plan_json(unproven.plan)["upper_bound"], plan_json(unproven.plan)["gap"]) == (None, None)


def test_shed_load_is_named_and_drawn():
    schedule = dispatch(SITE, CONDITIONS)
    assert texts(shortfalls(schedule)) == ["hall is short of 20 kWh: 01:00-02:00."]
    chart = bus_chart(SITE, "power", schedule.grid, schedule.dispatch, schedule.surplus, schedule.shed_kw).to_json()
    assert {trace["name"]: trace["y"] for trace in chart["traces"]} == {
        "hall": [-50, -100, -50, 0],
        "grid": [50, 100, 50, 0],
        "(shed load)": [0, 20, 0, 0],
        "(demand)": [50, 120, 50, 0],
    }
