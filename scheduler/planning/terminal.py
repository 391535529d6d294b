"""A study in the terminal: its progress on standard error, and its summary."""

import time
from collections.abc import Callable, Sequence

import rich.table
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.text import Text as Styled

from models.schedule import Progress
from scheduler.pages.blocks import Figure, Section, Table, Text, number
from scheduler.pages.series_terminal import plain

_STYLES = {"plain": "", "good": "green", "warn": "yellow", "bad": "red"}


def _styled(text: str, style: str = "") -> Styled:
    return Styled(plain(text), style)


def bounds_printer(currency: str) -> Callable[[Progress], None]:
    """One line whenever a bound moves or the work changes."""
    console, started, last = Console(stderr=True), time.monotonic(), ""

    def show(progress: Progress) -> None:
        nonlocal last
        if not last:
            header = f"{'seconds':>7} {f'lower, {currency}':>16} {f'upper, {currency}':>16} {'gap, %':>7}"
            console.print(_styled(header, "dim"), soft_wrap=True)
        bounds = progress.bounds
        cells = number(bounds.lower, 0), number(bounds.upper, 0), number(bounds.gap and 100 * bounds.gap, 3)
        line = "{:>16} {:>16} {:>7}  {}".format(*cells, progress.activity)
        if line != last:
            console.print(_styled(f"{time.monotonic() - started:7.1f} {line}"), soft_wrap=True)
        last = line

    return show


def years_printer(years: int) -> Callable[[int], None]:
    """One line for each tenth of the years."""
    console, tenths = Console(stderr=True), 0
    console.print(_styled("Operating the history with nothing broken", "dim"))

    def show(done: int) -> None:
        nonlocal tenths
        if 10 * done // years > tenths:
            tenths = 10 * done // years
            console.print(_styled(f"Simulated {done:,} of {years:,} years", "dim"))

    return show


def print_summary(title: str, subtitle: str, figures: Sequence[Figure], sections: Sequence[Section]) -> None:
    console = Console(width=min(Console().width, 120))
    console.line()
    console.print(_styled(title, "bold"))
    console.print(_styled(subtitle))
    grid = rich.table.Table.grid("", rich.table.Column(justify="right"), "", "", padding=(0, 2))
    for figure in figures:
        value = _styled(figure.value, f"bold {_STYLES[figure.tone]}")
        grid.add_row(_styled(figure.label), value, _styled(figure.unit), _styled(figure.note, "dim"))
    console.print(Padding(grid, (1, 0, 0, 2), expand=False))
    for section in (section for section in sections if section.blocks):
        console.line()
        console.print(_styled(section.title, "bold"))
        for block in section.blocks:
            if isinstance(block, Text | Table):
                shown = _table(block) if isinstance(block, Table) else _styled(block.text, _STYLES[block.tone])
                console.print(Padding(shown, (0, 0, 0, 2), expand=False))


def _table(table: Table) -> rich.table.Table:
    shown = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(table.header):
        is_text = any(isinstance(row[place], str) for row in table.rows)
        shown.add_column(_styled(name), justify="left" if is_text else "right", overflow="fold")
    for row in table.rows:
        shown.add_row(*(_styled(cell if isinstance(cell, str) else number(cell)) for cell in row))
    return shown
