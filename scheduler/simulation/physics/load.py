"""A demand. Its level is what it is served."""

from config.devices import Load
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive, Rank

# Even a load that costs nothing to shed comes before any setpoint.
_LEAST_RELUCTANCE = 1e-6


@physics_for(Load)
class LoadPhysics(DevicePhysics):
    spec: Load

    def drives(self) -> list[Drive]:
        reluctance = max(self.spec.shed_price / (self.step.site.top_shed_price or 1.0), _LEAST_RELUCTANCE)
        return [Drive({self.spec.bus: -1.0}, Rank.LOAD, 0.0, self._demand_kw, self._demand_kw, reluctance=reluctance)]

    def outcome(self, level: float) -> Outcome:
        shed_kw = max(self._demand_kw - level, 0.0)
        return Outcome({"shed": self.spec.shed_price * shed_kw * self.step.hours}, shed_kw=shed_kw)

    @property
    def _demand_kw(self) -> float:
        return self.spec.scale * self.step.value(self.spec.demand_kw)
