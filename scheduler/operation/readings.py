"""What the plant has reported: the newest reading of each device."""

from dataclasses import dataclass, field, replace

import numpy as np

from forecasts.grid import TimeGrid
from models.conditions import Conditions, PlantState
from models.interface import EnergyStore

# Of a store's capacity. A charge is itself an estimate, which its controller corrects now and then.
_LEVEL_ERROR = 0.05


@dataclass(frozen=True)
class Reading:
    value: float
    time: float
    """When it was taken, in Unix seconds."""


@dataclass
class Readings:
    power_kw: dict[str, Reading] = field(default_factory=dict)
    """Per device, into its main bus."""
    on: dict[str, Reading] = field(default_factory=dict)
    """Per unit with a commitment, 1 or 0: as it was reported, or else as its power shows."""
    level_kwh: dict[str, Reading] = field(default_factory=dict)
    """Per store and station. A reading that has been set aside is not here."""
    series: dict[str, Reading] = field(default_factory=dict)
    set_aside_kwh: dict[str, Reading] = field(default_factory=dict)
    """Per store, a level that it cannot have reached. It counts once a later reading bears it out."""

    def is_plausible(self, store: EnergyStore, level: Reading, conditions: Conditions) -> bool:
        """Whether a store can have reached a level from the last that counted, or from one that was set aside."""
        last, doubted = self.level_kwh.get(store.name), self.set_aside_kwh.get(store.name)
        if last is None or store.measured_as != "soc" or _can_reach(store, last, level, conditions):
            return True
        return doubted is not None and level.time > doubted.time and _can_reach(store, doubted, level, conditions)


def _can_reach(store: EnergyStore, before: Reading, after: Reading, conditions: Conditions) -> bool:
    full, hours = store.full_kwh(conditions.state), (after.time - before.time) / 3600
    # For one second from half way between its limits, nothing but its ratings limits what it offers.
    halfway = store.complete_state(PlantState({store.name: float(np.mean(store.limits_kwh()))}))
    moment = replace(conditions, grid=TimeGrid((0, 1), conditions.grid.timezone), state=halfway)
    offer, losses = store.offer(moment), store.losses(moment)
    rise = -offer.low * losses.charge_efficiency[0] * hours
    fall = (offer.high / losses.discharge_efficiency[0] + losses.self_discharge_per_hour * before.value) * hours
    return bool(-fall - _LEVEL_ERROR * full <= after.value - before.value <= rise + _LEVEL_ERROR * full)
