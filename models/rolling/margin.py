"""How long a schedule survives the outages that it was asked to ride through."""

from dataclasses import dataclass, replace

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.catalogue import stores_of
from models.conditions import Conditions
from models.interface import EnergyStore
from models.rolling.endurance import Endurance, hours_lasted
from models.rolling.outage_copy import SIGNAL
from models.rolling.ride_through import Cover, hours_in_copies
from models.schedule import Schedule
from models.solving.deadline import Deadline


@dataclass(frozen=True)
class Margin:
    required_hours: float
    hours: float
    """How long the load can be served after the worst outage at the worst start. At most the required."""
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


def margin_of(site: Site, conditions: Conditions, cover: Cover, schedule: Schedule, deadline: Deadline) -> Margin:
    """The margin of a schedule that was solved with the cover. Past the deadline its hours may be too few."""
    reports, stores, tolerance = schedule.details["site"], stores_of(site), schedule.resolution_kw
    starts = len(conditions.grid) + 1
    lasting = hours_in_copies(cover.ahead.grid.hours.tolist(), starts, cover.hours, cover.restart)
    # Indexed by outage, what is used and step. Unserved load counts as one more store, which is empty.
    used_kw = np.stack([*(reports[f"{SIGNAL}draw.{name}"] for name in stores), reports[f"{SIGNAL}unserved"]], axis=1)
    ready = np.array([*(_ready_kwh(store, conditions, schedule) for store in stores.values()), np.zeros(starts)])
    used_kwh = used_kw @ lasting.T
    known = np.array([hours_lasted(own, ready, lasting, tolerance) for own in used_kw])
    endurance = Endurance(site, conditions, cover, schedule, ready, lasting, known, deadline)

    hours = hours_now = cover.hours
    worst = divmod(int(used_kwh[:, :-1].sum(axis=1).argmax()), starts)
    for start in range(starts):
        for outage in range(len(cover.outages)):
            if known[outage, start] < hours and (own := endurance.hours(outage, start, hours)) < hours:
                hours, worst = own, (outage, start)
        hours_now = hours_now if start else hours
    shortfall = np.where(used_kwh - ready > tolerance, used_kwh - ready, 0).sum(axis=1)
    return Margin(
        required_hours=cover.hours,
        hours=hours,
        hours_now=hours_now,
        shortfall_kwh=float(shortfall.max()) if hours < cover.hours else 0.0,
        devices=cover.outages[worst[0]],
        start=conditions.grid.edges[worst[1]],
        reserve_kwh={name: float(used_kwh[:, index, 1].max()) for index, name in enumerate(stores)},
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
