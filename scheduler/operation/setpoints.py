"""The setpoints of the present step, read from a schedule."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache

from config.site import Site
from models.catalogue import devices_in, models_of
from models.interface import DeviceModel, DispatchClass
from scheduler.operation.caps import renewable_caps
from scheduler.operation.memory import Run, SetpointSource

_ROUNDING = 1e-3


@dataclass(frozen=True)
class Setpoints:
    time: int
    valid_until: int
    devices: dict[str, dict[str, float]]
    """Per device and bus, kW into the bus."""
    on: dict[str, bool]
    """Per unit with a commitment, whether it is to be running."""
    curtailed: tuple[str, ...]
    """The renewables that have a cap. The others give what the weather allows."""
    surplus: dict[str, float]
    """Per bus, the kW that are meant to be vented."""
    source: SetpointSource
    estimated: tuple[str, ...] = ()
    """The stores and stations whose state is estimated from their setpoints, for want of a fresh reading."""
    caps: dict[str, float] = field(default_factory=dict)
    """Per curtailed renewable, the most that it may give. That is above its setpoint while the weather allows less."""
    starting: dict[str, int] = field(default_factory=dict)
    """The units that have the order to start and are not to give anything yet, each with when they are."""

    @property
    def told_on(self) -> dict[str, bool]:
        """The order that each unit gets, which comes its start delay ahead of its output."""
        return {name: on or name in self.starting for name, on in self.on.items()}


@dataclass(frozen=True)
class _Step:
    """All that a step's flows and caps follow from. Sites and runs are never changed, so their ids stand for them."""

    site: Site = field(compare=False)
    run: Run = field(compare=False)
    ids: tuple[int, int]
    t: int
    out: frozenset[str]


def setpoints_of(
    site: Site, run: Run, now: float, out: Collection[str] = (), estimated: Collection[str] = ()
) -> Setpoints:
    schedule = run.result.schedule
    t = schedule.grid.step_at(now) or 0
    devices, caps = _flows_and_caps(_Step(site, run, (id(site), id(run)), t, frozenset(out)))
    return Setpoints(
        time=schedule.grid.edges[t],
        valid_until=schedule.grid.edges[t + 1],
        devices={name: dict(flows) for name, flows in devices.items()},
        on={name: name not in out and bool(on[t]) for name, on in schedule.commitment.items()},
        curtailed=tuple(caps),
        surplus={bus: float(kw[t]) for bus, kw in schedule.surplus.items()},
        source=run.source,
        estimated=tuple(estimated),
        caps=dict(caps),
    )


@lru_cache(maxsize=2)
def _flows_and_caps(step: _Step) -> tuple[dict[str, dict[str, float]], dict[str, float]]:
    """Cached, as every status and every move of the estimate asks again."""
    site, run, t, out, schedule = step.site, step.run, step.t, step.out, step.run.result.schedule
    devices = {
        name: {bus: 0.0 if name in out else float(kw[t]) for bus, kw in flows.items()}
        for name, flows in schedule.dispatch.items()
    }
    hours = float(schedule.grid.hours[t])
    for device in models_of(site, DeviceModel).values():
        _round_down(site, devices, device, hours)
    return devices, renewable_caps(site, run.step_at(schedule.grid.edges[t]), devices, schedule.resolution_kw)


def pass_to_supply(site: Site, devices: dict[str, dict[str, float]], bus: str, kw: float, out: Collection[str]) -> None:
    """Has a bus's busiest supply give so much more, as local control will."""
    if supplies := [name for name in devices_in(site, DispatchClass.SLACK) if bus in devices[name] and name not in out]:
        devices[max(supplies, key=lambda name: abs(devices[name][bus]))][bus] += kw


def _round_down(site: Site, devices: dict[str, dict[str, float]], device: DeviceModel, hours: float) -> None:
    """Round a setpoint down to whole increments, such as chargers, and a supply with it. Only fallbacks need it."""
    bus = device.spec.main_bus
    kw = devices[device.name][bus]
    if not (each_kw := device.increment_kw(kw, hours)):
        return
    devices[device.name][bus] = whole_kw = int(kw / each_kw + (_ROUNDING if kw > 0 else -_ROUNDING)) * each_kw
    for name in devices_in(site, DispatchClass.SLACK) if abs(kw - whole_kw) > _ROUNDING * each_kw else ():
        if devices[name].get(bus, 0.0) * kw < 0:
            devices[name][bus] += kw - whole_kw
            return
