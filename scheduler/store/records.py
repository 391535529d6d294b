"""The store's record types. Times are Unix seconds on the daemon's clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from scheduler.operation.jobs import Job, JobResult, Level, Outcome
from scheduler.store.publication import Publication

# `forecast` is each day's first plan, which later plans for that day leave alone.
HistorySource = Literal["day_ahead", "intraday", "real_time", "measured", "forecast", "nomination"]


@dataclass(frozen=True)
class FinishedRun:
    job: Job
    result: JobResult | None
    outcome: Outcome
    detail: str
    """Why it failed, or else its notes, one to a line."""
    seconds: float


@dataclass(frozen=True)
class RunSummary:
    id: int
    level: Level
    time: float
    reason: str
    """Why it ran."""
    outcome: Outcome
    detail: str
    seconds: float
    cost: float | None
    shed_kwh: float | None
    lower_bound: float | None
    upper_bound: float | None


@dataclass(frozen=True)
class Sample:
    """One step as a level planned it, or as the plant reported it. What was not measured is left out."""

    source: HistorySource
    start: int
    end: int
    power_kw: dict[str, float]
    """Per device, the mean into its main bus."""
    soc: dict[str, float]
    """Per store, at the step's end."""
    series: dict[str, float]
    readings: dict[str, int] = field(default_factory=dict)
    """By `kind/name`, how many readings a measured mean holds, where that is more than one."""
    dispatch: dict[str, dict[str, float]] = field(default_factory=dict)
    """Per device and bus. This and the fields below are kept for `real_time` only, for the dashboard."""
    surplus: dict[str, float] = field(default_factory=dict)
    shed_kw: dict[str, float] = field(default_factory=dict)
    stored_kwh: dict[str, float] = field(default_factory=dict)

    def with_readings(self, new: "Sample") -> "Sample":
        counts, means = dict(self.readings), {"power_kw": dict(self.power_kw), "series": dict(self.series)}
        for kind, values in means.items():
            for name, reading in getattr(new, kind).items():
                if name in values:
                    count = counts[f"{kind}/{name}"] = counts.get(f"{kind}/{name}", 1) + 1
                    reading = values[name] + (reading - values[name]) / count
                values[name] = reading
        return Sample(self.source, self.start, self.end, means["power_kw"], self.soc | new.soc, means["series"], counts)


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    text: str


Record = FinishedRun | Sample | Event | Publication


def rounded(values: Mapping[str, float]) -> dict[str, float]:
    """To seven digits, which halves the room that they take."""
    return {name: float(f"{value:.7g}") + 0.0 for name, value in values.items()}
