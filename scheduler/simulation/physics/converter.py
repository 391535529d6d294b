"""A machine that turns one carrier into others."""

from config.devices import Converter, Unit
from scheduler.simulation.faults import FaultKind
from scheduler.simulation.physics.device import Outcome, physics_for
from scheduler.simulation.physics.unit import UnitPhysics


@physics_for(Converter)
class ConverterPhysics(UnitPhysics):
    spec: Converter

    @classmethod
    def possible_faults(cls, spec: Unit) -> tuple[FaultKind, ...]:
        return (FaultKind.LOW_EFFICIENCY, *super().possible_faults(spec))

    def kw_per_level(self) -> dict[str, float]:
        """At a low efficiency it draws more, or if it is rated on its input it gives less."""
        yields = {bus: self.efficiency_kept * self.step.value(ratio) for bus, ratio in self.spec.outputs.items()}
        per_kw_in = {self.spec.input: -1.0, **yields}
        return {bus: kw / abs(per_kw_in[self.spec.main_bus]) for bus, kw in per_kw_in.items()}

    def running(self, level: float) -> Outcome:
        return Outcome({"running": self.step.value(self.spec.running_cost) * level * self.step.hours})
