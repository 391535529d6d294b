"""Sets up misbehaving plants, and gives them orders."""

from forecasts.feeds import Feeds
from scheduler.operation.setpoints import Setpoints
from scheduler.simulation.misbehaving_plant import MisbehavingPlant
from scheduler.simulation.misbehaviour import Misbehaviour
from tests.operating import HOUR
from tests.support import MIDNIGHT

NO_FAULTS = Misbehaviour(0, kinds=())


def misbehaving(site, misbehaviour=NO_FAULTS, actual=None, start=MIDNIGHT):
    return MisbehavingPlant(site, actual or Feeds(site), start=start, misbehaviour=misbehaviour)


def told(site, kw, on=None, curtailed=(), caps=None):
    devices = {name: {site.devices[name].main_bus: power} for name, power in kw.items()}
    return Setpoints(MIDNIGHT, MIDNIGHT + HOUR, devices, on or {}, curtailed, {}, "real_time", caps=caps or {})


def run(plant, setpoints, steps):
    return [plant.step(setpoints) for _ in range(steps)]


def power(steps, name):
    """What a device really gave the power bus."""
    return [step.trajectory.schedule.dispatch[name]["power"][0] for step in steps]
