"""A battery swap station. Its level is its power into the bus.

Each band is cut into equal parts, so that a charger moves its battery a whole number of parts in a step, and one band
at most. Swaps come first. The fullest batteries are charged first, and the emptiest discharged.
"""

import math
from functools import cached_property

import numpy as np

from config.devices import SwapStation
from forecasts.grid import Vector
from models.conditions import PlantState
from scheduler.simulation.faults import READING_FAULTS, FaultKind
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive, Rank

_MOST_PARTS_A_STEP = 5


@physics_for(SwapStation)
class SwapStationPhysics(DevicePhysics):
    spec: SwapStation

    @classmethod
    def possible_faults(cls, spec: SwapStation) -> tuple[FaultKind, ...]:
        return (FaultKind.LAG, FaultKind.TRIP, *READING_FAULTS)

    def drives(self) -> list[Drive]:
        low, high = (self._run_chargers(limit)[1] for limit in (-math.inf, math.inf))
        return [Drive({self.spec.bus: 1.0}, Rank.DEFERRABLE, low, high, self.step.ordered_kw(self.name))]

    def outcome(self, level: float) -> Outcome:
        counts = self._run_chargers(level)[0]
        counts[0] += self._swaps
        missed = self._swaps_wanted - self._swaps
        return Outcome(
            {"missed_swaps": self.spec.missed_swap_price * missed},
            PlantState(batteries={self.name: counts}),
            stored_kwh=float(counts @ np.linspace(0, self.spec.battery_kwh, len(counts))),
            details={"swaps": np.array([self._swaps]), "missed_swaps": np.array([missed])},
        )

    @cached_property
    def _parts(self) -> tuple[int, int]:
        """The parts in a band, and how many of them a battery moves in a step."""
        band, step = round(self.spec.band_time.total_seconds()), round(3600 * self.step.hours)
        if step >= band:
            return 1, 1
        in_band = min(band // math.gcd(band, step), _MOST_PARTS_A_STEP * math.ceil(band / step))
        return in_band, step * in_band // band

    @cached_property
    def _held(self) -> Vector:
        """The counts at the step's start. A battery that lies between two parts is shared, which keeps its energy."""
        before, top = self.step.state.batteries[self.name], self._parts[0] * (len(self.spec.initial_batteries) - 1)
        counts = np.zeros(top + 1)
        for at, count in enumerate(before):
            below, rest = divmod(at * top, len(before) - 1)
            above = count * rest / (len(before) - 1)
            counts[below] += count - above
            counts[min(below + 1, top)] += above
        return counts

    @property
    def _swaps_wanted(self) -> float:
        return self.step.value(self.spec.swaps_per_hour) * self.step.hours

    @property
    def _swaps(self) -> float:
        return min(self._swaps_wanted, float(self._held[-1]))

    def _run_chargers(self, wanted_kw: float) -> tuple[Vector, float]:
        """The counts after coming as near to a power as it can, without the swapped batteries, and that power."""
        station, (in_band, reach), waiting = self.spec, self._parts, self._held.copy()
        waiting[-1] -= self._swaps
        counts, top, is_charging = waiting.copy(), len(waiting) - 1, wanted_kw < 0
        part_hours = station.band_time.total_seconds() / 3600 / in_band
        kw_a_part = (station.charge_kw if is_charging else station.discharge_kw) * part_hours / self.step.hours
        free, kw = float(station.chargers), 0.0
        for at in (range(top - 1, -1, -1) if is_charging else range(1, top + 1)) if kw_a_part else ():
            to = min(at + reach, top) if is_charging else max(at - reach, 0)
            each_kw = kw_a_part * abs(to - at)
            moved = max(min(float(waiting[at]), free, (abs(wanted_kw) - kw) / each_kw), 0.0)
            counts[at] -= moved
            counts[to] += moved
            free, kw = free - moved, kw + moved * each_kw
        return np.maximum(counts, 0.0), math.copysign(kw, wanted_kw)
