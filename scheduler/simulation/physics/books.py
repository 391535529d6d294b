"""Adds the devices' outcomes up: the step as a schedule, and the plant's state after it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from forecasts.grid import Vector
from models.conditions import PlantState
from models.schedule import Miss, Schedule
from scheduler.simulation.physics.device import Outcome
from scheduler.simulation.physics.step import Step

_LEAST_MISS_KWH = 1e-9


def schedule_of(
    step: Step, outcomes: Mapping[str, Outcome], dispatch: Mapping[str, dict[str, float]], surplus: dict[str, float]
) -> Schedule:
    site, emissions_kg = step.site, sum(one.emissions_kg for one in outcomes.values())
    misses = tuple(
        Miss(name, kind, kwh)
        for name, one in outcomes.items()
        for kind, kwh in one.missed_kwh.items()
        if kwh > _LEAST_MISS_KWH
    )
    costs: Counter[str] = Counter(peak=0)
    for one in outcomes.values():
        costs.update(one.costs)
    of_site = {
        "carbon": site.carbon.price_per_kg * emissions_kg,
        "violation": site.price_of_violation * sum(miss.amount for miss in misses),
        "surplus": sum(site.price_of_surplus(bus) * kw * step.hours for bus, kw in surplus.items()),
    }
    return Schedule(
        grid=step.conditions.grid,
        dispatch={name: _vectors(flows) for name, flows in dispatch.items()},
        surplus=_vectors(surplus),
        commitment=_vectors({name: unit.on for one in outcomes.values() for name, unit in one.state.units.items()}),
        stored_kwh=_vectors({name: one.stored_kwh for name, one in outcomes.items()}),
        soc=_vectors({name: one.soc for name, one in outcomes.items()}),
        shed_kw=_vectors({name: one.shed_kw for name, one in outcomes.items()}),
        emissions_kg=np.array([emissions_kg]),
        costs=_vectors({**costs, **of_site}),
        details={name: one.details for name, one in outcomes.items() if one.details},
        misses=misses,
    )


def state_after(step: Step, outcomes: Mapping[str, Outcome]) -> PlantState:
    """Daily and monthly totals start again at the local midnight on which the step ends."""
    state, grid = step.state, step.conditions.grid
    for one in outcomes.values():
        state |= one.state
    state = replace(state, co2_today_kg=state.co2_today_kg + sum(one.emissions_kg for one in outcomes.values()))
    before, after = grid.local(grid.start), grid.local(grid.end)
    if before.date() != after.date():
        state = replace(state, co2_today_kg=0.0, discharged_today_kwh=dict.fromkeys(state.discharged_today_kwh, 0.0))
    if before.month != after.month:
        state = replace(state, month_peak_kw=dict.fromkeys(state.month_peak_kw, 0.0))
    return state


def _vectors(values: Mapping[str, float | None]) -> dict[str, Vector]:
    return {name: np.array([value], float) for name, value in values.items() if value is not None}
