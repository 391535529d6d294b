"""Whether a schedule that was made earlier can still be followed."""

from config.site import Site
from models.catalogue import stores_of
from models.rolling.trajectory import complete_state
from scheduler.operation.memory import Memory, Run
from scheduler.operation.publishing import unit_corrections


def fits_site(site: Site, run: Run) -> bool:
    """Whether the run was made for the same devices on the same buses."""
    schedule = run.result.schedule
    buses = {name: {bus for _, bus in device.bus_references()} for name, device in site.devices.items()}
    return (
        buses == {name: set(flows) for name, flows in schedule.dispatch.items()}
        and schedule.surplus.keys() == site.buses.keys()
        and schedule.commitment.keys() == site.committed_units.keys()
        and schedule.stored_kwh.keys() == stores_of(site).keys()
        and run.conditions.state.batteries.keys() == complete_state(site).batteries.keys()
        and site.series_uses.keys() <= run.conditions.series.keys()
    )


def is_usable(site: Site, memory: Memory, now: float, until: float) -> bool:
    """Whether the schedule in force leaves failed devices alone, and keeps the pins and each device's limits."""
    run = memory.in_force(now)
    if run is None or run.trajectory.end < until or unit_corrections(site, memory, run, now):
        return False
    schedule, orders = run.result.schedule, memory.orders
    tolerance = schedule.resolution_kw
    steps = list(schedule.grid.steps_touching(now, max(until, now + 1)))

    def is_at(name: str, kw: float) -> bool:
        return bool((abs(schedule.dispatch[name][site.devices[name].main_bus][steps] - kw) < tolerance).all())

    unkept = [name for name, pin in orders.pins.items() if not is_at(name, pin.kw)]
    is_using_failed = any(not is_at(name, 0) for name in memory.unavailable(now))
    if is_using_failed or any(name not in run.conditions.pins for name in unkept):
        return False
    for name, store in stores_of(site).items():
        levels, (floor, ceiling) = run.trajectory.levels_kwh(site, name), store.limits_kwh()
        change = sum(
            (levels[t + 1] - levels[t]) * (end - start) / 3600 / schedule.grid.hours[t]
            for t, start, end in run.trajectory.pieces(now, until)
        )
        level = store.energy_kwh(memory.tracker.state) + change
        power = schedule.dispatch[name][store.spec.main_bus][steps]
        if (level < floor - tolerance and (power > tolerance).any()) or (
            level > ceiling + tolerance and (power < -tolerance).any()
        ):
            return False
    return True
