"""The figures, texts, tables and charts of pages. Every string is plain text: templates and scripts do the escaping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from forecasts.grid import Vector
from models.schedule import Progress

Tone = Literal["plain", "good", "warn", "bad"]
Colour = int | Literal["ink", "muted", "load", "bad"]
Style = Literal["line", "dashed", "dotted", "points", "bar", "stacked_bar", "stack"]


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """A table. Numbers are formatted and aligned to the right, and None shows as a dash."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    decimals: int | None = None
    """Default: by each number's size."""


@dataclass(frozen=True)
class Trace:
    """A series in a chart. With one more `x` than `y`, the `x` are edges and it is drawn in steps. NaN leaves a gap.

    `stack` piles areas upwards and downwards from zero; the stacked traces of a chart share their `x`.
    """

    name: str
    x: Sequence[float] | Sequence[str] | Vector
    y: Sequence[float | None] | Vector
    style: Style = "line"
    colour: Colour | None = None
    """A place in the palette, or a role. Default: the trace's place in its chart."""
    x_limits: Sequence[tuple[float, float]] | None = None
    y_limits: Sequence[tuple[float, float]] | None = None
    """For `points`, the ends of each one's error bars. Such points are read one by one, and not by their `x`."""


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    traces: Sequence[Trace]
    timezone: str | None = None
    """When given, `x` is in Unix seconds and shows as local time, correct through clock changes."""
    x_title: str = ""
    y_range: tuple[float, float] | None = None
    note: str = ""
    x_range: tuple[float, float] | None = None

    def to_json(self) -> dict[str, Any]:
        traces = [{**vars(one), "x": list(map(_point, one.x)), "y": list(map(_point, one.y))} for one in self.traces]
        return {**vars(self), "traces": traces}


@dataclass(frozen=True)
class ReportSection:
    title: str
    blocks: Sequence[Text | Table | Chart]


def bounds_chart(history: Sequence[Progress], unit: str, lower_style: Style) -> Chart:
    seconds = [progress.seconds for progress in history]
    upper = Trace("upper bound", seconds, [progress.bounds.upper for progress in history], "points", 1)
    lower = Trace("lower bound", seconds, [progress.bounds.lower for progress in history], lower_style, 0)
    return Chart("How the bounds closed", unit, [upper, lower], x_title="seconds")


def _point(value: Any) -> str | float | None:
    if value is None or isinstance(value, str):
        return value
    return round(float(value), 5) + 0.0 if math.isfinite(value) else None


def number(value: float | None, decimals: int | None = None) -> str:
    """Format a number with thousands separators, and by default fewer decimals the larger it is."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    if decimals is None:
        decimals = 0 if abs(value) >= 1000 or abs(value - round(value)) < 1e-6 else 2 if abs(value) >= 0.1 else 4
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"
