"""A day's series, for people at a terminal."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector


def plain(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"Warning: {plain(line)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """Nothing is cut short to fit: a clipped number would be a wrong one."""
    cells = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        print(
            "  ".join(
                cell.ljust(widths[at]) if at in left else cell.rjust(widths[at]) for at, cell in enumerate(row)
            ).rstrip()
        )


def print_forecast(
    site: Site,
    grid: TimeGrid,
    series: Mapping[str, Vector],
    sources: Mapping[str, list[str]],
    understood: Mapping[str, tuple[str, ...]],
) -> None:
    print(plain(f"{site.name}, {grid.times[0]:%A %Y-%m-%d}: {len(grid)} steps, {site.timezone} time"))
    for feed, lines in understood.items():
        print(f"\nFeed {plain(feed)}", *(f"  {plain(line)}" for line in lines), sep="\n")
    if not series:
        print("\nNo device reads a series.")
        return
    places = {name: _places(values) for name, values in series.items()}
    print()
    print_table(
        ("Series", "Feed", "Lowest", "Mean", "Highest"),
        [
            [
                name + ("" if name in site.series_uses else " (unused)"),
                ", then ".join(sources[name]),
                *(
                    f"{value:,.{places[name]}f}"
                    for value in (values.min(), np.average(values, weights=grid.hours), values.max())
                ),
            ]
            for name, values in series.items()
        ],
        left=(0, 1),
    )
    shown = [name for name in series if name in site.series_uses] or list(series)
    several_days = grid.times[0].date() != grid.times[-1].date()
    clock = (
        ("%a " if several_days else "")
        + "%H:%M"
        + (" %z" if len({time.utcoffset() for time in grid.times}) > 1 else "")
    )
    print()
    rows = [
        [f"{time:{clock}}", *(f"{series[name][step]:,.{places[name]}f}" for name in shown)]
        for step, time in enumerate(grid.times)
    ]
    print_table(("Time", *shown), rows)


def _places(values: Vector) -> int:
    """Enough for five figures of the largest value, and no more than the values have."""
    most = min(max(4 - math.floor(math.log10(np.abs(values).max() or 1)), 0), 8)
    return next((places for places in range(most) if np.allclose(values.round(places), values, 1e-9, 0)), most)
