"""A plant with physics of its own, whose devices and readings have faults that it does not report."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from config.site import Site
from forecasts.feeds import Feeds
from models.conditions import Conditions
from models.rolling.trajectory import Trajectory
from scheduler.operation.memory import adapter
from scheduler.operation.setpoints import Setpoints
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.simulation.physics import take_step
from scheduler.simulation.physics.step import Orders, Step
from scheduler.simulation.plant import Failure, Plant, PlantStep, SimulatedPlant, caps_of
from scheduler.simulation.sensors import SensorMemory, Sensors


@dataclass(frozen=True)
class _Memory:
    """What the plant carries from step to step besides its state."""

    sensors: SensorMemory = field(default_factory=SensorMemory)
    interval_kwh: dict[str, float] = field(default_factory=dict)
    start_orders: dict[str, float] = field(default_factory=dict)


class MisbehavingPlant(Plant):
    def __init__(
        self, site: Site, actual: Feeds, failures: Sequence[Failure] = (), *, start: float, misbehaviour: Misbehaviour
    ) -> None:
        super().__init__(site, actual, failures, start=start)
        self.misbehaviour = misbehaviour
        self.restore("")

    def snapshot(self) -> str:
        return (
            adapter(_Memory).dump_json(_Memory(self._sensors.memory, self._interval_kwh, self._start_orders)).decode()
        )

    def restore(self, snapshot: str) -> None:
        memory = adapter(_Memory).validate_json(snapshot) if snapshot else _Memory()
        self._sensors = Sensors(self.site, self.misbehaviour, memory.sensors)
        self._interval_kwh, self._start_orders = memory.interval_kwh, memory.start_orders

    def _move(self, setpoints: Setpoints | None, conditions: Conditions) -> PlantStep:
        grid, last = conditions.grid, self._sensors.memory.last
        faults = self.misbehaviour.in_step(self.site, grid.start, grid.end)
        power_before_kw = last.power_kw if last else {}
        done = take_step(
            Step(self.site, conditions, self._orders(setpoints), faults, power_before_kw, self._interval_kwh)
        )
        self.state, self._interval_kwh = done.state, done.interval_kwh
        trajectory = Trajectory(conditions, done.schedule, grid.end)
        *late, measurement = self._sensors.report(self._measure(trajectory), faults)
        return PlantStep(measurement, trajectory, tuple(late))

    def _orders(self, setpoints: Setpoints | None) -> Orders | None:
        if setpoints is None:
            return None
        devices = self.site.devices
        kw = {name: setpoints.devices.get(name, {}).get(device.main_bus, 0.0) for name, device in devices.items()}
        return Orders(kw, setpoints.on, caps_of(self.site, setpoints), setpoints.surplus)


def plant_for(
    site: Site, actual: Feeds, failures: Sequence[Failure] = (), *, start: float, misbehaviour: Misbehaviour | None
) -> Plant:
    """The misbehaving plant, or with no misbehaviour the ordinary one."""
    if misbehaviour is None:
        return SimulatedPlant(site, actual, failures, start=start)
    return MisbehavingPlant(site, actual, failures, start=start, misbehaviour=misbehaviour)
