"""Any machine with a rated flow, which is its level: capacity, switching, minimum load and ramps."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

from config.devices import Unit
from models.conditions import PlantState, UnitState
from scheduler.simulation.faults import READING_FAULTS, FaultKind
from scheduler.simulation.physics.device import DevicePhysics, Outcome
from scheduler.simulation.physics.drive import Drive, Rank


class UnitPhysics(DevicePhysics):
    spec: Unit

    @abstractmethod
    def kw_per_level(self) -> dict[str, float]:
        """Its flows into its buses for each kW of rated flow."""

    @abstractmethod
    def running(self, level: float) -> Outcome:
        """The costs and emissions of a step at a rated flow."""

    @classmethod
    def possible_faults(cls, spec: Unit) -> tuple[FaultKind, ...]:
        starting = (FaultKind.REFUSED_START,) if spec.commitment else ()
        return (FaultKind.LAG, FaultKind.TRIP, *starting, FaultKind.MANUAL_ON, FaultKind.MANUAL_OFF, *READING_FAULTS)

    def drives(self) -> list[Drive]:
        step, price = self.step, sum(self.running(1.0).costs.values()) / self.step.hours
        low, high = self._range() if self._runs else (0.0, 0.0)
        wanted = self.spec.sign * step.ordered_kw(self.name) if step.orders else self._before or 0.0
        drive = Drive(self.kw_per_level(), Rank.UNIT, low, high, wanted, price)
        if step.has(self.name, FaultKind.MANUAL_ON):
            by_hand = drive.clip((self._least + self._capacity) / 2)
            drive = replace(drive, low=by_hand, high=by_hand)
        return [drive]

    def outcome(self, level: float) -> Outcome:
        step, outcome = self.step, self.running(level)
        state, costs = PlantState(output_kw={self.name: max(level, 0.0)}), outcome.costs
        if self.spec.commitment:
            before = step.state.units[self.name]
            hours = step.hours + (before.hours if before.on == self._runs else 0.0)
            state = replace(state, units={self.name: UnitState(self._runs, hours)})
            costs = costs | {"start": self.spec.commitment.start_cost * (self._runs and not before.on)}
        return replace(outcome, costs=costs, state=state, missed_kwh=self._missed_kwh(level))

    @cached_property
    def _is_stopped(self) -> bool:
        """By a failure or by hand, and so at once."""
        return not self.step.works(self.name) or self.step.has(self.name, FaultKind.MANUAL_OFF)

    @cached_property
    def _runs(self) -> bool:
        step = self.step
        if self._is_stopped:
            return False
        if not self.spec.commitment or step.has(self.name, FaultKind.MANUAL_ON):
            return True
        was_on = step.state.units[self.name].on
        is_told_on = bool(step.orders.on.get(self.name, was_on)) if step.orders else was_on
        return is_told_on and (was_on or not step.has(self.name, FaultKind.REFUSED_START))

    @property
    def _capacity(self) -> float:
        return self.step.value(self.spec.rating)

    @property
    def _least(self) -> float:
        return self.spec.commitment.min_load * self._capacity if self.spec.commitment else 0.0

    @property
    def _ramp_kw(self) -> float:
        return (self.spec.ramp_kw_per_hour or math.inf) * self.step.hours

    @property
    def _before(self) -> float | None:
        """Its level in the step before, or None if a simulation begins with it running."""
        state = self.step.state
        return state.output_kw.get(self.name, 0.0 if self.spec.commitment and not state.units[self.name].on else None)

    def _range(self) -> tuple[float, float]:
        if (before := self._before) is None:
            return self._least, self._capacity
        # A start leaps to the minimum load, and ramps from there.
        high = min((before or self._least) + self._ramp_kw, self._capacity)
        return min(max(before - self._ramp_kw, self._least), high), high

    def _missed_kwh(self, level: float) -> dict[str, float]:
        """A unit that is starved misses its minimum load. One that is starved or told to stop may fall too fast."""
        if self._is_stopped:
            return {}
        fall = (self._before or 0.0) - level - (0.0 if self._runs else self._least)
        missed_kw = {"min_load": self._least - level if self._runs else 0.0, "ramp": fall - self._ramp_kw}
        return {limit: max(kw, 0.0) * self.step.hours for limit, kw in missed_kw.items()}
