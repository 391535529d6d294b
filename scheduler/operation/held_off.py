"""What the reserves must allow for where a unit with a start delay is off."""

import math

import numpy as np

from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid, Vector
from models.rolling.ride_through import Restart
from scheduler.operation.unit_limits import UnitLimits
from scheduler.operation.units import minimum_seconds


def hours_to_run(limits: UnitLimits, now: float) -> float:
    """From a failure, which is known by the next real-time run, until a unit that is off can be at any load."""
    levels, step = limits.site.schedule.real_time, limits.site.schedule.real_time.step.total_seconds()
    seconds = math.ceil(limits.site.start_delays[limits.name] / levels.step) * step + levels.every.total_seconds()
    if limits.is_on or limits.served_at() > now + seconds:
        seconds = max(seconds, math.ceil(minimum_seconds(limits.unit.commitment, False) / step) * step)
    # Its first step may go one ramp above the minimum load.
    ramp_steps = max(math.ceil((limits.rated_kw - limits.least_kw) / limits.ramp_kw) - 1, 0)
    return (seconds + ramp_steps * step) / 3600


def restart_within(hours: float, waits: dict[str, float]) -> Restart | None:
    """The units that can be running before a ride-through of so many hours is over, all counted as the slowest."""
    in_time = {name: wait for name, wait in waits.items() if wait < hours}
    return Restart(max(in_time.values()), tuple(in_time)) if in_time else None


def worst_series(site: Site, feeds: Feeds, grid: TimeGrid, now: float) -> dict[str, Vector]:
    """In each step, the feeds' forecast with the set's largest error the hard way, or the newest forecast if worse."""
    starts = TimeGrid.between(grid.start, grid.end, site.schedule.real_time.step, grid.timezone).edges
    fine = TimeGrid(tuple(sorted({*starts, *grid.edges})), grid.timezone)
    forecast, demands, worst = feeds.forecast(fine, now), site.series_of("load", "arrivals"), {}
    for name, newest in forecast.series.items():
        sign, fed = 1 if name in demands else -1, forecast.uncorrected[name]
        errors = site.uncertainty.series.get(name) if "amount" in site.series_uses[name] else None
        hard = sign * newest
        for interval in errors.intervals if errors else ():
            fraction, amount = interval.size(up=sign > 0) if interval.budget else (0.0, 0.0)
            hard = np.maximum(hard, sign * np.maximum(fed + sign * (fraction * abs(fed) + amount), 0))
        if site.schedule.ride_through.errors == "persistent" and newest is not fed:
            # What is new in an error that persists with weight w has a share of sqrt(1 - w²) of its spread.
            new = np.sqrt(1 - feeds.persistence(name, np.array(fine.edges[1:]) - now) ** 2)
            hard = np.minimum(hard, sign * newest + new * (hard - sign * fed))
        worst[name] = sign * np.maximum.reduceat(hard, np.searchsorted(fine.edges, grid.edges[:-1]))
    return worst
