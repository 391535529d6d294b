"""When the units with a start delay are to run, as the rolling levels have decided."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from forecasts.grid import TimeGrid, Vector

Span = tuple[float, float]


@dataclass(frozen=True)
class Timetable:
    spans: dict[str, tuple[Span, ...]] = field(default_factory=dict)
    until: dict[str, float] = field(default_factory=dict)
    """Per unit, up to when the spans replace the plans' commitment. Later ones add to it."""
    recalled: dict[str, tuple[Span, ...]] = field(default_factory=dict)
    """What is to be bridged while a unit that was called back cannot be running yet. A new plan leaves that out."""

    def is_on(self, unit: str, moment: float, is_committed: bool) -> bool:
        is_listed = any(start <= moment < end for start, end in self.spans.get(unit, ()))
        return is_listed or (is_committed and moment >= self.until.get(unit, -np.inf))

    def adding(self, unit: str, spans: Iterable[Span]) -> Self:
        joined: list[Span] = []
        for start, end in sorted((*self.spans.get(unit, ()), *spans)):
            if joined and start <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(joined[-1][1], end))
            else:
                joined.append((start, end))
        return replace(self, spans=self.spans | {unit: tuple(joined)})

    def replacing(self, unit: str, spans: Iterable[Span], until: float) -> Self:
        return replace(self, spans=self.spans | {unit: ()}, until=self.until | {unit: until}).adding(unit, spans)

    def awaiting(self, unit: str, spans: Sequence[Span], now: float, due: float) -> Self:
        waiting = within((*self.recalled.get(unit, ()), *spans), now, due)
        return replace(self, recalled=self.recalled | {unit: tuple(sorted(set(waiting)))})

    def recalled_on(self, unit: str, grid: TimeGrid) -> Vector:
        on = np.zeros(len(grid))
        for start, end in self.recalled.get(unit, ()):
            on[list(grid.steps_touching(start, end))] = 1
        return on

    def only(self, units: Collection[str]) -> Self:
        kept = {part: {name: one[name] for name in one if name in units} for part, one in vars(self).items()}
        return replace(self, **kept)


def spans_of(grid: TimeGrid, on: Vector) -> list[Span]:
    return [(grid.edges[t], grid.edges[t + 1]) for t in np.flatnonzero(on > 0.5)]


def within(spans: Iterable[Span], start: float, end: float) -> list[Span]:
    return [(max(first, start), min(last, end)) for first, last in spans if first < end and last > start]
