"""The plant's state as a conventional controller knows it: the newest reading of each part, taken on trust."""

import math
from dataclasses import dataclass, field, replace

from config.devices import Unit
from config.site import Site
from models.conditions import PlantState, UnitState
from scheduler.operation.measurement import Measurement


@dataclass
class LastReadings:
    state: PlantState
    time: float = 0.0
    """Of the newest measurement."""
    read_at: dict[str, float] = field(default_factory=dict)
    """Per device, so that a late reading does not replace a newer one."""

    def take(self, site: Site, measurement: Measurement) -> None:
        """Takes a step's measurement, which has all of a device's readings or none."""
        assert measurement.time and measurement.since
        time, hours = measurement.time.timestamp(), (measurement.time - measurement.since).total_seconds() / 3600
        state = self.state
        if time > self.time:
            units = {name: UnitState(unit.on, unit.hours + hours) for name, unit in state.units.items()}
            state, self.time = replace(state, units=units), time
        fresh = {name for name in measurement.power_kw if time > self.read_at.get(name, -math.inf)}
        self.read_at |= dict.fromkeys(fresh, time)
        for store, level in measurement.levels(site):
            if store.name in fresh:
                state |= store.read(level)
        switched = {name: on for name, on in measurement.on.items() if name in fresh and on != state.units[name].on}
        state |= PlantState(
            units={name: UnitState(on, hours) for name, on in switched.items()},
            output_kw={name: abs(measurement.power_kw[name]) for name in site.devices_of(Unit) if name in fresh},
            month_peak_kw={name: kw for name, kw in measurement.month_peak_kw.items() if name in fresh},
            discharged_today_kwh={name: kwh for name, kwh in measurement.discharged_today_kwh.items() if name in fresh},
        )
        co2_kg = measurement.co2_today_kg
        self.state = state if co2_kg is None else replace(state, co2_today_kg=co2_kg)
