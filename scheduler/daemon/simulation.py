"""A simulated plant and a fast clock in place of the real ones."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from config.errors import InputError, NoResultError, Problem
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.conditions import PlantState
from models.rolling.trajectory import complete_state
from scheduler.daemon.clock import SimulatedClock
from scheduler.daemon.status import Status
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import Job
from scheduler.operation.measurement import Measurement
from scheduler.operation.memory import adapter
from scheduler.simulation.faults import Fault
from scheduler.simulation.misbehaving_plant import plant_for
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.simulation.plant import Failure
from scheduler.store.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _SavedPlant:
    time: int
    state: PlantState
    snapshot: str = ""


class Simulation:
    """A simulated plant and its clock, which stops after each step so that no run is skipped at any speed."""

    def __init__(
        self,
        actual: Feeds,
        start: float,
        speed: float,
        until: float = math.inf,
        misbehaviour: Misbehaviour | None = None,
    ) -> None:
        self.actual, self.start, self.speed, self.until = actual, start, speed, until
        self.misbehaviour = misbehaviour
        self.is_over = False
        self.trouble: str | None = None
        """Why the plant cannot go on. The clock then stands still."""
        self._stop = -math.inf
        self._faults: list[Fault] = []

    def check(self, site: Site) -> None:
        """Raises InputError unless the outturn covers the first step, or with an end all of them."""
        if self.misbehaviour:
            self.misbehaviour.check(site)
        step = site.schedule.real_time.step
        first = TimeGrid.rolling(self.start, site.timezone, step, step)
        end = first.end if self.until == math.inf else int(self.until)
        self.actual.forecast(TimeGrid.between(first.start, end, step, site.timezone))

    def begin(self, controller: Controller, store: Store) -> SimulatedClock:
        """Sets up the plant and the clock, from the stored state if that is later than the start."""
        site, reached = controller.site, controller.memory.tracker.time or -math.inf
        if reached > self.start:
            self.start, local = reached, f"{datetime.fromtimestamp(reached, site.zone):%Y-%m-%d %H:%M}"
            if reached >= self.until:
                cause = f"the simulation in {store.directory} has already reached {local}"
                raise InputError(Problem(cause, place="--until", fix="Name a later time, or another --state."))
            log.info("Resuming the simulation at %s. To start it afresh, name another --state", local)
        self._site, self._plant = site, plant_for(site, self.actual, start=self.start, misbehaviour=self.misbehaviour)
        controller.setpoints(self.start)  # Carries its state on to the start.
        saved = adapter(_SavedPlant).validate_json(text) if (text := store.state("simulated_plant")) else None
        if not saved or saved.time != self._plant.time:
            saved = _SavedPlant(self._plant.time, controller.state)
        self._resume(saved)
        self._clock = SimulatedClock(self.start, self.speed)
        return self._clock

    def advance(self, status: Status, now: float) -> Iterator[Measurement]:
        """Steps the plant up to `now`, and yields its measurements. A device that is reported out fails in it."""
        if status.site is not self._site:
            saved, self._site, self.trouble = self._saved(), status.site, None
            self._plant = plant_for(status.site, self.actual, start=saved.time, misbehaviour=self.misbehaviour)
            self._resume(saved)
        plant, outages = self._plant, status.memory.orders.outages
        plant.failures = [Failure(name, plant.time, outage.until or math.inf) for name, outage in outages.items()]
        while plant.next_time <= now and not self.trouble:
            try:
                self._log_faults(status)
                step = plant.step(status.setpoints(plant.time), status.memory.nominations)
            except (InputError, NoResultError) as error:
                self.trouble = str(error)
                log.warning("The simulated clock has stopped, as the plant cannot go on: %s", error)
                return
            yield from (measurement.model_copy(update={"out": None}) for measurement in step.measurements)

    def let_run(self, now: float, running: Iterable[Job]) -> float | None:
        """Moves the clock's stop. Returns the real seconds until it is reached, if it is a new one."""
        due = min((job.needed_by for job in running), default=math.inf)
        self.is_over = due > now and (now >= self.until or (bool(self.trouble) and self.until < math.inf))
        stop = min(self._plant.next_time, due, self.until)
        if stop == self._stop:
            return None
        self._stop = stop
        return self._clock.run_until(stop)

    def state(self) -> dict[str, bytes]:
        return {"simulated_plant": adapter(_SavedPlant).dump_json(self._saved())}

    def _saved(self) -> _SavedPlant:
        return _SavedPlant(self._plant.time, self._plant.state, self._plant.snapshot())

    def _resume(self, saved: _SavedPlant) -> None:
        self._plant.state = complete_state(self._site, saved.state)
        self._plant.restore(saved.snapshot)

    def _log_faults(self, status: Status) -> None:
        """Logs each fault as the plant first feels it. The daemon itself is told nothing."""
        if not self.misbehaviour:
            return
        plant, logged = self._plant, self._faults
        self._faults = self.misbehaviour.in_step(plant.site, plant.time, plant.next_time)
        for fault in self._faults:
            if fault not in logged:
                until = status.local(fault.end) if fault.end < math.inf else "the end"
                log.info(
                    "%s Simulated fault of %s: %s, until %s", status.local(plant.time), fault.device, fault.kind, until
                )
