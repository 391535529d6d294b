"""Fits the controller's memory to a site whose devices have changed."""

from dataclasses import replace

from config.site import Site
from models.catalogue import devices_in
from models.conditions import Pin, UnitState
from models.interface import DispatchClass
from models.rolling.trajectory import LONG_AGO_HOURS, complete_state
from scheduler.operation.fallback import fits_site
from scheduler.operation.jobs import Job
from scheduler.operation.memory import Memory
from scheduler.operation.nominations import follow_renamed
from scheduler.operation.ordered import NOISE
from scheduler.operation.setpoints import Setpoints


def fit_memory(site: Site, memory: Memory) -> None:
    """Drops the schedules, orders and state that do not fit the site's present devices."""
    orders, tracker = memory.orders, memory.tracker
    for name in site.committed_units.keys() - tracker.state.units.keys():
        if order := tracker.ordered.get(name):  # It has just been given a commitment, and is as it was.
            reading = tracker.power_read(site, name)
            is_on = abs(reading.value if reading else order.kw) > NOISE * order.rated_kw
            tracker.update(units={name: UnitState(is_on, LONG_AGO_HOURS)})
            tracker.ordered[name] = replace(order, on=is_on)
    memory.tracker.state = complete_state(site, memory.tracker.state)
    memory.tracker.keep_only(site)
    memory.plans = {day: run for day, run in memory.plans.items() if fits_site(site, run)}
    memory.rolling = {source: run for source, run in memory.rolling.items() if fits_site(site, run)}
    follow_renamed(site, memory.nominations)
    days = memory.plans if site.schedule.standby else {}
    memory.running = {day: running for day, running in memory.running.items() if day in days}
    memory.timetable = memory.timetable.only(site.start_delays)
    orders.outages = {name: outage for name, outage in orders.outages.items() if name in site.devices}
    orders.pins = {name: pin for name, pin in orders.pins.items() if name in site.devices}


def plans_differ(one: Site, other: Site) -> bool:
    """Whether anything differs that a plan depends on."""
    aside = {"name", "feeds", "planning", "daemon"}
    return one is not other and one.model_dump(exclude=aside) != other.model_dump(exclude=aside)


def holding(job: Job, last: Setpoints) -> Job:
    """A real-time job in which the devices that had setpoints are pinned at them, for the safe rule."""
    steered = devices_in(job.site, DispatchClass.DISPATCHABLE, DispatchClass.STORAGE, DispatchClass.DEFERRABLE)
    pins = {
        name: Pin(kw, (0,))
        for name, device in job.site.devices.items()
        if name in (*steered, *last.curtailed) and (kw := last.devices.get(name, {}).get(device.main_bus)) is not None
    }
    return replace(job, conditions=replace(job.conditions, pins=pins | job.conditions.pins))
