"""Chooses where stores with `end_soc: auto` end a plan, by dispatching the days after it too."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, Vector
from models.block import ranges_in
from models.catalogue import stores_of
from models.conditions import Conditions
from models.interface import EnergyStore
from models.rolling.outage_copy import outages_to_cover
from models.rolling.outlook import Outlook, look_ahead
from models.rolling.ride_through import Cover, duration_of
from models.rolling.trajectory import Trajectory, complete_state
from scheduler.operation.targets import end_targets, level_at

_MOST_DAYS, _SHORTEST_STEP = 7, timedelta(hours=1)


def stores_that_choose(site: Site) -> dict[str, EnergyStore]:
    return {name: store for name, store in stores_of(site).items() if store.chooses_end}


def with_days_after(
    site: Site, feeds: Feeds, known: Conditions, now: float | None
) -> tuple[TimeGrid, dict[str, Vector], tuple[str, ...]]:
    """A grid and its series that run on past some conditions, and notes on where the series come from.

    It runs on for twice as long as the slowest store takes to fill, in whole days.
    """
    state, ranges, end = complete_state(site), ranges_in(known), known.grid.end
    hours = max(one.full_kwh(state) / (one.size_kw(ranges) or math.inf) for one in stores_that_choose(site).values())
    days, step = min(max(math.ceil(2 * hours / 24), 1), _MOST_DAYS), max(site.schedule.day_ahead.step, _SHORTEST_STEP)
    after = feeds.look_ahead(TimeGrid.between(end, end + days * 86400, step, site.timezone), now)
    series = {name: np.append(values, after.series[name]) for name, values in known.series.items()}
    notes = tuple(f"Looking ahead for `end_soc`: {note}" for note in after.notes)
    return TimeGrid(known.grid.edges + after.grid.edges[1:], site.timezone), series, notes


def choose_levels(site: Site, conditions: Conditions, longer: Conditions) -> Conditions:
    """A plan's conditions with the levels that the longer ones pass through at its end, and at its start if later."""
    longer, cover = replace(longer, targets=end_targets(site, longer)), None
    if duration := duration_of(site):
        cover = Cover(duration.total_seconds() / 3600, longer, outages_to_cover(site, longer), longer.grid.end)
    trajectory, grid = look_ahead(site, Outlook(longer, longer.grid.end, cover)), conditions.grid
    state = conditions.state
    if trajectory.start < grid.start:
        state = replace(state, stored_kwh=state.stored_kwh | levels_in(site, trajectory, grid.start))
    return ending_at(site, replace(conditions, state=state), levels_in(site, trajectory, grid.end))


def ending_at(site: Site, conditions: Conditions, end_kwh: dict[str, float]) -> Conditions:
    """A recommit is steered to its end levels, and any other plan is held to them."""
    conditions = replace(conditions, end_kwh=end_kwh)
    return replace(conditions, targets=end_targets(site, conditions)) if conditions.targets else conditions


def levels_in(site: Site, trajectory: Trajectory, moment: int) -> dict[str, float]:
    return {
        name: float(np.clip(level_at(site, trajectory, name, moment), *store.limits_kwh()))
        for name, store in stores_that_choose(site).items()
    }


def with_end_levels(site: Site, feeds: Feeds, conditions: Conditions) -> tuple[Conditions, tuple[str, ...]]:
    """For a plan that is made from the site file's initial state: its conditions with `end_kwh`, and notes."""
    if not stores_that_choose(site):
        return conditions, ()
    grid, series, notes = with_days_after(site, feeds, conditions, None)
    return choose_levels(site, conditions, Conditions(grid, series, complete_state(site, conditions.state))), notes
