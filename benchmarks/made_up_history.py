"""Writes the made-up histories of the bundled planning examples. No value in them was measured anywhere."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from config.examples import example_folder


def made_up_days(seasons: np.ndarray, hours_a_row: int, seed: int, stress: float = 1.0) -> dict[str, np.ndarray]:
    """A row a day for each series. `seasons` runs from 0 in midwinter through 0.5 in midsummer."""
    random, count = np.random.default_rng(seed), len(seasons)
    hour = np.arange(0, 24, hours_a_row) + hours_a_row / 2
    cold = np.cos(2 * np.pi * seasons)[:, None] + 0.22 * random.standard_normal((count, 1))
    work = np.exp(-(((hour - 13.5) / 5.5) ** 2))
    sun = np.maximum(np.cos(np.pi * (hour - 12.5) / (12 - 3 * cold.clip(-1, 1))), 0) * (np.abs(hour - 12.5) < 8)

    def noisy(shape: np.ndarray) -> np.ndarray:
        daily, hourly = random.normal(1, 0.05, (count, 1)), random.normal(1, 0.02, (count, len(hour)))
        return (stress * shape * daily * hourly).round()

    breeze = random.weibull(2, (count, 1)) * (0.36 + 0.08 * cold) + random.normal(0, 0.05, (count, len(hour)))
    return {
        "power_kw": noisy(1500 + 1300 * work),
        "heat_kw": noisy((600 + 1500 * np.maximum(cold + 0.35, 0)) * (0.8 + 0.4 * np.exp(-(((hour - 8) / 4) ** 2)))),
        "cold_kw": noisy((150 + 1700 * np.maximum(0.15 - cold, 0)) * (0.35 + 0.85 * work)),
        "price": np.tile(np.select([hour < 7, (hour > 9) & (hour < 21)], [0.06, 0.19], 0.12), (count, 1)),
        "wind": (breeze.clip(0, 1) / stress**4).round(2),
        "pv": (sun * random.uniform(0.25, 0.85, (count, 1))).round(2),
    }


def write(path: Path, series: dict[str, np.ndarray], columns: list[str]) -> None:
    step = timedelta(days=1) / series["price"].shape[1]
    rows = np.column_stack([series[name].ravel() for name in columns])
    start = datetime(2026, 1, 1, tzinfo=UTC)
    lines = [
        f"{start + at * step:%Y-%m-%dT%H:%M}," + ",".join(f"{value:g}" for value in row) for at, row in enumerate(rows)
    ]
    path.write_text("\n".join([",".join(["time", *columns]), *lines, ""]))


if __name__ == "__main__":
    loads = ["power_kw", "heat_kw", "cold_kw", "price"]
    hub = ["power_kw", "heat_kw", "price", "wind"]
    write(example_folder("plan-robust") / "history.csv", made_up_days(np.arange(48) / 48, 2, 1), loads)
    write(example_folder("plan-cvar") / "history.csv", made_up_days(np.arange(365) / 365, 3, 2), [*loads, "wind", "pv"])
    write(example_folder("plan-kl") / "history.csv", made_up_days(np.arange(100) / 100, 3, 3), hub)
    write(example_folder("plan-kl") / "extreme-days.csv", made_up_days(np.zeros(100), 3, 4, stress=1.12), hub)
