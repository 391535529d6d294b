"""Whether robustness pays: its cost on calm days, its worth in a winter stress, and the trade by coverage.

python -m benchmarks.backtest --out DIR                                      all parts, which takes hours
python -m benchmarks.backtest --part delay-1h --from 2024-12-01 --to 2024-12-02    a quick try

delay-1h, delay-4h   baltic-fitted, July to December with no outages, and that start delay on the CHP unit
winter               the made-up example `winter-stress`, on its own days and outages
trade                baltic-fitted with a delay of 4 h, for two weeks, by coverage and with a sample of outages
day                  the seconds for one day at 15 and 5 minutes

baltic-fitted gets `objective: secure`, `end_soc: auto` and the persistence of January to June.
The time for six months is measured when delay-1h is run from the start and by itself, and is otherwise estimated.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path

from benchmarks.cases import OUTSIDE, site_named
from benchmarks.made_up_winter import NAME as WINTER
from benchmarks.made_up_winter import SPELL
from config.devices import Storage
from config.examples import example_folder, example_site
from config.loader import load_site
from config.site import Site
from forecasts.calibration import with_fitted_persistence
from scheduler.backtest.coverages import Fit, refit_all
from scheduler.backtest.replay import POLICIES, Replay, advance
from scheduler.backtest.runner import Result, run_variants
from scheduler.backtest.sample import Sample, draw_sample
from scheduler.backtest.study import Study, prepared, with_failures
from scheduler.backtest.trade import trade_of
from scheduler.backtest.variants import Variant, variants_of
from scheduler.offline.executors import open_executor
from scheduler.operation.jobs import Job, JobResult, run_job
from scheduler.reports.backtest import terminal
from scheduler.reports.backtest.files import report_files
from scheduler.reports.backtest.summary import Results
from scheduler.reports.files import write_files
from scheduler.reports.terminal import print_table

ACTUAL = OUTSIDE / "baltic-park" / "actual.csv"
FIT = date(2024, 1, 1), date(2024, 6, 30)
TEST = date(2024, 7, 1), date(2024, 12, 31)
TRADE = date(2024, 11, 18), date(2024, 12, 1)
DELAY_HOURS = {"delay-1h": 1, "delay-4h": 4, "trade": 4, "day": 1}
PARTS = ("delay-1h", "delay-4h", "winter", "trade", "day")


@dataclass(frozen=True)
class Part:
    study: Study
    fits: dict[str, Fit] = field(default_factory=dict)
    sample: Sample | None = None


def baltic_site() -> Site:
    site = with_fitted_persistence(site_named("baltic-fitted"), ACTUAL, *FIT)
    day_ahead = site.schedule.day_ahead.model_copy(update={"objective": "secure"})
    site = site.model_copy(update={"schedule": site.schedule.model_copy(update={"day_ahead": day_ahead})})
    return site.with_keys({name: {"end_soc": "auto"} for name in site.devices_of(Storage)})


def delayed(site: Site, part: str) -> Site:
    return site.with_commitments(lambda _: {"start_delay": timedelta(hours=DELAY_HOURS[part])})


def as_run(site: Site, arguments: argparse.Namespace) -> Site:
    reserve = site.schedule.ride_through.model_copy(update={"errors": arguments.errors})
    site = site.model_copy(update={"schedule": site.schedule.model_copy(update={"ride_through": reserve})})
    return prepared(site, arguments.time_limit, hourly=True)


def part_named(name: str, baltic: Site | None, arguments: argparse.Namespace, executor: Executor) -> Part:
    if name == "winter":
        site, folder = as_run(load_site(example_site(WINTER)), arguments), example_folder(WINTER)
        return Part(with_failures(Study(site, folder / "actual.csv", *SPELL), folder / "outages.csv", None, []))
    assert baltic
    days = (arguments.trade_from, arguments.trade_to) if name == "trade" else (arguments.first, arguments.last)
    study = Study(as_run(delayed(baltic, name), arguments), ACTUAL, *days)
    study.check()
    if name != "trade":
        return Part(study)
    terminal.announce_fits(arguments.coverage)
    fits = refit_all(study, *FIT, arguments.coverage, executor)
    return Part(study, fits, draw_sample(study, arguments.sample, arguments.seed))


def variants_for(parts: Mapping[str, Part], arguments: argparse.Namespace) -> dict[str, dict[str, Variant]]:
    state, found = arguments.out and arguments.out / "progress", {}
    for name, part in parts.items():
        # The site's own set is the one fitted at 90%, so the trade needs only its coverages.
        policies = [policy for policy in arguments.policy if not (policy == "robust" and part.fits)]
        fits = part.fits if "robust" in arguments.policy else {}
        found[name] = variants_of(part.study, policies, fits, part.sample, state)
    return found


def run_parts(parts: Mapping[str, Part], arguments: argparse.Namespace, executor: Executor) -> dict[str, Results]:
    """All on one pool. Hindsight obeys no start delay, so both delays share one run of it."""
    by_part = variants_for(parts, arguments)

    def key(part: str, name: str) -> str:
        return "both delays, hindsight" if part.startswith("delay") and name == "hindsight" else f"{part}, {name}"

    variants = {key(part, name): one for part, own in by_part.items() for name, one in own.items()}
    if shared := variants.get(key("delay", "hindsight")):
        # With no delay in its site, it resumes whichever of the two was run before.
        study = replace(shared.study, site=shared.study.site.with_commitments(lambda _: {"start_delay": None}))
        state = shared.checkpoints and shared.checkpoints.directory
        variants[key("delay", "hindsight")] = variants_of(study, ["hindsight"], {}, None, state)["hindsight"]
    with terminal.showing_progress(variants) as progress:
        done = run_variants(variants, executor, progress, arguments.workers)
    results = {}
    for name, part in parts.items():
        own: dict[str, Result] = {variant: done[key(name, variant)] for variant in by_part[name]}
        results[name] = Results(part.study, trade_of(own, part.fits, part.sample))
    return results


def seconds_for_a_day(site: Site, day: date, time_limit: float) -> float:
    """At the site's own 15 and 5 minutes, with the reserve, and with the day-ahead solve taken out."""
    planning = []

    def solve(job: Job) -> JobResult:
        result = run_job(job)
        planning.append(result.seconds * (job.level == "day_ahead"))
        return result

    study = Study(prepared(site, time_limit), ACTUAL, day, day, solve=solve)
    return advance(study, Replay("robust"), 0).seconds - sum(planning)


