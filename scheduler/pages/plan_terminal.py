"""A day-ahead plan in the terminal: its bounds while they close, then its summary."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rich.table
import rich.text
from rich.console import Console
from rich.padding import Padding

from models.schedule import Progress
from scheduler.pages.blocks import number
from scheduler.pages.plan_words import PlanWords, shortfalls

_STYLES = {"plain": "", "good": "green", "warn": "yellow", "bad": "red"}
_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_HEARTBEAT_SECONDS = 10


def _plain(text: str, style: str = "") -> rich.text.Text:
    """Neither Rich's markup nor the terminal's own codes act in it."""
    return rich.text.Text(_CONTROL_CODES.sub(" ", text), style)


def warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        Console(stderr=True).print(_plain(f"Warning: {warning}", "yellow"), soft_wrap=True)


def list_files(files: Sequence[Path]) -> None:
    for file in files:
        Console(stderr=True).print(_plain(f"Wrote {file}"), soft_wrap=True)


@contextmanager
def showing_bounds(currency: str) -> Iterator[Callable[[Progress], None]]:
    """One line whenever a bound moves. In between, a terminal shows what the solve is doing."""
    console = Console(stderr=True)
    last_bounds, last_seconds = "", 0.0

    def show(progress: Progress) -> None:
        nonlocal last_bounds, last_seconds
        gap = progress.bounds.gap
        cells = (number(progress.bounds.lower, 2), number(progress.bounds.upper, 2), number(gap and 100 * gap, 2))
        bounds = "{:>16} {:>16} {:>7}".format(*cells)
        if bounds != last_bounds or progress.seconds > last_seconds + _HEARTBEAT_SECONDS:
            console.print(_plain(f"{progress.seconds:7.1f} {bounds}  {progress.activity}"), soft_wrap=True)
            last_bounds, last_seconds = bounds, progress.seconds
        status.update(_plain(progress.activity))

    header = f"{'seconds':>7} {f'lower, {currency}':>16} {f'upper, {currency}':>16} {'gap, %':>7}"
    console.print(_plain(header, "dim"), soft_wrap=True)
    with console.status("building the model") as status:
        yield show


def print_summary(words: PlanWords, subtitle: str) -> None:
    console = Console(width=min(Console().width, 110))
    console.print()
    console.print(_plain(words.site.name, "bold"))
    console.print(_plain(subtitle))
    figures = rich.table.Table.grid("", rich.table.Column(justify="right"), "", "", padding=(0, 2))
    for figure in words.figures():
        value = _plain(figure.value, f"bold {_STYLES[figure.tone]}")
        figures.add_row(_plain(figure.label), value, _plain(figure.unit), _plain(figure.note, "dim"))
    console.line()
    console.print(Padding(figures, (0, 0, 0, 2), expand=False))
    sections = {
        "Commitment": words.commitment_in_words(),
        "Not met, even if the forecast comes true": shortfalls(words.plan.schedule),
        "The worst case found": words.worst_case(),
        "What is proven": words.proof(),
    }
    for title, lines in sections.items():
        if lines:
            console.line()
            console.print(_plain(title, "bold"))
            for line in lines:
                for part in textwrap.wrap(line.text, console.width - 4, subsequent_indent="  ", break_on_hyphens=False):
                    console.print(_plain(f"  {part}", _STYLES[line.tone]), soft_wrap=True)
