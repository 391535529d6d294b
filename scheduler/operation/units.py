"""When a unit may start or stop, and what that leaves of a planned commitment."""

import math
from collections.abc import Callable, Collection

import numpy as np

from config.devices import Commitment
from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.rolling.outlook import shortest_stop

# Hours are added up in floating point.
SLACK_SECONDS = 1e-3


def minimum_seconds(commitment: Commitment | None, on: bool) -> float:
    least = commitment and (commitment.min_up_time if on else commitment.min_down_time)
    return least.total_seconds() if least else 0.0


def start_seconds(site: Site, name: str) -> float:
    """How long a device may take to start or stop. Nothing for one with no commitment."""
    unit = site.committed_units.get(name)
    return unit.commitment.start_time.total_seconds() if unit and unit.commitment else 0.0


def timed_units(site: Site) -> list[str]:
    """The units that have a minimum up or down time."""
    return [
        name
        for name, unit in site.committed_units.items()
        if any(minimum_seconds(unit.commitment, on) for on in (True, False))
    ]


def keep_minimum_times(
    site: Site,
    name: str,
    grid: TimeGrid,
    wanted: Vector,
    forced: Collection[int],
    present: tuple[bool, float, float],
    is_planned: Callable[[float], bool],
) -> Vector:
    """Puts off each switch of `wanted` until the unit may make it, except in the `forced` steps.

    `present` is whether it is on, when it may first switch, and the start of the present real-time step.
    """
    commitment, stride = site.committed_units[name].commitment, site.schedule.day_ahead.step.total_seconds()
    (on, free_from, step_start), kept = present, np.zeros(len(grid))
    down_seconds = shortest_stop(site, name).total_seconds()

    def is_needed_again(moment: float) -> bool:
        ahead = (min(k * stride, down_seconds - 1) for k in range(1, math.ceil(down_seconds / stride) + 1))
        return any(is_planned(moment + seconds) for seconds in ahead)

    for t, edge in enumerate(grid.edges[:-1]):
        moment = max(edge, step_start)
        if bool(wanted[t]) != on and (
            t in forced or (moment >= free_from - SLACK_SECONDS and not (on and is_needed_again(moment)))
        ):
            on = not on
            free_from = moment + (minimum_seconds(commitment, on) if on else down_seconds)
        kept[t] = on
    return kept
