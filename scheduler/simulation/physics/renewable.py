"""Wind or PV, which gives what the weather and its cap allow."""

import math

from config.devices import Renewable
from scheduler.simulation.faults import READING_FAULTS, FaultKind
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive, Rank


@physics_for(Renewable)
class RenewablePhysics(DevicePhysics):
    spec: Renewable

    @classmethod
    def possible_faults(cls, spec: Renewable) -> tuple[FaultKind, ...]:
        return (FaultKind.TRIP, *READING_FAULTS)

    def drives(self) -> list[Drive]:
        plant, step = self.spec, self.step
        cap = step.orders.caps.get(self.name, math.inf) if step.orders else math.inf
        most = min(plant.scale * step.value(plant.available_kw), cap)
        return [Drive({plant.bus: 1.0}, Rank.RENEWABLE, 0.0, most, most, step.value(plant.running_cost))]

    def outcome(self, level: float) -> Outcome:
        return Outcome({"running": self.step.value(self.spec.running_cost) * level * self.step.hours})
