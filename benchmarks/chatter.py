"""How often the converters' setpoints turn round over a demo day, and what the day costs, beside an earlier commit.

Each day runs from midnight to midnight, with the demo's outturn and its failure of that morning. A move of under 0.1%
of a converter's capacity does not count. The cost is the plant's, less what the stores gain over the day at the day's
mean price on their bus. Two commits may choose different plans within the gap, so the same code with no price on
movement is run too.

python -m benchmarks.chatter a6ec1f3
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.against_release import ROOT, checkout_of
from benchmarks.cases import print_header, print_row

_FIRST_DAY = date(2027, 1, 12)
_LEAST_MOVE = 1e-3
OPERATE = """
import json, sys, tempfile
from datetime import date
from pathlib import Path
from config.devices import Converter
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.grid import local_midnight
from models.conditions import Conditions
from forecasts.grid import TimeGrid
from scheduler.daemon.demo import MadeUpOutturn, write_site
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import run_job
from scheduler.operation.merit import bus_prices
if Path("scheduler/simulation").exists():
    from scheduler.simulation.plant import Failure, SimulatedPlant
else:
    from scheduler.operation.plant import Failure, SimulatedPlant

with tempfile.TemporaryDirectory() as folder:
    site, day = load_site(write_site(Path(folder))), date.fromisoformat(sys.argv[1])
if sys.argv[2] == "free":
    real_time = site.schedule.real_time.model_copy(update={"movement_cost": 0})
    site = site.model_copy(update={"schedule": site.schedule.model_copy(update={"real_time": real_time})})
start, failing = local_midnight(day, site.timezone), site.uncertainty.outages.devices
failure = Failure(failing[day.toordinal() % len(failing)], start + 10 * 3600, start + 12 * 3600)
controller, plant = Controller(site, Feeds(site)), SimulatedPlant(site, MadeUpOutturn(site), [failure], start=start)
units, steps = site.devices_of(Converter), []
shares = {name: [] for name in units}
while plant.time < start + 86400:
    if plant.time == failure.start:
        controller.report_outage(failure.device, failure.start, failure.end)
    while job := controller.next_job(plant.time):
        if not job.day or job.day == day:
            controller.accept(job, run_job(job))
    setpoints = controller.setpoints(plant.time)
    for name, unit in units.items():
        shares[name].append(setpoints.devices[name][unit.main_bus] / unit.capacity_kw)
    measurement, trajectory, *_ = vars(plant.step(setpoints)).values()
    controller.measure(measurement.model_copy(update={"out": None}))
    steps.append(trajectory.schedule)
grid = TimeGrid.of_day(day, site.timezone, site.schedule.day_ahead.step)
prices = bus_prices(site, Conditions(grid, Feeds(site).forecast(grid).series))
left = sum(kwh[0] * prices[site.devices[name].main_bus].mean() for name, kwh in steps[-1].stored_kwh.items())
print(json.dumps({"shares": shares, "cost": sum(step.cost for step in steps), "stored": left}))
"""


def turns(shares: list[float]) -> int:
    moves = np.diff(shares)
    return int(np.count_nonzero(np.diff(np.sign(moves[abs(moves) > _LEAST_MOVE]))))


def operated(checkout: Path, day: date, movement: str) -> dict:
    command = [sys.executable, "-c", OPERATE, str(day), movement]
    return json.loads(subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--days", type=int, default=4, help="each fails another device")
    arguments = parser.parse_args()
    with checkout_of(arguments.commit) as earlier, ThreadPoolExecutor(2) as pool:
        against = (arguments.commit, "`movement_cost: 0`")
        print_header("Day", "Turns", *(f"{what} against {one}" for one in against for what in ("Turns", "Cost")))
        days = [_FIRST_DAY + timedelta(days=number) for number in range(arguments.days)]
        variants = ((ROOT, "priced"), (earlier, "priced"), (ROOT, "free"))
        tasks = {
            day: [pool.submit(operated, checkout, day, movement) for checkout, movement in variants] for day in days
        }
        for day, futures in tasks.items():
            new, *others = (future.result() for future in futures)
            cells = [str(now := sum(map(turns, new["shares"].values())))]
            for old in others:
                extra = (new["cost"] - new["stored"] - old["cost"] + old["stored"]) / old["cost"]
                before = sum(map(turns, old["shares"].values()))
                cells += [f"{now / before:.2f} of {before}", f"{extra:+.2%}"]
            print_row(str(day), *cells)


if __name__ == "__main__":
    main()
