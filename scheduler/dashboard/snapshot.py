"""The daemon's state at one moment, from which a view of the dashboard is built."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import pairwise

from config.site import Site
from forecasts.feeds import FeedHealth
from forecasts.grid import local_midnight
from models.rolling.margin import Margin
from scheduler.daemon.status import Status
from scheduler.operation.jobs import LEVELS
from scheduler.operation.memory import Memory, Run
from scheduler.operation.setpoints import Setpoints
from scheduler.reports.blocks import Text
from scheduler.store.records import RunSummary
from scheduler.store.store import Store

SOURCE_NAMES = {
    "day_ahead": "day-ahead",
    "intraday": "intraday",
    "real_time": "real-time",
    "safe_rule": "safe rule",
}


@dataclass(frozen=True)
class Piece:
    """The part of one step of a schedule during which that schedule is in force."""

    start: int
    end: int
    run: Run
    step: int


@dataclass(frozen=True)
class Snapshot:
    status: Status
    store: Store
    now: float
    troubles: Sequence[Text] = ()
    """What is wrong with the daemon itself."""
    speed: float | None = None
    """Of a simulated clock."""
    takes_orders: bool = False
    """Whether the daemon has a token, without which it refuses every write."""

    @property
    def site(self) -> Site:
        return self.status.site

    @property
    def memory(self) -> Memory:
        return self.status.memory

    @property
    def today(self) -> date:
        return self.local(self.now).date()

    def local(self, moment: float) -> datetime:
        return datetime.fromtimestamp(moment, self.site.zone)

    def clock(self, moment: float) -> str:
        local = self.local(moment)
        if moment == local_midnight(self.today + timedelta(days=1), self.site.timezone):
            return "24:00"
        is_repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        time = f"{local:%H:%M %Z}" if is_repeated else f"{local:%H:%M}"
        return time if local.date() == self.today else f"{local.day} {local:%b} {time}"

    def setpoint_kw(self, device: str) -> float | None:
        """Into its main bus. None while it has no setpoint."""
        flows = self.setpoints.devices.get(device, {}) if self.setpoints else {}
        return flows.get(self.site.devices[device].main_bus)

    @cached_property
    def setpoints(self) -> Setpoints | None:
        return self.status.setpoints(self.now)

    @cached_property
    def feeds(self) -> list[FeedHealth]:
        return self.status.feeds.health(self.now)

    @cached_property
    def last_runs(self) -> list[RunSummary]:
        """The newest run of each level, however it went."""
        return [run for level in LEVELS for run in self.store.runs(1, level)]

    @cached_property
    def margin(self) -> Margin | None:
        """The shortest of those that are current, as intraday looks further and real-time is newer."""
        runs = [run for run in self.memory.rolling.values() if run.trajectory.covers(self.now)]
        return min((run.result.margin for run in runs if run.result.margin), key=lambda one: one.hours, default=None)

    @cached_property
    def ahead(self) -> list[Piece]:
        """The steps in force, from the present for as far as any schedule reaches."""
        edges = sorted({edge for run in self.memory.runs for edge in run.result.schedule.grid.edges})
        return [
            Piece(start, end, run, run.result.schedule.grid.step_at(start) or 0)
            for start, end in pairwise(edges)
            if end > self.now and (run := self.memory.in_force(start))
        ]


def duration(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"
