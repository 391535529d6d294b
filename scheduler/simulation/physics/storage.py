"""A battery or a tank. Its level is its power into the bus."""

from config.devices import Storage
from models.conditions import PlantState
from scheduler.simulation.faults import READING_FAULTS, FaultKind
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive, Rank


@physics_for(Storage)
class StoragePhysics(DevicePhysics):
    spec: Storage

    @classmethod
    def possible_faults(cls, spec: Storage) -> tuple[FaultKind, ...]:
        return (FaultKind.LAG, FaultKind.TRIP, FaultKind.LOW_EFFICIENCY, *READING_FAULTS)

    def drives(self) -> list[Drive]:
        store, hours = self.spec, self.step.hours
        room_kwh = max(store.max_soc * self._capacity_kwh - self._kept_kwh, 0.0)
        ready_kwh = max(self._kept_kwh - store.min_soc * self._capacity_kwh, 0.0)
        charge = min(self._rating_kw(store.charge_kw), room_kwh / self._efficiency(store.charge_efficiency) / hours)
        discharge = min(
            self._rating_kw(store.discharge_kw), ready_kwh * self._efficiency(store.discharge_efficiency) / hours
        )
        return [Drive({store.bus: 1.0}, Rank.STORE, -charge, discharge, self.step.ordered_kw(self.name))]

    def outcome(self, level: float) -> Outcome:
        store, step = self.spec, self.step
        taken_kwh, given_kwh = max(-level, 0.0) * step.hours, max(level, 0.0) * step.hours
        gained_kwh = taken_kwh * self._efficiency(store.charge_efficiency)
        stored_kwh = max(self._kept_kwh + gained_kwh - given_kwh / self._efficiency(store.discharge_efficiency), 0.0)
        today = {self.name: step.state.discharged_today_kwh[self.name] + given_kwh}
        return Outcome(
            {"running": store.throughput_cost * (taken_kwh + given_kwh)},
            PlantState({self.name: stored_kwh}, discharged_today_kwh=today),
            stored_kwh=stored_kwh,
            soc=stored_kwh / self._capacity_kwh if self._capacity_kwh else 0.0,
        )

    @property
    def _capacity_kwh(self) -> float:
        return self.spec.capacity_kwh or 0.0

    @property
    def _kept_kwh(self) -> float:
        """What it would hold after standing idle for the step."""
        return self.step.state.stored_kwh[self.name] * (1 - self.spec.self_discharge_per_hour) ** self.step.hours

    def _efficiency(self, stated: float | str) -> float:
        return self.efficiency_kept * self.step.value(stated)

    def _rating_kw(self, stated: float | str | None) -> float:
        return (self.spec.c_rate or 0.0) * self._capacity_kwh if stated is None else self.step.value(stated)
