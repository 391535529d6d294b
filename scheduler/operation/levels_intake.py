"""Takes a measurement's store levels and meter totals into the state estimate."""

from collections.abc import Collection
from dataclasses import replace

from config.site import Site
from models.conditions import Conditions, PlantState
from scheduler.operation.measurement import Measurement
from scheduler.operation.peaks import is_same_month
from scheduler.operation.readings import Reading
from scheduler.operation.tracker import InForce, Tracker, carry


def read_levels(
    site: Site, tracker: Tracker, measurement: Measurement, taken: float, planned: Conditions | None
) -> tuple[PlantState, dict[str, str]]:
    """The levels that count, and for each that is set aside the reason. `planned` gives the stores' ratings."""
    readings, read, set_aside = tracker.readings, PlantState(), {}
    for store, measured in measurement.levels(site):
        own, name = store.read(measured), store.name
        part = f"{'stored_kwh' if own.stored_kwh else 'batteries'}/{name}"
        level = Reading(store.energy_kwh(own), taken)
        if taken < tracker.read_at.get(part, taken):
            continue
        if planned and not readings.is_plausible(store, level, planned):
            readings.set_aside_kwh[name], last = level, readings.level_kwh[name]
            set_aside[name] = (
                f"{name} cannot have gone from {last.value:,.0f} to {level.value:,.0f} kWh in "
                f"{level.time - last.time:,.0f} s. The reading is set aside until another bears it out."
            )
        else:
            tracker.read_at[part], readings.level_kwh[name], read = taken, level, read | own
            readings.set_aside_kwh.pop(name, None)
    return read, set_aside


def take_levels_and_totals(
    site: Site,
    tracker: Tracker,
    measurement: Measurement,
    levels: PlantState,
    taken: float,
    in_force: InForce,
    out: Collection[str],
) -> None:
    """Late readings are carried on to the present."""
    now, given = tracker.time or taken, tracker.newest("discharged_today_kwh", measurement.discharged_today_kwh, taken)
    then = tracker.state | levels | PlantState(discharged_today_kwh={name: one.value for name, one in given.items()})
    co2_kg = measurement.co2_today_kg
    has_co2 = co2_kg is not None and tracker.is_newest("co2_today_kg/", taken)
    present = carry(site, replace(then, co2_today_kg=co2_kg or 0.0), taken, now, in_force, out)
    tracker.update(
        stored_kwh={name: present.stored_kwh[name] for name in levels.stored_kwh},
        batteries={name: present.batteries[name] for name in levels.batteries},
        discharged_today_kwh={name: present.discharged_today_kwh[name] for name in given},
    )
    if has_co2:
        tracker.state = replace(tracker.state, co2_today_kg=present.co2_today_kg)
    if is_same_month(site, taken, now):
        peaks = tracker.newest("month_peak_kw", measurement.month_peak_kw, taken)
        tracker.update(month_peak_kw={name: peak.value for name, peak in peaks.items()})
