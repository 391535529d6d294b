"""A backtest's progress and results in the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from scheduler.backtest.replay import Replay
from scheduler.reports.backtest.summary import Results
from scheduler.reports.blocks import Table, number
from scheduler.reports.terminal import plain, print_table

_WORST_DAYS = 3


@contextmanager
def showing_progress(days: int) -> Iterator[Callable[[Replay], None]]:
    """Show a progress bar for each policy, or in a log a line for each step forward."""
    console, bars = Console(stderr=True), dict[str, TaskID]()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("days"),
        TimeElapsedColumn(),
    )

    def show(replay: Replay) -> None:
        done, is_first = len(replay.days), replay.policy not in bars
        if is_first:
            bars[replay.policy] = progress.add_task(replay.policy, total=days)
        progress.update(bars[replay.policy], completed=done)
        if done and (is_first or not console.is_terminal):
            print(f"{replay.policy}: {'resuming after ' * is_first}{done} of {days} days", file=sys.stderr)

    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as progress:
        yield show


def print_results(results: Results) -> None:
    print(f"{plain(results.study.site.name)}\n{results.subtitle}\n")
    _print(results.summary())
    if len(results.study.days) > 1:
        print("\nWorst days")
        _print(results.worst_days_table(_WORST_DAYS))
    if results.study.faults:
        print("\nUnreported faults")
        _print(results.faults_table())
    print("\nCosts include shed load, and settle the energy left in store.")
    for remark in results.remarks():
        print(plain(remark.text))


def _print(table: Table) -> None:
    left = [at for at, cell in enumerate(table.rows[0]) if isinstance(cell, str)]
    print_table(
        table.header, [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in table.rows], left
    )
