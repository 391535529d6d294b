"""When the units with a start delay are to run, as the rolling levels have decided."""

from collections.abc import Iterable, Mapping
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

    def only(self, units: Mapping[str, object]) -> Self:
        spans = {name: own for name, own in self.spans.items() if name in units}
        return replace(self, spans=spans, until={name: at for name, at in self.until.items() if name in units})


def spans_of(grid: TimeGrid, on: Vector) -> list[Span]:
    return [(grid.edges[t], grid.edges[t + 1]) for t in np.flatnonzero(on > 0.5)]


def within(spans: Iterable[Span], start: float, end: float) -> list[Span]:
    return [(max(first, start), min(last, end)) for first, last in spans if first < end and last > start]
