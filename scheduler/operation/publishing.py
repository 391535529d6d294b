"""The setpoints that are published at each moment, and the record of them in the state estimate."""

from collections.abc import Collection
from dataclasses import replace

from config.devices import Unit
from config.site import Site
from models.block import first_value, in_service, ranges_in
from models.catalogue import devices_in
from models.conditions import Conditions
from models.interface import DispatchClass, model_of
from scheduler.operation.expected_power import STEERED
from scheduler.operation.memory import Memory, Run
from scheduler.operation.ordered import Order, StepLevels
from scheduler.operation.setpoints import Setpoints, pass_to_supply, setpoints_of
from scheduler.operation.start_orders import note_start_orders, starting_units
from scheduler.operation.tracker import Tracker, step_at
from scheduler.operation.unit_limits import UnitLimits, limited_units
from scheduler.operation.units import SLACK_SECONDS

# Of the site's largest flow or machine. At night a renewable's own output is no measure of its meter's error.
_LEAST_RATING = 0.1


def published(site: Site, memory: Memory, now: float) -> Setpoints | None:
    """The setpoints of the schedule in force, held to each unit's limits, with the orders to start."""
    if (run := memory.in_force(now)) is None:
        return None
    setpoints = _within_limits(site, memory, run, now)
    if not site.start_delays:
        return setpoints
    starting, end = starting_units(site, memory, now, setpoints.on), step_at(site, now).end
    # The next step may bring an order that no schedule shows.
    return replace(setpoints, starting=starting, valid_until=min(setpoints.valid_until, end))


def _within_limits(site: Site, memory: Memory, run: Run, now: float) -> Setpoints:
    setpoints = setpoints_of(site, run, now, memory.unavailable(now), memory.tracker.estimated(site))
    if not (corrections := unit_corrections(site, memory, run, now)):
        return setpoints
    devices, step = {name: dict(flows) for name, flows in setpoints.devices.items()}, step_at(site, now)
    for name, (_, kw) in corrections.items():
        per_level = model_of(site, name).offer(run.step_at(now)).kw_per_level
        for bus, each in per_level.items():
            before, devices[name][bus] = devices[name][bus], kw * each / abs(per_level[site.devices[name].main_bus])
            pass_to_supply(site, devices, bus, before - devices[name][bus], memory.orders.outages)
    on = setpoints.on | {name: on for name, (on, _) in corrections.items() if name in setpoints.on}
    return replace(setpoints, devices=devices, on=on, time=step.start, valid_until=min(step.end, setpoints.valid_until))


def unit_corrections(site: Site, memory: Memory, run: Run, now: float) -> dict[str, tuple[bool, float]]:
    """The units for which a schedule asks too much, with the nearest state and rated flow that they can take.

    A schedule keeps the limits when it is made. It may be coarser than real time, or overtaken by a reading.
    """
    schedule, conditions, out, corrections = run.result.schedule, run.step_at(now), memory.unavailable(now), {}
    t, resolution_kw = schedule.grid.step_at(now) or 0, schedule.resolution_kw
    dropped = {miss.device for miss in schedule.misses if miss.kind in ("ramp", "min_load")}
    for name, limits in limited_units(site, memory.tracker, now, conditions).items():
        pin = conditions.pins.get(name)
        if name in out or _is_in_maintenance(site, name, conditions) or (pin and not pin.kw and limits.unit.commitment):
            continue
        planned_on = name not in schedule.commitment or bool(schedule.commitment[name][t])
        on, planned = planned_on, abs(float(schedule.dispatch[name][limits.unit.main_bus][t]))
        if (
            on != limits.is_on
            and limits.step_start < (limits.first_output() if pin else limits.free_from()) - SLACK_SECONDS
        ):
            on = limits.is_on
        low, high = limits.reach()
        if name in dropped or _may_lack_fuel(site, limits.unit, out):
            low = 0.0
        else:
            low = min(max(low, 0.0 if planned_on else limits.least_kw), limits.rated_kw)
        kw = min(max(planned, low), high) if on else 0.0
        if on != planned_on or abs(kw - planned) > 10 * resolution_kw:
            corrections[name] = (on, kw)
    return corrections


def advance(site: Site, memory: Memory, now: float, published_until: float) -> None:
    """Carries the estimate on to the present, one real-time step at a time while setpoints were published."""
    tracker = memory.tracker
    if tracker.time is None:
        tracker.time = now
    while (start := tracker.time) < now:
        setpoints = note_published(site, memory) if start < published_until else None
        later = [run.trajectory.start for run in memory.runs if start < run.trajectory.start < published_until]
        end = min(now, step_at(site, start).end if setpoints else min(later, default=now))
        tracker.carry_to(site, end, memory.trajectory_at if setpoints else lambda _: None, memory.unavailable(start))
        if setpoints:
            _stand_in_for_readings(site, tracker, setpoints, start, end)
        else:
            tracker.ordered = {name: replace(order, first_at=end) for name, order in tracker.ordered.items()}


