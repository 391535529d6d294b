"""Time to a proven 1% on days that the engine was not tuned on.

These are the first of every month, and for the fitted set the 3rd and the 18th of July to December.

python -m benchmarks.other_days [--cap SECONDS]
"""

import argparse
from functools import partial
from statistics import median

from benchmarks.cases import conditions_of, print_header, print_row, timed
from benchmarks.growth import changed, day_ahead
from models.robust.day_ahead import Settings


def firsts(year: int) -> list[str]:
    """Not 1 January: a forecast in UTC may start after the year's first local midnight."""
    return [f"{year}-01-02", *(f"{year}-{month:02}-01" for month in range(2, 13))]


FITTED = [f"2024-{month:02}-{day:02}" for month in range(7, 13) for day in (3, 18)]
SUITES = [
    ("campus", "worst_case", firsts(2016)),
    ("baltic-park", "worst_case", firsts(2024)),
    ("baltic-fitted", "worst_case", FITTED),
    ("baltic-fitted", "secure", FITTED),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cap", type=float, default=60)
    settings = Settings(0.01, parser.parse_args().cap)
    print_header("Case", "Objective", "Proven", "Median", "Longest", "Not proven")
    for name, objective, days in SUITES:
        site = changed(name, partial(day_ahead, objective=objective))
        timings = {day: timed(site, conditions_of(site, day), settings) for day in days}
        unproven = [f"{day}: {timing}" for day, timing in timings.items() if not timing.is_proven]
        seconds = [timing.seconds for timing in timings.values()]
        proven, times = f"{len(days) - len(unproven)} of {len(days)}", (f"{f(seconds):.1f} s" for f in (median, max))
        print_row(f"`{name}`", f"`{objective}`", proven, *times, "; ".join(unproven))


if __name__ == "__main__":
    main()
