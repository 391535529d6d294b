"""A day-ahead plan in the terminal: its bounds while they close, then its summary."""

import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from models.schedule import Progress
from scheduler.reports.blocks import number
from scheduler.reports.day_ahead.summary import PlanSummary, shortfalls
from scheduler.reports.terminal import TONES, bounds_header, print_heading, styled

_HEARTBEAT_SECONDS = 10


@contextmanager
def showing_bounds(currency: str) -> Iterator[Callable[[Progress], None]]:
    """Print a line whenever a bound moves. In between, a terminal shows what the solve is doing."""
    console = Console(stderr=True)
    last_bounds, last_seconds = "", 0.0

    def show(progress: Progress) -> None:
        nonlocal last_bounds, last_seconds
        gap = progress.bounds.gap
        cells = (number(progress.bounds.lower, 2), number(progress.bounds.upper, 2), number(gap and 100 * gap, 2))
        bounds = "{:>16} {:>16} {:>7}".format(*cells)
        if bounds != last_bounds or progress.seconds > last_seconds + _HEARTBEAT_SECONDS:
            console.print(styled(f"{progress.seconds:7.1f} {bounds}  {progress.activity}"), soft_wrap=True)
            last_bounds, last_seconds = bounds, progress.seconds
        status.update(styled(progress.activity))

    console.print(bounds_header(currency), soft_wrap=True)
    with console.status("building the model") as status:
        yield show


def print_summary(summary: PlanSummary, subtitle: str) -> None:
    console = Console(width=min(Console().width, 110))
    print_heading(console, summary.site.name, subtitle, summary.figures())
    sections = {
        "Commitment": [*summary.commitment_in_words(), *summary.cover()],
        "End levels": summary.end_levels(),
        "Not met, even if the forecast comes true": shortfalls(summary.plan.schedule),
        summary.worst_case_title: summary.worst_case(),
        "What is proven": summary.proof(),
    }
    for title, lines in sections.items():
        if lines:
            console.line()
            console.print(styled(title, "bold"))
            for line in lines:
                for part in textwrap.wrap(line.text, console.width - 4, subsequent_indent="  ", break_on_hyphens=False):
                    console.print(styled(f"  {part}", TONES[line.tone]), soft_wrap=True)
