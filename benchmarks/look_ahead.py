"""The error of the look-ahead's stand-in for the day after tomorrow, on baltic-park with its bias corrected.

    python -m benchmarks.look_ahead [--data ../shared]

The figures do not depend on the machine or its load.
"""

from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.cases import data_folder
from config.loader import load_site
from forecasts.feeds import Feeds
from forecasts.feeds.replay import planning_time
from forecasts.grid import TimeGrid, Vector
from forecasts.spans import DAY, FOREVER, cut

FIRST, LAST = date(2024, 2, 1), date(2024, 12, 30)


def errors_by_method(cases: Path) -> dict[str, dict[str, list[Vector]]]:
    site = load_site(cases / "baltic-fitted" / "site.yaml")
    replay, whole = Feeds(site, replays_past=True), Feeds(site)
    actual = Feeds.from_file(site, cases / "baltic-park" / "actual.csv")
    outturn = {name: actual.series(name, 0, FOREVER) for name in actual.series_names()}
    errors: dict[str, dict[str, list[Vector]]] = defaultdict(lambda: defaultdict(list))
    for day in (FIRST + timedelta(days=offset) for offset in range((LAST - FIRST).days + 1)):
        grid = TimeGrid.of_day(day, site.timezone, site.schedule.day_ahead.step)
        before = TimeGrid(tuple(edge - DAY for edge in grid.edges), site.timezone)
        now = planning_time(site, day - timedelta(days=1))
        replay.seed({name: cut(series, 0, now) for name, series in outturn.items()})
        methods = {
            "Stand-in": replay.look_ahead(grid, now),
            "Fallback profile": replay.forecast(grid, now),
            "Tomorrow repeated": replay.forecast(before, now),
            "Its own forecast, a day later": whole.forecast(grid, now),
        }
        for method, forecast in methods.items():
            for name, values in forecast.series.items():
                errors[name][method].append(values - outturn[name].on_grid(grid))
    return errors


def main() -> None:
    data = data_folder(__doc__)
    errors = errors_by_method(data / "cases")
    methods = list(next(iter(errors.values())))
    print(f"| Series | {' | '.join(methods)} |\n{'|---' * (len(methods) + 1)}|")
    for name, found in errors.items():
        print(f"| {name} | {' | '.join(f'{np.abs(np.concatenate(found[one])).mean():.3g}' for one in methods)} |")


if __name__ == "__main__":
    main()
