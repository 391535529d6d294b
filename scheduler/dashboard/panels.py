"""The dashboard's lists: plans, feeds, runs and events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from forecasts.grid import local_midnight
from scheduler.dashboard.charts import Window
from scheduler.dashboard.health import plan_words
from scheduler.dashboard.snapshot import SOURCE_NAMES, Snapshot, duration
from scheduler.operation.memory import Run
from scheduler.operation.reasons import Cause, Reason
from scheduler.reports.blocks import Figure, ReportSection, Text, Tone, number
from scheduler.reports.day_ahead.summary import shortfalls
from scheduler.store.records import Event, RunSummary

_TONES: dict[str, Tone] = {"ok": "good", "fallback": "warn", "late": "warn", "faulty": "warn", "failed": "bad"}
_ROWS = 5
_RUN_HEADER = ("Run", "Time", "Level", "Took", "Outcome")


@dataclass(frozen=True)
class PanelRow:
    cells: Sequence[str | Text]
    why: str = ""


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[PanelRow]
    empty: str


@dataclass(frozen=True)
class PlanPanel:
    title: str
    figures: Sequence[Figure]
    parts: Sequence[ReportSection]


def plans(snapshot: Snapshot, days: Sequence[date]) -> list[PlanPanel]:
    return [_plan(snapshot, day, snapshot.memory.plans.get(day)) for day in days]


def _plan(snapshot: Snapshot, day: date, run: Run | None) -> PlanPanel:
    title = f"{day:%A} {day.day} {day:%B}"
    if run is None:
        at = snapshot.site.schedule.day_ahead.at
        is_due = day == snapshot.today or snapshot.local(snapshot.now).time() >= at
        waiting = "is being solved" if "day_ahead" in snapshot.status.running else "has not succeeded yet"
        state = waiting if is_due else f"is made at {at:%H:%M}"
        return PlanPanel(title, [], [ReportSection("", [Text(f"The plan {state}.")])])
    words, grid = plan_words(snapshot, run), run.result.schedule.grid
    made = f"Made at {snapshot.clock(run.time)}, for {snapshot.clock(grid.start)} to {snapshot.clock(grid.end)}."
    if run.reason.is_recommit:
        made += f" Reason: {run.reason}."
    parts = [
        ReportSection("", [Text(made), *shortfalls(run.result.schedule)]),
        ReportSection("Commitment", [*words.commitment_in_words(), *words.cover()]),
        ReportSection("End levels", words.end_levels()),
        ReportSection(words.worst_case_title, words.worst_case()),
        ReportSection("What is proven", words.proof()),
    ]
    figures = [figure for figure in words.figures() if figure.value != number(None)]
    return PlanPanel(title, figures, [part for part in parts if part.blocks])


def feeds(snapshot: Snapshot) -> Listing:
    rows = []
    for feed in snapshot.feeds:
        age = number(None) if feed.age_seconds is None else f"{duration(feed.age_seconds)} ago"
        rows.append(PanelRow([feed.name, age, Text(feed.status, _TONES[feed.status])], feed.reason))
    return Listing(["Feed", "Last read", "Status"], rows, "The site has no feeds.")


def runs(snapshot: Snapshot) -> Listing:
    """The newest, each level's last, and those that went wrong in the past day, which the others would bury."""
    since = snapshot.now - timedelta(days=1).total_seconds()
    troubled = [run for run in snapshot.store.runs(_ROWS, troubled=True) if run.time >= since]
    chosen = {run.id: run for run in (*snapshot.store.runs(_ROWS), *snapshot.last_runs, *troubled)}
    rows = [_run(snapshot, chosen[number]) for number in sorted(chosen, reverse=True)]
    return Listing(_RUN_HEADER, rows, "Nothing has run yet.")


def past_runs(window: Window) -> Listing:
    rows = [_run(window.snapshot, run) for run in window.runs if run.outcome != "ok"]
    return Listing(_RUN_HEADER, rows, "No run fell back or failed." if window.runs else "No run of this day is stored.")


def _run(snapshot: Snapshot, run: RunSummary) -> PanelRow:
    outcome = Text(run.outcome, _TONES[run.outcome])
    reason = "" if Reason.from_stored(run.reason).cause is Cause.SCHEDULED else f"Reason: {run.reason}."
    cells: list[str | Text] = [str(run.id), snapshot.clock(run.time), SOURCE_NAMES[run.level], f"{run.seconds:.2f} s"]
    return PanelRow([*cells, outcome], f"{reason} {run.detail}".strip())


def events(snapshot: Snapshot) -> Listing:
    """All of today's, and at least the last few. Newest first."""
    today = snapshot.store.events_between(local_midnight(snapshot.today, snapshot.site.timezone), math.inf)
    shown = today[::-1] if len(today) > _ROWS else snapshot.store.events(_ROWS)
    return _events(snapshot, shown, "No outage, pin or edit so far.")


def past_events(window: Window) -> Listing:
    stored = window.snapshot.store.events_between(window.start, window.end)
    return _events(window.snapshot, stored, "No event of this day is stored.")


def _events(snapshot: Snapshot, shown: Sequence[Event], empty: str) -> Listing:
    return Listing(["Time", "Event"], [PanelRow([snapshot.clock(event.time), event.text]) for event in shown], empty)
