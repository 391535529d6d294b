"""A backtest's progress and results in the terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from scheduler.backtest.runner import Result
from scheduler.backtest.variants import Variant
from scheduler.reports.backtest.summary import Results
from scheduler.reports.backtest.trade import differences_table, explanations, points_table
from scheduler.reports.blocks import Table, number
from scheduler.reports.terminal import plain, print_table

_WORST_DAYS = 3


def announce_fits(coverages: Sequence[float]) -> None:
    if coverages:
        print(f"Fitting the set at {', '.join(f'{100 * share:g}%' for share in coverages)}", file=sys.stderr)


@contextmanager
def showing_progress(variants: Mapping[str, Variant]) -> Iterator[Callable[[str, Result], None]]:
    """Show a progress bar for each policy, or in a log a line for each step forward."""
    console, bars = Console(stderr=True), dict[str, TaskID]()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[unit]}"),
        TimeElapsedColumn(),
    )

    def show(name: str, result: Result) -> None:
        variant, is_first = variants[name], name not in bars
        done, total, unit = len(result.replay.days), len(variant.study.days), "days"
        if is_first:
            bars[name] = progress.add_task(name, unit=unit)
        if done == total and variant.episodes:
            done, total, unit = len(result.effects), len(variant.episodes), "episodes of outages"
        progress.update(bars[name], completed=done, total=total, unit=unit)
        if result.replay.days and (is_first or not console.is_terminal):
            print(f"{name}: {'resuming after ' * is_first}{done} of {total} {unit}", file=sys.stderr)

    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as progress:
        yield show


def print_results(results: Results) -> None:
    trade, currency = results.trade, results.study.site.currency
    print(f"{plain(results.study.site.name)}\n{results.subtitle}\n")
    _print(results.summary())
    if len(results.study.days) > 1:
        print("\nWorst days")
        _print(results.worst_days_table(_WORST_DAYS))
    if results.study.faults:
        print("\nUnreported faults")
        _print(results.faults_table())
    if results.adds_to_summary:
        print("\nCost against load shed")
        _print(points_table(trade, currency))
    if trade.sample and trade.differences:
        print("\nDifferences, with the same outages")
        _print(differences_table(trade, currency))
    print("\nCosts include shed load, and settle the energy left in store.")
    for remark in (*explanations(trade), *results.remarks()):
        print(plain(remark.text))


def _print(table: Table) -> None:
    left = [at for at, cell in enumerate(table.rows[0]) if isinstance(cell, str)]
    print_table(
        table.header, [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in table.rows], left
    )
