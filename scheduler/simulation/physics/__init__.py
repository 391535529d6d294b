"""One step of a plant, by plain arithmetic from the site file alone. It shares no code with the model."""

from dataclasses import dataclass

from config.site import Site
from models.conditions import PlantState
from models.schedule import Schedule
from scheduler.simulation.faults import FaultKind
from scheduler.simulation.physics import (  # noqa: F401  Each device's module registers its physics.
    converter,
    load,
    network,
    renewable,
    storage,
    supply,
    swap_station,
)
from scheduler.simulation.physics.balancing import balance
from scheduler.simulation.physics.books import schedule_of, state_after
from scheduler.simulation.physics.device import physics_of
from scheduler.simulation.physics.drive import Drive, Rank
from scheduler.simulation.physics.step import Step


@dataclass(frozen=True)
class StepResult:
    schedule: Schedule
    state: PlantState
    """At the step's end."""
    interval_kwh: dict[str, float]


def possible_faults(site: Site) -> dict[str, tuple[FaultKind, ...]]:
    """The faults that are drawn for each device. Raises InputError for a device whose type has no physics."""
    return {name: physics_of(site, name).possible_faults(device) for name, device in site.devices.items()}


def take_step(step: Step) -> StepResult:
    site = step.site
    devices = {name: physics_of(site, name)(name, spec, step) for name, spec in site.devices.items()}
    drives = {name: device.usable_drives() for name, device in devices.items()}
    vents = {bus: _vents(step, bus) for bus in site.buses}
    levels = balance([one for own in (*drives.values(), *vents.values()) for one in own], network.joined_buses(step))
    outcomes = {name: device.outcome(sum(levels[one] for one in drives[name])) for name, device in devices.items()}
    dispatch = {
        name: {bus: sum(levels[one] * one.kw_per_level[bus] for one in own) for bus in own[0].kw_per_level}
        for name, own in drives.items()
        if own
    }
    surplus = {bus: sum(levels[one] for one in own) for bus, own in vents.items()}
    interval_kwh = {name: one.interval_kwh for name, one in outcomes.items() if one.interval_kwh}
    return StepResult(schedule_of(step, outcomes, dispatch, surplus), state_after(step, outcomes), interval_kwh)


def _vents(step: Step, bus: str) -> list[Drive]:
    """The surplus that the schedule meant, which gives way as readily as a supply, and any more."""
    meant, price = max(step.orders.surplus.get(bus, 0.0), 0.0) if step.orders else 0.0, step.site.price_of_surplus(bus)
    return [
        Drive({bus: -1.0}, Rank.SUPPLY, 0.0, meant, meant, price),
        Drive({bus: -1.0}, Rank.VENT, 0.0, float("inf"), 0.0, price),
    ]