def target_rows(name: str, results: Results) -> Iterator[list[str]]:
    replays = results.replays
    if name == "trade" or len(replays) < len(POLICIES):
        return
    above = {policy: results.above_hindsight(replay) or 0.0 for policy, replay in replays.items()}
    shed = {policy: one.total("shed_kwh") - replays["hindsight"].total("shed_kwh") for policy, one in replays.items()}

    def row(measure: str, value: float, limit: float, form: str, whose: str = "") -> list[str]:
        return [
            f"{name}: {measure}",
            format(value, form),
            f"{limit:{form}}{whose}",
            "met" if value <= limit else "MISSED",
        ]

    if name == "delay-1h":
        yield row("robust above hindsight", above["robust"], 0.015, ".2%")
        yield row("the same", above["robust"], above["deterministic"] + 0.005, ".2%", ", deterministic's + 0.5")
    elif name == "delay-4h":
        yield row("robust above hindsight", above["robust"], 0.03, ".2%")
        yield row("the same", above["robust"], above["rules"], ".2%", ", rules'")
    else:
        fifth = shed["deterministic"] / 5
        yield row("robust's kWh shed above hindsight", shed["robust"], fifth, ",.0f", ", a fifth of deterministic's")
        yield row("robust's cost", replays["robust"].cost, replays["deterministic"].cost, ",.0f", ", deterministic's")


def time_row(results: Results, workers: int, measured_seconds: float | None) -> list[str]:
    """Unless it was measured, the longest policy's seconds or an even share of all, whichever is more."""
    each, days = [replay.seconds for replay in results.replays.values()], len(results.study.days)
    minutes = (measured_seconds or max(*each, sum(each) / workers)) / 60
    is_whole = (results.study.first, results.study.last) == TEST and len(each) == len(POLICIES)
    return [
        f"delay-1h: {days} days hourly, {len(each)} policies",
        f"{minutes:.1f} min{'' if measured_seconds else ', estimated'}",
        "30 min for 184 days and 4 policies",
        ("met" if minutes < 30 else "MISSED") if is_whole else "",
    ]


def parsed_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--policy", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=TEST[0], help="for the two delays")
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=TEST[1])
    parser.add_argument("--trade-from", type=date.fromisoformat, default=TRADE[0])
    parser.add_argument("--trade-to", type=date.fromisoformat, default=TRADE[1])
    parser.add_argument("--coverage", nargs="*", type=float, default=[0.5, 0.9], help="for the trade")
    parser.add_argument("--sample", type=int, default=100, help="about how many outages the trade draws")
    parser.add_argument("--seed", type=int, default=1, help="of those outages")
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each day-ahead solve")
    parser.add_argument("--errors", choices=("set", "persistent"), default="set", help="`ride_through.errors`")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, help="keeps reports and progress. Empty it after a change of the code")
    arguments = parser.parse_args()
    if min(arguments.first, arguments.trade_from) <= FIT[1]:
        parser.error(f"the days up to {FIT[1]} are those of the fit")
    arguments.policy = [policy for policy in POLICIES if policy in arguments.policy]
    return arguments


def main() -> None:
    arguments = parsed_arguments()
    names = [name for name in PARTS if name in arguments.part and name != "day"]
    baltic, rows = baltic_site() if set(arguments.part) != {"winter"} else None, []
    is_alone = names == ["delay-1h"] and not (arguments.out and any(arguments.out.glob("progress/*")))
    started = time.monotonic()
    with open_executor(None, arguments.workers) as executor:
        parts = {name: part_named(name, baltic, arguments, executor) for name in names}
        results = run_parts(parts, arguments, executor)
    seconds = time.monotonic() - started
    for name, result in results.items():
        print(f"== {name}")
        terminal.print_results(result)
        print("Seconds:", {point.name: round(point.replay.seconds) for point in result.trade.points}, "\n")
        if arguments.out:
            write_files(arguments.out / name, report_files(result))
        rows += target_rows(name, result)
    if "delay-1h" in results:
        rows.append(time_row(results["delay-1h"], arguments.workers, seconds if is_alone else None))
    if baltic and "day" in arguments.part:
        print("Timing one day", file=sys.stderr)
        day_seconds = seconds_for_a_day(delayed(baltic, "day"), arguments.last, arguments.time_limit)
        rows.append(
            ["A day at 15 and 5 minutes", f"{day_seconds:.1f} s", "15 s", "met" if day_seconds <= 15 else "MISSED"]
        )
    if rows:
        print_table(["Measure", "Measured", "At most", ""], rows, left=(0, 2, 3))


if __name__ == "__main__":
    main()
