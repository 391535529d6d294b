"""Grids of time steps. All arithmetic is in Unix seconds, so that clock changes cannot disturb it."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

_AS_LIST = core_schema.no_info_plain_validator_function(
    lambda values: np.asarray(values, dtype=float),
    serialization=core_schema.plain_serializer_function_ser_schema(lambda values: np.asarray(values).tolist()),
)
# An array that pydantic's TypeAdapter writes and reads as a list, so that dataclasses holding one can be stored.
Vector = Annotated[NDArray[Any], GetPydanticSchema(lambda *_: _AS_LIST)]


def local_midnight(day: date, timezone: str) -> int:
    return int(datetime.combine(day, time(), ZoneInfo(timezone)).timestamp())


@dataclass(frozen=True)
class TimeGrid:
    """Consecutive steps, each of its own length. Step `t` runs from `edges[t]` to `edges[t + 1]`."""

    edges: tuple[int, ...]
    timezone: str

    @classmethod
    def between(cls, start: int, end: int, step: timedelta, timezone: str) -> "TimeGrid":
        """Equal steps from `start`. The last is cut short where they do not fit."""
        return cls((*range(start, end, int(step.total_seconds())), end), timezone)

    @classmethod
    def of_day(cls, day: date, timezone: str, step: timedelta, horizon: timedelta | None = None) -> "TimeGrid":
        start = local_midnight(day, timezone)
        end = start + int(horizon.total_seconds()) if horizon else local_midnight(day + timedelta(days=1), timezone)
        return cls.between(start, end, step, timezone)

    @classmethod
    def rolling(cls, now: float, timezone: str, step: timedelta, horizon: timedelta) -> "TimeGrid":
        """A grid from the start of the step that holds `now`, with steps counted from local midnight."""
        midnight = local_midnight(datetime.fromtimestamp(now, ZoneInfo(timezone)).date(), timezone)
        start = int(now) - (int(now) - midnight) % int(step.total_seconds())
        return cls.between(start, start + int(horizon.total_seconds()), step, timezone)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def start(self) -> int:
        return self.edges[0]

    @property
    def end(self) -> int:
        return self.edges[-1]

    @property
    def hours(self) -> Vector:
        edges = np.array(self.edges)
        return (edges[1:] - edges[:-1]) / 3600

    @property
    def times(self) -> list[datetime]:
        """The local start of each step."""
        return [self.local(edge) for edge in self.edges[:-1]]

    def local(self, moment: float) -> datetime:
        return datetime.fromtimestamp(moment, ZoneInfo(self.timezone))

    def step_at(self, moment: float) -> int | None:
        return bisect_right(self.edges, moment) - 1 if self.start <= moment < self.end else None

    def steps_touching(self, start: float, end: float) -> tuple[int, ...]:
        return tuple(t for t in range(len(self)) if self.edges[t] < end and self.edges[t + 1] > start)

    def from_step(self, first: int) -> "TimeGrid":
        return TimeGrid(self.edges[first:], self.timezone)
