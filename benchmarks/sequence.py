"""The audit of the sequence, after a month of a misbehaving plant on baltic-park with ramps and minimum times added.

python -m benchmarks.sequence --workers 2
python -m benchmarks.sequence --days 1 --seed 3 --keep states    # then: steadyhub audit --state states/2024-03-01

The daemon's own core and store run it, with each job solved in the same process. With several workers, each takes
its share of the days as a run of its own, from the site's initial state.
"""

import argparse
import logging
import sys
import tempfile
import time
from collections import Counter, deque
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

from benchmarks.cases import OUTSIDE, print_header, print_row, site_named
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.grid import local_midnight
from scheduler.audit.findings import GAPS, Audit, Kind
from scheduler.audit.sequence import audit_sequence
from scheduler.daemon.core import Core
from scheduler.daemon.simulation import Simulation
from scheduler.daemon.worker_process import describe as describe_error
from scheduler.daemon.workers import Answer, Task
from scheduler.reports.audit.documents import describe
from scheduler.simulation.misbehaviour import Misbehaviour
from scheduler.store.store import Store, site_json

CASE = "baltic-park"
RAMPS_KW_PER_HOUR = {"chp": 1200.0, "boiler": 2400.0, "heat_pump": 3600.0}
MINIMUM_TIMES = {"min_up_time": timedelta(hours=3), "min_down_time": timedelta(hours=2)}
SHOWN_FINDINGS = 40


class InProcess:
    """Stands in for the workers."""

    def __init__(self) -> None:
        self.tasks: deque[Task] = deque()

    def submit(self, _lane: str, task: Task) -> None:
        self.tasks.append(task)

    def close(self) -> None:
        self.tasks.clear()

    def work(self) -> None:
        while self.tasks:
            task, began = self.tasks.popleft(), time.perf_counter()
            try:
                value, error = task.function(task.argument), None
            except Exception as raised:
                value, error = None, describe_error(raised, task.expected)
            task.done(Answer(value, error, time.perf_counter() - began))


def constrained_site(plan_seconds: float) -> Site:
    site = site_named(CASE).with_keys({name: {"ramp_kw_per_hour": kw} for name, kw in RAMPS_KW_PER_HOUR.items()})
    day_ahead = site.schedule.day_ahead.model_copy(update={"time_limit_seconds": plan_seconds})
    schedule = site.schedule.model_copy(update={"day_ahead": day_ahead})
    return site.with_commitments(lambda _: MINIMUM_TIMES).model_copy(update={"schedule": schedule})


def simulate(folder: Path, seed: int, plan_seconds: float, days: tuple[date, date]) -> tuple[Audit, Counter[str]]:
    """Runs from the first day's midnight to the second's. Returns the audit, and the runs by outcome."""
    logging.getLogger("scheduler").setLevel(logging.ERROR)  # It warns of each device that does not follow.
    site, state, workers = constrained_site(plan_seconds), folder / str(days[0]), InProcess()
    start, end = (local_midnight(day, site.timezone) for day in days)
    actual = Feeds.from_file(site, OUTSIDE / CASE / "actual.csv")
    simulation = Simulation(actual, start, 1e12, end, misbehaviour=Misbehaviour(seed))
    simulation.check(site)
    state.mkdir(parents=True)
    core = Core(site, Feeds(site), Store(state, writable=True), workers, simulation)
    with core.adjusting({"site": site_json(site), "mode": b"simulated"}):
        began, reported = time.perf_counter(), start
    while not simulation.is_over:
        core.tick()
        workers.work()
        if (now := core.clock.now()) >= reported + 6 * 3600:
            reported, done = now, (now - start) / (end - start)
            print(f"{core.status.local(now)}: {done:.0%} after {time.perf_counter() - began:.0f} s", file=sys.stderr)
    core.close()
    if simulation.trouble:
        sys.exit(f"The simulation stopped at {core.status.local(core.clock.now())}: {simulation.trouble}")
    store = Store(state)
    return audit_sequence(store.publications()), Counter(run.outcome for run in store.runs_between())


def report(audits: list[Audit], outcomes: Counter[str]) -> None:
    findings, zone = [finding for audit in audits for finding in audit.findings], site_named(CASE).zone
    for finding in findings[:SHOWN_FINDINGS]:
        print(describe(finding, zone))
    if len(findings) > SHOWN_FINDINGS:
        print(f"And {len(findings) - SHOWN_FINDINGS:,} more.")
    found, checks = Counter(one.kind for one in findings), sum((audit.checks for audit in audits), Counter())
    print_header("Rule", "Checks", "Findings")
    for kind in Kind:
        if kind not in GAPS:
            print_row(kind, f"{checks[kind]:,}", found[kind])
    missing = sum(audit.seconds_of(kind) for audit in audits for kind in GAPS)
    print(f"\nDays with setpoints: {sum(audit.published_seconds for audit in audits) / 86400:.2f}")
    print(f"Moments with no setpoint: {sum(found[kind] for kind in GAPS)}, of {missing:,.0f} s in all")
    print(f"Runs: {', '.join(f'{count:,} {outcome}' for outcome, count in outcomes.most_common())}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2024, 3, 1), metavar="DAY")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1, help="of the plant's faults")
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for a plan; some would take minutes")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder, for each worker's state directory")
    options = parser.parse_args()
    if not 1 <= options.workers <= options.days or options.seed < 0 or options.time_limit <= 0:
        parser.error("--workers must be from 1 to --days, --seed 0 or more, and --time-limit above 0")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} already exists")
    edges = [options.first + timedelta(options.days * part // options.workers) for part in range(options.workers + 1)]
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        run = partial(simulate, options.keep or Path(folder), options.seed, options.time_limit)
        results = list(pool.map(run, pairwise(edges)))
    report([audit for audit, _ in results], sum((outcomes for _, outcomes in results), Counter()))


if __name__ == "__main__":
    main()
