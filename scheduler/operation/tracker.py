"""The state estimate: the newest reading of each part, carried on by the setpoints."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from config.devices import Unit
from config.site import Site
from models.conditions import PlantState, UnitState
from models.rolling.trajectory import Trajectory, follow, stand_still, turn_calendar
from scheduler.operation.measurement import Measurement
from scheduler.operation.readings import Reading, Readings

InForce = Callable[[float], Trajectory | None]


@dataclass
class Tracker:
    state: PlantState
    time: float | None = None
    """The moment that `state` is of."""
    read_at: dict[str, float] = field(default_factory=dict)
    """When each part was last measured, by `field/device`."""
    readings: Readings = field(default_factory=Readings)

    @property
    def not_following(self) -> dict[str, str]:
        """The devices whose readings contradict their setpoints, each with the words for what it does."""
        return {}

    def advance(self, site: Site, now: float, in_force: InForce, out: Collection[str]) -> None:
        if self.time is not None and now > self.time:
            self.state = carry(site, self.state, self.time, now, in_force, out)
        self.time = max(now, self.time or now)

    def take(self, site: Site, measurement: Measurement, taken: float, in_force: InForce, out: Collection[str]) -> None:
        """Apply a measurement. Readings older than those in hand are dropped, and late ones carried to the present."""
        now = self.time or taken
        readings = {
            kind: {name: value for name, value in values.items() if self.is_newest(f"{kind}/{name}", taken)}
            for kind, values in _readings(site, measurement, self.state).items()
        }
        then = _with(self.state, readings)
        if taken < now:
            carried = carry(site, then, taken, now, in_force, out)
            counts = turn_calendar(site, then, taken, now)
            then = replace(carried, units=then.units, output_kw=then.output_kw, month_peak_kw=counts.month_peak_kw)
        present = {kind: {name: _part(then, kind, name) for name in values} for kind, values in readings.items()}
        self.state = _with(self.state, present)
        for name, kw in measurement.power_kw.items():
            if self.is_newest(f"power_kw/{name}", taken):
                self.readings.power_kw[name] = Reading(kw, taken)
        self.readings.on |= {name: Reading(float(unit.on), taken) for name, unit in readings["units"].items()}
        for store, measured in measurement.levels(site):
            if store.name in readings["stored_kwh"] | readings["batteries"]:
                self.readings.level_kwh[store.name] = Reading(store.energy_kwh(store.read(measured)), taken)

    def estimated(self, site: Site) -> dict[str, float | None]:
        """The stores and stations with no fresh reading, each with the age of its last in seconds, if it had one."""
        now, limit = self.time or 0.0, site.schedule.stale_after.total_seconds()
        parts = [(kind, name) for kind in ("stored_kwh", "batteries") for name in getattr(self.state, kind)]
        times = {name: self.read_at.get(f"{kind}/{name}") for kind, name in parts}
        return {name: None if at is None else now - at for name, at in times.items() if at is None or now - at > limit}

    def is_newest(self, part: str, taken: float) -> bool:
        if taken < self.read_at.get(part, taken):
            return False
        self.read_at[part] = taken
        return True


def carry(
    site: Site, state: PlantState, start: float, end: float, in_force: InForce, out: Collection[str]
) -> PlantState:
    """The state at `end`, if the plant follows whichever trajectory is in force at each moment."""
    while start < end:
        if trajectory := in_force(start):
            state, start = follow(site, state, trajectory, start, end, out), min(end, trajectory.end)
        else:
            until = max(later.start, start) if (later := in_force(end - 1e-3)) else end
            until = until if until > start else end
            state, start = stand_still(site, state, start, until), until
    return state


def _readings(site: Site, measurement: Measurement, state: PlantState) -> dict[str, dict[str, Any]]:
    """The measurement's readings, by field of the state."""
    power, units, levels = measurement.power_kw, site.devices_of(Unit), PlantState()
    for store, measured in measurement.levels(site):
        levels |= store.read(measured)
    on = _running(site, power) | measurement.on
    peaks = {name: max(peak, power[name]) for name, peak in state.month_peak_kw.items() if name in power}
    return {
        "stored_kwh": levels.stored_kwh,
        "batteries": levels.batteries,
        "units": {
            name: state.units[name] if state.units[name].on == on[name] else UnitState(on[name], 0) for name in on
        },
        "output_kw": {name: 0.0 for name in on if not on[name]}
        | {name: abs(kw) for name, kw in power.items() if name in units},
        "month_peak_kw": peaks | measurement.month_peak_kw,
        "discharged_today_kwh": measurement.discharged_today_kwh,
        "co2_today_kg": {} if measurement.co2_today_kg is None else {"": measurement.co2_today_kg},
    }


def _running(site: Site, power_kw: dict[str, float]) -> dict[str, bool]:
    """Whether each unit with a minimum load is on, judged by its power. A meter never reads quite zero."""
    return {
        name: abs(power_kw[name]) > 0.1 * unit.commitment.min_load * unit.capacity_kw
        for name, unit in site.committed_units.items()
        if name in power_kw and unit.commitment and unit.commitment.min_load and isinstance(unit.capacity_kw, float)
    }


def _part(state: PlantState, kind: str, name: str) -> Any:
    return state.co2_today_kg if kind == "co2_today_kg" else getattr(state, kind)[name]


def _with(state: PlantState, parts: dict[str, dict[str, Any]]) -> PlantState:
    merged = {kind: getattr(state, kind) | values for kind, values in parts.items() if kind != "co2_today_kg"}
    return replace(state, **merged, co2_today_kg=parts["co2_today_kg"].get("", state.co2_today_kg))
