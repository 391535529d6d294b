"""Writes the made-up series and outages of the example `winter-stress`. No value in them was measured anywhere.

python -m benchmarks.made_up_winter
"""

from datetime import date, datetime

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from config.examples import example_folder, example_site
from config.loader import load_site
from forecasts.grid import local_midnight
from scheduler.simulation.failures import draw_failures
from scheduler.simulation.plant import Failure

NAME, SEED = "winter-stress", 1
SPELL = date(2027, 1, 18), date(2027, 1, 27)
DAYS_BEFORE, DAYS_AFTER = 42, 2


def drifting(random: np.random.Generator, count: int, spread: float, hours: float) -> np.ndarray:
    """Normal noise with the standard deviation `spread`, whose correlation falls to 1/e in `hours`."""
    kept, lead = np.exp(-1 / hours), round(10 * hours)
    return lfilter([spread * np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(lead + count))[lead:]


def made_up_series(times: pd.DatetimeIndex) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecast and the outturn. Errors have no bias, and follow one law before the spell and in it."""
    random, count, hour = np.random.default_rng(SEED), len(times), times.hour.to_numpy() + 0.5
    day = np.arange(count) / 24 - DAYS_BEFORE
    spell = np.interp(day, [-1, 2, 8, 11], [0, 1, 1, 0])
    celsius = -5 - 14 * spell - 2 * np.cos(np.pi * (hour - 5) / 12) + drifting(random, count, 2.5, 60)
    work = np.exp(-(((hour - 12.5) / 5) ** 4)) * np.where(times.day_of_week < 5, 1, 0.3)
    peaks = np.exp(-(((hour - 8.5) / 2) ** 2)) + np.exp(-(((hour - 18) / 2.5) ** 2))
    breeze = 6.5 - spell + drifting(random, count, 2, 30)
    price = 0.085 + 0.025 * spell + (0.02 + 0.03 * spell) * peaks + 0.015 * work - 0.008 * (breeze - 6.5)
    price += drifting(random, count, 0.008, 6)

    def series(celsius: np.ndarray, breeze: np.ndarray, heat: np.ndarray, power: np.ndarray) -> pd.DataFrame:
        kw = {
            "heat_kw": (400 + 95 * (17 - celsius) + 300 * peaks) * heat,
            "power_kw": (1050 + 750 * work - 6 * celsius) * power,
            "wind_kw": 1200 * np.clip((breeze - 3) / 9, 0, 1) ** 2,
        }
        return pd.DataFrame(kw, times).round().astype(int).assign(buy_price=price.round(3))

    outturn = series(
        celsius + drifting(random, count, 1.5, 12),
        breeze + drifting(random, count, 1, 6),
        1 + drifting(random, count, 0.02, 3),
        1 + drifting(random, count, 0.035, 5),
    )
    return series(celsius, breeze, np.ones(count), np.ones(count)), outturn


def one_device_a_day(failures: tuple[Failure, ...], midnight: int) -> list[Failure]:
    """Without those that begin on a day when another device is out. The site's set has one device out in a day."""
    kept: list[Failure] = []
    for failure in failures:
        day_start = failure.start - (failure.start - midnight) % 86400
        if all(earlier.device == failure.device or earlier.end <= day_start for earlier in kept):
            kept.append(failure)
    return kept


def main() -> None:
    site, folder = load_site(example_site(NAME)), example_folder(NAME)
    days = (SPELL[1] - SPELL[0]).days + 1
    start = local_midnight(SPELL[0], site.timezone)
    first = datetime.fromtimestamp(start - DAYS_BEFORE * 86400, site.zone)
    times = pd.date_range(first, periods=24 * (DAYS_BEFORE + days + DAYS_AFTER), freq="h", name="time")
    for name, table in zip(("forecast.csv", "actual.csv"), made_up_series(times), strict=True):
        table.to_csv(folder / name, date_format="%Y-%m-%dT%H:%M", lineterminator="\n")
    lines = ["device,start,end"]
    for failure in one_device_a_day(draw_failures(site, start, start + days * 86400, SEED), start):
        moments = (datetime.fromtimestamp(moment, site.zone) for moment in (failure.start, failure.end))
        lines.append(",".join([failure.device, *(f"{moment:%Y-%m-%dT%H:%M}" for moment in moments)]))
    (folder / "outages.csv").write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    main()
