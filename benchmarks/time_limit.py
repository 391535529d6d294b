"""How closely the time limit is kept, on cases that spend their time in one long LP, a MILP or many outages.

python -m benchmarks.time_limit [--limits 5 20]
"""

import argparse
from functools import partial

from benchmarks.cases import conditions_of, print_header, print_row, timed
from benchmarks.growth import changed, day_ahead, outages, tenfold
from models.robust.day_ahead import Settings

CASES = [
    ("96 steps", "swap-park", "2027-01-15", partial(day_ahead, step="15min")),
    ("as it is", "swap-park", "2027-01-15", day_ahead),
    ("ten times the devices", "baltic-fitted", "2024-11-15", tenfold),
    ("96 steps", "baltic-fitted", "2024-10-13", partial(day_ahead, step="15min")),
    ("two 6-hour outages", "baltic-fitted", "2024-10-13", partial(outages, duration="6h", events=2)),
    ("as it is", "baltic-fitted", "2024-10-13", day_ahead),
    ("secure", "baltic-fitted", "2024-10-13", partial(day_ahead, objective="secure")),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--limits", type=float, nargs="+", default=[5, 20])
    limits = parser.parse_args().limits
    print_header("Case", "Variant", *(f"Share of {limit:g} s" for limit in limits))
    for label, name, day, change in CASES:
        site = changed(name, change)
        # No gap is asked for, so that only the limit ends a run.
        timings = [timed(site, conditions_of(site, day), Settings(0, limit)) for limit in limits]
        shares = (f"{one.seconds / limit:.2f}" for one, limit in zip(timings, limits, strict=True))
        print_row(f"`{name}` {day}", label, *shares)


if __name__ == "__main__":
    main()
