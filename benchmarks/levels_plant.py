"""Runs a plant for `benchmarks.levels`: an hour for each line of input, answered by a line with its runs' times.

It is run on the code of earlier commits too, so it uses only what their daemons have in common.
"""

import json
import pickle
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import Vector, local_midnight
from scheduler.daemon import core as daemon
from scheduler.daemon.clock import SimulatedClock
from scheduler.daemon.history import measured_samples
from scheduler.daemon.workers import Answer, Task
from scheduler.store.store import Store


class InProcess:
    """Stands in for the workers, and copies jobs and results as their pipes do."""

    def __init__(self) -> None:
        self.tasks: deque[Task] = deque()

    def submit(self, _lane: str, task: Task) -> None:
        self.tasks.append(task)

    def close(self) -> None:
        self.tasks.clear()

    def work(self) -> Iterator[tuple[str, Vector]]:
        while self.tasks:
            task, began = self.tasks.popleft(), clocks()
            # How the commitment was found has no bearing on the rolling runs.
            job = replace(task.argument, method="deterministic")
            result = task.function(pickle.loads(pickle.dumps(job)))
            task.done(Answer(pickle.loads(pickle.dumps(result)), None, result.seconds))
            yield job.level, clocks() - began


def clocks() -> Vector:
    return np.array([time.perf_counter(), time.process_time()])


def hours_of(path: Path, day: date, state: Path) -> Iterator[list[tuple[str, float, float]]]:
    """Per hour, each run's level, wall time and processor time."""
    site, workers = load_site(path), InProcess()
    start, actual = local_midnight(day, site.timezone), path.with_name("actual.csv")
    is_release = not hasattr(daemon, "Core")
    plants = import_module("scheduler.operation.plant" if is_release else "scheduler.simulation.plant")
    plant = plants.SimulatedPlant(site, Feeds.from_file(site, actual) if actual.exists() else Feeds(site), start=start)
    clock = SimulatedClock(start, 1e15)
    kind: Any = getattr(daemon, "Daemon" if is_release else "Core")
    core, reading = kind(site, Feeds(site), Store(state, writable=True), workers, clock=clock), None
    while True:
        runs, end = [], plant.time + 3600
        while plant.time < end:
            clock.run_until(plant.time)
            began = clocks()
            if reading:
                with core.adjusting() as change:
                    change.controller.measure(reading, change.now)
                    change.records += measured_samples(site, reading, change.now)
            core.tick()
            # The jobs that are due together are made one after the other, so each is charged with them all.
            making = clocks() - began
            runs += [(level, *(making + seconds).tolist()) for level, seconds in workers.work()]
            reading = plant.step(core.status.setpoints(plant.time)).measurement
        yield runs


def main() -> None:
    with tempfile.TemporaryDirectory() as state:
        hours = hours_of(Path(sys.argv[1]), date.fromisoformat(sys.argv[2]), Path(state))
        for _ in sys.stdin:
            print(json.dumps(next(hours)), flush=True)


if __name__ == "__main__":
    main()
