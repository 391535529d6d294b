"""Whether the bridge holds: each outage, with the set's largest errors, at each hour in which the CHP unit is held off.

python -m benchmarks.bridge                  baltic-fitted with a start delay of 1 h, hourly, from July to November
python -m benchmarks.bridge --delay 4 --every 3
"""

import argparse
import csv
import tempfile
from copy import deepcopy
from datetime import date, timedelta
from pathlib import Path

from benchmarks.backtest import ACTUAL, baltic_site
from benchmarks.cases import print_header, print_row
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from scheduler.backtest.study import prepared
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import run_job
from scheduler.operation.setpoints import Setpoints
from scheduler.simulation.plant import Failure, SimulatedPlant

FIRST, DAYS = date(2024, 7, 1), 153
UNIT = "chp"


def write_worst(site: Site, grid: TimeGrid, path: Path) -> Path:
    """Demands up and weather down, each by its first interval, which is the largest."""
    series = Feeds(site).forecast(grid).series
    for name, errors in site.uncertainty.series.items():
        up = name in site.series_of("load")
        fraction, amount = errors.intervals[0].size(up)
        series[name] = (series[name] + (1 if up else -1) * (fraction * series[name] + amount)).clip(0)
    with path.open("w") as file:
        csv.writer(file).writerows([("time", *series), *zip(grid.times, *series.values(), strict=True)])
    return path


def decide(controller: Controller, now: int) -> Setpoints:
    while job := controller.next_job(now):
        controller.accept(job, run_job(job))
    setpoints = controller.setpoints(now)
    assert setpoints
    return setpoints


def shed_before_start(controller: Controller, plant: SimulatedPlant, worst: Feeds, device: str) -> float:
    site, now, shed = controller.site, plant.time, 0.0
    # What follows the outage must not reach the calm run's readings.
    hit = Controller(site, Feeds(site, replays_past=True))
    hit.restore(controller.snapshot())
    failing = SimulatedPlant(site, worst, [Failure(device, now, now + 86400)], start=now)
    failing.state = deepcopy(plant.state)
    failing.restore(plant.snapshot())
    setpoints = controller.setpoints(now)
    for _ in range(site.start_delays[UNIT] // timedelta(hours=1) + 1):
        if setpoints and setpoints.on[UNIT]:
            break
        step = failing.step(setpoints)
        shed += step.trajectory.schedule.shed_kwh
        hit.measure(step.measurement)
        setpoints = decide(hit, failing.time)
    return shed


def injections(site: Site, day: date, folder: Path) -> list[float]:
    grid = TimeGrid.of_day(day, site.timezone, timedelta(hours=1), timedelta(hours=48))
    worst, found = Feeds.from_file(site, write_worst(site, grid, folder / f"{day}.csv")), []
    controller = Controller(site, Feeds(site, replays_past=True))
    plant = SimulatedPlant(site, Feeds.from_file(site, ACTUAL), start=grid.start)
    assert site.uncertainty.outages
    for now in grid.edges[:24]:
        setpoints, memory = decide(controller, now), controller.memory
        is_held_off = memory.committed_on(UNIT, grid)[grid.step_at(now)] and not setpoints.on[UNIT]
        if is_held_off and not any(run.result.unbridged for run in memory.rolling.values()):
            found += [shed_before_start(controller, plant, worst, one) for one in site.uncertainty.outages.devices]
        controller.measure(plant.step(setpoints).measurement)
    return found


def print_shed(days: date | str, shed: list[float]) -> None:
    print_row(days, len(shed), sum(kwh > 0.01 for kwh in shed), f"{max(shed, default=0):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--delay", type=int, default=1, help="hours")
    parser.add_argument("--every", type=int, default=15, help="days")
    arguments, every_shed = parser.parse_args(), []
    delay = timedelta(hours=arguments.delay)
    # A short search commits the unit generously, which gives more hours to try.
    site = prepared(baltic_site().with_commitments(lambda _: {"start_delay": delay}), 0.5, hourly=True)
    print_header("Day", "Outages", "That shed", "Most kWh")
    with tempfile.TemporaryDirectory() as folder:
        for day in (FIRST + timedelta(days=number) for number in range(0, DAYS, arguments.every)):
            every_shed += (shed := injections(site, day, Path(folder)))
            print_shed(day, shed)
    print_shed("All", every_shed)


if __name__ == "__main__":
    main()
