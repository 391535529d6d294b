"""What the site has bought a day ahead, from each supply that settles imbalances."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from forecasts.series import Series
from models.schedule import Schedule


@dataclass(frozen=True)
class Nomination:
    grid: TimeGrid
    kw: dict[str, Vector]
    """Per supply, the net import in each step."""
    made_at: float


Nominations = dict[date, Nomination]


def nominate(site: Site, nominations: Nominations, day: date, schedule: Schedule, now: float) -> None:
    """Takes a day's first plan as its nomination."""
    if site.imbalances and day not in nominations:
        kw = {name: schedule.dispatch[name][site.devices[name].main_bus] for name in site.imbalances}
        nominations[day] = Nomination(schedule.grid, kw, now)


def nominated_on(site: Site, nominations: Nominations, grid: TimeGrid) -> dict[str, Vector]:
    """As `Conditions.nomination`."""
    found = {name: np.full(len(grid), np.nan) for name in site.imbalances}
    for one in nominations.values():
        edges = np.array(one.grid.edges)
        for name in found.keys() & one.kw.keys():
            kw = Series(edges[:-1], edges[1:], one.kw[name]).on_grid(grid)
            found[name] = np.where(np.isnan(kw), found[name], kw)
    return found
