"""Which days the dashboard shows, and what it says of a past one."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from config.fields import YEARS
from config.messages import shortened
from scheduler.dashboard.charts import Window
from scheduler.dashboard.snapshot import duration
from scheduler.reports.blocks import Figure, Text, number

_SPANS = {"today": (0,), "tomorrow": (1,), "both": (0, 1)}


@dataclass(frozen=True)
class Period:
    span: str
    """One of today, tomorrow, both and past."""
    days: list[date]
    refusal: str = ""
    """Why this is not the day that was asked for."""


def period_of(today: date, span: str, day: str) -> Period:
    """The days of a span. A date goes before it, and one that cannot be shown gives today."""

    def live(name: str, refusal: str = "") -> Period:
        return Period(name, [today + timedelta(days=ahead) for ahead in _SPANS[name]], refusal)

    if not day:
        return live(span if span in _SPANS else "today")
    if (wanted := _date(day)) is None:
        return live("today", f"{shortened(day)!r} is not a date from {YEARS[0]} on, such as {today}. Today is shown.")
    if wanted < today:
        return Period("past", [wanted])
    if wanted > today + timedelta(days=1):
        return live("today", f"Nothing is planned as far ahead as {wanted}. Today is shown.")
    return live("today" if wanted == today else "tomorrow")


def _date(text: str) -> date | None:
    with suppress(ValueError):
        if (day := date.fromisoformat(text)).year >= YEARS[0]:
            return day
    return None


def past_notice(window: Window) -> Text:
    snapshot = window.snapshot
    day, kept = snapshot.local(window.start), snapshot.site.daemon.retention.history.total_seconds()
    text = f"Not live: {day:%A} {day.day} {day:%B %Y}, as it was stored."
    if window.hours != 24:
        text += f" The clocks changed, so it had {window.hours:g} hours."
    if window.is_empty:
        text += " No schedule or reading of this day is stored."
    if window.start < snapshot.now - kept:
        text += f" History is kept for {duration(kept)} (daemon.retention.history)."
    return Text(text)


def past_figures(window: Window) -> list[Figure]:
    """Nothing is claimed of the hours in which nothing was dispatched."""
    steps = [((one.end - one.start) / 3600, sum(one.shed_kw.values())) for one in window.history["real_time"]]
    hours, shed_kwh = sum(length for length, _ in steps), sum(length * kw for length, kw in steps)
    troubled = sum(run.outcome != "ok" for run in window.runs)
    return [
        Figure("Dispatched", f"{round(hours, 2):g}", f"h of {window.hours:g} h", "by real-time runs or the safe rule"),
        Figure(
            "Load not served",
            number(round(shed_kwh, 2) if steps else None),
            "kWh" if steps else "",
            "as dispatched",
            "bad" if round(shed_kwh, 2) else "plain",
        ),
        Figure(
            "Troubled runs",
            number(troubled),
            f"of {len(window.runs):,}",
            "fell back or failed",
            "warn" if troubled else "plain",
        ),
    ]
