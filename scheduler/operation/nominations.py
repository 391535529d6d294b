"""What the site has bought a day ahead, from each supply that settles imbalances."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from config.site import Site
from forecasts.grid import TimeGrid, Vector, local_midnight
from forecasts.series import Series
from forecasts.spans import EMPTY, cut, overlay
from models.schedule import Schedule

# By count and not by age: today's and tomorrow's must outlast a clock that jumps ahead and comes back.
_KEPT_DAYS = 5


@dataclass(frozen=True)
class Nomination:
    grid: TimeGrid
    kw: dict[str, Vector]
    """Per supply, the net import in each step. NaN in the steps from before it could be nominated."""
    made_at: float
    """When it was last added to."""
    buses: dict[str, str] = field(default_factory=dict)
    """Per supply, by which it is known again after a change of name."""

    def series(self, name: str) -> Series:
        edges = self.grid.edges
        return Series.without_gaps(edges[:-1], edges[1:], self.kw[name]) if name in self.kw else EMPTY


Nominations = dict[date, Nomination]
"""In the order in which they were first made."""


def nominate(site: Site, nominations: Nominations, day: date, schedule: Schedule, now: float) -> None:
    """Takes a day's first plan as its nomination. A later plan adds only the supplies and steps that have none."""
    edges = schedule.grid.edges
    flows = {name: schedule.dispatch[name][site.devices[name].main_bus] for name in site.imbalances}
    series = {name: Series.without_gaps(edges[:-1], edges[1:], kw) for name, kw in flows.items()}
    nominate_flows(site, nominations, day, series, now)


def nominate_flows(site: Site, nominations: Nominations, day: date, flows: dict[str, Series], now: float) -> None:
    """As `nominate`, from each supply's net import. What lies outside the day is left to that day's own plan."""
    start, end = (local_midnight(day + timedelta(days=days), site.timezone) for days in (0, 1))
    before = nominations.get(day)
    held = {name: before.series(name) for name in before.kw} if before else {}
    # A change of time zone can make two days overlap.
    wanted = held | {name: cut(overlay(_nominated(nominations, name), kw), start, end) for name, kw in flows.items()}
    wanted = {name: overlay(held.get(name, EMPTY), kw) for name, kw in wanted.items()}
    if all(_seconds(kw) == _seconds(held.get(name, EMPTY)) for name, kw in wanted.items()):
        return
    edges = {int(edge) for kw in wanted.values() for edge in (*kw.starts, *kw.ends)}
    grid = TimeGrid(tuple(sorted(edges)), site.timezone)
    buses = (before.buses if before else {}) | {name: site.devices[name].main_bus for name in flows}
    nominations[day] = Nomination(grid, {name: kw.on_grid(grid) for name, kw in wanted.items()}, now, buses)
    # One for a day beyond tomorrow was made by a wrong clock.
    for other in [other for other in nominations if other > max(day, _tomorrow(site, now))]:
        del nominations[other]
    for other in list(nominations)[:-_KEPT_DAYS]:
        del nominations[other]


def nominated_on(site: Site, nominations: Nominations, grid: TimeGrid) -> dict[str, Vector]:
    """As `Conditions.nomination`. A step that is nominated only in part counts as having none."""
    return {name: _nominated(nominations, name).on_grid(grid) for name in site.imbalances}


def latest_day(site: Site, nominations: Nominations, now: float) -> date | None:
    """Tomorrow once that is nominated, and until then today."""
    tomorrow = _tomorrow(site, now)
    return next((day for day in (tomorrow, tomorrow - timedelta(days=1)) if day in nominations), None)


def follow_renamed(site: Site, nominations: Nominations) -> None:
    """Gives the nomination of a supply that has left the site to the one that has taken its place on the same bus.

    Any other stays under its old name, as that energy has been bought, and counts again if the name comes back.
    """
    present = {name: site.devices[name].main_bus for name in site.imbalances}
    for day, one in nominations.items():
        names = {name: name for name in one.kw}
        for bus in set(present.values()):
            gone = [name for name in one.kw if name not in site.devices and one.buses.get(name) == bus]
            come = [name for name in present if name not in one.kw and present[name] == bus]
            if len(gone) == len(come) == 1:
                names[gone[0]] = come[0]
        buses = {names[name]: present.get(names[name], bus) for name, bus in one.buses.items()}
        nominations[day] = replace(one, kw={names[name]: kw for name, kw in one.kw.items()}, buses=buses)


def _nominated(nominations: Nominations, name: str) -> Series:
    series = EMPTY
    for one in nominations.values():
        series = overlay(series, one.series(name))
    return series


def _seconds(series: Series) -> int:
    return int((series.ends - series.starts).sum())


def _tomorrow(site: Site, now: float) -> date:
    return datetime.fromtimestamp(now, site.zone).date() + timedelta(days=1)
