"""The hindsight policy: the cheapest operation with perfect knowledge of all outturn and every outage.

It nominates what it will take, so it pays each supply's own prices and has no imbalance.
"""

from datetime import date, timedelta

import numpy as np

from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.audit import require_sound
from models.block import in_service
from models.conditions import Conditions, PlantState, Target
from models.rolling.trajectory import Trajectory, follow
from models.solving.deadline import Deadline
from models.solving.dispatch import dispatch
from scheduler.backtest.accounts import DayAccount
from scheduler.backtest.study import Study
from scheduler.simulation.plant import devices_out

_KEPT_DAYS, _FURTHER_DAYS, _MOST_STEPS = 7, 2, 400
_GAP, _SECONDS = 1e-5, 120


def hindsight_window(
    study: Study, outturn: Feeds, first: date, state: PlantState, terms: dict[str, Target]
) -> tuple[list[DayAccount], PlantState]:
    """Solve the days from `first` on as one problem. Returns the accounts of those kept, and the state after them.

    Up to nine days are one problem. A longer study keeps a week of each and moves on, or less if steps are short.
    """
    site, left = study.site, [day for day in study.days if day >= first]
    count = min(len(left), _KEPT_DAYS + _FURTHER_DAYS)
    conditions = _conditions(study, outturn, left[:count], state, terms)
    if (steps := len(conditions.grid)) > _MOST_STEPS:
        count = min(max(count * _MOST_STEPS // steps, 2), count)
        conditions = _conditions(study, outturn, left[:count], state, terms)
    deadline = Deadline.after(_SECONDS)
    schedule = dispatch(site, conditions, deadline=deadline, gap=_GAP)
    require_sound(site, conditions, schedule)
    trajectory, grid, accounts = Trajectory(conditions, schedule, conditions.grid.end), conditions.grid, []
    kept = left if count == len(left) else left[: max(count - _FURTHER_DAYS, 1)]
    for day in kept:
        end = study.midnight(day + timedelta(days=1))
        accounts.append(account := DayAccount(day))
        account.enter(site, trajectory, slice(grid.edges.index(study.midnight(day)), grid.edges.index(end)))
        account.close(site)
    accounts[0].count("plans")
    accounts[0].count("plans_at_time_limit", deadline.passed)
    return accounts, follow(site, state, trajectory, grid.start, end)


def _conditions(
    study: Study, outturn: Feeds, days: list[date], state: PlantState, terms: dict[str, Target]
) -> Conditions:
    """The days' outturn on the day-ahead steps, cut wherever it, an outage or maintenance changes within one."""
    site = study.site
    fine = study.plant_grid(study.midnight(days[0]), study.midnight(days[-1] + timedelta(days=1)))
    series = outturn.forecast(fine).series
    out = [devices_out(study.failures, start, end) for start, end in zip(fine.edges, fine.edges[1:], strict=False)]
    changes = np.array([True, *(now != before for now, before in zip(out[1:], out, strict=False))])
    serviced = [in_service(site, name, Conditions(fine, {})) for name in site.devices]
    for values in (*series.values(), *serviced):
        changes[1:] |= values[1:] != values[:-1]
    planned = [edge for day in days for edge in TimeGrid.of_day(day, site.timezone, site.schedule.day_ahead.step).edges]
    steps = np.flatnonzero(changes | np.isin(fine.edges[:-1], planned))
    grid = TimeGrid((*(fine.edges[t] for t in steps), fine.end), site.timezone)
    failed = {name for names in out for name in names}
    outages = {name: tuple(t for t, step in enumerate(steps) if name in out[step]) for name in failed}
    return Conditions(grid, {name: values[steps] for name, values in series.items()}, state, outages, targets=terms)
