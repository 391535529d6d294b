"""Time to a 1% proof, beside an earlier commit in the same run.

The two take turns, each solve in a new process, and each day counts with its best time. A commit that lacks an
objective is left out of that suite.

python -m benchmarks.against_release a6ec1f3 [--suites fitted secure]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.cases import OUTSIDE, Timing, print_header, print_row
from benchmarks.day_ahead import CASES

ROOT = Path(__file__).parents[1]
# It runs in either checkout, so it uses only what the first release had.
SOLVE = """
import dataclasses, json, sys
from benchmarks.cases import Settings, Site, _solve, conditions_of, site_named
name, day, objective, cap = sys.argv[1:]
site = site_named(name)
if objective != "worst_case":
    if not hasattr(site.schedule.day_ahead, "objective"):
        sys.exit(print("null"))
    keys = site.model_dump(mode="json", exclude_none=True)
    keys["schedule"]["day_ahead"]["objective"] = objective
    site = Site.model_validate(keys)
print(json.dumps(dataclasses.asdict(_solve(site, conditions_of(site, day), Settings(0.01, float(cap))))))
"""


@dataclass(frozen=True)
class Suite:
    days: list[tuple[str, str]]
    objective: str
    cap: float
    repeats: int


FITTED = [("baltic-fitted", f"2024-{month:02}-{day:02}") for month in range(7, 13) for day in (8, 23)]
SUITES = {
    "own-sets": Suite(CASES, "worst_case", 120, 2),
    "copenhagen": Suite([("copenhagen", f"2020-{month:02}-15") for month in (1, 4, 7, 10)], "worst_case", 120, 2),
    "fitted": Suite([*FITTED, ("baltic-park", "2024-04-01")], "worst_case", 60, 1),
    "secure": Suite(FITTED, "secure", 60, 1),
}


@contextmanager
def checkout_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        (earlier := Path(folder, "checkout")).mkdir()
        Path(folder, OUTSIDE.parent.name).symlink_to(OUTSIDE.parent)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x"], cwd=earlier, input=archive.stdout, check=True)
        yield earlier


def timed_in(checkout: Path, name: str, day: str, suite: Suite) -> Timing | None:
    command = [sys.executable, "-c", SOLVE, name, day, suite.objective, str(suite.cap)]
    output = subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True).stdout
    return (fields := json.loads(output.splitlines()[-1])) and Timing(**fields)


def summary(timings: list[Timing]) -> str:
    seconds, gaps = [one.seconds for one in timings], [float("inf") if one.gap is None else one.gap for one in timings]
    return (
        f"{sum(one.is_proven for one in timings)} of {len(timings)} proven, median {median(seconds):.2f} s, longest "
        f"{max(seconds):.1f} s, largest gap {max(gaps):.1%}, at most {max(one.megabytes for one in timings):.0f} MB"
    )


def compare(checkouts: dict[str, Path], suite: Suite) -> None:
    print_header("Case", *checkouts)
    timings: dict[str, list[Timing]] = {label: [] for label in checkouts}
    for name, day in suite.days:
        runs = [[timed_in(each, name, day, suite) for each in checkouts.values()] for _ in range(suite.repeats)]
        best = [min(filter(None, own), key=lambda one: one.seconds, default=None) for own in zip(*runs, strict=True)]
        print_row(f"`{name}` {day}", *(one or "" for one in best))
        for own, one in zip(timings.values(), best, strict=True):
            own += [one] if one else []
    print("", *(f"{label}: {summary(own)}" for label, own in timings.items() if own), "", sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    arguments = parser.parse_args()
    with checkout_of(arguments.commit) as earlier:
        for name in arguments.suites:
            print(f"{name}:\n")
            compare({arguments.commit: earlier, "This checkout": ROOT}, SUITES[name])


if __name__ == "__main__":
    main()
