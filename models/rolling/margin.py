"""How long a schedule survives the outages that it was asked to ride through."""

from dataclasses import dataclass, replace

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.catalogue import stores_of
from models.conditions import Conditions
from models.interface import EnergyStore
from models.rolling.outage_copy import SIGNAL
from models.rolling.ride_through import Cover, hours_in_copies
from models.schedule import Schedule


@dataclass(frozen=True)
class Margin:
    required_hours: float
    hours: float
    """The load is served for at least this long after the worst outage at the worst start. At most the required."""
    hours_now: float
    """The same for an outage that starts at once."""
    shortfall_kwh: float
    """What stores and headroom lack to last the required time, for the outage and start that lack most."""
    devices: tuple[str, ...]
    """The outage that is survived shortest, or failing that the one that draws most on the stores."""
    start: int
    reserve_kwh: dict[str, float]
    """What each store holds back, above its floor, for the end of the first step."""

    @property
    def is_met(self) -> bool:
        return self.hours >= self.required_hours


def margin_of(site: Site, conditions: Conditions, cover: Cover, schedule: Schedule) -> Margin:
    """The margin of a schedule that was solved with the cover."""
    reports, step_hours = schedule.details["site"], cover.ahead.grid.hours
    tolerance = schedule.resolution_kw
    # Indexed by outage, start and step.
    lasting = hours_in_copies(step_hours.tolist(), len(conditions.grid) + 1, cover.hours, cover.restart)[None]
    unserved = reports[f"{SIGNAL}unserved"][:, None]
    served_share, shortfall = 1.0 * (unserved <= tolerance) + 0 * lasting, (unserved * lasting).sum(axis=2)
    drawn_kwh, reserve = np.zeros_like(shortfall), {}
    for name, store in stores_of(site).items():
        draws, ready = reports[f"{SIGNAL}draw.{name}"][:, None] * lasting, _ready_kwh(store, conditions, schedule)
        lacking = draws.cumsum(axis=2) - ready[None, :, None]
        served_share = np.minimum(
            served_share, np.where(lacking > tolerance, 1 - lacking / np.maximum(draws, tolerance), 1)
        )
        shortfall += np.where(lacking[..., -1] > tolerance, lacking[..., -1], 0)
        drawn_kwh += draws.sum(axis=2)
        reserve[name] = float(draws[:, 1].sum(axis=1).max())
    served_share = np.where(lasting > 0, served_share.clip(0, 1), 1)
    has_lasted: Vector = np.cumsum(served_share < 1, axis=2) - (served_share < 1) == 0
    hours = np.where((served_share < 1).any(axis=2), (lasting * served_share * has_lasted).sum(axis=2), cover.hours)
    outage, start = np.unravel_index(np.lexsort((-drawn_kwh.ravel(), hours.ravel()))[0], hours.shape)
    return Margin(
        required_hours=cover.hours,
        hours=float(hours.min()),
        hours_now=float(hours[:, 0].min()),
        shortfall_kwh=float(shortfall.max()) if hours.min() < cover.hours else 0.0,
        devices=cover.outages[outage],
        start=conditions.grid.edges[start],
        reserve_kwh=reserve,
    )


def without_reports(schedule: Schedule) -> Schedule:
    details = {
        owner: {key: values for key, values in report.items() if not key.startswith(SIGNAL)}
        for owner, report in schedule.details.items()
    }
    return replace(schedule, details={owner: report for owner, report in details.items() if report})


def _ready_kwh(store: EnergyStore, conditions: Conditions, schedule: Schedule) -> Vector:
    name, grid = store.name, conditions.grid
    reports = {"stored_kwh": schedule.stored_kwh[name], **schedule.details.get(name, {})}
    ready = np.append(store.ready_kwh(conditions.state), store.ready_after(reports))
    if (cap := store.daily_cap_kwh()) is not None:
        today = np.array([time.date() == grid.times[0].date() for time in grid.times])
        given = np.cumsum(np.maximum(schedule.dispatch[name][store.spec.main_bus], 0) * grid.hours * today)
        ready = np.minimum(ready, cap - (conditions.state.discharged_today_kwh.get(name, 0.0) + np.append(0, given)))
    return np.maximum(ready, 0)
