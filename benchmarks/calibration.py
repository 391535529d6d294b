"""Coverage of calibrated sets on days after the fit, against the target of 85 to 95% where 90% is asked.

    python -m benchmarks.calibration [--quick] [--data ../shared]

The figures do not depend on the machine or its load.
"""

import argparse
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from config.loader import load_site
from config.site import Site
from forecasts.calibration import calibrate, coverage_of
from forecasts.files import read_table
from forecasts.series import Series

ASKED, LOW, HIGH = 0.9, 0.85, 0.95
Case = tuple[str, Site, Mapping[str, Series], Mapping[str, Series], int]


def cases(data: Path) -> Iterator[Case]:
    park = data / "cases" / "baltic-park"
    site = load_site(park / "site.yaml")
    yield "baltic-park", site, *(read_table(park / name, "UTC").series for name in ("forecast.csv", "actual.csv")), 2024

    forecasts, outturn = (
        read_table(data / "data" / "wind" / name, "UTC").series for name in ("day-ahead.csv", "real-time.csv")
    )
    farms = {name: {"type": "renewable", "bus": "power", "available_kw": name} for name in forecasts}
    header = {"format": 1, "name": "Wind farms", "timezone": "UTC", "currency": "USD"}
    site = Site.model_validate({**header, "buses": {"power": {"carrier": "electricity"}}, "devices": farms})
    yield "wind", site, forecasts, outturn, 2020


def halves(year: int) -> tuple[tuple[date, date], tuple[date, date]]:
    return (date(year, 1, 1), date(year, 6, 30)), (date(year, 7, 1), date(year, 12, 31))


def row(case: Case, fit: tuple[date, date], test: tuple[date, date], joint: bool, correct_bias: bool) -> str:
    name, site, forecasts, outturn, _ = case
    fitted = calibrate(site, forecasts, outturn, *fit, ASKED, joint=joint, correct_bias=correct_bias)
    found = coverage_of(
        site.model_copy(update={"uncertainty": fitted.uncertainty}), forecasts, outturn, *test, fitted.scales
    )
    judged = [found.joint] if joint else list(found.by_series.values())
    return " | ".join(
        (
            f"| {name}",
            f"{fit[0]:%b}-{fit[1]:%b}, {test[0]:%b}-{test[1]:%b}",
            ("joint" if joint else "per series") + (", bias corrected" if correct_bias else ""),
            f"{found.joint:.1%}",
            ", ".join(f"{series} {share:.1%}" for series, share in found.by_series.items()),
            f"{'met' if all(LOW <= share <= HIGH for share in judged) else 'MISSED'} |",
        )
    )


def monthly(case: Case) -> str:
    """As a daemon that recalibrates would do it: each month from July on is tested on the half-year before it."""
    name, site, forecasts, outturn, year = case
    inside = []
    for month in range(7, 13):
        start, after = date(year, month, 1), date(year + month // 12, month % 12 + 1, 1)
        fitted = calibrate(site, forecasts, outturn, start - timedelta(days=182), start - timedelta(days=1), ASKED)
        tested = site.model_copy(update={"uncertainty": fitted.uncertainty})
        inside += [
            day.inside
            for day in coverage_of(tested, forecasts, outturn, start, after - timedelta(days=1)).days.values()
        ]
    share = np.mean(inside)
    verdict = "met" if LOW <= share <= HIGH else "MISSED"
    return f"| {name} | refitted monthly, Jul-Dec | joint | {share:.1%} | | {verdict} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--quick", action="store_true", help="only the default method, fitted on January to June")
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a directory; the data belongs to others and is not in this repository")
    print("| Data | Fit, test | 90% asked | All series at once | Each series | Target |\n|---|---|---|---|---|---|")
    for case in cases(options.data):
        first, second = halves(case[-1])
        print(row(case, first, second, True, False), flush=True)
        if not options.quick:
            print(row(case, first, second, True, True), flush=True)
            print(row(case, first, second, False, False), flush=True)
            print(row(case, second, first, True, False), flush=True)
            print(monthly(case), flush=True)


if __name__ == "__main__":
    main()