def _stand_in_for_readings(site: Site, tracker: Tracker, setpoints: Setpoints, start: float, end: float) -> None:
    """Where no reading speaks for a time, the setpoints do."""
    power = {name: flows[site.devices[name].main_bus] for name, flows in setpoints.devices.items()}
    tracker.update(
        output_kw={name: abs(power[name]) for name in site.devices_of(Unit) if not tracker.power_read(site, name)}
    )
    for name in site.peak_charges:
        if not tracker.is_fresh(site, f"power_kw/{name}", start):
            tracker.count_import(site, "ordered", name, power[name], start, end)


def note_published(site: Site, memory: Memory) -> Setpoints | None:
    """Enters the setpoints of the tracker's moment as ordered."""
    tracker, now = memory.tracker, memory.tracker.time or 0.0
    if not ((run := memory.in_force(now)) and (setpoints := published(site, memory, now))):
        return None
    conditions, resolution_kw = run.step_at(now), run.result.schedule.resolution_kw
    units = limited_units(site, tracker, now, conditions)
    levels = {name: limits.levels() for name, limits in units.items()}
    for name, rated_kw in _ratings(site, run, conditions).items():
        kw, on = setpoints.devices[name][site.devices[name].main_bus], setpoints.on.get(name)
        before = tracker.ordered.get(name)
        order = before or Order(kw, now, kw, rated_kw, first_at=now)
        if abs(kw - order.kw) > resolution_kw:
            order = replace(order, kw=kw, since=now, before_kw=order.kw)
        order = replace(order, rated_kw=rated_kw, on=on, cap_kw=setpoints.caps.get(name))
        is_out = name in memory.orders.outages or _is_in_maintenance(site, name, conditions)
        # In shadow mode nothing obeys, so setpoints stand in only for what is not read.
        is_read = site.daemon.shadow and tracker.fresh(site, tracker.readings.on.get(name))
        is_ordered = before is None or before.on != on or name not in tracker.following.departures or is_out
        if on is not None and on != tracker.state.units[name].on and is_ordered and not is_read:
            tracker.switch(name, on, now)
            order = replace(order, switched_at=now, is_switching=not is_out)
        if is_out:
            order = replace(order, switched_at=now)
            tracker.following.departures.pop(name, None)
        tracker.ordered[name] = order
        if site.daemon.shadow and (is_read or tracker.fresh(site, tracker.readings.power_kw.get(name))):
            continue
        if name in units and units[name].unit.ramp_kw_per_hour:
            _note_level(tracker, units[name], levels[name], abs(kw), is_out)
    note_start_orders(site, memory, setpoints.told_on, setpoints.starting, now)
    return setpoints


def _may_lack_fuel(site: Site, unit: Unit, out: Collection[str]) -> bool:
    """Whether something that could feed one of its inputs is out."""
    inputs = {bus for _, bus in unit.bus_references()} - set(unit.source_buses())
    failed = [site.devices[name] for name in out]
    return any(device.most_fed_kw(bus) for device in failed for _, bus in device.bus_references() if bus in inputs)


def _is_in_maintenance(site: Site, name: str, step: Conditions) -> bool:
    return not in_service(site, name, replace(step, outages={}))[0]


def _note_level(tracker: Tracker, limits: UnitLimits, levels: StepLevels | None, kw: float, is_out: bool) -> None:
    """A unit that had to drop ramps from where it fell to, whatever was read before."""
    name = limits.name
    if levels and kw < levels.highest - 1.001 * limits.ramp_kw - limits.least_kw * (not kw):
        levels, tracker.ordered[name] = None, replace(tracker.ordered[name], switched_at=tracker.time)
    if levels is None or is_out:
        levels = StepLevels(limits.step_start, kw, kw)
    tracker.levels[name] = replace(levels.including(kw), is_published=True)


def _ratings(site: Site, run: Run, step: Conditions) -> dict[str, float]:
    ranges, ratings = ranges_in(run.conditions), {}
    for name in devices_in(site, *STEERED):
        device = site.devices[name]
        ratings[name] = (
            first_value(device.rating, step) if isinstance(device, Unit) else model_of(site, name).size_kw(ranges)
        )
    flows = (abs(kw).max() for by_bus in run.result.schedule.dispatch.values() for kw in by_bus.values())
    least = _LEAST_RATING * float(max(*ratings.values(), *flows, 0.0))
    weather = devices_in(site, DispatchClass.INTERMITTENT)
    return {name: max(kw, least) if name in weather or not kw else kw for name, kw in ratings.items()}
