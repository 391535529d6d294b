"""Checks the branches of a backtest's sample against whole replays of the same draws.

python -m benchmarks.branches [--case baltic|winter] [--policy NAME...] [--days N] [--draws N]
"""

import argparse
import time
from dataclasses import replace
from datetime import timedelta
from itertools import count, islice

from benchmarks.backtest import ACTUAL, TRADE, baltic_site, delayed
from benchmarks.cases import print_header, print_row
from benchmarks.made_up_winter import NAME, SPELL
from config.examples import example_folder, example_site
from config.loader import load_site
from scheduler.backtest.branches import advance_calmly, effects_of
from scheduler.backtest.replay import POLICIES, Policy, Replay, midnights
from scheduler.backtest.sample import episodes_of
from scheduler.backtest.shared_solves import SharedSolves
from scheduler.backtest.study import Study, prepared
from scheduler.simulation.failures import draw_failures

SECONDS_A_PLAN, SEED = 5, 1


def study_of(case: str, days: int) -> Study:
    if case == "winter":
        site, actual, first = load_site(example_site(NAME)), example_folder(NAME) / "actual.csv", SPELL[0]
    else:
        site, actual, first = delayed(baltic_site(), "trade"), ACTUAL, TRADE[0]
    return Study(prepared(site, SECONDS_A_PLAN, hourly=True), actual, first, first + timedelta(days=days - 1))


def compare(study: Study, policy: Policy, draws: int) -> None:
    calm, days = advance_calmly(study, Replay(policy), float("inf"))
    plans = {key: plan for day in days for key, plan in day.plans.items()}
    drawn = (draw_failures(study.site, study.start, study.end, SEED, draw) for draw in count())
    for failures in islice(filter(None, drawn), draws):
        started = time.process_time()
        effects = effects_of(study, calm, dict(enumerate(days)), episodes_of(study, failures))
        branched = time.process_time()
        # With the calm run's plans, so that a time limit makes no difference of its own.
        *_, whole = midnights(replace(study, failures=failures, solve=SharedSolves(study.solve, plans)), Replay(policy))
        print_row(
            policy,
            len(failures),
            f"{sum(one.cost for one in effects):,.1f} / {whole.cost - calm.cost:,.1f}",
            f"{sum(one.shed_kwh for one in effects):,.1f} / {whole.total('shed_kwh') - calm.total('shed_kwh'):,.1f}",
            f"{sum(one.days for one in effects)} / {len(study.days)}",
            f"{branched - started:.0f} / {time.process_time() - branched:.0f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--case", choices=("baltic", "winter"), default="baltic")
    parser.add_argument("--policy", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--draws", type=int, default=3, help="that have an outage")
    arguments = parser.parse_args()
    study = study_of(arguments.case, arguments.days)
    print("Each cell is by branches / by a whole replay.\n")
    print_header("Policy", "Outages", "Cost added", "Shed added, kWh", "Days", "Seconds")
    for policy in arguments.policy:
        compare(study, policy, arguments.draws)


if __name__ == "__main__":
    main()
