"""How the time to a proven 1% grows with steps, horizon, outages, devices and the set's width.

python -m benchmarks.growth [--only TEXT] [--cap SECONDS]
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.cases import conditions_of, print_header, print_row, site_named, timed
from config.site import Site
from models.robust.day_ahead import Settings

SIZES = ("capacity_kw", "capacity_kwh", "charge_kw", "discharge_kw")
Keys = dict[str, Any]


def day_ahead(keys: Keys, **level: str) -> None:
    keys["schedule"]["day_ahead"] |= level


def outages(keys: Keys, **changes: object) -> None:
    keys["uncertainty"]["outages"] |= changes


def tenfold(keys: Keys) -> None:
    """Each converter and store becomes ten made-up ones, all of unlike size and with the same total."""
    failing = keys["uncertainty"]["outages"]["devices"]
    for name, device in list(keys["devices"].items()):
        if device["type"] not in ("converter", "storage"):
            continue
        del keys["devices"][name]
        for number in range(10):
            share = (5.5 + number) / 100
            part = keys["devices"][f"{name}_{number}"] = device | {k: device[k] * share for k in SIZES if device.get(k)}
            if switching := device.get("commitment"):
                part["commitment"] = switching | {"start_cost": switching["start_cost"] * share}
        if name in failing:
            failing.remove(name)
            failing += [f"{name}_{number}" for number in range(10)]


def fitted_set(keys: Keys) -> None:
    """The wide set that covers nine days in ten, as the backtest uses it."""
    keys |= site_named("baltic-fitted").model_dump(mode="json", exclude_none=True)


VARIANTS: list[tuple[str, str, str, Callable[[Keys], None]]] = [
    ("as it is", "baltic-park", "2024-11-15", lambda keys: None),
    ("96 steps", "baltic-park", "2024-11-15", partial(day_ahead, step="15min")),
    ("48 hours", "baltic-park", "2024-11-15", partial(day_ahead, horizon="48h")),
    ("two 6-hour outages", "baltic-park", "2024-11-15", partial(outages, duration="6h", events=2)),
    ("ten times the converters and stores", "baltic-park", "2024-11-15", tenfold),
    ("calibrated set", "baltic-park", "2024-11-15", fitted_set),
    ("calibrated set", "baltic-park", "2024-07-15", fitted_set),
    ("as it is", "campus", "2016-01-15", lambda keys: None),
    ("96 steps", "campus", "2016-01-15", partial(day_ahead, step="15min")),
    ("48 hours", "campus", "2016-01-15", partial(day_ahead, horizon="48h")),
    ("N-2", "campus", "2016-01-15", partial(outages, simultaneous=2)),
    ("one 6-hour outage", "campus", "2016-01-15", partial(outages, duration="6h", events=1)),
    ("96 steps", "swap-park", "2027-01-15", partial(day_ahead, step="15min")),
]


def changed(name: str, change: Callable[[Keys], None]) -> Site:
    keys = site_named(name).model_dump(mode="json", exclude_none=True)
    change(keys)
    return Site.model_validate(keys)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="")
    parser.add_argument("--cap", type=float, default=300)
    arguments = parser.parse_args()
    print_header("Case", "Variant", "1%", "Iterations", "MB")
    for label, name, day, change in VARIANTS:
        if arguments.only in f"{name} {label}":
            site = changed(name, change)
            timing = timed(site, conditions_of(site, day), Settings(0.01, arguments.cap))
            print_row(f"`{name}` {day}", label, timing, timing.iterations, round(timing.megabytes))


if __name__ == "__main__":
    main()
