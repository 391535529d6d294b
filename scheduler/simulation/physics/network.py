"""Networks, which are not simulated: buses that working elements connect are one, with no limits and no losses."""

from typing import Any

from config.graph import islands
from config.network import Branch, Compressor, Connection, HeatPipe, Line, Link, Pipe, VarSource
from scheduler.simulation.faults import FaultKind
from scheduler.simulation.physics.device import DevicePhysics, Outcome, physics_for
from scheduler.simulation.physics.drive import Drive
from scheduler.simulation.physics.step import Step


@physics_for(Line, Link, Branch, VarSource, Pipe, Compressor, HeatPipe)
class NetworkElementPhysics(DevicePhysics):
    """It has no flow of its own, and so no reading."""

    @classmethod
    def possible_faults(cls, spec: Any) -> tuple[FaultKind, ...]:
        return ()

    def drives(self) -> list[Drive]:
        return []

    def outcome(self, level: float) -> Outcome:
        return Outcome()


def joined_buses(step: Step) -> dict[str, str]:
    """For each bus, the first of those with which it balances."""
    working = {name: element for name, element in step.site.devices_of(Connection).items() if step.works(name)}
    return {bus: bus for bus in step.site.buses} | {bus: island[0] for island in islands(working) for bus in island}
