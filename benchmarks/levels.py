"""How long intraday and real-time runs take, from a reading to the stored setpoint.

python -m benchmarks.levels [--hours 24] [--against a6ec1f3] [--cases swap-park baltic-park]

The daemon's own core and store run a simulated plant, with each job solved in the same process. A run's time is that of
storing the reading, making the jobs that are due, solving with ride-through, the audit, and storing and publishing the
result. Runs that build a model are counted like the others, and are the slowest.

With `--against`, that commit runs the same plant in a process of its own, and the two take turns by the simulated hour.
"""

import argparse
import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.against_release import ROOT, checkout_of
from benchmarks.cases import OUTSIDE, print_header, print_row, site_named

DAYS = {"swap-park": "2027-01-15", "baltic-park": "2024-03-01"}
LEVELS = ("real_time", "intraday")
# A level, and the seconds on the wall and of the processor.
Run = tuple[str, float, float]


def start_plant(checkout: Path, case: str) -> subprocess.Popen[str]:
    site = (checkout / "config" / "examples" if case == "swap-park" else OUTSIDE) / case / "site.yaml"
    command = [sys.executable, "-P", str(Path(__file__).with_name("levels_plant.py")), str(site), DAYS[case]]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def next_hour(plant: subprocess.Popen[str]) -> list[Run]:
    assert plant.stdin
    assert plant.stdout
    print(file=plant.stdin, flush=True)
    if not (line := plant.stdout.readline()):
        sys.exit("The plant stopped.")
    return [tuple(run) for run in json.loads(line)]


def runs_in(checkouts: list[Path], case: str, hours: int) -> list[list[Run]]:
    site_named(case)  # Exits if the case is missing.
    with ExitStack() as stack:
        plants = [stack.enter_context(start_plant(checkout, case)) for checkout in checkouts]
        runs: list[list[Run]] = [[] for _ in plants]
        for _ in range(hours):
            for own, plant in zip(runs, plants, strict=True):
                own += next_hour(plant)
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=int, default=24, choices=range(1, 25), metavar="1..24", help="from midnight")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--cases", nargs="+", choices=DAYS, default=list(DAYS))
    arguments = parser.parse_args()
    with ExitStack() as stack:
        checkouts = (
            {arguments.against: stack.enter_context(checkout_of(arguments.against))} if arguments.against else {}
        )
        checkouts["This checkout"] = ROOT
        print_header("Case", "Level", "Code", "Runs", "Median", "95%", "Slowest", "Median of CPU", "95% of CPU")
        for case in arguments.cases:
            runs = runs_in(list(checkouts.values()), case, arguments.hours)
            for level in LEVELS:
                figures = []
                for name, own in zip(checkouts, runs, strict=True):
                    wall, cpu = np.transpose([run[1:] for run in own if run[0] == level])
                    figures.append(np.append(np.quantile(wall, [0.5, 0.95, 1]), np.quantile(cpu, [0.5, 0.95])))
                    print_row(f"`{case}`", level, name, len(wall), *(f"{1000 * one:.0f} ms" for one in figures[-1]))
                if arguments.against:
                    print_row(f"`{case}`", level, "Ratio", "", *(f"{one:.2f}" for one in figures[1] / figures[0]))


if __name__ == "__main__":
    main()
