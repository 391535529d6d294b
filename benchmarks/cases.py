"""The day-ahead cases that the benchmarks share, and a way to time one solve in a process of its own."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date
from multiprocessing import get_context
from pathlib import Path

from config.examples import example_site
from config.loader import load_site
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from models.conditions import Conditions
from models.robust.day_ahead import Settings, plan_day
from models.robust.outer import Activity

OUTSIDE = Path(__file__).parents[2] / "shared" / "cases"


@dataclass(frozen=True)
class Timing:
    is_proven: bool
    seconds: float
    first_commitment_seconds: float
    lower: float
    gap: float | None
    iterations: int
    megabytes: float

    def __str__(self) -> str:
        if self.is_proven:
            return f"{self.seconds:.1f} s"
        return f"{'no bound' if self.gap is None else f'{self.gap:.2%}'} at {self.seconds:.0f} s"


def site_named(name: str) -> Site:
    path = example_site(name) if name == "swap-park" else OUTSIDE / name / "site.yaml"
    if not path.exists():
        sys.exit(f"This benchmark needs ../shared/cases/{name}, which belongs to others and is not in this repository.")
    return load_site(path)


def conditions_of(site: Site, day: str) -> Conditions:
    level = site.schedule.day_ahead
    grid = TimeGrid.of_day(date.fromisoformat(day), site.timezone, level.step, level.horizon)
    return Conditions(grid, Feeds(site).forecast(grid).series)


def timed(site: Site, conditions: Conditions, settings: Settings) -> Timing:
    """In a new process, so that nothing is compiled yet and the peak memory is this solve's. Imports are not timed."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_solve, site, conditions, settings).result()


def _solve(site: Site, conditions: Conditions, settings: Settings) -> Timing:
    started = time.perf_counter()
    plan = plan_day(site, conditions, settings)
    seconds, megabytes = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    first = next(step.seconds for step in plan.history if step.activity == Activity.COMMITMENT)
    return Timing(
        plan.status == "optimal", seconds, first, plan.bounds.lower, plan.bounds.gap, plan.iterations, megabytes
    )


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def data_folder(description: str | None) -> Path:
    """For a benchmark whose only option is where the outside data lies."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=OUTSIDE.parent)
    if not (data := parser.parse_args().data).is_dir():
        parser.error(f"{data} is not a directory; the data belongs to others and is not in this repository")
    return Path(data)
